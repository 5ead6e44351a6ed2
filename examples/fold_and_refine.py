"""Fold a hairpin to its pairs, compute its SAXS curve, and find the fold again from the sequence and that curve."""

from itertools import count
from pathlib import Path

import cgrna

SEQUENCE, PAIRS = "GGCACUUCGGUGCC", "(((((....)))))"


def fold(out, steps=500_000, **options):
    """Leaves the model in out/folded/best.pdb, and its curve in out/curve/profile.dat."""
    folded = cgrna.fold(SEQUENCE, pairs=PAIRS, steps=steps, out=out / "folded", **options)
    cgrna.scattering(out / "folded/best.pdb", points=60, out=out / "curve")
    return folded


def refine(out, starts=64, **options):
    data, reference = out / "curve/profile.dat", out / "folded/best.pdb"
    return cgrna.refine(SEQUENCE, data=data, reference=reference, starts=starts, out=out / "refined", **options)


if __name__ == "__main__":
    folder = next(path for number in count(1) if not (path := Path(f"cgrna-example-{number}")).exists())
    print(fold(folder), refine(folder), f"The reports are in {folder}.", sep="\n\n")

"""Melt the L8 hairpin at six salts, and draw the measurements of Williams and Hall beside the result."""

from itertools import count
from pathlib import Path

import cgrna

HERE = Path(__file__).parent


def melt(out, salt="21mM,36mM,61mM,111mM,211mM,1.011M", **options):
    measured = HERE / "l8_measured.csv"
    return cgrna.melt(HERE / "l8.vienna", five_prime="triphosphate", salt=salt, experiment=measured, out=out, **options)


if __name__ == "__main__":
    result = melt(next(path for number in count(1) if not (path := Path(f"cgrna-demo-{number}")).exists()))
    print(result)
    print(f"\nThe plot is {result.folder / 'melting.png'}, and the whole report is {result.folder / 'report.html'}")

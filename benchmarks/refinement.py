"""Refine the partly unfolded starts toward curves computed from their native atoms, and sl2 toward its measured one.

All settings are the defaults. Name cases to run only those: 1a60, 1p5o, 1y26, sl2.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.common import SHARED, cgrna, structure

PAPER = {"1a60.pdb.gz": 6.3, "1p5o.pdb.gz": 5.6, "1y26.pdb": 6.9}
RUNS = {
    "seed 1": ["--seed", 1],
    "seed 2": ["--seed", 2],
    "seed 3": ["--seed", 3],
    "control": ["--seed", 1, "--no-bias"],
}


def effort(result):
    return f"{result['cycles']} cycles in {result['wall_seconds']:.0f} s ({result['cpu_seconds']:.0f} s of CPU)"


for native, paper in PAPER.items():
    entry = native.split(".")[0]
    if entry in (sys.argv[1:] or [entry]):
        with tempfile.TemporaryDirectory() as folder:
            curve = Path(folder) / "curve.dat"
            cgrna(
                "saxs",
                structure(native),
                read=lambda out, to=curve: {"kept": to.write_bytes((out / "profile.dat").read_bytes())},
            )
            start = SHARED / "data" / "refinement" / f"{entry}_start.pdb"
            for label, options in RUNS.items():
                result = cgrna("refine", start, "--data", curve, "--reference", structure(native), *options)
                print(
                    f"{entry}, {label}: {result['rmsd_initial_A']:.1f} to {result['rmsd_A']:.1f} Å "
                    f"(the paper: {paper}), {result['native_pair_fraction']:.0%} of the pairs, "
                    f"chi {result['chi_initial']:.1e} to {result['chi_final']:.1e}, "
                    f"spread {result['spread_A']:.1f} Å; {effort(result)}",
                    flush=True,
                )
if "sl2" in (sys.argv[1:] or ["sl2"]):
    model, data = SHARED / "data/saxs/sl2_model.pdb", SHARED / "data/saxs/sl2.dat"
    result = cgrna("refine", model, "--data", data, "--reference", model, "--seed", 1)
    print(
        f"sl2: chi-square of the atoms {result['chi2_atoms_initial']:.2f} to {result['chi2_atoms_final']:.2f}, "
        f"of the beads {result['chi_initial']:.2f} to {result['chi_final']:.2f}; {result['native_pair_fraction']:.0%} "
        f"of the start's pairs kept, {result['rmsd_A']:.1f} Å from it; {effort(result)}"
    )

"""`refine` with its default settings. Every case is printed.

paper        the three partly unfolded starts, toward curves computed from their native atoms
natives      crystal structures against their own measured curves
sam1         three open conformers of SAM-I against its measured curve, each alone; sam1-together gives all in one run
predictions  other programs' models of 15 RNAs, against the native's curve with noise. Takes hours with --control
large        a group II intron of 396 nucleotides that has swollen in low salt, against the crystal's curve with noise
speed        1A60, in turns with the checkout of another version that --against names
"""

import argparse
import os
import re
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.common import ROOT, SHARED, cgrna, structure
from benchmarks.predictions import FOLDER, starts, write_noisy_curve
from cgrna import Simulation, System, load, scattering

PAPER = {"1a60": ("1a60.pdb.gz", 6.3), "1p5o": ("1p5o.pdb.gz", 5.6), "1y26": ("1y26.pdb", 6.9)}
MEASURED = SHARED / "data" / "saxs-measured"

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument(
    "parts", nargs="+", choices=["paper", "natives", "sam1", "sam1-together", "predictions", "large", "speed"]
)
parser.add_argument("--only", nargs="+", default=[""], help="cases whose name holds one of these, such as 1y26")
parser.add_argument("--seeds", nargs="+", type=int, default=[1])
parser.add_argument("--control", action="store_true", help="also run each case with --no-bias")
parser.add_argument("--folder", type=Path, help="keep the runs here, so that a second call goes on from them")
parser.add_argument("--against", type=Path)
arguments = parser.parse_args()
if "speed" in arguments.parts and not arguments.against:
    parser.error("speed needs --against")


def refined(name, inputs, curve, native, *options):
    """A result for each seed, or none if the case is left out."""
    results = []
    for seed in arguments.seeds if any(word in name for word in arguments.only) else ():
        keep = arguments.folder and arguments.folder / re.sub(r"\W+", "_", " ".join([name, *options, str(seed)]))
        given = *inputs, "--data", curve, "--reference", native, "--seed", seed, *options
        results.append(r := cgrna("refine", *given, keep=keep))
        print(
            f"{' '.join([name, *options])}, seed {seed}: {r['rmsd_initial_A']:.1f} to {r['rmsd_A']:.1f} Å, "
            f"chi2 {r['chi2_atoms_initial']:.2f} to {r['chi2_atoms_final']:.2f}, {r['native_pair_fraction']:.0%} of "
            f"pairs, spread {r['spread_A']:.1f} Å, stage {r.get('stage')}, {r['cycles']} cycles, "
            f"{r['wall_seconds']:.0f} s ({r['cpu_seconds']:.0f} of CPU); "
            f"models at {[round(each['rmsd_A'], 1) for each in r['models']]} Å",
            flush=True,
        )
    return results


def compared(*case):
    return refined(*case), refined(*case, "--no-bias") if arguments.control else []


def paper_case(entry, folder):
    native, out = structure(PAPER[entry][0]), Path(tempfile.mkdtemp(dir=folder))
    scattering(native, out=out)
    return [SHARED / f"data/refinement/{entry}_start.pdb"], out / "profile.dat", native


def paper(folder):
    for entry, (_, published) in PAPER.items():
        compared(f"{entry} (the paper: {published} Å)", *paper_case(entry, folder))


def speed(folder):
    case, seconds = paper_case("1a60", folder), []
    for checkout in (arguments.against.resolve(), ROOT):
        with chdir(checkout), mock.patch.dict(os.environ, PYTHONPATH=str(checkout)):
            brief = "--starts", 16, "--cycles", 1, "--cycle-steps", 100
            cgrna("refine", *case[0], "--data", case[1], *brief)  # compiles
            seconds.append(sum(each["cpu_seconds"] for each in refined(f"1a60 in {checkout}", *case)))
    print(f"This checkout takes {seconds[1] / seconds[0]:.2f} of the other's CPU time.")


def natives(_):
    files = structure("1ehz.pdb"), structure("2gis.pdb"), MEASURED / "p4p6_1hr2.pdb.gz"
    for native, curve in zip(files, ("trna_phe_mg", "sam1_bound", "p4p6"), strict=True):
        refined(curve, [native], MEASURED / f"{curve}.dat", native)


def sam1(_, together=False):
    files = sorted(MEASURED.glob("sam1_start_*.pdb.gz"))
    for name, inputs in ({"sam1, all three": files} if together else {each.name: [each] for each in files}).items():
        compared(name, inputs, MEASURED / "sam1_bound.dat", structure("2gis.pdb"))


def large(folder):
    native, start = structure("3igi.pdb.gz"), Path(folder) / "swollen.pdb"
    simulation = Simulation(System(load(native), "tis"), salt="20mM", seed=1)
    simulation.minimize()
    simulation.step(50_000)
    simulation.structure(replica=0).write(start)
    compared("3igi", [start], write_noisy_curve({native: 1}, Path(folder) / "curve.dat"), native)


def predictions(folder):
    results, controls = [], []
    for target, rows in starts().items():
        native = FOLDER / target / "native.pdb.gz"
        curve = write_noisy_curve({native: 1}, Path(folder) / "curve.dat")
        for row in rows:
            found = compared(row["file"], [FOLDER / row["file"]], curve, native)
            results, controls = results + found[0], controls + found[1]
    if not results:
        sys.exit("--only names no start.")
    before, after, spread = (np.array([r[key] for r in results]) for key in ("rmsd_initial_A", "rmsd_A", "spread_A"))
    nearest = np.mean([min(each["rmsd_A"] for each in r["models"]) for r in results])
    print(
        f"{len(after)} runs: mean RMSD {before.mean():.1f} to {after.mean():.1f} Å, and {nearest:.1f} for the best of "
        f"five; {np.sum(after > before + 1)} worse by over 1 Å; the error is within the spread in "
        f"{np.sum(after <= spread)}"
        + (f"; the control ends at {np.mean([r['rmsd_A'] for r in controls]):.1f} Å" if controls else "")
    )


PARTS = {"paper": paper, "natives": natives, "sam1": sam1, "predictions": predictions, "large": large, "speed": speed}
with tempfile.TemporaryDirectory() as scratch:
    for part in arguments.parts:
        (PARTS | {"sam1-together": lambda folder: sam1(folder, together=True)})[part](scratch)

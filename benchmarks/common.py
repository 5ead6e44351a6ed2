"""Inputs and helpers that the benchmarks share."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from cgrna.topology.superposition import rmsd

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"

L8 = ["GAAGCCAUUGCACCGGCUUC", "--pairs", "((((((........))))))", "--five-prime", "triphosphate"]
L10 = ["GAAGCCAUUGCACUCCGGCUUC", "--pairs", "((((((..........))))))", "--five-prime", "triphosphate"]


def structure(name):
    path = SHARED / "data" / "structures" / name
    if not path.is_file():
        sys.exit(f"This benchmark needs {path}.")
    return path


def cgrna(*arguments, read=lambda folder: {}, keep=None):
    """Run the command as a user would. Returns its summary, the seconds it took, and what `read` finds.

    A run is kept in the folder `keep`, if given, and one that is there already is only finished.
    """
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(keep or temporary)
        arguments = ("resume", folder) if (folder / "run.json").is_file() else (*arguments, "--out", folder)
        command = [sys.executable, "-m", "cgrna", *map(str, arguments), "--json"]
        began, used = time.perf_counter(), sum(os.times()[2:4])
        output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        times = {"wall_seconds": time.perf_counter() - began, "cpu_seconds": sum(os.times()[2:4]) - used}
        return json.loads(output) | times | read(folder)


def heavy_atom_rmsd(model, native):
    both = zip(model.nucleotides, native.nucleotides, strict=True)
    atoms = np.array([(a.atoms[name], b.atoms[name]) for a, b in both for name in a.atoms if name in b.atoms])
    return float(rmsd(atoms[:, 0], atoms[:, 1]))


def timed(work, repeats=1, clock=time.perf_counter):
    """The seconds that one call takes."""
    began = clock()
    for _ in range(repeats):
        work()
    return (clock() - began) / repeats


def cpu_timed(work, repeats=1):
    """Other work on the machine disturbs CPU time less."""
    return timed(work, repeats, time.process_time)


def estimate(record, name, unit, digits=1):
    value, error = record[f"{name}_{unit}"], record[f"{name}_error_{unit}"]
    return "none" if value is None else f"{value:.{digits}f} ± {error:.{digits}f}"


def verdict(summary):
    state = "converged" if summary["converged"] else "NOT converged"
    return (
        f"{state}, {summary['wall_seconds']:.0f} s in all ({summary['cpu_seconds']:.0f} s of CPU), "
        f"{summary['rollbacks']} rollbacks"
    )

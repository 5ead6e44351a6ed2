"""Predict the 15 targets from their sequences and stems, with default settings, beside other programs' first models.

RMSDs are over heavy atoms. The gap is the energy of the relaxed native structure minus that of the first model: where
the model is wrong, a negative one blames the search, and a positive one the energy.
"""

import argparse
import csv
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import cgrna
from benchmarks.common import heavy_atom_rmsd
from benchmarks.predictions import FOLDER
from cgrna.compiler.layout import LANES
from cgrna.conditions import STANDARD
from cgrna.engine.ensemble import Ensemble
from cgrna.engine.starts import input_start
from cgrna.sampling.annealing import fold_energy

PEERS = "SimRNA", "IsRNA1", "RNAJP"


def rows(name):
    with (FOLDER / name).open() as file:
        return list(csv.DictReader(file))


def energy_gap(native, predicted, model):
    """In kcal/mol, with its error, from eight short trajectories of each."""
    models = [cgrna.System(molecule, model).model for molecule in (native, predicted)]
    ensemble = Ensemble(models[0], models[0].force_field.dynamics, 1, range(LANES), STANDARD)
    ensemble.set_field("position", np.repeat([input_start(each, STANDARD) for each in models], LANES // 2, axis=0))
    energies = []
    for _ in range(16):
        ensemble.advance(250)
        energies.append(fold_energy(ensemble.integrators[0].block))
    by_lane = np.mean(energies[6:], axis=0).reshape(2, -1)
    return by_lane[0].mean() - by_lane[1].mean(), np.sqrt(by_lane.var(axis=1, ddof=1).sum() / (LANES // 2))


def predicted(target, out, **options):
    """The RMSD of each model, and the cells of the table."""
    began, used = time.perf_counter(), time.process_time()
    folder = out / target["id"]
    result = cgrna.fold(target["sequence"], pairs=target["stems"], method="annealing", out=folder, **options)
    seconds = f"{time.perf_counter() - began:.0f} ({time.process_time() - used:.0f})"
    native = cgrna.load(FOLDER / target["id"] / "native.pdb.gz")
    models = [cgrna.load(folder / "models" / f"{each.rank}.pdb") for each in result.models]
    gap = "{:+.0f} ± {:.0f}".format(*energy_gap(native, models[0], options["model"]))
    expected = "" if result.expected_rmsd_A is None else f"{result.expected_rmsd_A:.1f}"
    return [heavy_atom_rmsd(each, native) for each in models], [
        expected,
        f"{result.models[0].spread_A:.1f}",
        gap,
        seconds,
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*")
    parser.add_argument("--model", default="hire-folding")
    parser.add_argument("--steps", type=int)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, help="keep the runs here")
    given = parser.parse_args()
    peers = {(row["target"], row["tool"]): row["first_rmsd_A"] for row in rows("peers.csv") if row["set"] == "server"}
    print("target | nt | first | best of five | expected | spread | gap | s (of CPU)", *PEERS, sep=" | ")
    found = []
    with TemporaryDirectory() as temporary:
        for target in (row for row in rows("index.csv") if row["id"] in (given.targets or [row["id"]])):
            options = {name: getattr(given, name) for name in ("model", "steps", "seed")}
            rmsds, cells = predicted(target, given.out or Path(temporary), **options)
            found.append([rmsds[0], min(rmsds)])
            others = (peers.get((target["id"], tool), "") for tool in PEERS)
            print(
                target["id"],
                target["nt"],
                *(f"{each:.1f}" for each in found[-1]),
                *cells,
                *others,
                sep=" | ",
                flush=True,
            )
    print("Medians: {:.1f} Å for the first model, and {:.1f} for the best of five".format(*np.median(found, axis=0)))


if __name__ == "__main__":
    main()

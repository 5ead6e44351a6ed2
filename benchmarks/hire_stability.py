"""Does hire-folding hold larger folds at 300 K, and do its hairpins melt where measured ones do?

Pairs are counted twice: by the model's own pairing energy, and from the rebuilt atoms of late frames.
The fit saw none of these molecules.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import cgrna
from benchmarks import common
from calibration.hairpin_sets import MELTING_FITTED, MELTING_KEPT_OUT
from cgrna.analysis.geometry import bead_rmsd
from cgrna.engine.starts import formed_pairs
from cgrna.runs.folder import RunFolder
from cgrna.runs.reading import stored_model
from cgrna.structure.base_pairs import find_canonical_pairs
from cgrna.topology.backmap import back_map

STEPS = 417_000  # 10 ns

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", default=["folds", "melts"])
parser.add_argument("--only", nargs="+", default=[""], help="cases whose name or sequence holds one of these")
parser.add_argument("--replicas", type=int, default=2)
parser.add_argument("--magnesium", default="0", help="for the folds")
parser.add_argument("--max-time", default="20min", help="for each melt")
parser.add_argument("--folder", type=Path, help="keep the melts here")
arguments = parser.parse_args()


def is_wanted(part, name):
    return part in arguments.parts and any(word in name for word in arguments.only)


def stability(name):
    with tempfile.TemporaryDirectory() as out:
        options = {"temperature": 300, "magnesium": arguments.magnesium, "replicas": arguments.replicas, "seed": 1}
        cgrna.run(
            common.structure(name), model="hire-folding", steps=STEPS, frame_interval=STEPS // 50, out=out, **options
        )
        folder = RunFolder(Path(out))
        model, frames = stored_model(folder), folder.frames("positions")["positions"].astype(float)
    pairs = model.molecule.canonical_pairs
    watson_crick = np.array([pair.kind == "watson-crick" for pair in pairs])
    kept = np.array([[formed_pairs(model, each)[watson_crick].mean() for each in frame] for frame in frames])
    rebuilt = [find_canonical_pairs(back_map(model.topology, each).nucleotides) for each in frames[-1, :6]]
    in_atoms = np.mean([[pair in found for pair in pairs if pair.kind == "watson-crick"] for found in rebuilt])
    drift = bead_rmsd(model.topology, frames[-5:], model.topology.native).mean(axis=0)
    return (
        f"{name}: of {watson_crick.sum()} Watson-Crick pairs, {kept.mean():.0%} over 10 ns; in the last ns "
        f"{kept[-5:].mean():.0%} ({in_atoms:.0%} in the atoms), at an RMSD of {drift.mean():.1f} Å, "
        f"from {drift.min():.1f} to {drift.max():.1f} among the trajectories"
    )


def melting(sequence, pairs, salt, measured):
    options = "--model", "hire-folding", "--salt", salt, "--tm-error", 3, "--temperature-range", "30C,110C", "--seed", 1
    keep = arguments.folder and arguments.folder / sequence
    result = common.cgrna("melt", sequence, "--pairs", pairs, *options, "--max-time", arguments.max_time, keep=keep)
    [at], [stem] = result["conditions"], result["stems"]
    return (
        f"{sequence}, {salt} M: Tm {common.estimate(at, 'tm', 'C')}, measured {measured}; dH {at['dh_kcal_mol']}; "
        f"{stem['foldings']} foldings and {stem['unfoldings']} unfoldings; {common.verdict(result)}"
    )


for name in "1a60.pdb.gz", "1p5o.pdb.gz", "1y26.pdb":
    if is_wanted("folds", name):
        print(stability(name), flush=True)
for case in MELTING_FITTED + MELTING_KEPT_OUT:
    if is_wanted("melts", case[0]):
        print(melting(*case), flush=True)

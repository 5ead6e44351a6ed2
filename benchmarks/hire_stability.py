"""Does hire-folding hold larger folds at 300 K, and do its hairpins melt where measured ones do?

Pairs are counted twice: by the model's own pairing energy, and from the rebuilt atoms of late frames.
The fit saw none of these molecules. Give `folds` or `melts` to run one half.
"""

import sys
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

STEPS, REPLICAS = 417_000, 2  # 10 ns


def stability(name):
    with tempfile.TemporaryDirectory() as out:
        options = {"model": "hire-folding", "temperature": 300, "steps": STEPS, "replicas": REPLICAS, "seed": 1}
        cgrna.run(common.structure(name), **options, frame_interval=STEPS // 100, out=out)
        folder = RunFolder(Path(out))
        model, frames = stored_model(folder), folder.frames("positions")["positions"].astype(float)
    pairs = model.molecule.canonical_pairs
    watson_crick = np.array([pair.kind == "watson-crick" for pair in pairs])
    kept = np.array([[formed_pairs(model, each)[watson_crick].mean() for each in frame] for frame in frames])
    rebuilt = [
        find_canonical_pairs(back_map(model.topology, each).nucleotides)
        for each in frames[-5::2].reshape(-1, *frames.shape[2:])
    ]
    in_atoms = np.mean([[pair in found for pair in pairs if pair.kind == "watson-crick"] for found in rebuilt])
    drift = bead_rmsd(model.topology, frames[-10:], model.topology.native).mean()
    last = ", ".join(f"{share:.0%}" for share in kept[-10:].mean(axis=0))
    return (
        f"{name}: of {watson_crick.sum()} Watson-Crick pairs, {kept.mean():.0%} over 10 ns; in the last ns {last} "
        f"({in_atoms:.0%} in the atoms); RMSD then {drift:.1f} Å"
    )


for name in ("1a60.pdb.gz", "1p5o.pdb.gz", "1y26.pdb") * ("melts" not in sys.argv):
    print(stability(name), flush=True)
for sequence, pairs, salt, measured in (MELTING_FITTED + MELTING_KEPT_OUT) * ("folds" not in sys.argv):
    options = "--model", "hire-folding", "--salt", salt, "--tm-error", 3, "--max-time", "60s", "--seed", 1
    result = common.cgrna("melt", sequence, "--pairs", pairs, *options)
    [at] = result["conditions"]
    print(
        f"{sequence}, {salt} M: Tm {common.estimate(at, 'tm', 'C')}, "
        f"stem midpoint {at['stem_midpoints_C'][0]}, measured {measured}; {common.verdict(result)}",
        flush=True,
    )

"""Fold hairpins from their sequences alone, and compare best.pdb with the entry.

None of them was used to calibrate hire-folding. The RMSD is over heavy atoms, against the first model.
The two tetraloops have the default settings. The longer hairpins have 16 trajectories, to halve the wait.
Name entries to run only those.
"""

import sys

import numpy as np

from benchmarks.common import cgrna, structure
from calibration.hairpin_sets import kept_out
from cgrna.structure.load import load_molecule
from cgrna.structure.secondary import dot_bracket
from cgrna.topology.superposition import rmsd

print("entry | nt | native and predicted pairs | native pairs found | other pairs | RMSD (Å) | trajectories | seconds")
for native in [load_molecule(structure(name)) for name in ("2koc.pdb", "1zih.pdb")] + kept_out():
    if native.name not in (sys.argv[1:] or [native.name]):
        continue
    options = ["--seed", 1] + ["--replicas", 16] * (len(native) >= 20)
    result = cgrna("fold", native.sequence, *options, read=lambda out: {"best": load_molecule(out / "best.pdb")})
    both = zip(result["best"].nucleotides, native.nucleotides, strict=True)
    atoms = np.array([(a.atoms[name], b.atoms[name]) for a, b in both for name in a.atoms if name in b.atoms])
    predicted = set(load_molecule(native.sequence, pairs=result["dot_bracket"]).canonical_pairs)
    wanted = set(native.canonical_pairs)
    in_atoms = len(wanted & set(result["best"].canonical_pairs))
    cells = [
        native.name,
        len(native),
        f"{dot_bracket(native)} {result['dot_bracket']}",
        f"{len(predicted & wanted)} of {len(wanted)} ({in_atoms} in the atoms)",
        len(predicted - wanted),
        f"{rmsd(atoms[:, 0], atoms[:, 1]):.1f}",
        result["folded_trajectories"],
        f"{result['wall_seconds']:.0f} ({result['cpu_seconds']:.0f} of CPU)",
    ]
    print(*cells, sep=" | ", flush=True)

"""Fold hairpins from their sequences alone, and compare best.pdb with the entry.

The fit of hire-folding saw none of the ten longer ones, nor their relatives. The settings are the defaults, and the
RMSD is over heavy atoms, against the entry's first model. Name entries to run only those.
"""

import sys

from benchmarks.common import cgrna, heavy_atom_rmsd, structure
from calibration.hairpin_sets import kept_out
from cgrna.structure.load import load_molecule
from cgrna.structure.secondary import dot_bracket

print("entry | nt | native and predicted pairs | native pairs found | other pairs | RMSD (Å) | expected | seconds")
for native in [load_molecule(structure(name)) for name in ("2koc.pdb", "1zih.pdb")] + kept_out():
    if native.name not in (sys.argv[1:] or [native.name]):
        continue
    result = cgrna("fold", native.sequence, "--seed", 1, read=lambda out: {"best": load_molecule(out / "best.pdb")})
    predicted = set(load_molecule(native.sequence, pairs=result["dot_bracket"]).canonical_pairs)
    wanted = set(native.canonical_pairs)
    in_atoms = len(wanted & set(result["best"].canonical_pairs))
    cells = [
        native.name,
        len(native),
        f"{dot_bracket(native)} {result['dot_bracket']}",
        f"{len(predicted & wanted)} of {len(wanted)} ({in_atoms} in the atoms)",
        len(predicted - wanted),
        f"{heavy_atom_rmsd(result['best'], native):.1f}",
        f"{result['expected_rmsd_A'] or 0:.1f} ({result['models'][0]['spread_A']:.1f})",
        f"{result['wall_seconds']:.0f} ({result['cpu_seconds']:.0f} of CPU)",
    ]
    print(*cells, sep=" | ", flush=True)

"""Build a 3D structure that has a sequence's base pairs, pseudoknots included.

Sixteen copies of the strands are guided onto the distances of ideal helices under the real force
field, one stem after another, and the best is kept. The result is a start, not a prediction.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cgrna.compiler.layout import LANES
from cgrna.conditions import STANDARD
from cgrna.energy.model import Model
from cgrna.energy.restraints import guide, staged_distances
from cgrna.energy.term import per_replica
from cgrna.engine.ensemble import Ensemble
from cgrna.engine.native_pairs import NativePairs
from cgrna.engine.strain import relieve_strain
from cgrna.structure.secondary import stems
from cgrna.topology.coordinates import extended_strands

GUIDE_FORCE = 0.25  # kcal/mol/Å for each guided distance
STEPS_PER_STAGE = 4000
ATTEMPTS = 3
SEED = 0  # an input always gives the same structure


def folded_start(model: Model) -> np.ndarray:
    """Positions as [bead, xyz]. Pairs that cannot all be made at once are left open."""
    native = NativePairs(model)
    rows, distances, onsets = staged_distances(model.topology, stems(model.molecule))
    guides = guide.over(rows, r0=distances, force=GUIDE_FORCE, onset=onsets, progress=per_replica("progress"))
    stages = int(onsets.max()) + 2
    dynamics = replace(model.force_field.dynamics, viscosity_Pa_s=3e-5)
    extended = relieve_strain(model, extended_strands(model.topology), STANDARD)
    candidates: list[tuple[int, float, np.ndarray]] = []
    for attempt in range(ATTEMPTS):
        replicas = range(attempt * LANES, (attempt + 1) * LANES)
        ensemble = Ensemble(model.with_terms([guides]), dynamics, SEED, replicas, STANDARD)
        ensemble.set_field("position", extended)
        block = ensemble.integrators[0].block
        for progress in [*np.linspace(0, stages + 1, 4 * stages + 5), 0]:
            ensemble.set_parameters({"progress": np.full(LANES, progress)})
            ensemble.advance(STEPS_PER_STAGE // 4 * 2**attempt)
        open_pairs = (~native.formed(block)).sum(axis=1)
        candidates += zip(open_pairs, block.total_energy(), block.positions.astype(float), strict=True)
        if open_pairs.min() == 0:
            break
    return relieve_strain(model, min(candidates, key=lambda candidate: candidate[:2])[2], STANDARD)

"""A search over the arrangements of given helices: each replica is heated and cooled again and again, with them held.

Heat loosens loops and contacts, so every cycle ends in a fold of its own. This samples no ensemble.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cgrna.compiler.geometry import Vector
from cgrna.compiler.graph import Number, Scalar, maximum, minimum, where
from cgrna.energy.forcefield import Dynamics
from cgrna.energy.restraints import PAIR_SLACK, PAIR_STIFFNESS, distance_restraint, staged_distances
from cgrna.energy.term import TupleInteractions, per_replica, tuple_term
from cgrna.engine.block import Block
from cgrna.engine.langevin import LONGEST_CHUNK, Langevin
from cgrna.structure.molecule import BasePair
from cgrna.topology.beads import Topology

BUILDING = 0.25  # of the first cycle, in which the stems close one after another
HOT_UNTIL, COLD_FROM = 0.1, 0.8  # of each cycle
COOLING_FROM = 0.6  # of the way from the cold to the hot temperature; above this nothing sticks

Stems = Sequence[Sequence[BasePair]]


@tuple_term
def staged_restraint(
    a: Vector, b: Vector, *, r0: Scalar, onset: Scalar, owner: Scalar, candidate: Scalar, progress: Scalar
) -> Number:
    """A `distance_restraint` in the lanes of one candidate. It grows from `onset` to `onset` + 1 in `progress`."""
    share = where(abs(owner - candidate) < 0.5, minimum(1, maximum(0, progress - onset)), 0)
    return distance_restraint(a, b, lower=r0 - PAIR_SLACK, upper=r0 + PAIR_SLACK, k=PAIR_STIFFNESS * share)


def stem_restraints(topology: Topology, candidates: Sequence[Stems]) -> tuple[list[TupleInteractions], float]:
    """For the stems of each candidate structure. Also the progress at which all of them are held."""
    each = {owner: staged_distances(topology, stems) for owner, stems in enumerate(candidates) if stems}
    if not each:
        return [], 0
    rows, distances, onsets = map(np.concatenate, zip(*each.values(), strict=True))
    columns: dict[str, Any] = {name: per_replica(name) for name in ("candidate", "progress")}
    owners = np.repeat(list(each), [len(parts[0]) for parts in each.values()])
    return [staged_restraint.over(rows, r0=distances, onset=onsets, owner=owners, **columns)], onsets.max() + 1


@dataclass(frozen=True)
class Schedule:
    """`candidates` are those of the replicas in turn. If they are only `guessed`, they are let go in the cold."""

    cycle: int
    frame_interval: int
    hot: float
    stages: float
    candidates: Sequence[int]
    guessed: bool

    def cycle_of(self, steps: np.ndarray) -> np.ndarray:
        return (steps - 1) // self.cycle

    def phase(self, steps: Any) -> Any:
        """How far into its cycle a step is, from just above 0 to 1."""
        return ((steps - 1) % self.cycle + 1) / self.cycle

    def is_cold(self, steps: Any) -> Any:
        return self.phase(steps) > COLD_FROM


class Annealing(Langevin):
    """Its chunks are those of `chunk_ends`, so their count tells the step."""

    def __init__(
        self, block: Block, dynamics: Dynamics, seed: int, replicas: Sequence[int], schedule: Schedule
    ) -> None:
        super().__init__(block, dynamics, seed, replicas)
        self._schedule, self._cold = schedule, block.arrays["temperature"].copy()
        if "candidate" in block.arrays:
            block.arrays["candidate"][:] = np.take(schedule.candidates, replicas, mode="wrap")

    def advance(self, steps: int) -> None:
        schedule, arrays = self._schedule, self.block.arrays
        frames, chunks = divmod(self.chunks, math.ceil(schedule.frame_interval / LONGEST_CHUNK))
        end = frames * schedule.frame_interval + chunks * LONGEST_CHUNK + steps
        phase = schedule.phase(end)
        heat = 1 if phase <= HOT_UNTIL else np.interp(phase, [HOT_UNTIL, COLD_FROM], [COOLING_FROM, 0])
        arrays["temperature"][:] = self._cold + heat * np.maximum(0, schedule.hot - self._cold)
        if "progress" in arrays:
            is_free = schedule.guessed and schedule.is_cold(end)
            arrays["progress"][:] = 0 if is_free else schedule.stages * min(1, end / (BUILDING * schedule.cycle))
        super().advance(steps)

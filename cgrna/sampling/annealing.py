"""A search over the arrangements of given helices: each replica is heated and cooled again and again, with them held.

Heat loosens loops and contacts. Each cycle is milder than the last, so that it keeps more of what was found, and before
it the folds of higher energy give way to copies of the lower. This samples no ensemble.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cgrna.compiler.geometry import Vector
from cgrna.compiler.graph import Number, Scalar, maximum, minimum, where
from cgrna.energy.bonded import harmonic_angle, harmonic_bond
from cgrna.energy.forcefield import Dynamics
from cgrna.energy.restraints import PAIR_SLACK, PAIR_STIFFNESS, distance_restraint, staged_distances
from cgrna.energy.term import TupleInteractions, per_replica, tuple_term
from cgrna.engine.block import Block
from cgrna.engine.langevin import LONGEST_CHUNK, Langevin
from cgrna.structure.molecule import BasePair
from cgrna.topology.beads import Topology

BUILDING = 0.25  # of the first cycle, in which the stems close one after another
BUILDING_CHUNKS = 20
COLD_FROM = 0.75  # of each cycle
FIRST_HEAT, LAST_HEAT = 0.28, 0.18  # of the way from the cold to the hot temperature, at which the cycles start to cool
RIVALS, SURVIVING = 8, 0.5  # so many replicas in a row compete, and this fraction of them goes on
LOOKS = 8  # at the energy, before they do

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


def close_stems(langevin: Langevin, stages: float, steps: int) -> None:
    """Raise the `stem_restraints` one after another, as a first cycle does."""
    for progress in np.linspace(0, stages, BUILDING_CHUNKS + 1)[1:]:
        langevin.block.arrays["progress"][:] = progress
        langevin.advance(max(1, steps // BUILDING_CHUNKS))


@dataclass(frozen=True)
class Schedule:
    """`candidates` are those of the replicas in turn. If they are only `guessed`, they are let go in the cold."""

    cycle: int
    cycles: int
    frame_interval: int
    hot: float
    stages: float
    candidates: Sequence[int]
    guessed: bool

    def cycle_of(self, steps: Any) -> Any:
        return (steps - 1) // self.cycle

    def phase(self, steps: Any) -> Any:
        """How far into its cycle a step is, from just above 0 to 1."""
        return ((steps - 1) % self.cycle + 1) / self.cycle

    def is_cold(self, steps: Any) -> Any:
        return self.phase(steps) > COLD_FROM

    def heat(self, step: int) -> float:
        """From 0, for the temperature that was asked for, to 1."""
        if step <= BUILDING * self.cycle:
            return 1.0
        highest = np.interp(self.cycle_of(step), [0, max(1, self.cycles - 1)], [FIRST_HEAT, LAST_HEAT])
        return float(np.interp(self.phase(step), [0.1 + BUILDING * (step < self.cycle), COLD_FROM], [highest, 0]))


def fold_energy(block: Block) -> np.ndarray:
    """Without bonds and angles, which add more thermal noise than they tell of a fold."""
    telling = (term for term in block.model.terms.values() if term.term not in (harmonic_bond, harmonic_angle))
    return block.totals(tuple(telling)).sum(axis=0)


def successors(energies: np.ndarray, replicas: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """The lane whose fold each lane goes on from. Only rivals that hold the same candidate compete."""
    _, first, own = np.unique(replicas, return_index=True, return_inverse=True)  # spare lanes repeat a replica
    sources, groups = first.copy(), np.column_stack([replicas // RIVALS, candidates])[first]
    for group in np.unique(groups, axis=0):
        members = np.flatnonzero((groups == group).all(axis=1))
        by_energy = members[np.argsort(energies[first[members]], kind="stable")]
        sources[by_energy] = first[np.resize(by_energy[: math.ceil(SURVIVING * len(members))], len(members))]
    return sources[own]


class Annealing(Langevin):
    """Its chunks are those of `chunk_ends`, and each counts as `LOOKS`, so their count tells the step."""

    def __init__(
        self, block: Block, dynamics: Dynamics, seed: int, replicas: Sequence[int], schedule: Schedule
    ) -> None:
        super().__init__(block, dynamics, seed, replicas)
        self._schedule, self._cold = schedule, block.arrays["temperature"].copy()
        self._candidates = np.take(schedule.candidates, replicas)
        if "candidate" in block.arrays:
            block.arrays["candidate"][:] = self._candidates

    def _set_conditions(self, step: int) -> None:
        schedule, arrays = self._schedule, self.block.arrays
        arrays["temperature"][:] = self._cold + schedule.heat(step) * np.maximum(0, schedule.hot - self._cold)
        if "progress" in arrays:
            is_free = schedule.guessed and schedule.is_cold(step)
            arrays["progress"][:] = 0 if is_free else schedule.stages * min(1, step / (BUILDING * schedule.cycle))

    def _select(self, steps: int) -> None:
        energies = np.zeros(len(self.replicas))
        for part in np.diff(np.linspace(0, steps, LOOKS + 1).astype(int)).tolist():
            super().advance(part)
            energies += fold_energy(self.block)
        self.block.positions[:] = self.block.positions[successors(energies, np.array(self.replicas), self._candidates)]

    def advance(self, steps: int) -> None:
        schedule, done = self._schedule, self.chunks // LOOKS
        frames, chunks = divmod(done, math.ceil(schedule.frame_interval / LONGEST_CHUNK))
        start = frames * schedule.frame_interval + chunks * LONGEST_CHUNK
        if start and start % schedule.cycle < steps and not schedule.is_cold(start + steps):
            self._set_conditions(start - start % schedule.cycle)
            self._select(steps)
        else:
            self._set_conditions(start + steps)
            super().advance(steps)
        self.chunks = LOOKS * (done + 1)

"""The wide stages of a refinement for a small RNA, which anneal as a prediction does.

Helices that are packed wrongly cannot be pulled into place past each other. So most starts are folded anew from their
stems. The others go on from the input, and the two pools do not compete, so that each fold has time to settle.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from cgrna.analysis.geometry import bead_rmsd
from cgrna.arrays import Arrays
from cgrna.compiler.layout import LANES
from cgrna.energy.model import Model
from cgrna.engine.starts import extended_start
from cgrna.sampling.annealing import FIRST_HEAT
from cgrna.sampling.candidate_pairs import candidate_pairs, dealt
from cgrna.sampling.generations import Breeder, Generation, pairs_to_guess, survivors
from cgrna.sampling.refinement import Heating, Search
from cgrna.sampling.stem_proposals import without_lone_pairs
from cgrna.structure.molecule import BasePair
from cgrna.topology.beads import Topology

LARGEST = 130  # nucleotides
CYCLES, LONGER, SLOW_COOLING = 3, 3, (0.15, 1.0)  # each cycle is so many times as long as the usual one
STARTS, FROM_INPUT = 64, 0.25  # half as many go on after the first cycle
PARENTS = 8  # of the stage before
SHORT = 50  # nucleotides, up to which a survey takes one block of starts and not two
SAME_FOLD = 7.0  # Å; known structures drift about this far under the force field
VOTERS = 4


def can_refold(model: Model) -> bool:
    return bool(model.force_field.annealing_K) and len(model.molecule) <= LARGEST


def slowly_cooled(search: Search) -> Search:
    """Between the temperatures at which the force field predicts."""
    cold, hot = search.model.force_field.annealing_K
    heating = Heating(1 + FIRST_HEAT * (hot / cold - 1), SLOW_COOLING)
    return replace(search, steps=LONGER * search.steps, heating=heating, conditions=search.conditions.at(cold))


def is_refolded(outcome: Arrays) -> np.ndarray:
    return outcome["family"] < 0


def confirms(survey: Arrays, topology: Topology, positions: np.ndarray) -> bool:
    """Whether half of the best few starts, folded anew, found the fold of `positions` by themselves."""
    best = np.argsort(survey["merit"], kind="stable")[:VOTERS]
    is_same = bead_rmsd(topology, survey["positions"][best], positions) <= SAME_FOLD
    return bool(2 * np.sum(is_same & np.isfinite(survey["merit"][best])) >= len(best))


@dataclass(frozen=True, eq=False)
class Refolding:
    """Makes the generations of one input, of which the first has so many `starts`."""

    breeder: Breeder
    starts: int

    @property
    def surveyed(self) -> int:
        """The last starts, which may run ahead of the others as a survey."""
        return min(LANES * (1 + (len(self.breeder.search.model.molecule) > SHORT)), max(1, self.starts // 2))

    def _from_sequence(self, count: int) -> list[list[BasePair]]:
        search = self.breeder.search
        shares = candidate_pairs(search.model.molecule, pairs_to_guess(search, True))
        return [sorted(list(shares)[each]) for each in dealt(list(shares.values()), count)]

    def first(
        self, placed: np.ndarray, before: Arrays | None, new_pairs: bool, random: np.random.Generator, part: range
    ) -> list[Generation]:
        """Every second start has the pairs of a leader `before`, and every fourth some stems that are only guessed.

        With `new_pairs`, the starts that are folded anew take theirs from the sequence alone. Only the starts in `part`
        are made.
        """
        breeder, search, kept = self.breeder, self.breeder.search, math.ceil(FROM_INPUT * self.starts)
        molecule = search.guides.topology.molecule
        own = without_lone_pairs(molecule, molecule.canonical_pairs)
        positions = np.array([placed] * kept + [extended_start(search.model, search.conditions)] * (self.starts - kept))
        wanted = [breeder.varied(own, random) if start % 4 >= 2 else own for start in range(self.starts)]
        if before:
            parents = np.resize(survivors(before, PARENTS), self.starts // 2)
            positions[1:kept:2] = before["positions"][parents[: kept // 2]]
            found = map(breeder.kept_pairs, before["wanted"][parents], before["partners"][parents])
            wanted[1::2] = [without_lone_pairs(molecule, pairs) for pairs in found]
        if new_pairs:
            wanted[kept:] = self._from_sequence(self.starts - kept)
        families = np.r_[:kept, kept - self.starts : 0]
        pools = slice(part.start, min(kept, part.stop)), slice(max(kept, part.start), part.stop)
        return [
            Generation(replace(search, refolds=anew), positions[pool], wanted[pool], families[pool])
            for anew, pool in zip((False, True), pools, strict=True)
            if wanted[pool]
        ]

    def offspring(self, last: Arrays) -> Generation:
        """In each pool, the best go on twice."""
        count, alive = math.ceil(self.starts / 2), np.isfinite(last["merit"])
        pools = [np.flatnonzero(alive & (is_refolded(last) == anew)) for anew in (False, True)]
        kept = math.ceil(FROM_INPUT * count) if all(map(len, pools)) else count * bool(len(pools[0]))
        chosen = [
            np.resize(pool[survivors({name: each[pool] for name, each in last.items()}, math.ceil(size / 2))], size)
            for pool, size in zip(pools, (kept, count - kept), strict=True)
            if size
        ]
        parents = np.concatenate(chosen)
        wanted = list(map(self.breeder.pairs_of, last["wanted"][parents]))
        inherited = last["family"][parents], last["merit"][parents]
        return Generation(self.breeder.search, last["positions"][parents], wanted, *inherited)

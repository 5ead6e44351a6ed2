"""Watson-Crick and wobble pairs in a model: the native ones, and which pairs a conformation has."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cgrna.energy.base_pairing import first_wells
from cgrna.energy.block import Block
from cgrna.energy.model import Model
from cgrna.energy.term import PairInteractions, TupleInteractions
from cgrna.errors import InputError
from cgrna.structure.chemistry import canonical_kind, leaves_room_for_loop
from cgrna.structure.molecule import BasePair
from cgrna.structure.secondary import stems
from cgrna.units import BODY_TEMPERATURE, BOLTZMANN

# A TIS pair is formed when its hydrogen bonds are worth more than kT, and a HiRE pair when it has this
# share of its canonical well's depth. Neither depends on the temperature, so both can be reweighted.
FORMED_BELOW = -BOLTZMANN * BODY_TEMPERATURE
FORMED_SHARE = 0.3


def pairs_freely(model: Model) -> bool:
    """Whether any two bases can pair in this model, and not only those it was told of."""
    return isinstance(model.terms.get("pairing"), PairInteractions)


class WatchedPairs:
    """`tips` are the two base beads of each of `pairs`, and `distances` their separations when paired."""

    def __init__(self, model: Model, pairs: Sequence[BasePair]) -> None:
        self.pairs = list(pairs)
        self.tips = model.topology.tips[[[pair.first for pair in pairs], [pair.second for pair in pairs]]].T
        term = model.terms.get("pairing", model.terms.get("hbond"))
        self._term: PairInteractions | TupleInteractions
        if isinstance(term, PairInteractions):
            depths, self.distances = first_wells(term, self.tips)
            self._term, self._rows, self._limits = term, self.tips, -FORMED_SHARE * depths
        else:
            self._term = _hydrogen_bonds_between(term, self.tips)
            self._rows, self._limits = self._term.rows, np.full(len(pairs), FORMED_BELOW)
            self.distances = self._term.columns["parameter r0"]

    def strengths(self, block: Block) -> np.ndarray:
        """Each pair's energy over the limit at which it counts as formed, as [replica, pair]."""
        return block.row_energies(self._term, self._rows).T / self._limits

    def formed(self, block: Block) -> np.ndarray:
        return self.strengths(block) > 1

    def partners(self, block: Block) -> np.ndarray:
        """Each nucleotide's partner, or -1, as [replica, nucleotide]. The stronger of two rival pairs wins."""
        partners = np.full((block.layout.replicas, len(block.model.molecule)), -1, dtype=np.int32)
        for partner, strengths in zip(partners, self.strengths(block), strict=True):
            formed = np.flatnonzero(strengths > 1)
            for pair in (self.pairs[index] for index in formed[np.argsort(-strengths[formed])]):
                if partner[pair.first] == partner[pair.second] == -1:
                    partner[pair.first], partner[pair.second] = pair.second, pair.first
        return partners


def _hydrogen_bonds_between(term: object, tips: np.ndarray) -> TupleInteractions:
    if isinstance(term, TupleInteractions):
        row_of = {(a, b): row for row, (a, b) in enumerate(term.rows[:, [0, 3]].tolist())}
        if all((a, b) in row_of for a, b in tips.tolist()):
            rows = [row_of[a, b] for a, b in tips.tolist()]
            return replace(
                term, rows=term.rows[rows], columns={name: each[rows] for name, each in term.columns.items()}
            )
    raise InputError("The force field cannot make every native pair. Keep its pairing term and pad_ends switched on.")


class NativePairs(WatchedPairs):
    """The molecule's own pairs. `stems` lists the indices of each run of stacked pairs."""

    def __init__(self, model: Model) -> None:
        if not model.molecule.canonical_pairs:
            raise InputError(
                f"{model.molecule.name} has no base pairs, and they are needed here. Add them in dot-bracket "
                'notation, as in --pairs "((((....))))", or predict them with `cgrna fold --model hire-folding`.'
            )
        super().__init__(model, model.molecule.canonical_pairs)
        self.stems = [[self.pairs.index(pair) for pair in stem] for stem in stems(model.molecule)]


class PossiblePairs(WatchedPairs):
    """Every canonical pair that the sequence allows, for a model that `pairs_freely`."""

    def __init__(self, model: Model) -> None:
        nucleotides = model.molecule.nucleotides
        pairs = [
            BasePair(i, j, kind)
            for i, first in enumerate(nucleotides)
            for j, second in enumerate(nucleotides[i + 1 :], start=i + 1)
            if (kind := canonical_kind(first.base, second.base)) and leaves_room_for_loop(nucleotides, i, j)
        ]
        if not pairs:
            raise InputError(f"{model.molecule.name} cannot form any Watson-Crick or wobble pair. Check the sequence.")
        super().__init__(model, pairs)


def formable_pairs(model: Model) -> NativePairs | PossiblePairs:
    """All the pairs that the model can make. Raises an InputError if there are none."""
    return PossiblePairs(model) if pairs_freely(model) else NativePairs(model)

"""The native Watson-Crick and wobble pairs of a model, and which of them are formed."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cgrna.energy.block import Block
from cgrna.energy.model import Model
from cgrna.energy.term import TupleInteractions
from cgrna.errors import InputError
from cgrna.structure.secondary import stems
from cgrna.units import BODY_TEMPERATURE, BOLTZMANN

# A pair is formed when its hydrogen bonds are worth more than kT. The temperature is fixed, so that
# being formed is a property of the conformation alone and can be reweighted.
FORMED_BELOW = -BOLTZMANN * BODY_TEMPERATURE


class NativePairs:
    """`term` has one row per pair of `pairs`. `stems` lists the rows of each run of stacked pairs."""

    def __init__(self, model: Model) -> None:
        topology, bonds = model.topology, model.terms.get("hbond")
        self.pairs = model.molecule.canonical_pairs
        if not self.pairs:
            raise InputError(
                f"{model.molecule.name} has no base pairs, and the TIS model folds only to pairs that it is "
                'given. Add them in dot-bracket notation, as in --pairs "((((....))))".'
            )
        row_of = {}
        if isinstance(bonds, TupleInteractions):
            row_of = {(a, b): row for row, (a, b) in enumerate(bonds.rows[:, [0, 3]].tolist())}
        rows = []
        for pair in self.pairs:
            bases = (*(topology.find(pair.first, "B") or ()), *(topology.find(pair.second, "B") or ()))
            if bases not in row_of:
                raise InputError(
                    f"The force field has no hydrogen bond for the pair of {model.molecule.label(pair.first)}. "
                    "Keep its hbond term and pad_ends switched on."
                )
            rows.append(row_of[bases])
        assert isinstance(bonds, TupleInteractions)
        self.term = select_rows(bonds, rows)
        self.stems = [[self.pairs.index(pair) for pair in stem] for stem in stems(model.molecule)]

    def formed(self, block: Block) -> np.ndarray:
        """Booleans as [replica, pair]."""
        return block.row_energies(self.term).T < FORMED_BELOW


def select_rows(term: TupleInteractions, rows: list[int]) -> TupleInteractions:
    return replace(term, rows=term.rows[rows], columns={name: values[rows] for name, values in term.columns.items()})

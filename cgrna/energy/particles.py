"""What all particles beside the RNA share, be they a co-solute, ions or a ligand: their beads, pairs and sphere."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from cgrna.compiler.graph import Number, lift
from cgrna.energy.model import Model
from cgrna.energy.restraints import WALL_STIFFNESS
from cgrna.energy.term import CollectiveInteractions, Interactions, PairInteractions, TupleInteractions
from cgrna.topology.bath import Bath
from cgrna.topology.beads import Topology
from cgrna.units import BOLTZMANN


class NamedBath(Bath):
    """Uncharged beads that messages call by their `name`. They may follow those of another bath."""

    def __init__(self, before: Topology, name: str, count: int, mass: float, radius: float) -> None:
        super().__init__(before, count, mass, radius, 0.0)
        self.name = name

    def label(self, index: int) -> str:
        return self.rna.label(index) if index < len(self.rna) else f"{self.name} {index - len(self.rna) + 1}"


def _lengthened(term: Any, added: int) -> Any:
    """A term with a value that is never used for each new bead, in the parameters that it has per bead."""
    if isinstance(term, CollectiveInteractions):
        return replace(term, sums=tuple(_lengthened(part, added) for part in term.sums))
    if not isinstance(term, PairInteractions):
        return term
    is_per_bead = "kind" if term.listed is not None else ("kind", "parameter")
    per_bead = {name: values for name, values in term.columns.items() if name.startswith(is_per_bead)}
    return replace(term, columns=term.columns | {name: np.pad(each, (0, added)) for name, each in per_bead.items()})


def in_bath(model: Model, bath: Bath, terms: Iterable[Interactions]) -> Model:
    kept = {name: _lengthened(term, len(bath.copies)) for name, term in model.terms.items()}
    return replace(model, topology=bath, terms=kept).with_terms(terms)


def pairs_with(partners: np.ndarray, particles: np.ndarray) -> np.ndarray:
    """Each of the `particles` in turn, after each of the `partners` that comes before it, as [pair, 2]."""
    second, first = np.nonzero(partners < particles[:, None])
    return np.column_stack([partners[first], particles[second]])


def within(term: TupleInteractions, cutoff: Number, slow: bool = False) -> PairInteractions:
    """A term over `pairs_with`, which is zero from the `cutoff` on and costs little there."""
    members, excluded = np.unique(term.rows), term.rows[:0]
    return PairInteractions(
        term.name, term.term, term.energy, members, excluded, lift(cutoff), term.columns, slow, listed=term.rows
    )


def central_bead(topology: Topology, positions: np.ndarray) -> tuple[int, float]:
    """The bead from which the RNA reaches least far, and how far that is."""
    real = np.flatnonzero(topology.real)
    reaches = np.array([np.linalg.norm(positions[real] - positions[bead], axis=1).max() for bead in real])
    return int(real[reaches.argmin()]), float(reaches.min())


def accessible_volume(radius: float, temperature: float) -> float:
    """The integral of exp(-U/kT) for the `confinement` of one bead, in Å³. The soft wall adds a shell."""
    depth, half_root_pi = math.sqrt(BOLTZMANN * temperature / WALL_STIFFNESS), math.sqrt(math.pi) / 2
    shell = depth * (radius**2 * half_root_pi + radius * depth + depth**2 * half_root_pi / 2)
    return 4 * math.pi * (radius**3 / 3 + shell)

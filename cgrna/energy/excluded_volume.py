"""Steric repulsion between beads."""

from __future__ import annotations

from cgrna.compiler.graph import Scalar
from cgrna.energy.term import PairInteractions, pair_term
from cgrna.topology.beads import Topology


@pair_term
def weeks_chandler_andersen(r: Scalar, *, diameter: float, epsilon: float) -> Scalar:
    """U = epsilon [(D/r)¹² - 2 (D/r)⁶ + 1] for r below the diameter D (Denesyuk and Thirumalai, Eq. 2)."""
    return epsilon * ((diameter / r) ** 6 - 1) ** 2


def excluded_volume(topology: Topology, diameter: float, epsilon: float, skip_within_bonds: int) -> PairInteractions:
    return weeks_chandler_andersen.among(
        range(len(topology)),
        cutoff=diameter,
        excluded=topology.pairs_within(skip_within_bonds),
        diameter=diameter,
        epsilon=epsilon,
    )

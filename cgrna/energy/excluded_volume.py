"""Steric repulsion between beads."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations, groupby
from typing import TypedDict

import numpy as np

from cgrna.compiler.graph import Scalar, exp, maximum
from cgrna.energy.term import ByKind, PairInteractions, pair_term, per_replica
from cgrna.topology.beads import Topology

OVERLAP_PUSH = "overlap push"  # the name of a per-replica force, in kcal/mol/Å


@pair_term
def weeks_chandler_andersen(r: Scalar, *, diameter: float, epsilon: float) -> Scalar:
    """U = epsilon [(D/r)¹² - 2 (D/r)⁶ + 1] for r below the diameter D (Denesyuk and Thirumalai, Eq. 2)."""
    return epsilon * ((diameter / r) ** 6 - 1) ** 2


@pair_term
def sigmoid_wall(r: Scalar, *, diameter: Scalar, height: float, steepness: float, push: Scalar) -> Scalar:
    """U = height / (1 + exp(steepness (r - D))), the repulsion of HiRE-RNA.

    Beads that lie well inside this wall feel no force. Relaxation parts them with a `push`, which is
    zero at all other times.
    """
    return height / (1 + exp(steepness * (r - diameter))) + push * maximum(0, diameter - r)


@pair_term
def soft_wall(r: Scalar, *, diameter: Scalar, k: float) -> Scalar:
    """U = k (D - r)² for r below the diameter D."""
    return k * maximum(0, diameter - r) ** 2


def excluded_volume(topology: Topology, diameter: float, epsilon: float, skip_within_bonds: int) -> PairInteractions:
    return weeks_chandler_andersen.among(
        range(len(topology)),
        cutoff=diameter,
        excluded=topology.pairs_within(skip_within_bonds),
        diameter=diameter,
        epsilon=epsilon,
    )


class Diameter(TypedDict):
    first: str
    second: str
    diameter: float


def _diameters(topology: Topology, diameter: float, special: list[Diameter]) -> ByKind:
    """The first `special` row to match wins."""
    sites = sorted({kind.site for kind in topology.mapping.beads.values()})
    diameters = np.full((len(sites), len(sites)), diameter)
    for row in reversed(special):
        matches = np.outer(*(np.isin(sites, names.split()) for names in (row["first"], row["second"])))
        diameters[matches | matches.T] = row["diameter"]
    return ByKind(np.array([sites.index(bead.site) for bead in topology.beads]), diameters)


def _within_nucleotides(topology: Topology) -> list[tuple[int, int]]:
    by_nucleotide = groupby(range(len(topology)), key=lambda bead: topology.beads[bead].nucleotide)
    return [pair for _, beads in by_nucleotide for pair in combinations(beads, 2)]


def sigmoid_walls(
    topology: Topology, height: float, steepness: float, cutoff: float, diameter: float, special: list[Diameter]
) -> PairInteractions:
    """Between beads of different nucleotides that are not bonded."""
    term = sigmoid_wall.among(
        range(len(topology)),
        cutoff=cutoff,
        excluded=np.concatenate([_within_nucleotides(topology), topology.bonds]),
        diameter=_diameters(topology, diameter, special),
        height=height,
        steepness=steepness,
        push=per_replica(OVERLAP_PUSH),
    )
    return replace(term, skin=2.5)


def soft_walls(topology: Topology, k: float, sites: str, diameter: float, special: list[Diameter]) -> PairInteractions:
    """Between the beads at some `sites`, if they are of different nucleotides and over three bonds apart."""
    diameters = _diameters(topology, diameter, special)
    term = soft_wall.among(
        np.concatenate([topology.find_all(site)[:, 0] for site in sites.split()]),
        cutoff=float(diameters.table.max()),
        excluded=np.concatenate([_within_nucleotides(topology), topology.pairs_within(3)]),
        diameter=diameters,
        k=k,
    )
    return replace(term, skin=3.0)

"""What a strand prefers even where its bases are not stacked: the hand of each sugar, and the A-form torsions."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cgrna.compiler.geometry import Vector, cross, dihedral_direction, dot, norm, soft_unit
from cgrna.compiler.graph import Number, Scalar, lift, maximum
from cgrna.energy.term import TupleInteractions, tuple_term
from cgrna.errors import InputError
from cgrna.topology.beads import Topology
from cgrna.topology.coordinates import helical_strands

HARMONICS = 5
STRAIGHT_AREA = 4.0  # Å²; two arms of 3.8 Å span this at 164 degrees


@tuple_term
def handedness(p1: Vector, s: Vector, b: Vector, p2: Vector, *, volume: Scalar, k: float) -> Scalar:
    """U = k (1 - V / V0)² while the volume V that a sugar's three bonds span is below its A-form value V0."""
    return k * maximum(0, 1 - dot(p1 - s, cross(b - s, p2 - s)) / volume) ** 2


def _one_minus_cosine(direction: tuple[Scalar, Scalar], phi0: float) -> Number:
    return 1 - direction[0] * math.cos(phi0) - direction[1] * math.sin(phi0)


@tuple_term
def backbone_torsions(
    p1: Vector, s1: Vector, p2: Vector, s2: Vector, p3: Vector, *, k: Scalar, phi1_0: float, phi2_0: float
) -> Scalar:
    """U = k [2 - cos(phi1 - phi1_0) - cos(phi2 - phi2_0)], for the two torsions that `stack` reads."""
    phi1, phi2 = dihedral_direction(p1, s1, p2, s2), dihedral_direction(s1, p2, s2, p3)
    return k * (_one_minus_cosine(phi1, phi1_0) + _one_minus_cosine(phi2, phi2_0))


def _harmonics(a: Vector, b: Vector, c: Vector, d: Vector) -> list[Number]:
    """1, cos phi, sin phi, cos 2 phi and sin 2 phi. All but 1 fade out as three beads come into line."""
    u, v, w = b - a, c - b, d - c
    first, second = (soft_unit(cross(*arms), STRAIGHT_AREA) for arms in ((u, v), (v, w)))
    cos, sin = dot(first, second), dot(cross(first, second), v) / norm(v)
    return [1, cos, sin, cos * cos - sin * sin, 2 * sin * cos]


@tuple_term
def torsion_map(a: Vector, b: Vector, c: Vector, d: Vector, e: Vector, **factors: Scalar) -> Scalar:
    """A double Fourier series in the torsions a-b-c-d and b-c-d-e, with the `factors` f00, f01, ... f44."""
    first, second = _harmonics(a, b, c, d), _harmonics(b, c, d, e)
    rows = (sum((factors[f"f{i}{j}"] * y for j, y in enumerate(second)), lift(0)) for i in range(HARMONICS))
    return sum((x * row for x, row in zip(first, rows, strict=True)), lift(0))


def coupled_torsions(topology: Topology, beads: str, factors: list[list[float]]) -> TupleInteractions:
    """For "R4 P+ R4+ P++ R4++" these are the pseudo-torsions eta and theta."""
    if [len(row) for row in factors] != [HARMONICS] * HARMONICS or len(beads.split()) != 5:
        raise InputError(f"The force field's coupled torsions need five beads, and {HARMONICS} by {HARMONICS} factors.")
    rows = topology.find_all(beads)
    columns: dict[str, Any] = {f"f{i}{j}": [x] * len(rows) for i, row in enumerate(factors) for j, x in enumerate(row)}
    return torsion_map.over(rows, **columns)


def chirality(topology: Topology, k: float, beads: str = "P S B P+") -> TupleInteractions:
    """Bonds and angles alone cannot tell a sugar from its mirror image."""
    rows = topology.find_all(beads)
    p1, s, b, p2 = helical_strands(topology)[rows.T]
    return handedness.over(rows, volume=((p1 - s) * np.cross(b - s, p2 - s)).sum(axis=1), k=k)


def backbone(topology: Topology, k: float, phi1_0: float, phi2_0: float) -> TupleInteractions:
    rows = topology.find_all("P S P+ S+ P++")
    return backbone_torsions.over(rows, k=k, phi1_0=math.radians(phi1_0), phi2_0=math.radians(phi2_0))

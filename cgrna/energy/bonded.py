"""Harmonic bonds and angles."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypedDict

import numpy as np

from cgrna.compiler.geometry import Vector, angle, distance
from cgrna.compiler.graph import Scalar
from cgrna.energy.term import TupleInteractions, tuple_term
from cgrna.errors import InputError
from cgrna.topology.beads import Topology


@tuple_term
def harmonic_bond(a: Vector, b: Vector, *, k: Scalar, r0: Scalar) -> Scalar:
    """U = k (r - r0)², with k in kcal/mol/Å²."""
    return k * (distance(a, b) - r0) ** 2


@tuple_term
def harmonic_angle(a: Vector, b: Vector, c: Vector, *, k: Scalar, theta0: Scalar) -> Scalar:
    """U = k (theta - theta0)² for the angle at b, with k in kcal/mol/rad²."""
    return k * (angle(a, b, c) - theta0) ** 2


class BondType(TypedDict):
    k: float
    r0: float


class AngleType(TypedDict):
    k: float
    theta0: float


def _occurrences(topology: Topology, types: Mapping[str, Any], beads: int, *keys: str) -> list[np.ndarray]:
    """The rows of beads that match each pattern of `types`, then a column for each of `keys`."""
    if wrong := [pattern for pattern in types if len(pattern.split()) != beads]:
        raise InputError(f"The type {wrong[0]!r} in the force field needs {beads} beads, separated by spaces.")
    rows = [topology.find_all(pattern) for pattern in types]
    counts = [len(matches) for matches in rows]
    return [
        np.concatenate(rows),
        *(np.repeat([entry[key] for entry in types.values()], counts) for key in keys),
    ]


def bonds(topology: Topology, types: dict[str, BondType]) -> TupleInteractions:
    rows, k, r0 = _occurrences(topology, types, 2, "k", "r0")
    return harmonic_bond.over(rows, k=k, r0=r0)


def angles(topology: Topology, types: dict[str, AngleType]) -> TupleInteractions:
    rows, k, theta0 = _occurrences(topology, types, 3, "k", "theta0")
    return harmonic_angle.over(rows, k=k, theta0=np.radians(theta0))

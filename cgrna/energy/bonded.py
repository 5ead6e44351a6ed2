"""Bonds, angles and dihedrals."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NotRequired, TypedDict

import numpy as np

from cgrna.compiler.geometry import Vector, angle, dihedral_direction, distance
from cgrna.compiler.graph import Scalar
from cgrna.energy.term import TupleInteractions, tuple_term
from cgrna.errors import InputError
from cgrna.topology.beads import Topology

_FOURIER_TERMS = ("c0", "c1", "s1", "c2", "s2", "c3", "s3")


@tuple_term
def harmonic_bond(a: Vector, b: Vector, *, k: Scalar, r0: Scalar) -> Scalar:
    """U = k (r - r0)², with k in kcal/mol/Å²."""
    return k * (distance(a, b) - r0) ** 2


@tuple_term
def harmonic_angle(a: Vector, b: Vector, c: Vector, *, k: Scalar, theta0: Scalar) -> Scalar:
    """U = k (theta - theta0)² for the angle at b, with k in kcal/mol/rad²."""
    return k * (angle(a, b, c) - theta0) ** 2


@tuple_term
def cosine_dihedral(
    a: Vector, b: Vector, c: Vector, d: Vector,
    *, c0: Scalar, c1: Scalar, s1: Scalar, c2: Scalar, s2: Scalar, c3: Scalar, s3: Scalar,
) -> Scalar:  # fmt: skip
    """U = sum of k [1 + cos(n phi - phase)] for n up to 3, as a Fourier series, which needs no angle."""
    cos, sin = dihedral_direction(a, b, c, d)
    cos2, sin2 = 2 * cos**2 - 1, 2 * sin * cos
    return c0 + cos * (c1 + c3 * (2 * cos2 - 1)) + sin * (s1 + s3 * (2 * cos2 + 1)) + c2 * cos2 + s2 * sin2


class BondType(TypedDict):
    k: float
    r0: float


class AngleType(TypedDict):
    k: float
    theta0: float
    weight: NotRequired[float]


class Cosine(TypedDict):
    k: float
    n: int
    phase: float


class DihedralType(TypedDict):
    weight: float
    cosines: list[Cosine]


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


def bonds(topology: Topology, types: dict[str, BondType], scale: float = 1.0) -> TupleInteractions:
    rows, k, r0 = _occurrences(topology, types, 2, "k", "r0")
    return harmonic_bond.over(rows, k=scale * k, r0=r0)


def angles(topology: Topology, types: dict[str, AngleType], scale: float = 1.0) -> TupleInteractions:
    weighted = {pattern: {"weight": 1.0, **entry} for pattern, entry in types.items()}
    rows, weight, k, theta0 = _occurrences(topology, weighted, 3, "weight", "k", "theta0")
    return harmonic_angle.over(rows, k=scale * weight * k, theta0=np.radians(theta0))


def _fourier_series(cosines: list[Cosine], factor: float) -> dict[str, float]:
    series = dict.fromkeys(_FOURIER_TERMS, 0.0)
    for cosine in cosines:
        if cosine["n"] not in (1, 2, 3):
            raise InputError(f"A dihedral's n must be 1, 2 or 3, but the force field has {cosine['n']}.")
        k, phase = factor * cosine["k"], math.radians(cosine["phase"])
        series["c0"] += k
        series[f"c{cosine['n']}"] += k * math.cos(phase)
        series[f"s{cosine['n']}"] += k * math.sin(phase)
    return series


def dihedrals(topology: Topology, types: dict[str, DihedralType], scale: float) -> TupleInteractions:
    series = {pattern: _fourier_series(entry["cosines"], scale * entry["weight"]) for pattern, entry in types.items()}
    rows, *columns = _occurrences(topology, series, 4, *_FOURIER_TERMS)
    return cosine_dihedral.over(rows, name="", **dict(zip(_FOURIER_TERMS, columns, strict=True)))


def fourier_torsions(topology: Topology, types: dict[str, list[float]]) -> TupleInteractions:
    """Each type lists the factors of cos phi, sin phi, cos 2 phi, and so on to sin 3 phi."""
    if wrong := [pattern for pattern, factors in types.items() if len(factors) != len(_FOURIER_TERMS) - 1]:
        raise InputError(f"The torsion {wrong[0]!r} in the force field needs six numbers.")
    series = {pattern: dict(zip(_FOURIER_TERMS[1:], factors, strict=True)) for pattern, factors in types.items()}
    rows, *columns = _occurrences(topology, series, 4, *_FOURIER_TERMS[1:])
    return cosine_dihedral.over(rows, name="", c0=0.0, **dict(zip(_FOURIER_TERMS[1:], columns, strict=True)))

"""Symbolic vectors and the internal coordinates built from them. Angles are in radians."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from cgrna.compiler.graph import Number, Scalar, apply, atan2, lift, sqrt


@dataclass(frozen=True, eq=False)
class Vector:
    """Three symbolic numbers."""

    x: Scalar
    y: Scalar
    z: Scalar

    __array_ufunc__ = None

    def __iter__(self) -> Iterator[Scalar]:
        return iter((self.x, self.y, self.z))

    def __add__(self, other: Vector) -> Vector:
        return Vector(self.x + other.x, self.y + other.y, self.z + other.z)

    def __sub__(self, other: Vector) -> Vector:
        return Vector(self.x - other.x, self.y - other.y, self.z - other.z)

    def __neg__(self) -> Vector:
        return Vector(-self.x, -self.y, -self.z)

    def __mul__(self, factor: Number) -> Vector:
        return Vector(self.x * factor, self.y * factor, self.z * factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Number) -> Vector:
        return self * (1 / lift(divisor))


def dot(u: Vector, v: Vector) -> Scalar:
    return u.x * v.x + u.y * v.y + u.z * v.z


def cross(u: Vector, v: Vector) -> Vector:
    return Vector(u.y * v.z - u.z * v.y, u.z * v.x - u.x * v.z, u.x * v.y - u.y * v.x)


def norm(u: Vector) -> Scalar:
    return sqrt(dot(u, u))


def distance(a: Vector, b: Vector) -> Scalar:
    return norm(b - a)


def angle(a: Vector, b: Vector, c: Vector) -> Scalar:
    """The angle at b. Unlike the arc cosine, this form keeps its precision near 0 and pi."""
    u, v = a - b, c - b
    return atan2(norm(cross(u, v)), dot(u, v))


def sine_squared(a: Vector, b: Vector, c: Vector) -> Scalar:
    """The squared sine of the angle at b."""
    u, v = a - b, c - b
    normal = cross(u, v)
    return dot(normal, normal) * (1 / norm(u)) ** 2 * (1 / norm(v)) ** 2


def _torsion_plane(a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[Scalar, Scalar]:
    """Numbers in proportion to the cosine and the sine of the torsion."""
    u, v, w = b - a, c - b, d - c
    return dot(cross(u, v), cross(v, w)), norm(v) * dot(u, cross(v, w))


def dihedral(a: Vector, b: Vector, c: Vector, d: Vector) -> Scalar:
    """The torsion about b-c with the IUPAC sign: 0 for cis, between -pi and pi."""
    x, y = _torsion_plane(a, b, c, d)
    return atan2(y, x)


def dihedral_direction(a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[Scalar, Scalar]:
    """The cosine and sine of `dihedral`. Both fade to zero where three of the beads are in line."""
    x, y = _torsion_plane(a, b, c, d)
    length = sqrt(x * x + (y * y + 1e-12))
    return x / length, y / length


def unit(u: Vector) -> Vector:
    return u / sqrt(dot(u, u) + 1e-12)


def wrap(difference: Number) -> Scalar:
    """An angle brought between -pi and pi."""
    return difference - math.tau * apply("round", lift(difference) / math.tau)

"""Symbolic vectors and the internal coordinates built from them. Angles are in radians.

Angles and torsions are made of the same few lengths, dot products and normals, so that those of one row share them.
Each also names a simpler expression with the same slope, which takes half the work to differentiate.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from cgrna.compiler.graph import TINY, Number, Scalar, apply, held, lift, sqrt, where, with_slope_of

# Å⁴. Added to the squared area that two arms span, it keeps rounding errors small where they are in line.
_FLAT = 1e-12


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


def squared_norm(u: Vector, least: float = TINY) -> Scalar:
    """It is never zero, so its root needs no guard."""
    return u.x * u.x + least + u.y * u.y + u.z * u.z


def norm(u: Vector) -> Scalar:
    return sqrt(squared_norm(u))


def distance(a: Vector, b: Vector) -> Scalar:
    return norm(b - a)


def _over_square(u: Vector) -> Scalar:
    return (1 / norm(u)) ** 2


def _area(u: Vector, v: Vector) -> Scalar:
    return sqrt(squared_norm(cross(u, v), _FLAT))


def _upper_angle(x: Scalar, y: Scalar, radius: Scalar) -> Scalar:
    """atan2(y, x) for y ≥ 0. With the radius known, the tangent of a half angle needs no cases."""
    return math.pi / 2 - 2 * apply("small_atan", x / (radius + y))


def angle(a: Vector, b: Vector, c: Vector) -> Scalar:
    """The angle at b. Unlike the arc cosine, this form keeps its precision near 0 and pi."""
    u, v = a - b, c - b
    along, area = dot(u, v), _area(u, v)
    stretch = held(_over_square(u)) * squared_norm(u) + held(_over_square(v)) * squared_norm(v)
    change = held(1 / area) * (held(along) * stretch / 2 - along)
    return with_slope_of(_upper_angle(along, area, norm(u) * norm(v)), change)


def sine_squared(a: Vector, b: Vector, c: Vector) -> Scalar:
    """The squared sine of the angle at b."""
    u, v = a - b, c - b
    scale = _over_square(u) * _over_square(v)
    return with_slope_of(squared_norm(cross(u, v), _FLAT) * scale, -(dot(u, v) ** 2) * scale)


def _torsion_plane(u: Vector, v: Vector, w: Vector) -> tuple[Scalar, Scalar]:
    """The cosine and the sine of the torsion of three bonds, times the areas of its two angles."""
    return dot(cross(u, v), cross(v, w)), norm(v) * dot(u, cross(v, w))


def _torsion_change(u: Vector, v: Vector, w: Vector) -> Scalar:
    """Has the slope of the torsion (Blondel and Karplus, J. Comput. Chem. 17, 1132, 1996)."""
    change = lift(0)
    for arm, normal, area in (u, cross(u, v), _area(u, v)), (w, cross(v, w), _area(v, w)):
        normal = Vector(*map(held, normal))
        lift_off = dot(arm, normal) - held(dot(arm, v) * _over_square(v)) * dot(v, normal)
        change += held(norm(v) * (1 / area) ** 2) * lift_off
    return change


def dihedral(a: Vector, b: Vector, c: Vector, d: Vector) -> Scalar:
    """The torsion about b-c with the IUPAC sign: 0 for cis, between -pi and pi."""
    u, v, w = b - a, c - b, d - c
    x, y = _torsion_plane(u, v, w)
    size = _upper_angle(x, abs(y), _area(u, v) * _area(v, w))
    return with_slope_of(where(y < 0, -size, size), _torsion_change(u, v, w))


def dihedral_direction(a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[Scalar, Scalar]:
    """The cosine and sine of `dihedral`. Both fade to zero where three of the beads are in line."""
    u, v, w = b - a, c - b, d - c
    scale, change = (1 / _area(u, v)) * (1 / _area(v, w)), _torsion_change(u, v, w)
    cos, sin = (part * scale for part in _torsion_plane(u, v, w))
    return with_slope_of(cos, -held(sin) * change), with_slope_of(sin, held(cos) * change)


def unit(u: Vector) -> Vector:
    return u / sqrt(dot(u, u) + 1e-12)


def soft_unit(u: Vector, length: float) -> Vector:
    """As `unit`, but it shrinks smoothly to nothing where u is not much longer than `length`."""
    return u / sqrt(dot(u, u) + length**2)


def wrap(difference: Number) -> Scalar:
    """An angle brought between -pi and pi."""
    return difference - math.tau * apply("round", lift(difference) / math.tau)

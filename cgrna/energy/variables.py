"""Collective variables. Each is a term whose total is the variable, so its gradient is derived like a force.

Q and Q_TC are Eqs. 5 and 6 of Prajapati, Onuchic and Sanbonmatsu, J. Mol. Biol. 434, 167788 (2022).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cgrna.compiler.geometry import Vector, cross, distance, dot
from cgrna.compiler.graph import Number, Scalar, apply, exp, lift, maximum, minimum, sqrt
from cgrna.energy.term import CollectiveInteractions, TupleInteractions, collective_term, tuple_term
from cgrna.topology.beads import Topology

CONTACT_SHARPNESS = 5.0  # alpha of Eq. 5, per Å
CONTACT_SLACK = 1.8  # lambda of Eq. 5
LARGEST_EXPONENT = 30.0  # a switch is fully off by then, and its slope still fits single precision
NEWTON_STEPS = 7
SMALLEST_SQUARE = 1e-4  # Å²; a length has no gradient at zero, so it levels off here


def _from_origin(bead: Vector, anchor: Vector) -> Vector:
    """A position, measured from the whole-Å point nearest to the anchor bead, to stay precise when the RNA drifts.

    No variable depends on where that origin lies, and so the anchor rightly feels no force through it.
    """
    return bead - Vector(*(apply("round", part) for part in anchor))


@tuple_term
def projection(bead: Vector, anchor: Vector, *, x: Scalar, y: Scalar, z: Scalar) -> Scalar:
    return dot(_from_origin(bead, anchor), Vector(x, y, z))


@tuple_term
def second_moment(bead: Vector, anchor: Vector, *, weight: Scalar) -> Scalar:
    position = _from_origin(bead, anchor)
    return weight * dot(position, position)


def _anchored(beads: np.ndarray) -> np.ndarray:
    return np.column_stack([beads, np.full(len(beads), beads[len(beads) // 2])])


def _weighted_sum(beads: np.ndarray, weights: np.ndarray) -> list[TupleInteractions]:
    """The three components of the sum of weight times position."""
    rows = _anchored(beads)
    return [
        projection.over(rows, x=weights, y=0.0, z=0.0),
        projection.over(rows, x=0.0, y=weights, z=0.0),
        projection.over(rows, x=0.0, y=0.0, z=weights),
    ]


@collective_term
def length(x: Scalar, y: Scalar, z: Scalar) -> Scalar:
    return sqrt(maximum(x * x + y * y + z * z, SMALLEST_SQUARE))


def centre_distance(topology: Topology, first: Sequence[int], second: Sequence[int]) -> CollectiveInteractions:
    """Between the centres of mass of two groups of beads, in Å."""
    ours, theirs = topology.masses[list(first)], topology.masses[list(second)]
    weights = np.concatenate([ours / ours.sum(), -theirs / theirs.sum()])
    return length.of(*_weighted_sum(np.array([*first, *second]), weights))


@collective_term
def spread(mean_square: Scalar, x: Scalar, y: Scalar, z: Scalar) -> Scalar:
    """sqrt(<r²> - <r>²)."""
    return sqrt(maximum(mean_square - (x * x + y * y + z * z), SMALLEST_SQUARE))


def _spread_of(beads: np.ndarray, weights: np.ndarray) -> CollectiveInteractions:
    return spread.of(second_moment.over(_anchored(beads), weight=weights), *_weighted_sum(beads, weights))


def gyration(topology: Topology) -> CollectiveInteractions:
    """The mass-weighted radius of gyration of the real beads, in Å."""
    masses = topology.masses[topology.real]
    return _spread_of(np.flatnonzero(topology.real), masses / masses.sum())


def _best_overlap(u: Vector, v: Vector, w: Vector) -> Scalar:
    """The largest trace of a covariance matrix with rows u, v, w, over all rotations.

    It is the largest root of (t² - |S|²)² - 8 t det S - 4 |cof S|² (Theobald, Acta Cryst. A61, 478, 2005), which
    Newton's method reaches from above. The matrix is scaled to |S| = 1 on the way.
    """
    size = sqrt(dot(u, u) + dot(v, v) + dot(w, w) + SMALLEST_SQUARE**2)
    u, v, w = u / size, v / size, w / size
    determinant = dot(u, cross(v, w))
    minors = sum((dot(row, row) for row in (cross(u, v), cross(v, w), cross(w, u))), lift(0))
    root = sqrt(1 + 2 * sqrt(3 * minors + 1e-12))  # an upper bound, exact for a round body
    for _ in range(NEWTON_STEPS):
        excess = root * root - 1
        slope = 4 * root * excess - 8 * determinant
        root = root - (excess * excess - 8 * determinant * root - 4 * minors) / maximum(slope, 1e-4)
    return size * root


@collective_term
def superposed_deviation(own_spread: Scalar, *covariance: Scalar, reference_spread: float) -> Scalar:
    """The RMSD after superposition, from both radii of gyration and the nine covariances of the coordinates."""
    overlap = _best_overlap(*(Vector(*covariance[start : start + 3]) for start in (0, 3, 6)))
    return sqrt(maximum(own_spread**2 + reference_spread**2 - 2 * overlap, SMALLEST_SQUARE))


def deviation(topology: Topology, reference: np.ndarray) -> CollectiveInteractions:
    """The RMSD of the real beads from a [bead, xyz] `reference`, in Å."""
    beads = np.flatnonzero(topology.real)
    centred = reference[beads] - reference[beads].mean(axis=0)
    return superposed_deviation.of(
        _spread_of(beads, np.full(len(beads), 1 / len(beads))),
        *(part for column in centred.T for part in _weighted_sum(beads, column / len(beads))),
        reference_spread=float(np.sqrt((centred**2).sum(axis=1).mean())),
    )


@tuple_term
def native_contact(a: Vector, b: Vector, *, r0: Scalar, share: Scalar) -> Scalar:
    """share / (1 + exp(alpha (r - lambda r0))): one contact of Eq. 5."""
    return share / (1 + exp(minimum(CONTACT_SHARPNESS * (distance(a, b) - CONTACT_SLACK * r0), LARGEST_EXPONENT)))


def contact_fraction(contacts: np.ndarray, reference: np.ndarray) -> TupleInteractions:
    """Q of Eq. 5, over [contact, 2] beads."""
    r0 = np.linalg.norm(reference[contacts[:, 0]] - reference[contacts[:, 1]], axis=1)
    return native_contact.over(contacts, r0=r0, share=np.full(len(contacts), 1 / len(contacts)))


@collective_term
def mean_distance(*distances: Scalar) -> Scalar:
    return sum(distances, lift(0)) / len(distances)


@collective_term
def tertiary_contacts(
    *distances: Scalar, cutoffs: tuple[float, ...], switches: tuple[float, ...], sharpnesses: tuple[float, ...]
) -> Scalar:
    """Q_TC of Eq. 6: the mean of kappa (c - d) / (kappa c + exp(alpha (d - sigma))), with kappa = 1/nm."""
    kappa = 0.1  # per Å
    normalised = (
        kappa * (c - d) / (kappa * c + exp(minimum(alpha * (d - sigma), LARGEST_EXPONENT)))
        for d, c, sigma, alpha in zip(distances, cutoffs, switches, sharpnesses, strict=True)
    )
    return sum(normalised, lift(0)) / len(distances)


@collective_term
def variable_restraint(value: Scalar, *, lower: Number, upper: Number, k: Number) -> Scalar:
    """k d² at a distance d outside the bounds: a pair of walls, or an umbrella if the bounds are the same."""
    return k * (maximum(0, lower - value) + maximum(0, value - upper)) ** 2

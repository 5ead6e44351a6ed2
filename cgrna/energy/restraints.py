"""Terms that belong to no force field: they hold distances, confine strands, or guide a start."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cgrna.compiler.geometry import Vector, distance
from cgrna.compiler.graph import Scalar, maximum, minimum, sqrt
from cgrna.energy.term import TupleInteractions, tuple_term
from cgrna.structure.molecule import BasePair, Molecule
from cgrna.structure.secondary import stems
from cgrna.topology.beads import Topology
from cgrna.topology.coordinates import ideal_duplex

WALL_STIFFNESS = 0.1  # kcal/mol/Å²
PAIR_SLACK = 0.7  # Å on either side of each ideal distance in a restrained stem
PAIR_STIFFNESS = 0.3  # kcal/mol/Å²


@tuple_term
def distance_restraint(a: Vector, b: Vector, *, lower: Scalar, upper: Scalar, k: Scalar) -> Scalar:
    """Zero between the bounds and k d² just outside. Beyond about 1 Å the force levels off at 2 k."""
    r = distance(a, b)
    outside = maximum(0, lower - r) + maximum(0, r - upper)
    return 2 * k * (sqrt(1 + outside**2) - 1)


@tuple_term
def confinement(a: Vector, b: Vector, *, radius: Scalar) -> Scalar:
    """Zero while two beads are within `radius` of each other, and harmonic beyond."""
    return WALL_STIFFNESS * maximum(0, distance(a, b) - radius) ** 2


@tuple_term
def guide(a: Vector, b: Vector, *, r0: Scalar, force: Scalar, onset: Scalar, progress: Scalar) -> Scalar:
    """Pulls two beads to distance r0 with at most `force`, growing as `progress` goes from `onset` to `onset` + 1."""
    return force * minimum(1, maximum(0, progress - onset)) * sqrt(1 + (distance(a, b) - r0) ** 2)


def stem_distances(topology: Topology, stem: Sequence[BasePair]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows of two beads across a stem, their distances in an ideal helix, and the pair each starts from.

    The rows join sugars, and bases, within each pair and to the pairs beside it, which fixes the twist.
    """
    sides = [pair.first for pair in stem], [pair.second for pair in stem]
    beads = np.array([np.column_stack([topology.sugars[side], topology.tips[side]]) for side in sides])
    ideal = ideal_duplex(topology, beads)
    step, across = np.nonzero(abs(np.arange(len(stem))[:, None] - np.arange(len(stem))) <= 1)
    rows = np.column_stack([beads[0, step].ravel(), beads[1, across].ravel()])
    return rows, np.linalg.norm(ideal[0, step] - ideal[1, across], axis=-1).ravel(), step.repeat(2)


def staged_distances(topology: Topology, held: Sequence[Sequence[BasePair]]) -> tuple[np.ndarray, ...]:
    """As `stem_distances` for several stems, with the stage at which each row is to start pulling.

    A stem starts after those that it encloses, and closes from its inner end.
    """
    parts, stage_of = [], dict[tuple[int, int], int]()
    for stem in sorted(held, key=lambda stem: stem[-1].second - stem[-1].first):
        start, end = stem[0].first, stem[0].second
        stage = 1 + max((done for (i, j), done in stage_of.items() if start < i < end or start < j < end), default=-1)
        stage_of[start, end] = stage
        across, ideal, steps = stem_distances(topology, stem)
        parts.append((across, ideal, stage + (len(stem) - 1 - steps) / len(stem)))
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def pair_restraints(topology: Topology, held: Sequence[Sequence[BasePair]] = ()) -> TupleInteractions:
    """Hold some stems in helices, or else all the molecule's Watson-Crick and wobble pairs."""
    each = [stem_distances(topology, stem) for stem in held or stems(topology.molecule)]
    rows, ideal, _ = (np.concatenate(parts) for parts in zip(*each, strict=True))
    bounds = {"lower": ideal - PAIR_SLACK, "upper": ideal + PAIR_SLACK}
    return distance_restraint.over(rows, **bounds, k=np.full(len(rows), PAIR_STIFFNESS), name="pair_restraints")


def strand_middles(topology: Topology) -> list[int]:
    """The middle bead of each strand."""
    strands = topology.strands
    return (np.searchsorted(strands, np.unique(strands)) + np.bincount(strands) // 2).tolist()


def usual_confinement(molecule: Molecule) -> float:
    """A radius in Å that leaves strands room to pair in any way, yet lets them find each other."""
    return 20 + 6 * len(molecule) ** 0.5


def confine_strands(topology: Topology, radius: float) -> list[TupleInteractions]:
    """Keep the middle of every further strand within `radius` of the first strand's."""
    first, *others = strand_middles(topology)
    return [confinement.over([(first, other) for other in others], radius=[radius] * len(others))] if others else []

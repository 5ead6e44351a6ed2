"""Terms that belong to no force field: they confine strands, or guide them to a starting structure."""

from __future__ import annotations

from cgrna.compiler.geometry import Vector, distance
from cgrna.compiler.graph import Scalar, maximum, minimum, sqrt
from cgrna.energy.term import TupleInteractions, tuple_term
from cgrna.topology.beads import Topology

WALL_STIFFNESS = 0.1  # kcal/mol/Å²


@tuple_term
def confinement(a: Vector, b: Vector, *, radius: Scalar) -> Scalar:
    """Zero while two beads are within `radius` of each other, and harmonic beyond."""
    return WALL_STIFFNESS * maximum(0, distance(a, b) - radius) ** 2


@tuple_term
def guide(a: Vector, b: Vector, *, r0: Scalar, force: Scalar, onset: Scalar, progress: Scalar) -> Scalar:
    """Pulls two beads to distance r0 with at most `force`, growing as `progress` goes from `onset` to `onset` + 1."""
    return force * minimum(1, maximum(0, progress - onset)) * sqrt(1 + (distance(a, b) - r0) ** 2)


def strand_middles(topology: Topology) -> list[int]:
    """The middle bead of each strand."""
    by_strand: dict[int, list[int]] = {}
    for index, bead in enumerate(topology.beads):
        by_strand.setdefault(bead.strand, []).append(index)
    return [beads[len(beads) // 2] for beads in by_strand.values()]


def confine_strands(topology: Topology, radius: float) -> list[TupleInteractions]:
    """Keep the middle of every further strand within `radius` of the first strand's."""
    first, *others = strand_middles(topology)
    return [confinement.over([(first, other) for other in others], radius=[radius] * len(others))] if others else []

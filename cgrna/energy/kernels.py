"""The kernels that evaluate interactions: their total, their value per row, and their forces."""

from __future__ import annotations

from functools import lru_cache

from cgrna.compiler.derivatives import gradient
from cgrna.compiler.geometry import dot
from cgrna.compiler.graph import Scalar, is_constant, where
from cgrna.compiler.kernel import Kernel, Place, read, read_vector
from cgrna.energy.term import CollectiveInteractions, PairInteractions, TupleInteractions, collective_sum, is_slow

Summed = TupleInteractions | PairInteractions


def row_energy(term: Summed) -> tuple[int, Scalar, Scalar | None]:
    """The number of beads in a row, the row's energy, and the test for being in range."""
    if isinstance(term, TupleInteractions):
        return term.rows.shape[1], term.energy, None
    gap = read_vector("position", 1) - read_vector("position", 0)
    in_range = dot(gap, gap) < term.cutoff**2
    return 2, where(in_range, term.energy, 0), in_range


@lru_cache(maxsize=256)
def energy_kernel(term: Summed | CollectiveInteractions) -> Kernel:
    """Writes the total to "energy". A collective term has one row, and reads sums computed before."""
    if isinstance(term, CollectiveInteractions):
        return Kernel(1, {Place("sum", "energy"): term.energy})
    slots, energy, in_range = row_energy(term)
    return Kernel(slots, {Place("sum", "energy"): energy}, in_range)


@lru_cache(maxsize=256)
def row_kernel(term: TupleInteractions) -> Kernel:
    """Writes the energy of each row to "energy"."""
    return Kernel(term.rows.shape[1], {Place("row", "energy"): term.energy})


@lru_cache(maxsize=256)
def force_kernel(term: Summed, within: CollectiveInteractions | None = None) -> Kernel:
    """Adds to "force" the forces of a term, or its share of those of the collective term it is summed in.

    The forces of a slow term are scaled by "interval", the number of steps they stand for.
    """
    slots, energy, in_range = row_energy(term)
    scale: Scalar | float = 1.0
    if within is not None:
        [scale] = gradient(within.energy, [collective_sum(within.sums.index(term))])
    elif is_slow(term):
        scale = read("replica", "interval")
    places = [Place("add", "force", slot, axis) for slot in range(slots) for axis in range(3)]
    forces = gradient(energy, [read("field", "position", *place[2:]) for place in places], -scale)
    moved = {place.slot for place, force in zip(places, forces, strict=True) if not is_constant(force, 0)}
    outputs = {place: force for place, force in zip(places, forces, strict=True) if place.slot in moved}
    return Kernel(slots, outputs, in_range)

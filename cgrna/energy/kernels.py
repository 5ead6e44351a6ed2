"""The kernels that evaluate interactions: their total, their value per row, and their forces."""

from __future__ import annotations

from functools import lru_cache

from cgrna.compiler.derivatives import gradient
from cgrna.compiler.geometry import dot
from cgrna.compiler.graph import Scalar, lift, where
from cgrna.compiler.kernel import Kernel, Place, places_read, read, read_vector, write_vector
from cgrna.energy.term import (
    CollectiveInteractions,
    Frames,
    PairInteractions,
    TupleInteractions,
    collective_sum,
    is_slow,
)

Summed = TupleInteractions | PairInteractions
CLEAR_FORCES = Kernel(1, write_vector("store", "force", read_vector("force") * 0))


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
def row_kernel(term: Summed) -> Kernel:
    """Writes the energy of each row to "energy"."""
    slots, energy, _ = row_energy(term)
    return Kernel(slots, {Place("row", "energy"): energy})


@lru_cache(maxsize=256)
def force_kernel(term: Summed, within: CollectiveInteractions | None = None, with_energy: bool = False) -> Kernel:
    """Adds to "force" the forces of a term, or its share of those of the collective term it is summed in.

    The forces of a slow term are scaled by "interval", the number of steps they stand for.
    `with_energy` writes the total to "energy" in the same pass.
    """
    slots, energy, in_range = row_energy(term)
    scale: Scalar | float = 1.0
    if within is not None:
        [scale] = gradient(within.energy, [collective_sum(within.sums.index(term))])
    if is_slow(term if within is None else within):
        scale = scale * read("replica", "interval")
    return Kernel(slots, _pulls(energy, -scale) | ({Place("sum", "energy"): energy} if with_energy else {}), in_range)


@lru_cache(maxsize=32)
def table_force_kernels(term: CollectiveInteractions) -> tuple[Kernel, Kernel]:
    """The first blends a term's tables, each by the energy's slope along its sum. The second adds the forces."""
    assert term.tables is not None
    sums = [collective_sum(position) for position in range(term.tables.sums)]
    slopes = gradient(term.energy, sums, read("replica", "interval") if term.slow else 1.0)
    return term.tables.blend_kernel(slopes), Kernel(2, _pulls(term.tables.blended_value(), -1.0))


def pull_on(field: str) -> str:
    """The field that gathers minus the gradient with respect to another."""
    return "force" if field == "position" else f"pull on {field}"


def _pulls(energy: Scalar, scale: Scalar | float) -> dict[Place, Scalar]:
    """`scale` times the gradient with respect to each vector that is read, other than the pulls themselves."""
    fields = {(place.name, place.slot) for place in places_read([energy]) if place.kind == "field"}
    vectors = sorted((name, slot) for name, slot in fields if not name.startswith(pull_on("")))
    slopes = iter(gradient(energy, [part for name, slot in vectors for part in read_vector(name, slot)], scale))
    return {Place("add", pull_on(name), slot, axis): next(slopes) for name, slot in vectors for axis in range(3)}


@lru_cache(maxsize=256)
def frame_kernel(frames: Frames) -> Kernel:
    """Stores each frame's vectors, and clears the pulls on them."""
    outputs: dict[Place, Scalar] = {}
    for name, vector in frames.vectors.items():
        outputs |= write_vector("store", name, vector) | write_vector("store", pull_on(name), vector * 0)
    return Kernel(frames.rows.shape[1], outputs)


@lru_cache(maxsize=256)
def frame_force_kernel(frames: Frames) -> Kernel:
    """Hands the pulls on each frame's vectors to its beads, by the chain rule."""
    work = sum((dot(vector, read_vector(pull_on(name))) for name, vector in frames.vectors.items()), lift(0))
    return Kernel(frames.rows.shape[1], _pulls(work, 1.0))

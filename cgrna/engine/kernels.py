"""The kernels that evaluate interactions: their total, their value per row, and their forces."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache, wraps
from typing import Any

from cgrna.compiler.derivatives import gradient
from cgrna.compiler.geometry import dot, squared_norm
from cgrna.compiler.graph import Scalar, is_constant, lift, substituted, where
from cgrna.compiler.kernel import Kernel, Place, places_read, read, read_vector, write_vector
from cgrna.energy.term import (
    CollectiveInteractions,
    Frames,
    Interactions,
    PairInteractions,
    TupleInteractions,
    collective_sum,
    is_slow,
)

Summed = TupleInteractions | PairInteractions
MOST_SHARED = 256
CLEAR_FORCES = Kernel(1, write_vector("store", "force", read_vector("force") * 0))


def row_energy(term: Summed) -> tuple[int, Scalar, Scalar | None]:
    """The number of beads in a row, the row's energy, and the test for being in range."""
    if isinstance(term, TupleInteractions):
        return term.rows.shape[1], term.energy, None
    gap = read_vector("position", 1) - read_vector("position", 0)
    in_range = squared_norm(gap) < term.cutoff**2
    return 2, where(in_range, term.energy, 0), in_range


def _shared(make: Callable[..., Kernel]) -> Callable[..., Kernel]:
    """Terms with one formula share their kernel, so that a further molecule need not derive it again."""
    made: dict[Hashable, Kernel] = {}

    @lru_cache(maxsize=256)
    @wraps(make)
    def kernel(term: Any, *options: bool) -> Kernel:
        slots, energy, _ = (0, term.energy, None) if isinstance(term, CollectiveInteractions) else row_energy(term)
        if (found := made.get(key := (slots, energy.key, is_slow(term), *options))) is None:
            if len(made) > MOST_SHARED:
                made.clear()
            found = made[key] = make(term, *options)
        return found

    return kernel


@_shared
def energy_kernel(term: Summed | CollectiveInteractions) -> Kernel:
    """Writes the total to "energy". A collective term has one row, and reads sums computed before."""
    if isinstance(term, CollectiveInteractions):
        return Kernel(1, {Place("sum", "energy"): term.energy})
    slots, energy, in_range = row_energy(term)
    return Kernel(slots, {Place("sum", "energy"): energy}, in_range)


@_shared
def row_kernel(term: Summed) -> Kernel:
    """Writes the energy of each row to "energy"."""
    slots, energy, _ = row_energy(term)
    return Kernel(slots, {Place("row", "energy"): energy})


@_shared
def force_kernel(term: Summed, with_energy: bool = False) -> Kernel:
    """Adds the forces of a term to "force". `with_energy` writes the total to "energy" in the same pass."""
    slots, energy, in_range = row_energy(term)
    total = {Place("sum", "energy"): energy} if with_energy else {}
    return Kernel(slots, _pulls(energy, -_steps_stood_for(term)) | total, in_range, mostly_active=is_slow(term))


def _steps_stood_for(term: Summed | CollectiveInteractions) -> Scalar | float:
    """The forces of a slow term are scaled by "interval", since they act only once in that many steps."""
    return read("replica", "interval") if is_slow(term) else 1.0


@dataclass(frozen=True, eq=False)
class Sweep:
    """Some sums of a collective term, all over the rows and columns of `over`: how to find them, and their forces."""

    over: Summed
    summing: Kernel
    forces: Kernel


@lru_cache(maxsize=256)
def sweeps(term: CollectiveInteractions) -> list[Sweep]:
    """Sums over the same rows share one sweep, so that the thirteen of an RMSD cost little more than one."""
    groups: dict[Hashable, list[int]] = {}
    for position, part in enumerate(term.sums):
        same = (part.rows.shape, part.rows.tobytes()) if isinstance(part, TupleInteractions) else part
        groups.setdefault(same, []).append(position)
    return [_sweep(term, positions) for positions in groups.values()]


def _sweep(term: CollectiveInteractions, positions: list[int]) -> Sweep:
    over, *others = (term.sums[position] for position in positions)
    slots, first, in_range = row_energy(over)
    energies, columns = [first], dict(over.columns)
    for number, part in enumerate(others):
        renamed = {name: f"{name} {number}" for name in part.columns}
        columns |= {renamed[name]: values for name, values in part.columns.items()}
        changes = [(read("column", old), read("column", new)) for old, new in renamed.items()]
        energies.append(substituted(part.energy, changes))
    slopes = gradient(term.energy, [collective_sum(position) for position in positions], _steps_stood_for(term))
    work = sum((slope * energy for slope, energy in zip(slopes, energies, strict=True)), lift(0))
    sums = {Place("sum", f"sum {position}"): energy for position, energy in zip(positions, energies, strict=True)}
    over = replace(over, columns=columns) if others else over  # a pair term finds its neighbours by its identity
    return Sweep(over, Kernel(slots, sums, in_range), Kernel(slots, _pulls(work, -1.0), in_range))


@lru_cache(maxsize=32)
def table_force_kernels(term: CollectiveInteractions) -> tuple[Kernel, Kernel]:
    """The first blends a term's tables, each by the energy's slope along its sum. The second adds the forces."""
    assert term.tables is not None
    sums = [collective_sum(position) for position in range(term.tables.sums)]
    slopes = gradient(term.energy, sums, _steps_stood_for(term))
    return term.tables.blend_kernel(slopes), Kernel(2, _pulls(term.tables.blended_value(), -1.0))


def pull_on(field: str) -> str:
    """The field that gathers minus the gradient with respect to another."""
    return "force" if field == "position" else f"pull on {field}"


def _pulls(energy: Scalar, scale: Scalar | float) -> dict[Place, Scalar]:
    """`scale` times the gradient with respect to each vector that is read, other than the pulls themselves."""
    fields = {(place.name, place.slot) for place in places_read([energy]) if place.kind == "field"}
    vectors = sorted((name, slot) for name, slot in fields if not name.startswith(pull_on("")))
    slopes = iter(gradient(energy, [part for name, slot in vectors for part in read_vector(name, slot)], scale))
    pulls = [{Place("add", pull_on(name), slot, axis): next(slopes) for axis in range(3)} for name, slot in vectors]
    felt = [pull for pull in pulls if not all(is_constant(part, 0) for part in pull.values())]
    return {place: part for pull in felt for place, part in pull.items()}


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


def parameters_of(terms: Iterable[Interactions]) -> set[str]:
    """The names of the per-replica parameters that some terms read, conditions included."""
    names: set[str] = set()
    for term in terms:
        names |= {place.name for place in places_read(energy_kernel(term).roots) if place.kind == "replica"}
        names |= parameters_of(term.sums) if isinstance(term, CollectiveInteractions) else set()
    return names

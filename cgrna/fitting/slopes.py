"""dU/dθ of each fitted parameter θ, by the compiler's derivatives.

A term is built once more, with symbolic parameters. They reach its formula directly, or through its columns and tables.
One kernel sums the slopes along those inputs over each group of like rows, and the chain rule does the rest.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cgrna.compiler.derivatives import gradient
from cgrna.compiler.graph import Scalar, lift, substituted
from cgrna.compiler.interpreter import evaluate
from cgrna.compiler.kernel import KINDS, Kernel, Place, places_read, read
from cgrna.compiler.layout import RowTable
from cgrna.compiler.program import Call
from cgrna.energy.forcefield import builder_of
from cgrna.energy.model import Model
from cgrna.energy.term import PairInteractions, TupleInteractions, per_replica
from cgrna.engine.block import Block
from cgrna.engine.kernels import Summed, row_energy
from cgrna.errors import InputError
from cgrna.fitting.parameters import Parameters

_PREFIX = "fitted "


class _Group(NamedTuple):
    """Rows with their columns, in which each varying input of the term is the same one of the `formulas`."""

    rows: np.ndarray
    columns: dict[str, np.ndarray]
    formulas: list[Any]


def _is_fitted(place: Place) -> bool:
    return place.name.startswith(_PREFIX)


def _varying(symbolic: Summed) -> list[Place]:
    """The inputs of a term that depend on a parameter."""

    def varies(place: Place) -> bool:
        values = symbolic.columns.get(place.name, np.zeros(0))
        own = values[place.axis :: place.slot] if place.kind == "table" else values
        return _is_fitted(place) or (values.dtype == object and any(isinstance(entry, Scalar) for entry in own))

    return sorted(filter(varies, places_read([symbolic.energy])))


def _every_pair(term: PairInteractions) -> np.ndarray:
    if term.listed is not None:
        return term.listed
    pairs = np.asarray(term.members)[np.column_stack(np.triu_indices(len(term.members), 1))]
    return pairs[~np.isin(pairs @ [1 << 32, 1], term.excluded @ [1 << 32, 1])]


def _groups(term: Summed, symbolic: Summed, inputs: list[Place]) -> list[_Group]:
    def formulas(index: int) -> list[Any]:
        entries = [index * place.slot + place.axis if place.kind == "table" else index for place in inputs]
        both = zip(inputs, entries, strict=True)
        return [read(*place) if _is_fitted(place) else symbolic.columns[place.name][entry] for place, entry in both]

    if isinstance(term, TupleInteractions):
        alike = defaultdict(list)
        for row in range(len(term.rows)):
            alike[tuple(getattr(formula, "key", None) for formula in formulas(row))].append(row)
        return [
            _Group(term.rows[rows], {name: values[rows] for name, values in term.columns.items()}, formulas(rows[0]))
            for rows in alike.values()
        ]
    pairs = _every_pair(term)
    kinds = term.columns["kind"][pairs] @ [KINDS, 1] if "kind" in term.columns else np.zeros(len(pairs), dtype=int)
    groups = [_Group(pairs[kinds == kind], term.columns, formulas(kind)) for kind in np.unique(kinds).tolist()]
    return [group for group in groups if any(isinstance(formula, Scalar) for formula in group.formulas)]


class Slopes:
    """Of any molecule's energy, at these `values` of the parameters."""

    def __init__(self, parameters: Parameters, values: np.ndarray) -> None:
        self._parameters, self._values = parameters, values
        self._tables = parameters.tables_with([per_replica(f"{_PREFIX}{n}") for n in range(len(parameters))])["terms"]
        self._chains: dict[bytes, dict[int, float]] = {}
        self._kernels: dict[tuple, Kernel] = {}

    def _value(self, place: Place) -> float:
        return float(self._values[int(place.name.removeprefix(_PREFIX))])

    def _chain(self, formula: Scalar) -> dict[int, float]:
        """The slope of a formula along each parameter in it."""
        if formula.key not in self._chains:
            places = places_read([formula])
            slopes = evaluate(gradient(formula, [read(*place) for place in places]), self._value)
            indices = (int(place.name.removeprefix(_PREFIX)) for place in places)
            self._chains[formula.key] = dict(zip(indices, slopes, strict=True))
        return self._chains[formula.key]

    def _kernel(self, symbolic: Summed, inputs: list[Place]) -> Kernel:
        slots, energy, in_range = row_energy(symbolic)
        if (key := (energy.key, *inputs)) not in self._kernels:
            numbers = [(read(*place), lift(self._value(place))) for place in inputs if _is_fitted(place)]
            slopes = gradient(energy, [read(*place) for place in inputs])
            sums = {Place("sum", f"slope {n}"): substituted(slope, numbers) for n, slope in enumerate(slopes)}
            self._kernels[key] = Kernel(slots, sums, None if in_range is None else substituted(in_range, numbers))
        return self._kernels[key]

    def symbolic_terms(self, model: Model) -> dict[str, Any]:
        """Raises an InputError if a parameter cannot be fitted."""
        found, notes = {}, list(model.topology.notes)
        for name in self._parameters.terms:
            build, entries = builder_of(name, self._tables[name])
            try:
                found[name] = build(model.topology, **entries)
            except TypeError:
                raise InputError(
                    f"The prior names a number of the term {name} that cannot be fitted. Energies and stiffnesses can; "
                    "angles, ranges and widths cannot. Take it out of the --prior."
                ) from None
        model.topology.notes[:] = notes
        return found

    def probe(self, block: Block) -> Callable[[], np.ndarray]:
        """A function that gives dU/dθ as [lane, parameter], at the block's positions and conditions of the moment."""
        work: list[tuple[Kernel, _Group]] = []
        for name, symbolic in self.symbolic_terms(block.model).items():
            if inputs := _varying(symbolic):
                kernel = self._kernel(symbolic, inputs)
                work += [(kernel, group) for group in _groups(block.model.terms[name], symbolic, inputs)]  # type: ignore[arg-type]
        formulas = [formula for _, group in work for formula in group.formulas]
        chain = sparse.dok_array((len(formulas), len(self._parameters)))
        for place, formula in enumerate(formulas):
            for index, slope in self._chain(formula).items() if isinstance(formula, Scalar) else ():
                chain[place, index] = slope
        matrix, key = chain.tocsr().T, object()

        def calls(sums: np.ndarray) -> list[Call]:
            terms = [term for name, term in block.model.terms.items() if name in self._parameters.terms]
            made, free = block.frame_calls(terms), iter(sums)
            for kernel, group in work:
                own = {name: block.layout.column(values) for name, values in group.columns.items()}
                own |= {place.name: next(free) for place in kernel.outputs}
                made.append(block.bind(kernel, RowTable(group.rows, block.beads), own))
            return made

        return lambda: (matrix @ block.measure(key, (len(formulas),), calls)).T


def in_blocks(positions: np.ndarray, block: Block, measure: Callable[[], np.ndarray]) -> np.ndarray:
    """What `measure()` gives as [lane, ...] for each of the [frame, bead, xyz] `positions`."""
    results, lanes = [], block.layout.replicas
    for first in range(0, len(positions), lanes):
        part = positions[first : first + lanes]
        block.positions[:] = np.resize(part, block.positions.shape)
        results.append(measure()[: len(part)])
    return np.concatenate(results)

"""Replicas of one model that are computed together: their positions, energies and forces."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from typing import cast

import numpy as np

from cgrna.arrays import Arrays
from cgrna.compiler.kernel import Kernel
from cgrna.compiler.layout import ROW_PADDING, Layout, RowTable, Scratch, aligned_zeros
from cgrna.compiler.program import Call, bind
from cgrna.conditions import Conditions
from cgrna.energy.excluded_volume import OVERLAP_PUSH
from cgrna.energy.model import Model
from cgrna.energy.tabulated import PairTables
from cgrna.energy.term import CollectiveInteractions, Frames, Interactions, PairInteractions, TupleInteractions, is_slow
from cgrna.engine.branches import FEWEST_BEADS, branched, is_divisible
from cgrna.engine.devices import Runnable, back_end
from cgrna.engine.fusion import fused
from cgrna.engine.kernels import (
    CLEAR_FORCES,
    Summed,
    energy_kernel,
    force_kernel,
    frame_force_kernel,
    frame_kernel,
    parameters_of,
    pull_on,
    row_kernel,
    sweeps,
    table_force_kernels,
)
from cgrna.engine.listed_pairs import ListedPairs
from cgrna.engine.neighbours import NeighbourList

Calls = Callable[[], list[Call]]


def pair_parts(term: Interactions) -> list[PairInteractions]:
    parts = term.sums if isinstance(term, CollectiveInteractions) else [term]
    return [part for part in parts if isinstance(part, PairInteractions)]


class Block:
    """`arrays` holds the fields and every per-replica parameter by name, and is changed in place.

    A parameter that a term reads starts at zero. One that no term reads does not exist.
    """

    def __init__(self, model: Model, layout: Layout, conditions: Conditions) -> None:
        self.model, self.layout, self.beads = model, layout, len(model.topology)
        self.arrays: dict[str, np.ndarray] = {name: layout.field(self.beads) for name in ("position", "force")}
        self.arrays["clock"] = aligned_zeros((layout.replicas,), np.uint32)
        parameters = dict.fromkeys([*parameters_of(model.terms.values()), OVERLAP_PUSH, "alarm"], 0)
        for name, value in (parameters | conditions.by_name() | {"interval": 1}).items():
            self.arrays[name] = layout.per_replica()
            self.arrays[name][:] = value
        self._neighbours: dict[PairInteractions, NeighbourList | ListedPairs] = {}
        self._tables: dict[PairTables, tuple[list[RowTable], Arrays]] = {}
        self._programs: dict[Hashable, Runnable] = {}
        self._results: dict[Hashable, np.ndarray] = {}

    def field(self, name: str) -> np.ndarray:
        """A field as [replica, bead, xyz]. This is a view: writing to it changes the block."""
        return self.arrays[name][: self.beads, :3].transpose(2, 0, 1)

    @property
    def positions(self) -> np.ndarray:
        return self.field("position")

    def neighbours(self, term: PairInteractions, own: Arrays | None = None) -> NeighbourList | ListedPairs:
        """The term's list. `own` arrays, given the first time, stand in for the block's in setting its reach."""
        if term not in self._neighbours and term.listed is not None:
            self._neighbours[term] = ListedPairs(term.listed, self.beads)
        if term not in self._neighbours:
            strands = self.model.topology.strands
            self._neighbours[term] = NeighbourList(term, strands, self.layout, {**self.arrays, **(own or {})})
        return self._neighbours[term]

    def bind(self, kernel: Kernel, table: RowTable, own: Arrays) -> Call:
        """Attach a kernel to its `own` arrays, and to the block's for every other name."""
        arrays = {name: own[name] if name in own else self.arrays[name] for name in kernel.arrays}
        return bind(kernel, self.layout, table, arrays)

    def _bind_term(self, kernel: Kernel, term: Summed, own: Arrays, rows: np.ndarray | None = None) -> Call:
        """Over the given rows, or else over the term's own or its neighbour list."""
        if isinstance(term, TupleInteractions):
            rows = term.rows
        table = RowTable(rows, self.beads) if rows is not None else self.neighbours(cast(PairInteractions, term)).table
        columns = {name: self.layout.column(values) for name, values in term.columns.items()}
        return self.bind(kernel, table, {**columns, **own})

    def _frame_calls(self, frames: Frames | None, kernel: Callable[[Frames], Kernel] = frame_kernel) -> list[Call]:
        if frames is None:
            return []
        for name in (*frames.vectors, *map(pull_on, frames.vectors)):
            self.arrays.setdefault(name, self.layout.field(self.beads).view(Scratch))
        return [self.bind(kernel(frames), RowTable(frames.rows, self.beads), {})]

    def frame_calls(self, terms: Iterable[Interactions]) -> list[Call]:
        """Calls that work out the frames of some terms."""
        every = dict.fromkeys(part.frames for term in terms for part in pair_parts(term))
        return [call for frames in every for call in self._frame_calls(frames)]

    def preparing_calls(self, terms: Iterable[Interactions]) -> list[Call]:
        """Calls that build the neighbour lists and frames of some terms afresh."""
        parts = [part for term in terms for part in pair_parts(term)]
        return [call for part in parts for call in self.neighbours(part).calls(rebuild=True)] + self.frame_calls(parts)

    def _sum_calls(
        self, term: CollectiveInteractions, own: Arrays, total: np.ndarray | None
    ) -> tuple[list[Call], Arrays]:
        """Calls that work out a collective term's sums, and its energy if there is a `total` to hold it."""
        count = term.tables.sums if term.tables else len(term.sums)
        sums = {f"sum {position}": self.layout.per_replica() for position in range(count)}
        calls = [self._bind_term(sweep.summing, sweep.over, {**own, **sums}) for sweep in sweeps(term)]
        if term.tables:
            calls += self._table_calls(term.tables, term.tables.summing_kernels, sums)
        if total is not None:
            one_row = RowTable(np.zeros((1, 1)), self.beads)
            calls.append(self.bind(energy_kernel(term), one_row, {**own, **sums, "energy": total}))
        return calls, sums

    def _table_calls(self, tables: PairTables, kernels: Iterable[Kernel], sums: Arrays) -> list[Call]:
        """A kernel of two beads runs over the pairs, and any other over the cells."""
        if tables not in self._tables:
            columns = {name: self.layout.column(values) for name, values in tables.columns().items()}
            rows = [RowTable(each, self.beads) for each in (np.zeros((tables.cells, 1)), tables.pairs)]
            self._tables[tables] = rows, columns | {"cells": self.layout.cells(tables.cells).view(Scratch)}
        rows, own = self._tables[tables]
        return [self.bind(kernel, rows[kernel.slots - 1], {**own, **sums}) for kernel in kernels]

    def energy_calls(self, term: Interactions, total: np.ndarray, own: Arrays) -> list[Call]:
        """Calls that write a term's energy to `total`, after its `preparing_calls`."""
        if isinstance(term, CollectiveInteractions):
            return self._sum_calls(term, own, total)[0]
        return [self._bind_term(energy_kernel(term), term, {**own, "energy": total})]

    def force_calls(self, rebuild: bool, slow_period: int = 1, energies: np.ndarray | None = None) -> list[Call]:
        """Calls that add every force. Those of slow terms run on the last step of each period.

        If `energies` is given, as [term, replica], the same calls fill it.
        """
        terms = list(self.model.terms.values())
        if energies is not None or self.model.device != "cpu":  # a GPU has threads to spare, and wants short rows
            return self._force_calls(terms, rebuild, slow_period, energies)
        tuples = tuple(term for term in terms if isinstance(term, TupleInteractions))
        terms = [*fused(tuples), *(term for term in terms if term not in tuples)]
        if self.layout.replicas > 1 or self.beads < FEWEST_BEADS:
            return self._force_calls(terms, rebuild, slow_period, None)
        whole = self._force_calls([term for term in terms if not is_divisible(term)], rebuild, slow_period, None)
        return branched(whole, [term for term in terms if is_divisible(term)], self.layout, self.arrays, slow_period)

    def _force_calls(
        self, terms: list[Interactions], rebuild: bool, slow_period: int, energies: np.ndarray | None
    ) -> list[Call]:
        periods = {term: slow_period if is_slow(term) else 1 for term in terms}
        frame_periods: dict[Frames | None, int] = {}
        for term, period in periods.items():
            for part in pair_parts(term):
                frame_periods[part.frames] = min(period, frame_periods.get(part.frames, period))
        stages = [(self._frame_calls(frames), period) for frames, period in frame_periods.items()]
        for index, (term, period) in enumerate(periods.items()):
            stages.append(
                (self._term_force_calls(term, rebuild, None if energies is None else energies[index]), period)
            )
        stages += [(self._frame_calls(frames, frame_force_kernel), period) for frames, period in frame_periods.items()]
        return [call.on_steps(period, [period - 1]) for calls, period in stages for call in calls]

    def _term_force_calls(self, term: Interactions, rebuild: bool, total: np.ndarray | None) -> list[Call]:
        calls = [call for part in pair_parts(term) for call in self.neighbours(part).calls(rebuild)]
        own = {} if total is None else {"energy": total}
        if not isinstance(term, CollectiveInteractions):
            return [*calls, self._bind_term(force_kernel(term, total is not None), term, own)]
        summing, sums = self._sum_calls(term, {}, total)
        if term.tables:
            return summing + self._table_calls(term.tables, table_force_kernels(term), sums)
        return calls + summing + [self._bind_term(sweep.forces, sweep.over, sums) for sweep in sweeps(term)]

    def run(self, key: Hashable, calls: Calls, steps: int = 1, before: Calls = list, after: Calls = list) -> bool:
        """Run the program known by `key`, which is made on first use. False if an alarm stopped it.

        It makes `calls` on every step, and the others once around them. With no steps it only compiles.
        """
        if key not in self._programs:
            clock, alarm = self.arrays["clock"], self.arrays["alarm"]
            self._programs[key] = back_end(self.model.device).program(calls(), clock, alarm, before(), after())
        return self._programs[key].run(steps)

    def forget_programs(self) -> None:
        """Needed after an array is replaced by another, since programs hold the addresses of their arrays."""
        self._programs.clear()

    def make_room(self) -> bool:
        """Whether the last alarm came from a full neighbour list, which now has more room."""
        grown = [neighbours.make_room() for neighbours in self._neighbours.values()]
        if any(grown):
            self.forget_programs()
        return any(grown)

    def measure(self, key: Hashable, shape: tuple[int, ...], calls: Callable[[np.ndarray], list[Call]]) -> np.ndarray:
        """The [*shape, replica] array that `calls` fill, which must not move the beads."""
        if key not in self._results:
            self._results[key] = aligned_zeros((*shape, self.layout.replicas), self.layout.dtype)
        result = self._results[key]
        while not self.run(key, lambda: calls(result)) and self.make_room():
            pass
        return result.astype(float)

    def totals(self, terms: tuple[Interactions, ...]) -> np.ndarray:
        """The total of each of `terms`, which need not be the model's, as [term, replica]."""

        def calls(result: np.ndarray) -> list[Call]:
            both = zip(terms, result, strict=True)
            return self.preparing_calls(terms) + [call for each in both for call in self.energy_calls(*each, {})]

        return self.measure(terms, (len(terms),), calls)

    def energies(self) -> dict[str, np.ndarray]:
        """The energy of each term of the model in each replica, in kcal/mol."""
        return dict(zip(self.model.terms, self.totals(tuple(self.model.terms.values())), strict=True))

    def total_energy(self) -> np.ndarray:
        return self.totals(tuple(self.model.terms.values())).sum(axis=0)

    def row_energies(self, term: Summed, rows: np.ndarray) -> np.ndarray:
        """The energy of each row as [row, replica]: a tuple term's own rows, or any pairs for a pair term."""

        def calls(result: np.ndarray) -> list[Call]:
            frames = self._frame_calls(term.frames if isinstance(term, PairInteractions) else None)
            return [*frames, self._bind_term(row_kernel(term), term, {"energy": result}, rows)]

        return self.measure((term, rows.tobytes()), (len(rows) + ROW_PADDING,), calls)[: len(rows)]

    def energy_and_forces(self, rebuild: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The total energy as [replica], and the forces as [replica, bead, xyz] in kcal/mol/Å, in one pass.

        Neighbour lists are kept while they are valid. They then affect how the sums round, so
        `rebuild` them where a result must depend on the positions alone.
        """
        self.arrays["interval"][:] = 1

        def calls(energies: np.ndarray) -> list[Call]:
            clearing = self.bind(CLEAR_FORCES, RowTable(np.arange(self.beads)[:, None], self.beads), {})
            return [clearing, *self.force_calls(rebuild, energies=energies)]

        energies = self.measure(("forces", rebuild), (len(self.model.terms),), calls)
        return energies.sum(axis=0), self.field("force").astype(float)

    def forces(self) -> np.ndarray:
        return self.energy_and_forces(rebuild=True)[1]

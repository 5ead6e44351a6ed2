"""Replicas of one model that share a processor's vector lanes: their positions, energies and forces."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping

import numpy as np

from cgrna.compiler.kernel import Kernel
from cgrna.compiler.layout import Layout, RowTable, aligned_zeros
from cgrna.compiler.program import Call, Program, bind
from cgrna.energy.kernels import Summed, energy_kernel, force_kernel, row_kernel
from cgrna.energy.model import Model
from cgrna.energy.neighbours import NeighbourList
from cgrna.energy.term import CollectiveInteractions, Interactions, PairInteractions, TupleInteractions, is_slow

Arrays = Mapping[str, np.ndarray]


class Block:
    """`arrays` holds the fields and every per-replica parameter by name, and is changed in place."""

    def __init__(self, model: Model, layout: Layout, temperature: object, salt: object) -> None:
        self.model, self.layout, self.beads = model, layout, len(model.topology)
        self.arrays: dict[str, np.ndarray] = defaultdict(layout.per_replica)
        self.arrays.update(position=layout.field(self.beads), force=layout.field(self.beads))
        self.arrays["clock"] = aligned_zeros((layout.replicas,), np.uint32)
        for name, value in {"temperature": temperature, "salt": salt, "interval": 1, "alarm": 0}.items():
            self.arrays[name][:] = value
        self._neighbours: dict[PairInteractions, NeighbourList] = {}
        self._programs: dict[Hashable, Program] = {}
        self._results: dict[Hashable, np.ndarray] = {}

    def field(self, name: str) -> np.ndarray:
        """A field as [replica, bead, xyz]. This is a view: writing to it changes the block."""
        return self.arrays[name][: self.beads, :3].transpose(2, 0, 1)

    @property
    def positions(self) -> np.ndarray:
        return self.field("position")

    def neighbours(self, term: PairInteractions) -> NeighbourList:
        if term not in self._neighbours:
            strands = np.array([bead.strand for bead in self.model.topology.beads])
            self._neighbours[term] = NeighbourList(term, strands, self.layout, self.arrays)
        return self._neighbours[term]

    def bind(self, kernel: Kernel, table: RowTable, own: Arrays) -> Call:
        """Attach a kernel to its `own` arrays, and to the block's for every other name."""
        arrays = {name: own[name] if name in own else self.arrays[name] for name in kernel.arrays}
        return bind(kernel, self.layout, table, arrays)

    def _bind_term(self, kernel: Kernel, term: Summed, own: Arrays) -> Call:
        is_pair = isinstance(term, PairInteractions)
        table = self.neighbours(term).table if is_pair else RowTable(term.rows, self.beads)  # type: ignore
        columns = {name: self.layout.column(values) for name, values in term.columns.items()}
        return self.bind(kernel, table, {**columns, **own})

    def search_calls(self, term: Interactions, rebuild: bool) -> list[Call]:
        parts = term.sums if isinstance(term, CollectiveInteractions) else [term]
        lists = [self.neighbours(part) for part in parts if isinstance(part, PairInteractions)]
        return [call for neighbours in lists for call in neighbours.calls(rebuild)]

    def _sum_calls(self, term: CollectiveInteractions, own: Arrays) -> tuple[list[Call], Arrays]:
        sums = {f"sum {position}": self.layout.per_replica() for position in range(len(term.sums))}
        parts = zip(term.sums, sums.values(), strict=True)
        return [call for part, total in parts for call in self.energy_calls(part, total, own)], sums

    def energy_calls(self, term: Interactions, total: np.ndarray, own: Arrays) -> list[Call]:
        """Calls that write a term's energy to `total`, once its neighbour lists are valid."""
        if not isinstance(term, CollectiveInteractions):
            return [self._bind_term(energy_kernel(term), term, {**own, "energy": total})]
        calls, sums = self._sum_calls(term, own)
        one_row = RowTable(np.zeros((1, 1)), self.beads)
        return [*calls, self.bind(energy_kernel(term), one_row, {**own, **sums, "energy": total})]

    def force_calls(self, rebuild: bool, slow_period: int = 1) -> list[Call]:
        """Calls that add every force. Those of slow terms run on the last step of each period."""
        every = []
        for term in self.model.terms.values():
            calls = self.search_calls(term, rebuild)
            if isinstance(term, CollectiveInteractions):
                summing, sums = self._sum_calls(term, {})
                calls += summing + [self._bind_term(force_kernel(part, term), part, sums) for part in term.sums]
            else:
                calls.append(self._bind_term(force_kernel(term), term, {}))
            period = slow_period if is_slow(term) else 1
            every += [call.on_steps(period, [period - 1]) for call in calls]
        return every

    def run(self, key: Hashable, calls: Callable[[], list[Call]], steps: int = 1) -> bool:
        """Run the program known by `key`, made from `calls` on first use. False if an alarm stopped it."""
        if key not in self._programs:
            self._programs[key] = Program(calls(), self.arrays["clock"], self.arrays["alarm"])
        return self._programs[key].run(steps)

    def make_room(self) -> bool:
        """Whether the last alarm came from a full neighbour list, which now has more room."""
        grown = [neighbours.make_room() for neighbours in self._neighbours.values()]
        if any(grown):
            self._programs.clear()
        return any(grown)

    def measure(self, key: Hashable, shape: tuple[int, ...], calls: Callable[[np.ndarray], list[Call]]) -> np.ndarray:
        """The [*shape, replica] array that `calls` fill, which they must do without changing the block."""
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
            return [
                call
                for term, total in both
                for call in self.search_calls(term, True) + self.energy_calls(term, total, {})
            ]

        return self.measure(terms, (len(terms),), calls)

    def energies(self) -> dict[str, np.ndarray]:
        """The energy of each term of the model in each replica, in kcal/mol."""
        return dict(zip(self.model.terms, self.totals(tuple(self.model.terms.values())), strict=True))

    def total_energy(self) -> np.ndarray:
        return self.totals(tuple(self.model.terms.values())).sum(axis=0)

    def row_energies(self, term: TupleInteractions) -> np.ndarray:
        """The energy of each row of a term, as [row, replica]."""
        shape = self.layout.per_row(len(term.rows)).shape[:1]
        values = self.measure(
            ("rows", term), shape, lambda out: [self._bind_term(row_kernel(term), term, {"energy": out})]
        )
        return values[: len(term.rows)]

    def forces(self) -> np.ndarray:
        """The forces as [replica, bead, xyz], in kcal/mol/Å."""
        self.arrays["interval"][:] = 1
        while True:
            self.arrays["force"][:] = 0
            if self.run("forces", lambda: self.force_calls(rebuild=True)) or not self.make_room():
                return self.field("force").astype(float)

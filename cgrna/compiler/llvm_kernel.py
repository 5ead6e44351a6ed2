"""Emit a kernel as an LLVM function: a loop over its rows, in explicit vectors.

The function takes one array of addresses: of the number of rows, of the padded table of bead indices,
and of each of `Kernel.arrays`. A vector holds several rows times the layout's replicas, row by row.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import groupby

from cgrna.compiler.graph import Scalar, apply, in_order, rewrite
from cgrna.compiler.kernel import CELL, KINDS, Kernel, Place, same_in_every_row
from cgrna.compiler.layout import Layout
from cgrna.compiler.llvm_vectors import VectorWriter
from cgrna.compiler.polynomials import polynomial_rules

_ATTRIBUTES = 'nounwind "prefer-vector-width"="512" "min-legal-vector-width"="512" "reciprocal-estimates"="vec-sqrtf"'


def emit(kernel: Kernel, layout: Layout, rows_at_once: int, symbol: str) -> str:
    """The LLVM source of `kernel`, as a function called `symbol`."""
    body = "\n".join(_Loop(kernel, layout, rows_at_once).lines)
    return f"define void @{symbol}(ptr %arguments) {_ATTRIBUTES} {{\n{body}\n}}\n"


class _Loop(VectorWriter):
    def __init__(self, kernel: Kernel, layout: Layout, rows_at_once: int) -> None:
        super().__init__(layout.dtype, rows_at_once * layout.replicas)
        self.layout, self.rows = layout, rows_at_once
        self.values: dict[bytes, str] = {}
        self.transposed: dict[tuple[str, int | str], str] = {}
        rules = polynomial_rules(layout.dtype) | {"sqrt": lambda x: x * apply("rsqrt", x)}
        roots = rewrite(kernel.roots, rules)
        outputs = dict(zip(kernel.outputs, roots, strict=False))

        count = self.write("$ = load i64, ptr {0}", self.argument(0))
        table = self.argument(1)
        self.arrays = {name: self.argument(2 + i) for i, name in enumerate(kernel.arrays)}
        sums = {place: self.write("$ = alloca {F}") for place in outputs if place.kind == "sum"}
        for total in sums.values():
            self.write("store {F} zeroinitializer, ptr {0}", total)
        self.compute(same_in_every_row(roots))
        self.write("br label %start\nstart:\nbr label %head\nhead:")
        self.write("%row = phi i64 [0, %start], [%following, %next]")
        self.write("$ = icmp slt i64 %row, {0}\nbr i1 $, label %body, label %done\nbody:", count)
        self.beads = [self.bead_indices(table, kernel.slots, slot) for slot in range(kernel.slots)]
        if kernel.active is not None and not any(place.kind == "row" for place in outputs):
            self.skip_unless(*self.compute(roots[-1:]))
        values = dict(zip(outputs, self.compute(list(outputs.values())), strict=True))
        self.write_fields(values)
        if kernel.cell is not None:
            self.write_cells(values, *self.compute([roots[len(outputs)]]))
        for place, value in values.items():
            if place.kind == "sum":
                self.accumulate(sums[place], value, count)
            elif place.kind == "row":
                offset = self.write("$ = mul i64 %row, {0}", layout.replicas)
                self.store(self.address(self.arrays[place.name], self.float, offset), value, self.width)
        self.write("br label %next\nnext:\n%following = add i64 %row, {0}\nbr label %head\ndone:", self.rows)
        for place, total in sums.items():
            self.store(self.arrays[place.name], self.sum_of_rows(total), layout.replicas)
        self.write("ret void")

    def argument(self, position: int) -> str:
        return self.write("$ = load ptr, ptr {0}", self.address("%arguments", "i64", position))

    def bead_indices(self, table: str, slots: int, slot: int) -> list[str]:
        first = self.address(table, "i32", self.write("$ = mul i64 %row, {0}", slots))
        entries = [self.address(first, "i32", row * slots + slot) for row in range(self.rows)]
        return [self.write("$a = load i32, ptr {0}\n$ = zext i32 $a to i64", entry) for entry in entries]

    def skip_unless(self, active: str) -> None:
        self.write(
            "$a = bitcast {B} {0} to i{width}\n$ = icmp ne i{width} $a, 0\n"
            "br i1 $, label %active, label %next\nactive:",
            active,
        )

    def compute(self, outputs: list[Scalar]) -> list[str]:
        for node in in_order(outputs):
            if node.key not in self.values:
                operands = [self.values[operand.key] for operand in node.operands]
                if node.operation == "look_up":
                    self.values[node.key] = self.read_cell(node.value, *operands)
                elif node.operation == "input":
                    self.values[node.key] = self.read(node.value)
                else:
                    self.values[node.key] = self.operation(node, operands)
        return [self.values[output.key] for output in outputs]

    def read(self, place: Place) -> str:
        replicas = self.layout.replicas
        per_row = [lane // replicas for lane in range(self.width)]
        match place.kind:
            case "field":
                return self.read_field(place)
            case "column":
                first = self.address(self.arrays[place.name], self.float, "%row")
                return self.pick(self.load(first, self.float, self.rows), self.float, self.rows, per_row)
            case "bead" | "table":
                entries = self.beads[place.slot] if place.kind == "bead" else self.table_entries()
                addresses = [self.address(self.arrays[place.name], self.float, entry) for entry in entries]
                scalars = [self.write("$ = load {float}, ptr {0}", address) for address in addresses]
                return self.pick(self.assemble(scalars, self.float), self.float, self.rows, per_row)
            case "bead_index":
                scalars = [self.write("$ = trunc i64 {0} to i32", bead) for bead in self.beads[place.slot]]
                return self.pick(self.assemble(scalars, "i32"), "i32", self.rows, per_row)
        element = "i32" if place.kind == "replica_word" else self.float
        loaded = self.load(self.arrays[place.name], element, replicas)
        return self.pick(loaded, element, replicas, [lane % replicas for lane in range(self.width)])

    def table_entries(self) -> list[str]:
        template = """$a = load i32, ptr {0}
            $b = load i32, ptr {1}
            $c = mul i32 $a, {2}
            $d = add i32 $c, $b
            $ = zext i32 $d to i64"""
        kinds = [[self.address(self.arrays["kind"], "i32", bead) for bead in beads] for beads in self.beads[:2]]
        return [self.write(template, *both, KINDS) for both in zip(*kinds, strict=True)]

    def assemble(self, scalars: list[str], element: str) -> str:
        vector = "poison"
        for lane, scalar in enumerate(scalars):
            template = "$ = insertelement <{0} x {1}> {2}, {1} {3}, i32 {4}"
            vector = self.write(template, self.rows, element, vector, scalar, lane)
        return vector

    def field_addresses(self, name: str, slot: int, axis: int) -> list[str]:
        bead_type = f"[{self.layout.axes * self.layout.replicas} x {self.float}]"
        starts = [self.address(self.arrays[name], bead_type, bead) for bead in self.beads[slot]]
        return [self.address(start, self.float, axis * self.layout.replicas) for start in starts]

    def load_rows(self, addresses: list[str], count: int) -> str:
        return self.join([self.load(address, self.float, count) for address in addresses], count)

    def read_field(self, place: Place) -> str:
        if self.layout.replicas > 1:
            return self.load_rows(self.field_addresses(*place[1:]), self.layout.replicas)
        # Loading whole beads and transposing them is faster than three gathers.
        return self.transpose((place.name, place.slot), lambda: self.field_addresses(*place[1:3], 0), place.axis)

    def transpose(self, key: tuple[str, int | str], addresses: Callable[[], list[str]], axis: int) -> str:
        """One of the four numbers at each lane's address. They are loaded once for each `key`."""
        if key not in self.transposed:
            self.transposed[key] = self.load_rows(addresses(), 4)
        return self.pick(self.transposed[key], self.float, 4 * self.width, range(axis, 4 * self.width, 4))

    def interleave(self, a: str, b: str, c: str, d: str) -> str:
        """The first lane of each of four vectors, then the second of each, and so on."""
        lane_by_lane = [axis * self.width + lane for lane in range(self.width) for axis in range(4)]
        halves = self.join([a, b], self.width), self.join([c, d], self.width)
        return self.shuffle(*halves, self.float, 2 * self.width, lane_by_lane)

    def cell_addresses(self, place: Place, cell: str) -> list[str]:
        replicas = 1 if place.kind == "shared_cell" else self.layout.replicas
        template = "$a = fptosi {F} {0} to {W}\n$ = mul {W} $a, splat (i32 {1})"
        offsets, addresses = self.write(template, cell, CELL * replicas), []
        for lane in range(self.width):
            offset = self.write("$a = extractelement {W} {0}, i32 {1}\n$ = zext i32 $a to i64", offsets, lane)
            first = self.address(self.arrays[place.name], self.float, offset)
            addresses.append(self.address(first, self.float, CELL * (lane % replicas)))
        return addresses

    def read_cell(self, place: Place, cell: str) -> str:
        return self.transpose((place.name, cell), lambda: self.cell_addresses(place, cell), place.axis)

    def write_cells(self, values: dict[Place, str], cell: str) -> None:
        places = sorted(place for place in values if place.kind in ("tally", "put"))
        for first, *others in (group for _, (*group,) in groupby(places, key=lambda place: place[:2])):
            numbers = self.interleave(*(values[place] for place in (first, *others)))
            self.write_parts(self.cell_addresses(first, cell), numbers, CELL, first.kind == "tally")

    def write_fields(self, values: dict[Place, str]) -> None:
        places = sorted(place for place in values if place.kind in ("add", "store"))
        if self.layout.replicas > 1:
            for place in places:
                self.write_rows(place, values[place], self.layout.replicas)
            return
        for _, components in groupby(places, key=lambda place: place[:3]):
            x, y, z = components
            self.write_rows(x, self.interleave(values[x], values[y], values[z], "zeroinitializer"), 4)

    def write_rows(self, place: Place, vector: str, count: int) -> None:
        self.write_parts(self.field_addresses(*place[1:]), vector, count, place.kind == "add")

    def write_parts(self, addresses: list[str], vector: str, count: int, adding: bool) -> None:
        """Write `count` numbers to one address after another, since two may be the same."""
        for index, address in enumerate(addresses):
            part = self.pick(vector, self.float, count * len(addresses), range(index * count, (index + 1) * count))
            if adding:
                old = self.load(address, self.float, count)
                part = self.write("$ = fadd contract nsz <{0} x {float}> {1}, {2}", count, old, part)
            self.store(address, part, count)

    def accumulate(self, total: str, value: str, count: str) -> None:
        """Add the rows that exist to a running sum; padding rows may hold anything."""
        offsets = ", ".join(f"i32 {lane // self.layout.replicas}" for lane in range(self.width))
        template = """$a = sub i64 {0}, %row
            $b = trunc i64 $a to i32
            $c = insertelement {W} poison, i32 $b, i32 0
            $d = shufflevector {W} $c, {W} poison, {W} zeroinitializer
            $e = icmp slt {W} <{1}>, $d
            $f = select {B} $e, {F} {2}, {F} zeroinitializer
            $g = load {F}, ptr {3}
            $ = fadd {F} $g, $f
            store {F} $, ptr {3}"""
        self.write(template, count, offsets, value, total)

    def sum_of_rows(self, total: str) -> str:
        vector, count = self.write("$ = load {F}, ptr {0}", total), self.width
        while count > self.layout.replicas:
            halves = [range(count // 2), range(count // 2, count)]
            low, high = (self.pick(vector, self.float, count, half) for half in halves)
            count //= 2
            vector = self.write("$ = fadd <{0} x {float}> {1}, {2}", count, low, high)
        return vector

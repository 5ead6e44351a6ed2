"""Emit a kernel as an LLVM function: a loop over its rows, in explicit vectors.

The function takes one array of addresses: of the number of rows, of the padded table of bead indices,
and of each of `Kernel.arrays`. A vector holds several rows times the layout's replicas, row by row.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from itertools import groupby

from cgrna.compiler.graph import Scalar
from cgrna.compiler.instructions import lowered, scheduled, unsigned
from cgrna.compiler.kernel import CELL, KINDS, Kernel, Place, places_read, same_in_every_row
from cgrna.compiler.layout import Layout
from cgrna.compiler.llvm_vectors import VectorWriter
from cgrna.compiler.processor import Plan

# Left to itself, LLVM spills registers to a stack that is not aligned, and so across cache lines.
_ATTRIBUTES = (
    'nounwind alignstack(64) "prefer-vector-width"="512" "min-legal-vector-width"="512" '
    '"reciprocal-estimates"="vec-sqrtf"'
)


def emit(kernel: Kernel, layout: Layout, plan: Plan, symbol: str) -> str:
    """The LLVM source of `kernel`, as a function called `symbol`."""
    body = "\n".join(_Loop(kernel, layout, plan).lines)
    return f"define void @{symbol}(ptr %arguments) {_ATTRIBUTES} {{\n{body}\n}}\n"


def _type_of(node: Scalar) -> str:
    """Its name in `VectorWriter`: F for floats, W for words and B for booleans."""
    is_word = node.operation.startswith("word") or (node.operation == "input" and node.value.kind == "replica_word")
    return "W" if is_word else "B" if node.operation == "less" else "F"


class _Loop(VectorWriter):
    """Each turn of the loop takes the rows from %row, and the replicas from %lane."""

    def __init__(self, kernel: Kernel, layout: Layout, plan: Plan) -> None:
        super().__init__(layout.dtype, plan.rows * layout.replicas)
        self.layout, self.plan, self.rows, self.lanes = layout, plan, plan.rows, layout.replicas
        self.values: dict[bytes, str] = {}
        self.shared: dict[bytes, str] = {}
        self.transposed: dict[tuple[str, int | str], list[str]] = {}
        self.entries: dict[str, list[str]] = {}
        roots = lowered(kernel.roots, layout.dtype, plan.estimates)
        outputs = dict(zip(kernel.outputs, roots, strict=False))

        count = self.write("$ = load i64, ptr {0}", self.argument(0))
        table = self.argument(1)
        self.arrays = {name: self.argument(2 + i) for i, name in enumerate(kernel.arrays)}
        sums = {place: self.on_stack("zeroinitializer") for place in outputs if place.kind == "sum"}
        self.prepare(same_in_every_row(roots))
        self.write("br label %start\nstart:\nbr label %head\nhead:")
        self.write("%turn = phi i64 [0, %start], [%following, %next]")
        parts = layout.replicas // plan.lanes
        self.write("$ = udiv i64 %turn, {0}\n%row = mul i64 $, {1}", parts, plan.rows)
        self.write("$ = urem i64 %turn, {0}\n%lane = mul i64 $, {1}", parts, plan.lanes)
        self.write("$ = icmp slt i64 %row, {0}\nbr i1 $, label %body, label %done\nbody:", count)
        self.beads = [self.bead_indices(table, kernel.slots, slot) for slot in range(kernel.slots)]
        if kernel.active is not None and not any(place.kind == "row" for place in outputs):
            self.skip_unless(self.value(roots[-1]))
        self.compute_and_write_fields(outputs, {place.name for place in places_read(roots)})
        values = {place: self.value(node) for place, node in outputs.items()}
        if kernel.cell is not None:
            self.write_cells(values, self.value(roots[len(outputs)]))
        for place, value in values.items():
            if place.kind == "sum":
                self.accumulate(self.own_lanes(sums[place]), value, count)
            elif place.kind == "row":
                first = self.address(self.arrays[place.name], f"[{layout.replicas} x {self.float}]", "%row")
                self.store(self.own_lanes(first), value, self.width)
        self.write("br label %next\nnext:\n%following = add i64 %turn, 1\nbr label %head\ndone:")
        self.set_width(plan.rows * layout.replicas)
        for place, total in sums.items():
            self.store(self.arrays[place.name], self.sum_of_rows(total), layout.replicas)
        self.write("ret void")

    def prepare(self, nodes: list[Scalar]) -> None:
        """Compute what all rows share. If a turn takes only some replicas, it loads its part of that."""
        for node in nodes:
            self.value(node)
        if self.plan.lanes < self.layout.replicas:
            varying = [node for node in nodes if node.operation not in ("constant", "word")]
            self.shared = {node.key: self.on_stack(self.values.pop(node.key), _type_of(node)) for node in varying}
            self.lanes = self.plan.lanes
            self.set_width(self.lanes)

    def on_stack(self, value: str, kind: str = "F") -> str:
        if kind == "B":
            value, kind = self.write("$ = sext {B} {0} to {W}", value), "W"
        return self.write("$ = alloca {0}, align 64\nstore {0} {1}, ptr $", self.names[kind], value)

    def own_lanes(self, address: str, element: str = "") -> str:
        return self.address(address, element or self.float, "%lane")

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

    def value(self, node: Scalar) -> str:
        """The name of a node's value. Whatever is missing for it is computed now."""
        pending = [node]
        while pending:
            last = pending[-1]
            if last.key in self.values:
                pending.pop()
            elif last.key not in self.shared and (missing := [x for x in last.operands if x.key not in self.values]):
                pending += reversed(missing)
            else:
                self.values[last.key] = self.computed(last)
        return self.values[node.key]

    def computed(self, node: Scalar) -> str:
        if node.key in self.shared:
            element = self.float if _type_of(node) == "F" else "i32"
            loaded = self.load(self.own_lanes(self.shared[node.key], element), element, self.width)
            return self.write("$ = icmp slt {W} {0}, zeroinitializer", loaded) if _type_of(node) == "B" else loaded
        operands = [self.values[operand.key] for operand in node.operands]
        if node.operation == "look_up":
            return self.read_cell(node.value, *operands)
        return self.read(node.value) if node.operation == "input" else self.operation(node, operands)

    def compute_and_write_fields(self, outputs: dict[Place, Scalar], read: set[str]) -> None:
        """A number is written as soon as it is known, which frees its register, unless its field is also read."""
        places = sorted(place for place in outputs if place.kind in ("add", "store"))
        size = 3 if self.layout.replicas == 1 else 1
        groups = [places[start : start + size] for start in range(0, len(places), size)]
        order = scheduled([*outputs.values()], {*self.values, *self.shared}, self.plan.spacing)
        position = {node.key: index for index, node in enumerate(order)}
        due = defaultdict(list)
        for group in groups:
            last = max(position.get(unsigned(outputs[place]).key, len(order)) for place in group)
            due[len(order) if group[0].name in read else last].append(group)
        for index, node in enumerate(order):
            self.value(node)
            for group in due[index]:
                self.write_field(group[0], [self.value(outputs[place]) for place in group])
        values = {place: self.value(node) for place, node in outputs.items()}
        for group in due[len(order)]:
            self.write_field(group[0], [values[place] for place in group])

    def read(self, place: Place) -> str:
        replicas = self.lanes
        per_row = [lane // replicas for lane in range(self.width)]
        match place.kind:
            case "field":
                return self.read_field(place)
            case "column":
                first = self.address(self.arrays[place.name], self.float, "%row")
                return self.pick(self.load(first, self.float, self.rows), self.float, self.rows, per_row)
            case "table" if self.layout.replicas == 1 and place.slot >= 4:
                start = place.axis - place.axis % 4  # four numbers at once, as for a bead; tables are padded
                starts = self.table_entries(place)
                return self.transpose(
                    (place.name, start),
                    lambda: [self.address(each, self.float, start) for each in starts],
                    place.axis % 4,
                )
            case "bead" | "table":
                starts = self.table_entries(place) if place.kind == "table" else self.bead_entries(place)
                addresses = [self.address(start, self.float, place.axis) for start in starts]
                scalars = [self.write("$ = load {float}, ptr {0}", address) for address in addresses]
                return self.pick(self.assemble(scalars, self.float), self.float, self.rows, per_row)
            case "bead_index":
                scalars = [self.write("$ = trunc i64 {0} to i32", bead) for bead in self.beads[place.slot]]
                return self.pick(self.assemble(scalars, "i32"), "i32", self.rows, per_row)
        element = "i32" if place.kind == "replica_word" else self.float
        loaded = self.load(self.arrays[place.name], element, replicas)
        return self.pick(loaded, element, replicas, [lane % replicas for lane in range(self.width)])

    def bead_entries(self, place: Place) -> list[str]:
        return [self.address(self.arrays[place.name], self.float, bead) for bead in self.beads[place.slot]]

    def table_entries(self, place: Place) -> list[str]:
        """The address of the first number for each row's kinds. It is worked out once for each table."""
        template = """$a = load i32, ptr {0}
            $b = load i32, ptr {1}
            $c = mul i32 $a, {2}
            $d = add i32 $c, $b
            $ = zext i32 $d to i64"""
        if place.name not in self.entries:
            kinds = [[self.address(self.arrays["kind"], "i32", bead) for bead in beads] for beads in self.beads[:2]]
            entry_type = f"[{place.slot} x {self.float}]"
            self.entries[place.name] = [
                self.address(self.arrays[place.name], entry_type, self.write(template, *both, KINDS))
                for both in zip(*kinds, strict=True)
            ]
        return self.entries[place.name]

    def assemble(self, scalars: list[str], element: str) -> str:
        vector = "poison"
        for lane, scalar in enumerate(scalars):
            template = "$ = insertelement <{0} x {1}> {2}, {1} {3}, i32 {4}"
            vector = self.write(template, self.rows, element, vector, scalar, lane)
        return vector

    def field_addresses(self, name: str, slot: int, axis: int) -> list[str]:
        bead_type = f"[{self.layout.axes * self.layout.replicas} x {self.float}]"
        starts = [self.address(self.arrays[name], bead_type, bead) for bead in self.beads[slot]]
        return [self.own_lanes(self.address(start, self.float, axis * self.layout.replicas)) for start in starts]

    def load_rows(self, addresses: list[str], count: int) -> str:
        return self.join([self.load(address, self.float, count) for address in addresses], count)

    def read_field(self, place: Place) -> str:
        if self.layout.replicas > 1:
            return self.load_rows(self.field_addresses(*place[1:]), self.lanes)
        # Loading whole beads and transposing them is faster than three gathers.
        return self.transpose((place.name, place.slot), lambda: self.field_addresses(*place[1:3], 0), place.axis)

    def transpose(self, key: tuple[str, int | str], addresses: Callable[[], list[str]], axis: int) -> str:
        """One of the four numbers at each lane's address. They are loaded once for each `key`."""
        if self.width == 1:
            return self.load(self.address(addresses()[0], self.float, axis), self.float, 1)
        if key not in self.transposed:
            each = addresses()
            self.transposed[key] = self.transposed_fours([self.load_rows(each[start::4], 4) for start in range(4)])
        return self.transposed[key][axis]

    def transposed_fours(self, vectors: list[str]) -> list[str]:
        """Transpose each 4 × 4 block of four vectors. No number leaves its 128 bits, which is what shuffles do best."""

        def mixed(a: str, b: str, picks: tuple[int, ...]) -> str:
            lanes = [start + pick % 4 + self.width * (pick // 4) for start in range(0, self.width, 4) for pick in picks]
            return self.shuffle(a, b, self.float, self.width, lanes)

        a, b, c, d = vectors
        halves = [(mixed(a, b, picks), mixed(c, d, picks)) for picks in ((0, 4, 1, 5), (2, 6, 3, 7))]
        return [mixed(*pair, picks) for pair in halves for picks in ((0, 1, 4, 5), (2, 3, 6, 7))]

    def write_fours(self, addresses: list[str], vectors: list[str], adding: bool) -> None:
        """Write each lane's four numbers to its address."""
        fours = self.transposed_fours(vectors)
        for lane, address in enumerate(addresses):
            start = lane - lane % 4
            self.write_part(
                address, self.pick(fours[lane % 4], self.float, self.width, range(start, start + 4)), 4, adding
            )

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
            numbers = [values[place] for place in (first, *others)]
            if self.width == 1:
                self.write_part(self.cell_addresses(first, cell)[0], self.join(numbers, 1), CELL, first.kind == "tally")
            else:
                self.write_fours(self.cell_addresses(first, cell), numbers, first.kind == "tally")

    def write_field(self, place: Place, vectors: list[str]) -> None:
        """Row after row, since two may have the same bead. With one replica all three axes are written at once."""
        addresses, adding = self.field_addresses(*place[1:]), place.kind == "add"
        if self.layout.replicas == 1:
            self.write_fours(addresses, [*vectors, "zeroinitializer"], adding)
            return
        for row, address in enumerate(addresses):
            part = self.pick(vectors[0], self.float, self.width, range(row * self.lanes, (row + 1) * self.lanes))
            self.write_part(address, part, self.lanes, adding)

    def write_part(self, address: str, part: str, count: int, adding: bool) -> None:
        if adding:
            old = self.load(address, self.float, count)
            part = self.write("$ = fadd contract nsz <{0} x {float}> {1}, {2}", count, old, part)
        self.store(address, part, count)

    def accumulate(self, total: str, value: str, count: str) -> None:
        """Add the rows that exist to a running sum; padding rows may hold anything."""
        if self.rows == 1:
            self.write_part(total, value, self.width, adding=True)
            return
        offsets = ", ".join(f"i32 {lane // self.lanes}" for lane in range(self.width))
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

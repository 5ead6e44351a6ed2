"""A kernel: one graph, applied to every row of a table of bead indices, in every replica.

This is all that an emitter is told. It says what is read and written, and nothing of how data are
laid out or how the work is spread over vector lanes or threads.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import Literal, NamedTuple

from cgrna.compiler.geometry import Vector
from cgrna.compiler.graph import Number, Scalar, in_order, lift, maximum, minimum, values_only

KINDS = 16  # a table has this many columns, stored row by row
CELL = 4  # a cell holds this many numbers, such as the coefficients of a cubic

Kind = Literal[
    # read
    "field",  # a vector per bead and replica: `axis` of the bead in `slot`
    "column",  # a number per row
    "bead",  # a number per bead: that of the bead in `slot`
    "table",  # number `axis` of the `slot` numbers for the kinds of the first two beads, which are in the array "kind"
    "replica",  # a number per replica
    "replica_word",  # a 32-bit word per replica
    "bead_index",  # the index of the bead in `slot`, as a word
    "cell",  # number `axis` of a computed cell, in a [cell, replica, 4] array; see `look_up`
    "shared_cell",  # the same in a [cell, 4] array, which all replicas share
    # written
    "add",  # added to a field; a bead may occur in many rows
    "store",  # replaces a field; each bead occurs in one row
    "sum",  # summed over the rows, replacing a number per replica
    "row",  # kept for each row and replica
    "tally",  # added to number `axis` of the kernel's `cell`, in a [cell, replica, 4] array
    "put",  # replaces that number; each cell occurs in one row
]


class Place(NamedTuple):
    """Where a kernel reads or writes one number: in the array called `name`."""

    kind: Kind
    name: str
    slot: int = 0
    axis: int = 0


def read(kind: Kind, name: str, slot: int = 0, axis: int = 0) -> Scalar:
    return Scalar("input", value=Place(kind, name, slot, axis))


def read_vector(name: str, slot: int = 0) -> Vector:
    return Vector(*(read("field", name, slot, axis) for axis in range(3)))


def write_vector(kind: Kind, name: str, vector: Vector, slot: int = 0) -> dict[Place, Scalar]:
    return {Place(kind, name, slot, axis): component for axis, component in enumerate(vector)}


def clamped_cell(cell: Number, count: Number) -> Scalar:
    """A whole number brought within a table of `count` cells. NaN gives the first."""
    return minimum(maximum(cell, 0), lift(count) - 1)


def look_up(name: str, cell: Number, count: Number, shared: bool = False) -> list[Scalar]:
    """The numbers in one of a table's `count` cells. They count as constants in derivatives."""
    kind: Kind = "shared_cell" if shared else "cell"
    return [Scalar("look_up", (clamped_cell(cell, count),), Place(kind, name, 0, axis)) for axis in range(CELL)]


def write_cell(kind: Kind, name: str, numbers: Sequence[Number]) -> dict[Place, Scalar]:
    return {Place(kind, name, 0, axis): lift(numbers[axis]) for axis in range(CELL)}


def places_read(outputs: list[Scalar]) -> list[Place]:
    return [node.value for node in in_order(outputs) if node.operation in ("input", "look_up")]


def same_in_every_row(roots: list[Scalar]) -> list[Scalar]:
    """The nodes that depend on the replica alone, and so are computed before the loop."""
    found: dict[bytes, Scalar] = {}
    for node in in_order(roots):
        per_row = node.operation == "input" and node.value.kind not in ("replica", "replica_word")
        if not per_row and all(operand.key in found for operand in node.operands):
            found[node.key] = node
    return list(found.values())


@dataclass(frozen=True, eq=False)
class Kernel:
    """`outputs` computed for rows of `slots` beads.

    `active`, if given, is a comparison that is false only where every output is zero. An emitter
    may use it to skip work, of which there is little if the rows are `mostly_active`.
    `cell` is a `clamped_cell`, for outputs of the kinds "tally" and "put".
    """

    slots: int
    outputs: dict[Place, Scalar]
    active: Scalar | None = None
    cell: Scalar | None = None
    mostly_active: bool = False

    @cached_property
    def roots(self) -> list[Scalar]:
        """What is computed: the outputs, then `cell` and `active` if there are any."""
        return values_only([*self.outputs.values(), *(root for root in (self.cell, self.active) if root is not None)])

    @cached_property
    def nodes(self) -> list[Scalar]:
        """Those that are computed for each row."""
        shared = {node.key for node in same_in_every_row(self.roots)}
        return [node for node in in_order(self.roots) if node.key not in shared]

    @cached_property
    def arrays(self) -> list[str]:
        """The names of the arrays that the kernel touches, in the order in which it takes them."""
        places = [*places_read(self.roots), *self.outputs]
        names = {place.name for place in places if place.kind != "bead_index"}
        return sorted(names | {"kind" for place in places if place.kind == "table"})

    @cached_property
    def digest(self) -> str:
        """Identifies what the kernel computes."""
        layout = repr((self.slots, list(self.outputs))).encode()
        return sha256(layout + b"".join(root.key for root in self.roots)).hexdigest()

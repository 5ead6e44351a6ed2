"""A kernel: one graph, applied to every row of a table of bead indices, in every replica.

This is all that an emitter is told. It says what is read and written, and nothing of how data are
laid out or how the work is spread over vector lanes or threads.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from typing import Literal, NamedTuple

from cgrna.compiler.geometry import Vector
from cgrna.compiler.graph import Scalar, in_order

KINDS = 16  # a table has this many columns, stored row by row

Kind = Literal[
    # read
    "field",  # a vector per bead and replica: `axis` of the bead in `slot`
    "column",  # a number per row
    "bead",  # a number per bead: that of the bead in `slot`
    "table",  # a number per pair of kinds: of the first two beads, whose kinds are in the array "kind"
    "replica",  # a number per replica
    "replica_word",  # a 32-bit word per replica
    "bead_index",  # the index of the bead in `slot`, as a word
    # written
    "add",  # added to a field; a bead may occur in many rows
    "store",  # replaces a field; each bead occurs in one row
    "sum",  # summed over the rows, replacing a number per replica
    "row",  # kept for each row and replica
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


def places_read(outputs: list[Scalar]) -> list[Place]:
    return [node.value for node in in_order(outputs) if node.operation == "input"]


@dataclass(frozen=True, eq=False)
class Kernel:
    """`outputs` computed for rows of `slots` beads.

    `active`, if given, is a comparison that is false only where every output is zero. An emitter
    may use it to skip work.
    """

    slots: int
    outputs: dict[Place, Scalar]
    active: Scalar | None = None

    @property
    def roots(self) -> list[Scalar]:
        return [*self.outputs.values(), *([] if self.active is None else [self.active])]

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

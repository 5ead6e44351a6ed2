"""Emit a kernel as a CUDA device function: each thread of a team loops over its fraction of the rows.

The function sees one replica. Its fields are [bead, xyz], and its cell tables [cell, 4].
"""

from __future__ import annotations

import math
import struct
from functools import lru_cache
from hashlib import sha256
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from cgrna.compiler.graph import TINY, Scalar, apply, in_order, maximum, minimum, rewrite, where
from cgrna.compiler.kernel import CELL, KINDS, Kernel, Kind, Place, same_in_every_row
from cgrna.compiler.polynomials import PRECISIONS, polynomial_rules

# The type and the expression of each operation. {f} is the suffix of the maths functions for floats.
OPERATIONS = {
    "add": ("Real", "{0} + {1}"),
    "multiply": ("Real", "{0} * {1}"),
    "negate": ("Real", "-{0}"),
    "reciprocal": ("Real", "1 / {0}"),
    "rsqrt": ("Real", f"rsqrt{{f}}({{0}} < Real({TINY}) ? Real({TINY}) : {{0}})"),
    "exp": ("Real", "exp{f}({0})"),
    "log": ("Real", "log{f}({0})"),
    "abs": ("Real", "fabs{f}({0})"),
    "round": ("Real", "rint{f}({0})"),
    "less": ("bool", "{0} < {1}"),
    "where": ("Real", "{0} ? {1} : {2}"),
    "word_add": ("unsigned", "{0} + {1}"),
    "word_xor": ("unsigned", "{0} ^ {1}"),
    "word_rotate": ("unsigned", "{0} << {1} | {0} >> (32 - {1})"),
    "uniform": ("Real", f"(Real({{0}} >> 9) + Real(0.5)) * Real({2.0**-23})"),
}

# What the function does with an array: reads it, writes it, or adds to the working space that stands for it.
Use = Literal["read", "write", "fine", "coarse", "parts"]


class Parameter(NamedTuple):
    name: str
    kind: Kind
    use: Use


class Function(NamedTuple):
    """`name(team, count, rows, *parameters)`. Kernels that differ only in the names of their arrays share one."""

    name: str
    source: str
    parameters: tuple[Parameter, ...]


def added_word(kind: Kind, dtype: str) -> str:
    """The integer in which additions are gathered. A tally may hold far smaller numbers than a force."""
    return "int" if (kind, dtype) == ("add", "float32") else "long long"


@lru_cache(maxsize=1024)
def emit(kernel: Kernel, dtype: str) -> Function:
    return _Writer(kernel, dtype).function()


def _lowered(roots: list[Scalar], dtype: str) -> list[Scalar]:
    """exp and log are the card's own, with the CPU's range. Its sin, cos and atan2 branch, so those are ours."""
    low, high = PRECISIONS[dtype].exp_range
    own = {
        "exp": lambda x: apply("exp", minimum(high, maximum(low, x))),
        "log": lambda x: where(x > 0, apply("log", x), math.nan),
        "sqrt": lambda x: x * apply("rsqrt", x),
    }
    return rewrite(roots, polynomial_rules(dtype) | own)


class _Writer:
    def __init__(self, kernel: Kernel, dtype: str) -> None:
        self.kernel, self.dtype = kernel, dtype
        self.values: dict[bytes, str] = {}
        self.parameters: dict[tuple[str, Use], tuple[str, str, Parameter]] = {}

    def function(self) -> Function:
        kernel, roots = self.kernel, _lowered(self.kernel.roots, self.dtype)
        outputs = dict(zip(kernel.outputs, roots, strict=False))
        sums = {place: f"sum{index}" for index, place in enumerate(outputs) if place.kind == "sum"}
        before = self.compute(same_in_every_row(roots))
        body = [f"const unsigned bead{slot} = rows[{kernel.slots} * row + {slot}];" for slot in range(kernel.slots)]
        if kernel.active is not None and not any(place.kind == "row" for place in outputs):
            body += [*self.compute(roots[-1:]), f"if (!{self.values[roots[-1].key]}) continue;"]
        body += self.compute(roots)
        cell = "" if kernel.cell is None else self.values[roots[len(outputs)].key]
        body += self.write({place: self.values[node.key] for place, node in outputs.items()}, cell)
        body += [f"{total} += {self.values[outputs[place].key]};" for place, total in sums.items()]
        lines = [
            "const Rows own = team.rows_of(*count);",
            *(f"Real {total} = 0;" for total in sums.values()),
            "if (own.first < own.end) {",
            *(f"    {line}" for line in before),
            "#pragma unroll 1",
            "    for (unsigned row = own.first; row < own.end; ++row) {",
            *(f"        {line}" for line in body),
            "    }",
            "}",
            *(f"leave_part(team, {self.array(place, 'parts')}, {total});" for place, total in sums.items()),
        ]
        declared = "".join(f", {element}* {symbol}" for element, symbol, _ in self.parameters.values())
        text = f"(const Team& team, const long long* count, const unsigned* rows{declared}) {{\n"
        text += "".join(f"    {line}\n" for line in lines) + "}\n"
        name = "kernel_" + sha256(text.encode()).hexdigest()[:16]
        return Function(name, f"INLINE void {name}{text}", tuple(each for *_, each in self.parameters.values()))

    def array(self, place: Place, use: Use, element: str = "Real") -> str:
        declared = f"const {element}" if use == "read" else element
        new = declared, f"array{len(self.parameters)}", Parameter(place.name, place.kind, use)
        return self.parameters.setdefault((place.name, use), new)[1]

    def compute(self, outputs: list[Scalar]) -> list[str]:
        lines = []
        for node in in_order(outputs):
            if node.key in self.values:
                continue
            if node.operation in ("constant", "word"):
                self.values[node.key] = f"{node.value}u" if node.operation == "word" else self.constant(node.value)
                continue
            operands = [self.values[operand.key] for operand in node.operands]
            if node.operation in ("input", "look_up"):
                element, expression = self.read(node.value, *operands)
            else:
                element, template = OPERATIONS[node.operation]
                expression = template.format(*operands, f="f" if self.dtype == "float32" else "")
            self.values[node.key] = f"v{len(self.values)}"
            lines.append(f"const {element} {self.values[node.key]} = {expression};")
        return lines

    def constant(self, value: float) -> str:
        with np.errstate(over="ignore"):
            rounded = float(np.dtype(self.dtype).type(value))
        if math.isfinite(rounded):
            return f"Real({rounded!r})"
        return f"Real(__longlong_as_double(0x{struct.pack('>d', rounded).hex()}))"

    def read(self, place: Place, cell: str = "") -> tuple[str, str]:
        if place.kind == "bead_index":
            return "unsigned", f"bead{place.slot}"
        element = "unsigned" if place.kind == "replica_word" else "Real"
        return element, f"{self.array(place, 'read', element)}[{self.index(place, cell)}]"

    def index(self, place: Place, cell: str) -> str:
        match place.kind:
            case "field" | "add" | "store":
                return f"3 * bead{place.slot} + {place.axis}"
            case "cell" | "shared_cell" | "tally" | "put":
                return f"{CELL} * (unsigned){cell} + {place.axis}"
            case "column" | "row":
                return "row"
            case "bead":
                return f"bead{place.slot}"
            case "table":
                kinds = self.array(Place("bead", "kind"), "read", "int")
                return f"({KINDS} * {kinds}[bead0] + {kinds}[bead1]) * {place.slot} + {place.axis}"
        return "0"

    def write(self, values: dict[Place, str], cell: str) -> list[str]:
        lines = [
            f"{self.array(place, 'write')}[{self.index(place, cell)}] = {value};"
            for place, value in values.items()
            if place.kind in ("store", "put", "row")
        ]
        added = sorted(place for place in values if place.kind in ("add", "tally"))
        for _, (first, *others) in groupby(added, key=lambda place: place[:3]):
            fine, coarse = self.array(first, "fine", added_word(first.kind, self.dtype)), self.array(first, "coarse")
            index, numbers = self.index(first, cell), ", ".join(values[place] for place in (first, *others))
            lines.append(f"add<{len(others) + 1}>({fine} + {index}, {coarse} + {index}, {{{numbers}}});")
        return lines

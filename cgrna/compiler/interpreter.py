"""Evaluate graphs and kernels with numpy: slow, plain, and the check on every emitter."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cgrna.compiler.graph import OPERATIONS, Scalar, in_order
from cgrna.compiler.kernel import KINDS, Kernel, Place


def evaluate(outputs: list[Scalar], look_up: Callable[[Place], Any]) -> list[Any]:
    """The values of `outputs`, given a function that returns the value of each input."""
    values: dict[bytes, Any] = {}
    with np.errstate(all="ignore"):  # both sides of a `where` are computed, and words wrap around
        for node in in_order(outputs):
            if node.operation == "input":
                values[node.key] = look_up(node.value)
            elif node.operation == "look_up":
                table, cell = look_up(node.value), np.asarray(values[node.operands[0].key]).astype(int)
                replicas = (np.arange(table.shape[1]),) if node.value.kind == "cell" else ()
                values[node.key] = table[cell, *replicas, node.value.axis]
            elif node.operands:
                operands = (values[operand.key] for operand in node.operands)
                values[node.key] = OPERATIONS[node.operation](*operands)
            else:
                values[node.key] = np.uint32(node.value) if node.operation == "word" else node.value
    return [values[output.key] for output in outputs]


def evaluate_rows(outputs: list[Scalar], rows: np.ndarray, arrays: Mapping[str, np.ndarray]) -> list[Any]:
    """Each output as an array that broadcasts to [row, replica]. Fields are [bead, xyz, replica]."""

    def look_up(place: Place) -> np.ndarray:
        match place.kind:
            case "field":
                return arrays[place.name][rows[:, place.slot], place.axis]
            case "column":
                return arrays[place.name][: len(rows), None]
            case "bead":
                return arrays[place.name][rows[:, place.slot], None]
            case "table":
                return arrays[place.name][arrays["kind"][rows[:, :2]] @ [KINDS, 1] * place.slot + place.axis, None]
            case "bead_index":
                return rows[:, place.slot, None].astype(np.uint32)
        return arrays[place.name]

    return evaluate(outputs, look_up)


def run(kernel: Kernel, rows: np.ndarray, arrays: Mapping[str, np.ndarray]) -> None:
    """Do to `arrays` what the compiled kernel would."""
    values = evaluate_rows(kernel.roots, rows, arrays)
    for place, value in zip(kernel.outputs, values, strict=False):
        target = arrays[place.name]
        replicas = target.shape[1 if place.kind in ("tally", "put") else -1]
        per_row = np.broadcast_to(value, (len(rows), replicas))
        match place.kind:
            case "add":
                np.add.at(target[:, place.axis], rows[:, place.slot], per_row)
            case "store":
                target[rows[:, place.slot], place.axis] = per_row
            case "sum":
                target[:] = per_row.sum(axis=0)
            case "row":
                target[: len(rows)] = per_row
            case "tally" | "put":
                cells = np.broadcast_to(values[len(kernel.outputs)], per_row.shape).astype(int), np.arange(replicas)
                if place.kind == "put":
                    target[*cells, place.axis] = 0
                np.add.at(target[..., place.axis], cells, per_row)

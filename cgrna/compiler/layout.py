"""How arrays lie in the host's memory, and so what a CPU's vector lanes hold."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from cgrna.compiler.kernel import CELL

LANES = 16
ALIGNMENT = 64
# Tables are padded by this many rows, so that a kernel may always take a whole vector of them.
ROW_PADDING = 32


@dataclass(frozen=True)
class Layout:
    """Fields are [bead, axis, replica], with one spare bead at the end that padding rows point to.

    With 16 replicas the lanes are replicas, and every load is a whole vector. With one, the lanes
    are interactions; a bead then has a fourth, unused axis, so that one load fetches its position.
    Only a GPU takes any other number of replicas.
    """

    replicas: int
    dtype: str = "float32"

    def __post_init__(self) -> None:
        if self.replicas < 1 or self.dtype not in ("float32", "float64"):
            raise ValueError(f"There is no layout for {self.replicas} replicas in {self.dtype}.")

    @property
    def axes(self) -> int:
        return 4 if self.replicas == 1 else 3

    def field(self, beads: int) -> np.ndarray:
        return aligned_zeros((beads + 1, self.axes, self.replicas), self.dtype)

    def per_replica(self) -> np.ndarray:
        return aligned_zeros((self.replicas,), self.dtype)

    def per_row(self, rows: int) -> np.ndarray:
        return aligned_zeros((rows + ROW_PADDING, self.replicas), self.dtype)

    def cells(self, count: int, shared: bool = False) -> np.ndarray:
        return aligned_zeros((count, CELL) if shared else (count, self.replicas, CELL), self.dtype)

    def column(self, values: np.ndarray) -> np.ndarray:
        """Values per row or per bead, padded. Kinds, which are whole numbers, stay so."""
        if values.dtype.kind == "i":
            return np.concatenate([values, np.zeros(ROW_PADDING)]).astype(np.int32)
        return np.concatenate([values, np.ones(ROW_PADDING)]).astype(self.dtype)


class Scratch(np.ndarray):
    """`array.view(Scratch)` is for kernels alone. A back end may keep it to itself, and zero it between runs."""


class RowTable:
    """Rows of bead indices for kernels to run over. `count[0]` says how many are in use."""

    def __init__(self, rows: np.ndarray, beads: int) -> None:
        padding = np.full((ROW_PADDING, rows.shape[1]), beads)
        self.indices = np.concatenate([rows, padding]).astype(np.uint32, order="C")
        self.count = np.array([len(rows)], dtype=np.int64)

    @property
    def rows(self) -> np.ndarray:
        return self.indices[: self.count[0]]


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + ALIGNMENT, np.uint8)
    start = -memory.ctypes.data % ALIGNMENT
    return memory[start : start + size].view(dtype).reshape(shape)

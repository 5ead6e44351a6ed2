"""Many sums over the same pairs of beads, each of a tabulated function of their distance.

A function is a cubic in each cell of distance. One pass over the pairs tallies 1, t, t² and t³ in their
cells, with t the place within the cell. Every sum is then a product of that histogram with a table, so
the cost grows with the pairs plus the sums, and not with their product. For the forces, the tables are
blended into one, and a second pass over the pairs differentiates it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cgrna.compiler.geometry import distance
from cgrna.compiler.graph import Scalar, apply, lift, minimum, where
from cgrna.compiler.kernel import CELL, Kernel, Place, clamped_cell, look_up, read, read_vector, write_cell


def _dot(a: Sequence[Scalar], b: Sequence[Scalar]) -> Scalar:
    return sum((x * y for x, y in zip(a, b, strict=True)), lift(0))


@dataclass(frozen=True, eq=False)
class PairTables:
    """`cubics` is [sum, kind, cell, power], and each row of `pairs` is of one of those `kinds`.

    Cell n is centred on the distance n × `spacing`, and t runs from -1/2 to 1/2 across it. Beyond the
    centre of the last cell every function is constant. Sort the pairs by kind: that keeps cells in cache.
    """

    pairs: np.ndarray
    kinds: np.ndarray
    cubics: np.ndarray
    spacing: float

    @property
    def sums(self) -> int:
        return len(self.cubics)

    @property
    def cells(self) -> int:
        return self.cubics.shape[1] * self.cubics.shape[2]

    def columns(self) -> dict[str, np.ndarray]:
        """What the kernels read: for each pair, then for each cell."""
        flat = self.cubics.reshape(self.sums, -1, CELL)
        cubics = {f"cubic {n} {power}": flat[n, :, power] for n in range(self.sums) for power in range(CELL)}
        return {"first cell": self.kinds * float(self.cubics.shape[2]), "cell": np.arange(float(self.cells))} | cubics

    def _cell_of_pair(self) -> tuple[Scalar, list[Scalar]]:
        """A pair's cell, and the powers of its place there."""
        r = distance(read_vector("position", 0), read_vector("position", 1))
        place = minimum(self.cubics.shape[2] - 1, r / self.spacing)
        nearest = apply("round", place)
        return read("column", "first cell") + nearest, [(place - nearest) ** power for power in range(CELL)]

    def _cubic(self, n: int) -> list[Scalar]:
        return [read("column", f"cubic {n} {power}") for power in range(CELL)]

    def _tallies(self) -> list[Scalar]:
        return look_up("cells", read("column", "cell"), self.cells)

    def _filling(self, numbers: Sequence[Scalar], active: Scalar | None = None) -> Kernel:
        return Kernel(1, write_cell("put", "cells", numbers), active, clamped_cell(read("column", "cell"), self.cells))

    @cached_property
    def summing_kernels(self) -> list[Kernel]:
        """Clear the histogram, tally the pairs, and write each sum. Most cells stay empty, and are skipped."""
        (cell, powers), tallies = self._cell_of_pair(), self._tallies()
        sums = {Place("sum", f"sum {n}"): _dot(self._cubic(n), tallies) for n in range(self.sums)}
        return [
            self._filling([lift(0)] * CELL),
            Kernel(2, write_cell("tally", "cells", powers), cell=clamped_cell(cell, self.cells)),
            Kernel(1, sums, tallies[0] > 0),
        ]

    def blend_kernel(self, weights: Sequence[Scalar]) -> Kernel:
        """Puts a weighted sum of the tables in place of the histogram, wherever that has a pair."""
        occupied, by_power = self._tallies()[0] > 0, zip(*map(self._cubic, range(self.sums)), strict=True)
        return self._filling([where(occupied, _dot(weights, each), 0) for each in by_power], occupied)

    def blended_value(self) -> Scalar:
        cell, powers = self._cell_of_pair()
        return _dot(look_up("cells", cell, self.cells), powers)


def hermite_cubics(values: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """[..., cell, power] from a function's values and slopes (per cell width) at the edges of the cells."""
    mean, rise = (values[..., 1:] + values[..., :-1]) / 2, np.diff(values)
    mean_slope, bend = (slopes[..., 1:] + slopes[..., :-1]) / 2, np.diff(slopes)
    return np.stack([mean - bend / 8, 1.5 * rise - mean_slope / 2, bend / 2, 2 * (mean_slope - rise)], axis=-1)

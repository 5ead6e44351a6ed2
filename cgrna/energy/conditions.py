"""A conformation's energy at every temperature and salt in a range, from a few stored numbers.

The compiled terms are evaluated on a small Chebyshev grid in T and ln(salt). Interpolating between
those values restates no formula, so it serves any term, a user's included.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander

from cgrna.compiler.interpreter import evaluate
from cgrna.compiler.kernel import places_read
from cgrna.compiler.program import Call
from cgrna.energy.block import Block, pair_parts
from cgrna.energy.kernels import energy_kernel
from cgrna.energy.model import Model
from cgrna.energy.term import CONDITIONS, CollectiveInteractions, Interactions, PairInteractions


def _nodes(low: float, high: float, count: int) -> np.ndarray:
    return np.array([low]) if low == high else low + (high - low) * (chebpts2(count) + 1) / 2


def _interpolation_weights(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    if len(nodes) == 1:
        return np.ones((len(points), 1))
    middle, half, degree = (nodes[-1] + nodes[0]) / 2, (nodes[-1] - nodes[0]) / 2, len(nodes) - 1
    at_nodes, at_points = (chebvander((x - middle) / half, degree) for x in (nodes, points))
    return np.linalg.solve(at_nodes.T, at_points.T).T


@dataclass(frozen=True, eq=False)
class ConditionGrid:
    temperatures: np.ndarray
    salts: np.ndarray

    @classmethod
    def spanning(cls, temperatures: tuple[float, float], salts: tuple[float, float]) -> ConditionGrid:
        """Enough nodes for the TIS energy of a small RNA to within 0.001 kcal/mol."""
        log_salts = np.log(salts)
        count = math.ceil(3 + 1.4 * (log_salts[1] - log_salts[0]))
        return cls(_nodes(*temperatures, 5), np.exp(_nodes(log_salts[0], log_salts[1], count)))

    def __len__(self) -> int:
        return len(self.temperatures) * len(self.salts)

    def weights(self, temperatures: np.ndarray, salts: np.ndarray) -> np.ndarray:
        """[condition, node], such that weights @ energies at the nodes is the energy at each condition."""
        along_temperature = _interpolation_weights(self.temperatures, temperatures)
        along_salt = _interpolation_weights(np.log(self.salts), np.log(salts))
        return (along_temperature[:, :, None] * along_salt[:, None, :]).reshape(len(temperatures), -1)


def _conditions_of(term: Interactions) -> set[str]:
    parts = term.sums if isinstance(term, CollectiveInteractions) else ()
    read = {place.name for place in places_read(energy_kernel(term).roots)}
    return read.union(*map(_conditions_of, parts)) & set(CONDITIONS)


def _longest_cutoff_at(term: PairInteractions, grid: ConditionGrid) -> tuple[float, float]:
    """A neighbour list made for this temperature and salt serves every node."""
    temperatures, salts = (each.ravel() for each in np.meshgrid(grid.temperatures, grid.salts))
    nodes = dict(zip(CONDITIONS, (temperatures, salts), strict=True))
    [cutoffs] = evaluate([term.cutoff], lambda place: nodes.get(place.name, 0.0))
    return temperatures[np.argmax(cutoffs)], salts[np.argmax(cutoffs)]


class GridProbe:
    """Measures the energy of `model` at every node, for the positions that `block` holds."""

    def __init__(self, model: Model, grid: ConditionGrid, block: Block) -> None:
        self._block = Block(model, block.layout, grid.temperatures[0], grid.salts[0])
        self._block.arrays["position"] = block.arrays["position"]
        for part in (part for term in model.terms.values() for part in pair_parts(term)):
            self._block.neighbours(part, self._conditions(*_longest_cutoff_at(part, grid)))
        self._evaluations: list[tuple[Interactions, float, float]] = []
        spread = []
        for term in model.terms.values():
            varies = _conditions_of(term)
            for i, temperature in enumerate(grid.temperatures[: None if "temperature" in varies else 1]):
                for j, salt in enumerate(grid.salts[: None if "salt" in varies else 1]):
                    self._evaluations.append((term, temperature, salt))
                    applies = np.zeros((len(grid.temperatures), len(grid.salts)))
                    applies[i if "temperature" in varies else slice(None), j if "salt" in varies else slice(None)] = 1
                    spread.append(applies.ravel())
        self._spread = np.array(spread)

    def _conditions(self, *values: float) -> dict[str, np.ndarray]:
        layout = self._block.layout
        return {name: np.full(layout.replicas, x, layout.dtype) for name, x in zip(CONDITIONS, values, strict=True)}

    def _calls(self, results: np.ndarray) -> list[Call]:
        block = self._block
        calls = block.preparing_calls(block.model.terms.values())
        for (term, *values), total in zip(self._evaluations, results, strict=True):
            calls += block.energy_calls(term, total, self._conditions(*values))
        return calls

    def energies(self) -> np.ndarray:
        """As [replica, node]."""
        return self._block.measure("grid", (len(self._evaluations),), self._calls).T @ self._spread

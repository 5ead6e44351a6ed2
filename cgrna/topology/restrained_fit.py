"""Least squares over atom positions, with the kinds of restraint that crystallographers use."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits


class Restraints(Protocol):
    def misfit(self, positions: np.ndarray) -> tuple[float, np.ndarray]:
        """The sum of squared deviations, and its gradient as [atom, xyz]."""


def combinations(atoms: np.ndarray, coefficients: np.ndarray | Sequence[float], count: int) -> sparse.csr_array:
    """The matrix whose row k sums `coefficients` times the positions of `atoms[k]`, out of `count` atoms."""
    rows = np.repeat(np.arange(len(atoms)), atoms.shape[1])
    values = np.broadcast_to(coefficients, atoms.shape).ravel()
    return sparse.csr_array((values, (rows, atoms.ravel())), shape=(len(atoms), count))


class Points:
    """Linear combinations of atoms, held at `targets`."""

    def __init__(self, matrix: sparse.csr_array, targets: np.ndarray | float) -> None:
        self.matrix, self._back, self.targets = matrix, matrix.T, targets

    def misfit(self, positions: np.ndarray) -> tuple[float, np.ndarray]:
        errors = self.matrix @ positions - self.targets
        return float(np.vdot(errors, errors)), self._back @ (2 * errors)


class Distances:
    """The distances within [pair, 2] atoms, held at `targets` or merely kept `at_least` that long."""

    def __init__(self, pairs: np.ndarray, targets: np.ndarray, count: int, at_least: bool = False) -> None:
        self.pairs, self.targets, self._at_least = pairs, targets, at_least
        self._differences = combinations(pairs, [1.0, -1.0], count)
        self._back = self._differences.T

    def errors(self, positions: np.ndarray) -> np.ndarray:
        return np.linalg.norm(self._differences @ positions, axis=1) - self.targets

    def misfit(self, positions: np.ndarray) -> tuple[float, np.ndarray]:
        vectors = self._differences @ positions
        lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors) + 1e-12)
        errors = np.minimum(lengths - self.targets, 0) if self._at_least else lengths - self.targets
        return float(errors @ errors), self._back @ (vectors * (2 * errors / lengths)[:, None])


class Volumes:
    """The triple product of the arms from the first of [row, 4] atoms to the others, held at `targets`."""

    def __init__(self, atoms: np.ndarray, targets: np.ndarray, count: int) -> None:
        self.atoms, self.targets = atoms, targets
        self._arms = combinations(np.concatenate([atoms[:, [k, 0]] for k in (1, 2, 3)]), [1.0, -1.0], count)
        self._back = self._arms.T

    def misfit(self, positions: np.ndarray) -> tuple[float, np.ndarray]:
        arms = (self._arms @ positions).reshape(3, -1, 3)
        normals = np.cross(arms[[1, 2, 0]], arms[[2, 0, 1]])
        errors = np.einsum("ij,ij->i", arms[0], normals[0]) - self.targets
        return float(errors @ errors), self._back @ (2 * errors[:, None] * normals).reshape(-1, 3)


def fit(positions: np.ndarray, weighted: Sequence[tuple[float, Restraints]], iterations: int) -> np.ndarray:
    """Lower the weighted sum of misfits by L-BFGS."""

    def total(flat: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = 0.0, np.zeros_like(positions)
        for weight, restraints in weighted:
            misfit, slope = restraints.misfit(flat.reshape(-1, 3))
            value += weight * misfit
            gradient += weight * slope
        return value, gradient.ravel()

    options = {"maxiter": iterations, "maxcor": 5}
    with threadpool_limits(1):  # so that the result does not depend on the number of cores
        return minimize(total, positions.ravel(), jac=True, method="L-BFGS-B", options=options).x.reshape(-1, 3)

"""The modes and fluctuations of beads joined by springs. Equations are those of Pinamonti et al. (2015).

With unit masses, a master spring constant of 1 and kT = 1, the covariance C is the pseudo-inverse of the
Hessian M. It is never formed. Six coordinates are tethered, which makes M invertible and strains no spring;
with G the inverse of that matrix and P the projection that removes rigid motions, C = P G P exactly.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import eigh, qr
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, eigsh

from cgrna.analysis.elastic.dissection import Cholesky, coordinates_of
from cgrna.analysis.elastic.models import Springs

RIGID_MOTIONS = 6
ZERO_EIGENVALUE = 1e-9  # rounding leaves a true zero near 1e-15, and a ribosomal RNA's softest mode is near 1e-4
LARGEST_DENSE = 600  # rows; up to here a dense eigensolver is the faster
_COLUMNS_PER_SOLVE = 256


class NotRigid(ValueError):
    """The network has more zero modes than its six rigid motions."""


@dataclass(frozen=True, eq=False)
class Modes:
    """Unit `vectors` as [mode, bead, xyz], and the variance along each, largest first."""

    variances: np.ndarray
    vectors: np.ndarray

    @classmethod
    def ranked(cls, variances: np.ndarray, columns: np.ndarray) -> Modes:
        """Each vector gets the sign that makes its largest component positive."""
        order = np.argsort(-variances)
        vectors = columns.T[order]
        vectors *= np.sign(np.take_along_axis(vectors, abs(vectors).argmax(axis=1)[:, None], axis=1))
        return cls(variances[order], vectors.reshape(len(order), -1, 3))


def rigid_motions(positions: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the translations and rotations, as [coordinate, 6]."""
    centred = positions - positions.mean(axis=0)
    motions = [np.broadcast_to(axis, centred.shape) for axis in np.eye(3)] + [np.cross(a, centred) for a in np.eye(3)]
    return np.linalg.qr(np.reshape(motions, (RIGID_MOTIONS, -1)).T)[0]


def without(basis: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The vectors less their components along an orthonormal basis."""
    return vectors - basis @ (basis.T @ vectors)


def stretch_matrix(positions: np.ndarray, pairs: np.ndarray) -> sparse.csr_array:
    """The change in each pair's distance per unit displacement, as [pair, coordinate]."""
    separations = positions[pairs[:, 1]] - positions[pairs[:, 0]]
    directions = separations / np.linalg.norm(separations, axis=1, keepdims=True)
    entries = np.hstack([-directions, directions]).ravel(), coordinates_of(pairs.ravel()), 6 * np.arange(len(pairs) + 1)
    return sparse.csr_array(entries, shape=(len(pairs), positions.size))


def hessian(positions: np.ndarray, springs: Springs) -> sparse.csr_array:
    """M of Eq. 1, for U = Σ k (r - r0)² / 2."""
    stretch = stretch_matrix(positions, springs.pairs)
    stretch.data *= np.sqrt(springs.stiffness).repeat(6)
    return stretch.T.tocsr() @ stretch


def _is_plainly_loose(beads: int, pairs: np.ndarray) -> bool:
    """Counting springs finds most loose networks, at no cost."""
    if len(pairs) < max(3, 3 * beads - RIGID_MOTIONS) or np.bincount(pairs.ravel(), minlength=beads).min() < 3:
        return True
    joined = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(beads, beads))
    return connected_components(joined, directed=False)[0] > 1


class ElasticNetwork:
    """At least four beads at `positions`, [bead, xyz] in Å. Raises `NotRigid` if the springs leave any loose."""

    def __init__(self, positions: np.ndarray, springs: Springs) -> None:
        if _is_plainly_loose(len(positions), springs.pairs):
            raise NotRigid
        self.positions, self.springs = positions, springs
        self.hessian, self._rigid = hessian(positions, springs), rigid_motions(positions)
        tethers = np.zeros(positions.size)
        tethers[qr(self._rigid.T, mode="r", pivoting=True)[1][:RIGID_MOTIONS]] = self.hessian.diagonal().mean()
        try:
            self._factors = Cholesky(self.hessian + sparse.diags_array(tethers), positions, springs.pairs)
        except np.linalg.LinAlgError:
            raise NotRigid from None
        # Rounding can let a singular matrix through. Its zero mode then swamps any response.
        probe = self._response(self._arbitrary_vector())
        if not np.linalg.norm(self._response(probe)) < np.linalg.norm(probe) / ZERO_EIGENVALUE:
            raise NotRigid

    def _arbitrary_vector(self) -> np.ndarray:
        return np.random.default_rng(0).normal(size=self.positions.size)

    def _response(self, forces: np.ndarray) -> np.ndarray:
        """C times the forces."""
        return without(self._rigid, self._factors.solve(without(self._rigid, forces)))

    def _tethered_block(self, rows: np.ndarray) -> np.ndarray:
        """G among some coordinates."""
        block = np.empty((len(rows), len(rows)))
        for start in range(0, len(rows), _COLUMNS_PER_SOLVE):
            columns = rows[start : start + _COLUMNS_PER_SOLVE]
            forces = np.zeros((self.positions.size, len(columns)))
            forces[columns, np.arange(len(columns))] = 1
            block[start : start + len(columns)] = self._factors.solve(forces)[rows].T
        return block

    def _rigid_part(self) -> np.ndarray:
        """The [coordinate, 6] matrix S for which C = G - R Sᵀ - S Rᵀ, with R the rigid motions."""
        moved = self._factors.solve(self._rigid)
        return moved - self._rigid @ (self._rigid.T @ moved) / 2

    def modes(self, count: int) -> Modes:
        """The softest modes after the six rigid ones. A mode's variance is the inverse of its eigenvalue."""
        size = self.positions.size
        if size <= max(LARGEST_DENSE, 4 * count):
            wanted = RIGID_MOTIONS, RIGID_MOTIONS + count - 1
            eigenvalues, vectors = eigh(self.hessian.toarray(), subset_by_index=wanted)
            return Modes.ranked(1 / eigenvalues, vectors)
        covariance = LinearOperator((size, size), matvec=self._response, dtype=float)
        return Modes.ranked(*eigsh(covariance, count, which="LA", v0=self._arbitrary_vector(), tol=1e-10))

    def mean_square_fluctuations(self) -> np.ndarray:
        """The trace of each bead's block of C, over all modes."""
        diagonal = self._factors.inverse_diagonal() - 2 * (self._rigid * self._rigid_part()).sum(axis=1)
        return diagonal.reshape(-1, 3).sum(axis=1)

    def covariance(self, beads: np.ndarray) -> np.ndarray:
        """The block of C for some beads, with x, y and z of each in turn."""
        rows = coordinates_of(beads)
        rigid_part = self._rigid[rows] @ self._rigid_part()[rows].T
        return self._tethered_block(rows) - rigid_part - rigid_part.T

    def effective_covariance(self, beads: np.ndarray) -> np.ndarray:
        """The covariance of some beads when they alone are superposed: the pseudo-inverse of Eq. 2."""
        rigid = rigid_motions(self.positions[beads])
        return without(rigid, without(rigid, self._tethered_block(coordinates_of(beads))).T)

    def effective_hessian(self, beads: np.ndarray) -> np.ndarray:
        """Eq. 2, M_a - W M_b⁻¹ Wᵀ, for three or more beads. It is found from their covariance, which reuses G."""
        rigid = rigid_motions(self.positions[beads])
        return np.linalg.inv(self.effective_covariance(beads) + rigid @ rigid.T) - rigid @ rigid.T

    def distance_variances(self, pairs: np.ndarray) -> np.ndarray:
        """Eq. 4 for [pair, 2] beads. It equals the stretch under a unit force that pulls the pair apart."""
        stretch, variances = stretch_matrix(self.positions, pairs), np.empty(len(pairs))
        for start in range(0, len(pairs), _COLUMNS_PER_SOLVE):
            some = slice(start, start + _COLUMNS_PER_SOLVE)
            variances[some] = (stretch[some] @ self._factors.solve(stretch[some].T.toarray())).diagonal()
        return variances

"""What a covariance matrix says, and how well two matrices or two profiles agree.

A covariance matrix has the rows x, y and z of each bead in turn.
"""

from __future__ import annotations

import math

import numpy as np

FEWEST_POINTS = 5  # for a correlation


def _blocks(covariance: np.ndarray) -> np.ndarray:
    beads = len(covariance) // 3
    return covariance.reshape(beads, 3, beads, 3)


def square_fluctuations(covariance: np.ndarray) -> np.ndarray:
    """The mean square fluctuation of each bead."""
    return covariance.diagonal().reshape(-1, 3).sum(axis=1)


def cross_correlations(covariance: np.ndarray) -> np.ndarray:
    """<dr_i . dr_j> / sqrt(<dr_i²> <dr_j²>), as [bead, bead]."""
    products = np.einsum("ixjx->ij", _blocks(covariance))
    return products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))


def distance_variance_map(covariance: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Eq. 4 of Pinamonti et al. for every two beads, as [bead, bead]."""
    blocks, separations = _blocks(covariance), positions[:, None] - positions
    directions = separations / (np.linalg.norm(separations, axis=2) + np.eye(len(positions)))[..., None]
    own = np.einsum("ijx,ixy,ijy->ij", directions, np.einsum("ixiy->ixy", blocks), directions)
    return own + own.T - 2 * np.einsum("ijx,ixjy,ijy->ij", directions, blocks, directions)


def rwsip(first: np.ndarray, second: np.ndarray) -> float:
    """The root weighted square inner product of two covariance matrices, Eq. 3 of Pinamonti et al.

    Its numerator, Σ λ_i λ_j (v_i . v_j)² over both sets of eigenvectors, is the trace of their product.
    """
    scale = np.linalg.eigvalsh(first) @ np.linalg.eigvalsh(second)
    return math.sqrt(max(np.vdot(first, second), 0) / scale) if scale > 0 else math.nan


def pearson(first: np.ndarray, second: np.ndarray) -> float:
    """Over the points that both have. NaN if there are too few, or if either is constant."""
    both = np.isfinite(first + second)
    if both.sum() < FEWEST_POINTS or not (np.ptp(first[both]) and np.ptp(second[both])):
        return math.nan
    return float(np.corrcoef(first[both], second[both])[0, 1])


def spearman(first: np.ndarray, second: np.ndarray) -> float:
    """As `pearson`, of the ranks."""
    from scipy.stats import rankdata  # slow to import

    both = np.isfinite(first + second)
    return pearson(rankdata(first[both]), rankdata(second[both]))

"""Means, covariances and error bars of frames that arrive a few at a time."""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh
from scipy.spatial.distance import pdist, squareform

from cgrna.analysis.elastic.network import Modes
from cgrna.topology.superposition import superpose

BLOCKS = 5
FEWEST_PER_BLOCK = 2


class Motion:
    """Sums the displacements of some `sites` from a `target` frame, after superposing those sites alone on it.

    The two halves of the trajectory are kept apart.
    """

    def __init__(self, sites: np.ndarray, target: np.ndarray) -> None:
        self.sites, self.target = sites, target[sites]
        size = self.target.size
        self._counts, self._sums, self._products = np.zeros(2), np.zeros((2, size)), np.zeros((2, size, size))

    def displacements(self, positions: np.ndarray) -> np.ndarray:
        """As [frame, coordinate]."""
        own = positions[:, self.sites]
        return (superpose(own, own, self.target) - self.target).reshape(len(own), -1)

    def add(self, positions: np.ndarray, is_late: np.ndarray) -> None:
        displacements = self.displacements(positions)
        for half in np.unique(is_late).astype(int):
            part = displacements[is_late == half]
            self._counts[half] += len(part)
            self._sums[half] += part.sum(axis=0)
            self._products[half] += part.T @ part

    def mean(self, halves: slice = slice(2)) -> np.ndarray:
        return self._sums[halves].sum(axis=0) / self._counts[halves].sum()

    def covariance(self, halves: slice = slice(2)) -> np.ndarray:
        """<dr dr>, about the mean."""
        mean = self.mean(halves)
        return self._products[halves].sum(axis=0) / self._counts[halves].sum() - np.outer(mean, mean)

    def of_halves(self) -> tuple[np.ndarray, np.ndarray]:
        return self.covariance(slice(0, 1)), self.covariance(slice(1, 2))


class Distances:
    """Sums the distances between every two of some `sites`. No motion is assumed to be small."""

    def __init__(self, sites: np.ndarray) -> None:
        self._sites, self._count = sites, 0
        self._sums = np.zeros((2, len(sites) * (len(sites) - 1) // 2))

    def add(self, positions: np.ndarray) -> None:
        for frame in positions:
            lengths = pdist(frame[self._sites])
            self._sums += lengths, lengths**2
        self._count += len(positions)

    def variances(self) -> np.ndarray:
        """As [site, site]."""
        mean, square = self._sums / self._count
        return squareform(np.maximum(square - mean**2, 0))


def principal_components(covariance: np.ndarray, count: int) -> Modes:
    size = len(covariance)
    variances, vectors = eigh(covariance, subset_by_index=(max(size - count, 0), size - 1))
    return Modes.ranked(np.maximum(variances, 0), vectors)


def blocks_of(number: np.ndarray, replica: np.ndarray) -> np.ndarray:
    """A block for each frame: its replica if there are enough of them, or else a fifth of the whole in order."""
    if len(np.unique(replica)) >= BLOCKS:
        return np.unique(replica, return_inverse=True)[1]
    return np.lexsort((number, replica)).argsort() * BLOCKS // len(number)


def mean_with_error(values: np.ndarray, blocks: np.ndarray) -> tuple[float, float]:
    """The mean, and its standard error from the scatter of the blocks. NaN if the blocks are too short."""
    counts = np.bincount(blocks)
    if len(counts) < BLOCKS or counts.min() < FEWEST_PER_BLOCK:
        return float(values.mean()), np.nan
    return float(values.mean()), float(np.std(np.bincount(blocks, values) / counts, ddof=1) / len(counts) ** 0.5)

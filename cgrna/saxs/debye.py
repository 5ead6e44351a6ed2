"""The Debye sum (Eq. 2) through histograms of distances, so that it costs pairs plus q-points, not their product."""

from __future__ import annotations

import numba
import numpy as np

from cgrna.compiler.program import cached
from cgrna.errors import InputError

LARGEST_SPAN = 2000.0  # Å along an axis
# A distance is rounded to 1/256 of a bin. One 64-bit addition then both counts it, in the upper bits, and sums
# where in its bin it lies, in the lower ones.
_FRACTION_BITS = 8
_COUNT_SHIFT = 36
_Q_PER_TABLE = 256

compiled = cached(numba.njit, nogil=True, error_model="numpy", fastmath=True)


def centred(positions: np.ndarray) -> np.ndarray:
    """[xyz, point] about the centroid."""
    points = np.ascontiguousarray(positions.T, dtype=float)
    points = points - points.mean(axis=1, keepdims=True)
    if not np.abs(points).max() < LARGEST_SPAN / 2:
        raise InputError(
            f"The structure spans more than {LARGEST_SPAN:g} Å, or has coordinates that are not numbers. "
            "Check that it is one whole molecule, with lengths in Å."
        )
    return points


@compiled
def _count_pairs(points: np.ndarray, starts: np.ndarray, bins: int) -> np.ndarray:
    kinds = len(starts) - 1
    histograms = np.zeros((kinds * (kinds + 1) // 2, bins))
    packed, distances = np.zeros(bins, np.uint64), np.zeros(points.shape[1], np.uint32)
    row = 0
    for a in range(kinds):
        for b in range(a, kinds):
            for i in range(starts[a], starts[a + 1]):
                first, last = (i + 1 if a == b else starts[b]), starts[b + 1]
                x, y, z = points[0, first:last], points[1, first:last], points[2, first:last]
                x0, y0, z0 = points[0, i], points[1, i], points[2, i]
                for j in range(len(x)):
                    dx, dy, dz = x[j] - x0, y[j] - y0, z[j] - z0
                    distances[j] = np.int32(np.sqrt(dx * dx + dy * dy + dz * dz) + np.float32(0.5))
                for j in range(len(x)):
                    fraction = distances[j] & np.uint64(2**_FRACTION_BITS - 1)
                    packed[distances[j] >> np.uint64(_FRACTION_BITS)] += np.uint64(2**_COUNT_SHIFT) + fraction
            for k in range(bins - 1):
                beyond = (packed[k] & np.uint64(2**_COUNT_SHIFT - 1)) / 2**_FRACTION_BITS
                histograms[row, k] += (packed[k] >> np.uint64(_COUNT_SHIFT)) - beyond
                histograms[row, k + 1] += beyond
                packed[k] = 0
            row += 1
    return histograms


def pair_histograms(positions: np.ndarray, kinds: np.ndarray, kind_count: int, width: float) -> np.ndarray:
    """The pairs i < j as [two kinds, bin], with the kinds in the order of np.triu_indices.

    Bin k lies at k times `width`, and a pair is shared between the bins on either side of its distance.
    """
    order = np.argsort(kinds, kind="stable")
    starts = np.searchsorted(kinds[order], np.arange(kind_count + 1))
    points = centred(positions[order]) / width
    bins = int(2 * np.sqrt((points**2).sum(axis=0).max())) + 3
    return _count_pairs((points * 2**_FRACTION_BITS).astype(np.float32), starts, bins)


@compiled
def _sinc_table(steps: np.ndarray, bins: int) -> np.ndarray:
    """sin(k step) / (k step) as [k, step], by turning a unit vector: far cheaper than a sine for each."""
    table = np.ones((bins, len(steps)))
    turn_sine, turn_cosine, inverse = np.sin(steps), np.cos(steps), 1 / steps
    sine, cosine = np.zeros(len(steps)), np.ones(len(steps))
    for k in range(1, bins):
        for j in range(len(steps)):
            old_sine = sine[j]
            sine[j] = old_sine * turn_cosine[j] + cosine[j] * turn_sine[j]
            cosine[j] = cosine[j] * turn_cosine[j] - old_sine * turn_sine[j]
            table[k, j] = sine[j] * inverse[j] / k
    return table


def sinc_sums(histograms: np.ndarray, width: float, q: np.ndarray) -> np.ndarray:
    """The sum of sin(q r) / (q r) over the pairs of each histogram, as [histogram, q]."""
    steps = np.maximum(q * width, 1e-30)
    parts = (steps[start : start + _Q_PER_TABLE] for start in range(0, len(q), _Q_PER_TABLE))
    sums = np.hstack([histograms @ _sinc_table(part, histograms.shape[1]) for part in parts])
    # Sharing between bins blurs the distances by a triangle, which damps the sum by the triangle's transform.
    return sums / np.sinc(steps / (2 * np.pi)) ** 2

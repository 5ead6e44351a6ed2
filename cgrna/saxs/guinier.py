"""Guinier analysis: ln I = ln I(0) - (q Rg)² / 3 at small angles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cgrna.saxs.curve import Curve, running_median

LARGEST_Q_RG = 1.3
FEWEST_POINTS = 3
_OUTLIER = 3.0  # standard deviations


@dataclass(frozen=True)
class Guinier:
    """`rg` is in Å, and the line was fitted from `q_min` to `q_max`.

    The errors are statistical. The line itself reads a few percent low for an elongated molecule.
    """

    rg: float
    rg_error: float
    i0: float
    i0_error: float
    q_min: float
    q_max: float


def guinier(curve: Curve) -> Guinier | None:
    """The line through the points with q Rg up to 1.3, or None if the curve has no such region.

    Points next to the beam stop are left out for as long as they lie off the line.
    """
    sigma, positive = curve.sigma, curve.intensity > 0
    q, intensity, sigma = curve.q[positive], curve.intensity[positive], sigma[positive]
    if len(q) < FEWEST_POINTS:
        return None
    first, last = 0, _first_guess(intensity)
    seen = set()
    while (first, last) not in seen:
        seen.add((first, last))
        line, residuals = _line(q[first:last], intensity[first:last], sigma[first:last])
        if line is None:
            last = min(2 * last, len(q))
        elif abs(residuals[0]) > _OUTLIER and first < last // 3 and last - first > 2 * FEWEST_POINTS:
            first += 1
        else:
            last = max(int(np.searchsorted(q, LARGEST_Q_RG / line.rg, "right")), first + FEWEST_POINTS)
    return line if line and line.q_max * line.rg < 1.15 * LARGEST_Q_RG and line.rg_error < 0.3 * line.rg else None


def _first_guess(intensity: np.ndarray) -> int:
    """The number of points before the curve has fallen as far as Guinier's law does at its limit."""
    reach = len(intensity) // 100
    smooth = running_median(intensity, reach)
    top = np.median(intensity[: 2 * reach + 1])
    above = np.flatnonzero(smooth > top * np.exp(-(LARGEST_Q_RG**2) / 3))
    return max(int(above[-1]) + 1, FEWEST_POINTS)


def _line(q: np.ndarray, intensity: np.ndarray, sigma: np.ndarray) -> tuple[Guinier | None, np.ndarray]:
    """The fit, if it falls, and its residuals in standard deviations."""
    design = np.column_stack([np.ones(len(q)), -((q / max(q[-1], 1e-12)) ** 2) / 3])
    expected = intensity
    for _ in range(2):  # weights from the measured intensities would favour the points that noise has raised
        weights = expected / sigma
        solution, *_ = np.linalg.lstsq(design * weights[:, None], np.log(intensity) * weights)
        expected = np.exp(design @ solution)
    residuals = (np.log(intensity) - design @ solution) * weights
    if solution[1] <= 1e-9:
        return None, residuals
    misfit = residuals @ residuals / (len(q) - 2)
    variances = np.diag(np.linalg.pinv((design.T * weights**2) @ design)) * max(misfit, 1.0)
    i0, rg = float(np.exp(solution[0])), float(np.sqrt(solution[1]) / q[-1])
    errors = np.sqrt(variances) * [i0, rg / (2 * solution[1])]
    return Guinier(rg, float(errors[1]), i0, float(errors[0]), float(q[0]), float(q[-1])), residuals

"""Read melting temperatures and stabilities off the curves. Each comes as an array of replicates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from cgrna.analysis.jackknife import standard_error
from cgrna.analysis.melting.curves import Curves
from cgrna.analysis.melting.duplex import USUAL_CONCENTRATION, Duplex
from cgrna.units import BOLTZMANN

FAINTEST_PEAK = 0.05  # its curvature, as a fraction of the sharpest peak's; below lies the unstacking of loops
LINEAR_SALT_LIMIT = 0.12  # mol/L; dG is linear in ln(salt) up to about here


def value_at(temperatures: np.ndarray, curve: np.ndarray, temperature: float, derivative: int = 0) -> np.ndarray:
    """A [replicate, temperature] curve or its slope at one temperature; NaN outside the range."""
    if not temperatures[0] <= temperature <= temperatures[-1]:
        return np.full(len(curve), np.nan)
    near = np.sort(np.argsort(abs(temperatures - temperature))[:4])
    return make_interp_spline(temperatures[near], curve[:, near].T, check_finite=False)(temperature, derivative)


def crossing(temperatures: np.ndarray, curve: np.ndarray, start: int = 0) -> np.ndarray:
    """Where a curve first falls through zero, from index `start` on.

    The replicates follow from their values at that temperature, so none can jump to another crossing.
    """
    falls = start + np.flatnonzero((curve[0, start:-1] > 0) & (curve[0, start + 1 :] <= 0))
    if not len(falls):
        return np.full(len(curve), np.nan)
    left, right = curve[:, falls[0]], curve[:, falls[0] + 1]
    fraction = left[0] / (left[0] - right[0])
    shifts = (left + fraction * (right - left)) / (left[0] - right[0])
    return temperatures[falls[0]] + (fraction + shifts) * (temperatures[1] - temperatures[0])


def _prominence(curve: np.ndarray, top: int) -> np.ndarray:
    """How far the maximum at index `top` stands above the higher of the two nearest minima, or ends."""
    rises = np.diff(curve[0]) > 0
    left = 1 + max(np.flatnonzero(~rises[:top]), default=-1)
    right = top + min(np.flatnonzero(rises[top:]), default=len(rises) - top)
    return curve[:, top] - curve[:, max(left, right, key=lambda index: curve[0, index])]


def peaks(temperatures: np.ndarray, heat_capacity: np.ndarray) -> list[np.ndarray]:
    """The temperatures of the maxima that stand out of the noise, tallest first.

    The curvature at the tip of a sharp peak is noisy long after its height is clear, so either will do.
    """
    slope, sharpness = np.diff(heat_capacity, axis=1), -np.diff(heat_capacity, 2, axis=1)

    def stands_out(top: int) -> bool:
        curvature, prominence = sharpness[:, top], _prominence(heat_capacity, top + 1)
        is_clear = curvature[0] > 2 * standard_error(curvature) or prominence[0] > 4 * standard_error(prominence)
        return bool(is_clear and curvature[0] > FAINTEST_PEAK * sharpness[0].max())

    maxima = np.flatnonzero((slope[0, :-1] > 0) & (slope[0, 1:] <= 0)).tolist()
    tops = sorted(filter(stands_out, maxima), key=lambda top: -heat_capacity[0, top + 1])
    return [crossing((temperatures[1:] + temperatures[:-1]) / 2, slope, top) for top in tops]


@dataclass(frozen=True, eq=False)
class TwoState:
    """What a two-state fit of a melting curve gives: dG(T) = dH - T dS, with the van 't Hoff dH of its midpoint."""

    dh: np.ndarray
    ds: np.ndarray

    @classmethod
    def tangent(cls, temperatures: np.ndarray, dg: np.ndarray, temperature: float) -> TwoState:
        ds = -value_at(temperatures, dg, temperature, derivative=1)
        return cls(value_at(temperatures, dg, temperature) + temperature * ds, ds)

    def dg(self, temperature: float) -> np.ndarray:
        return self.dh - temperature * self.ds


@dataclass(frozen=True, eq=False)
class Transitions:
    """Temperatures in kelvin; NaN where the range holds none. `dg_zero` is that of the extrapolated dG."""

    tm: np.ndarray
    peaks: list[np.ndarray]
    stem_midpoints: list[np.ndarray]
    dg_zero: np.ndarray
    two_state: TwoState


def transitions(curves: Curves, duplex: Duplex | None = None, by_peak: bool = True) -> Transitions:
    """Tm is where half the molecules are folded or bound, or `by_peak` a single strand's tallest heat-capacity peak.

    A strand unstacks with a broad peak of its own, so there is no Tm unless some stem melts in the range.
    The two-state fit of a duplex is that at the usual concentration, so that dG does not depend on the one asked for.
    """
    temperatures, dg = curves.temperatures, curves.dg_two_state
    midpoints = [crossing(temperatures, stem - 0.5) for stem in np.moveaxis(curves.stem_fractions, -1, 0)]
    tops = peaks(temperatures, curves.heat_capacity)
    tm = crossing(temperatures, curves.folded - 0.5)
    balance = 0 if duplex is None else BOLTZMANN * temperatures * duplex.log_k_at_tm(USUAL_CONCENTRATION)
    middle = crossing(temperatures, -dg - balance)[0]
    two_state = TwoState.tangent(temperatures, dg, tm[0] if np.isnan(middle) else middle)
    if duplex is None and by_peak and tops and any(np.isfinite(midpoint[0]) for midpoint in midpoints):
        tm = tops[0]
    dg_zero = crossing(temperatures, -curves.dg_extrapolated)
    return Transitions(tm, sorted(tops, key=lambda top: top[0]), midpoints, dg_zero, two_state)


def salt_slope(salts: np.ndarray, dg: np.ndarray) -> tuple[np.ndarray, tuple[float, float]]:
    """k_c of ddG = -k_c ln(c / c0) (Eq. 20), from [replicate, salt], and the range of salts fitted."""
    linear = salts <= LINEAR_SALT_LIMIT
    fitted = linear if linear.sum() >= 2 else np.ones(len(salts), bool)
    centred = np.log(salts[fitted]) - np.log(salts[fitted]).mean()
    return -dg[:, fitted] @ centred / (centred @ centred), (salts[fitted].min(), salts[fitted].max())

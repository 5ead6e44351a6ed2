"""Compare a computed profile with a measured curve. The profile must be computed at the curve's q.

fit_profile(curve, profile, contrast=None, background=True, motion=None) -> Fit
without_shell(curve, profile, contrast=0.037) -> Curve, which is Eq. 15

Other freedoms were tried and left out. The excluded-volume scale of CRYSOL and FoXS lowered no crystal structure's
chi-square by more than 4%. Extra electrons around the phosphates were fitted to zero, and a second, outer shell for
the ion atmosphere gained 0 to 25%.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cgrna.saxs.curve import Curve
from cgrna.saxs.guinier import guinier
from cgrna.saxs.hydration import CONTRAST_LIMITS, SHELL_CONTRAST
from cgrna.saxs.profile import Profile

_TRIALS, _ZOOMS = 31, 4  # each zoom narrows the search for the contrast 15 times

Prior = tuple[float, float]  # a mean and a standard deviation


@dataclass(frozen=True, eq=False)
class Fit:
    """`intensity` is scale × I(q; contrast, motion) + background. `chi2` is the mean squared residual over sigma."""

    chi2: float
    scale: float
    background: float
    contrast: float
    motion: float
    intensity: np.ndarray


def _best_motions(rigid: np.ndarray, change: np.ndarray, data: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each row, the m from 0 to 1 at which a multiple of `rigid` + m `change` comes closest to the data."""
    rr, rc, cc, rd, cd = (
        (a * b) @ weights for a, b in ((rigid, rigid), (rigid, change), (change, change), (rigid, data), (change, data))
    )
    free = (rr * cd - rc * rd) / np.where(cc * rd == rc * cd, np.inf, cc * rd - rc * cd)
    trials = np.array([np.zeros(len(free)), np.clip(free, 0, 1), np.ones(len(free))])
    overlaps = (rd + trials * cd) / np.sqrt(rr + trials * (2 * rc + trials * cc))
    return trials[overlaps.argmax(axis=0), np.arange(len(free))]


def _best_of(
    contrasts: np.ndarray, curve: Curve, profile: Profile, background: bool, motion: float | None, prior: Prior | None
) -> Fit:
    """Weighted least squares at each contrast. The scale is never negative."""
    weights = curve.sigma**-2.0
    unit_weight = weights / weights.sum() * background
    models = np.vander(contrasts, 3, increasing=True) @ profile.parts
    data_mean = curve.intensity @ unit_weight
    (rigid, moving), data = models - (models @ unit_weight)[..., None], curve.intensity - data_mean
    motions = _best_motions(rigid, moving - rigid, data, weights) if motion is None else np.full(len(rigid), motion)
    varying = rigid + motions[:, None] * (moving - rigid)
    scales = np.maximum(varying @ (weights * data) / (varying**2 @ weights), 0)
    fitted = scales[:, None] * varying + data_mean
    surprise = ((contrasts - prior[0]) / prior[1]) ** 2 if prior else 0
    chi2 = ((fitted - curve.intensity) ** 2 @ weights + surprise) / len(curve)
    at = np.argmin(chi2)
    offset = data_mean - scales[at] * profile.intensity(contrasts[at], motions[at]) @ unit_weight
    return Fit(
        float(chi2[at]), float(scales[at]), float(offset), float(contrasts[at]), float(motions[at]), fitted[at].copy()
    )


def fit_profile(
    curve: Curve,
    profile: Profile,
    contrast: float | None = None,
    background: bool = True,
    motion: float | None = None,
    prior: Prior | None = None,
) -> Fit:
    """Fit the scale, a constant `background`, and the shell's `contrast` and the `motion` unless they are given.

    A curve without errors is weighted by `Curve.sigma`. A `prior` on a fitted contrast counts in chi-square.
    """
    if contrast is not None or not profile.has_shell:
        return _best_of(np.array([(contrast or 0.0) * profile.has_shell]), curve, profile, background, motion, None)
    low, high = CONTRAST_LIMITS
    for _ in range(_ZOOMS):
        fit = _best_of(np.linspace(low, high, _TRIALS), curve, profile, background, motion, prior)
        step = (high - low) / (_TRIALS - 1)
        low, high = max(low, fit.contrast - step), min(high, fit.contrast + step)
    return fit


def forward_intensity(curve: Curve) -> float | None:
    """I(0): the curve's own if it starts at q = 0, or else Guinier's, if there is one."""
    if curve.q[0] == 0:
        return float(curve.intensity[0])
    line = guinier(curve)
    return line.i0 if line else None


def without_shell(curve: Curve, profile: Profile, contrast: float = SHELL_CONTRAST) -> Curve:
    """The curve less what the shell adds to one conformation's profile (Eq. 15).

    The two are brought to one scale at q = 0 (Eq. 18), where the shape of that conformation matters least.
    """
    i0 = forward_intensity(curve)
    scale = fit_profile(curve, profile, contrast, False, 0.0).scale if i0 is None else i0 / profile.i0(contrast)
    return replace(curve, intensity=curve.intensity - scale * (profile.intensity(contrast) - profile.intensity(0)))

"""The distance distribution P(r) of a measured curve, by an indirect Fourier transform.

I(q) is the integral of P(r) sin(q r) / (q r) from 0 to Dmax. P(r) is zero at both ends, and has a Gaussian prior on
its second differences. Dmax and the strength of the prior are those under which the data are most probable.
A P(r) that dips below zero, as repulsion between molecules makes it do, is taken only if there is no other.
"""

from __future__ import annotations

import numpy as np

from cgrna.saxs.curve import Curve

_STEPS = 60
_LARGEST_Q_RG = 10.0  # beyond this, the data hold finer detail than the steps can
_DMAX_OVER_RG = np.geomspace(2.2, 6.0, 25)  # a solid sphere has 2.6, and a thin rod 3.5
_DEEPEST_DIP = 0.01  # of the peak
_PRIOR_VARIANCES = np.geomspace(1, 1e14, 85)  # of the best-determined component, in units of its noise


def measured_distances(curve: Curve, rg: float) -> tuple[np.ndarray, np.ndarray]:
    """r in Å and P(r). `rg` is a rough radius of gyration, which sets the lengths that are tried."""
    curve = curve[curve.q * rg <= _LARGEST_Q_RG]
    sigma, inner = curve.sigma, _STEPS - 1
    from_curvature = np.linalg.inv(2 * np.eye(inner) - np.eye(inner, k=1) - np.eye(inner, k=-1))
    trials = []
    for dmax in rg * _DMAX_OVER_RG:
        r = np.linspace(0, dmax, _STEPS + 1)
        transform = np.sinc(np.outer(curve.q, r[1:-1]) / np.pi) * r[1] / sigma[:, None]
        left, singular, right = np.linalg.svd(transform @ from_curvature, full_matrices=False)
        components = left.T @ (curve.intensity / sigma)
        outside = np.sum((curve.intensity / sigma - left @ components) ** 2)
        variances = 1 + np.outer(_PRIOR_VARIANCES, (singular / singular[0]) ** 2)
        surprise = outside + np.sum(components**2 / variances + np.log(variances), axis=1)  # -2 ln(evidence)
        best = np.argmin(surprise)
        gains = _PRIOR_VARIANCES[best] * singular / singular[0] ** 2 / variances[best]
        trials.append((surprise[best], r, np.pad(from_curvature @ right.T @ (gains * components), 1)))
    return min(trials, key=lambda trial: (trial[2].min() < -_DEEPEST_DIP * trial[2].max(), trial[0]))[1:]

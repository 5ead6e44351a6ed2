"""R = alpha C^beta, for simulated and measured reactivities alike."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class PowerLaw(NamedTuple):
    """`alpha` is the reactivity at 1 mol/L. `scatter` is the standard error of `beta` from the residuals."""

    alpha: np.ndarray
    beta: np.ndarray
    scatter: np.ndarray


def fit_power_law(concentrations: np.ndarray, reactivities: np.ndarray) -> PowerLaw:
    """A least-squares line through the logarithms of [..., concentration] values. NaN unless all are above zero."""
    x, y = np.log(concentrations), np.log(np.where(reactivities > 0, reactivities, np.nan))
    centred = x - x.mean()
    beta = y @ centred / (centred @ centred)
    intercept = y.mean(axis=-1) - beta * x.mean()
    residuals = y - intercept[..., None] - beta[..., None] * x
    variance = (residuals**2).sum(axis=-1) / (len(x) - 2 or np.nan) / (centred @ centred)
    return PowerLaw(np.exp(intercept), beta, np.sqrt(variance))

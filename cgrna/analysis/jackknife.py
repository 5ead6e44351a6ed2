"""Standard errors by the jackknife: from estimates that each leave out one group of the samples."""

from __future__ import annotations

import numpy as np


def jackknife_error(left_out: np.ndarray) -> np.ndarray:
    """From the estimates that each leave out one group. NaN for a single group, or if one group had all the data."""
    with np.errstate(invalid="ignore"):
        return np.sqrt((len(left_out) - 1) * left_out.var(axis=0)) if len(left_out) > 1 else left_out[0] * np.nan


def standard_error(replicates: np.ndarray) -> np.ndarray:
    """The first of the `replicates` is the estimate from all samples, and each other one leaves out a group."""
    return jackknife_error(replicates[1:])

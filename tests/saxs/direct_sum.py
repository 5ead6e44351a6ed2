"""The Debye formula as it is printed, for checking the histograms."""

import numpy as np
from scipy.spatial.distance import cdist


def direct_sum(positions, factors, q):
    """`factors` is [point, q]."""
    distances = cdist(positions, positions)
    return np.array([f @ np.sinc(each * distances / np.pi) @ f for each, f in zip(q, factors.T, strict=True)])

"""All-atom models and curves for the SAXS tests, none of which needs a data file."""

from functools import cache

import numpy as np

from cgrna.topology.backmap import back_map
from cgrna.topology.coordinates import helical_strands
from tests.molecules import hire_model

Q = np.linspace(0.01, 0.4, 80)


@cache
def strand(sequence="GACUGGCAUC"):
    """A helical strand with all its heavy atoms."""
    topology = hire_model(sequence).topology
    return back_map(topology, helical_strands(topology))


def coil(q, rg=20.0):
    """Debye's curve of a Gaussian coil, with I(0) = 1."""
    x = (q * rg) ** 2
    return 2 * (np.expm1(-x) + x) / x**2


def table(*columns, separator=" "):
    return "".join(separator.join(f"{value:.6e}" for value in row) + "\n" for row in zip(*columns, strict=True))

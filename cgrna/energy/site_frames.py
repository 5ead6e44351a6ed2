"""The oriented sites of a HiRE nucleotide, which are its base, its sugar and its phosphate, and how two of them lie."""

from __future__ import annotations

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from cgrna.compiler.geometry import Vector, cross, dot, norm, soft_unit, unit
from cgrna.compiler.graph import Scalar
from cgrna.compiler.kernel import read_vector
from cgrna.energy.term import Frames, FrameTerm
from cgrna.topology.beads import Topology

SITES = "ACGUSP"  # the four bases, the sugar and the phosphate
SUGAR, PHOSPHATE = "R1 R4 B1", "P+ O5+ R4"  # the beads that make their frames
FLAT_AREA = 1.0  # Å²; the three beads of a frame usually span five times this
MEASURES = 9
SWAPPED = [3, 4, 5, 0, 1, 2, 6, 7, 8]  # the order of the measures when the two sites change places


class Site(NamedTuple):
    """`x` points to the site's bead from the second of its three, and `z` is the normal of their plane."""

    position: Vector
    x: Vector
    y: Vector
    z: Vector


site_term = partial(FrameTerm, record=Site)


def placement(a: Site, b: Site) -> list[Scalar]:
    """Where b lies in a's frame and a in b's, their distance, and the cosines between their z and between their x."""
    gap = b.position - a.position
    return [
        *(dot(gap, axis) for axis in a[1:]),
        *(-dot(gap, axis) for axis in b[1:]),
        norm(gap),
        dot(a.z, b.z),
        dot(a.x, b.x),
    ]


@lru_cache(maxsize=8)
def site_frames(topology: Topology) -> Frames:
    """One object for each topology, so that terms share the work. A base's frame is that of its last three beads."""
    own, second, third = (read_vector("position", slot) for slot in range(3))
    x, z = unit(own - second), soft_unit(cross(own - second, third - second), FLAT_AREA)
    rows = [topology.tips[:, None] - np.arange(3), topology.find_all(SUGAR), topology.find_all(PHOSPHATE)]
    return Frames(np.concatenate(rows), {"x": x, "y": cross(z, x), "z": z})


def site_kinds(topology: Topology) -> np.ndarray:
    """For each bead that is a site, its place in SITES."""
    kinds = np.full(len(topology), SITES.index("P"))
    kinds[topology.sugars] = SITES.index("S")
    kinds[topology.tips] = [SITES.index(base) for base in topology.molecule.bases]
    return kinds

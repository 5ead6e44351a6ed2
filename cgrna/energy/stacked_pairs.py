"""Cooperativity in a helix: what two canonical pairs gain by following each other, wherever in the chain they form."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple, TypedDict

import numpy as np

from cgrna.compiler.geometry import Vector, distance
from cgrna.compiler.graph import Scalar
from cgrna.compiler.kernel import read_vector
from cgrna.energy.base_frames import BASES
from cgrna.energy.site_wells import REACH, bell, warmth
from cgrna.energy.term import ByKind, Frames, FrameTerm, PairInteractions
from cgrna.errors import InputError
from cgrna.topology.beads import Topology

DOUBLETS = ["".join(two) for two in product(BASES, repeat=2)]
LONGEST_LISTED = 500  # nucleotides; in a longer chain a search costs less than trying all doublets that could pair
OTHER_WAY = [1, 0, 2, 3, 5, 4, 6, 7]  # the order of the distances when the two strands change places


class Doublet(NamedTuple):
    """The tips of two bases that follow each other, and their sugars."""

    tip: Vector
    next_tip: Vector
    sugar: Vector
    next_sugar: Vector


def step_distances(a: Doublet, b: Doublet) -> list[Scalar]:
    """Within the first pair, within the second, and the two diagonals: for the bases, then for the sugars."""
    return [
        distance(*ends)
        for (a5, a3), (b5, b3) in ((a[:2], b[:2]), (a[2:], b[2:]))
        for ends in ((a5, b3), (a3, b5), (a5, b5), (a3, b3))
    ]


@partial(FrameTerm, record=Doublet)
def pair_on_pair(
    a: Doublet,
    b: Doublet,
    *,
    step: tuple[Scalar, ...],
    widths: tuple[float, ...],
    vanishing_temperature: float,
    temperature: Scalar,
) -> Scalar:
    """U = -depth `bell`, in the `step_distances`. A `step` is its depth and then their ideal values."""
    both = zip(step_distances(a, b), step[1:], widths, strict=True)
    well = bell([(r - r0) / (width * REACH**0.5) for r, r0, width in both])
    return -step[0] * well * warmth(temperature, vanishing_temperature)


class Step(TypedDict):
    depth: float
    distances: list[float]


def stacked_pairs(
    topology: Topology, vanishing_temperature: float, widths: list[float], steps: dict[str, Step]
) -> PairInteractions:
    """A step is named by its two strands, each 5' to 3'."""
    table = np.zeros((len(DOUBLETS), len(DOUBLETS), 1 + len(OTHER_WAY)), object)
    for name, step in steps.items():
        sides, distances = name.split("/"), step["distances"]
        if len(sides) != 2 or set(sides) - set(DOUBLETS) or not len(distances) == len(widths) == len(OTHER_WAY):
            raise InputError(f"The stacked pairs {name} need a name like GC/GC, and eight distances with their widths.")
        first, second = map(DOUBLETS.index, sides)
        table[second, first] = [step["depth"], *(distances[n] for n in OTHER_WAY)]
        table[first, second] = [step["depth"], *distances]
    molecule, kinds = topology.molecule, np.zeros(len(topology), dtype=int)
    doublets = np.array([two for strand in molecule.strands for two in pairwise(strand)], dtype=int).reshape(-1, 2)
    rows = np.hstack([topology.tips[doublets], topology.sugars[doublets]])
    kinds[rows[:, 0]] = [DOUBLETS.index(molecule.bases[i] + molecule.bases[j]) for i, j in doublets]
    frames = Frames(rows, {name: read_vector("position", slot) for slot, name in enumerate(Doublet._fields) if slot})
    term = pair_on_pair.between(
        frames,
        cutoff=float(table[:, :, 3].max() + widths[2] * REACH**0.5),
        excluded=topology.tips[doublets],
        slow=True,
        step=ByKind(kinds, table),
        widths=tuple(widths),
        vanishing_temperature=vanishing_temperature,
    )
    if len(molecule) > LONGEST_LISTED:
        return replace(term, skin=2.5)
    can_pair = table[:, :, 1].astype(float)[np.ix_(*[kinds[rows[:, 0]]] * 2)] > 0
    can_pair &= doublets[:, 1, None] < doublets[:, 0]
    return replace(term, listed=rows[:, 0][np.argwhere(can_pair.T)[:, ::-1]])

"""The frame of each base in HiRE-RNA, and stacking between any two bases."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple, TypedDict

import numpy as np

from cgrna.compiler.geometry import Vector, cross, dot, norm, unit
from cgrna.compiler.graph import Scalar, exp
from cgrna.compiler.kernel import read_vector
from cgrna.energy.term import ByKind, Frames, FrameTerm, PairInteractions
from cgrna.topology.beads import Topology

BASES = "ACGU"


class Base(NamedTuple):
    """The last three beads of a nucleotide: the tip, their centre, and three unit vectors.

    `outward` points to the tip from the bead before it, and `normal` is that of the beads' plane.
    """

    tip: Vector
    centre: Vector
    outward: Vector
    sideways: Vector
    normal: Vector


base_term = partial(FrameTerm, record=Base)


def base_frame(tip: Vector, middle: Vector, first: Vector) -> Base:
    outward, normal = unit(tip - middle), unit(cross(tip - middle, first - middle))
    return Base(tip, (first + middle + tip) / 3, outward, cross(normal, outward), normal)


@lru_cache(maxsize=8)
def base_frames(topology: Topology) -> Frames:
    """One object for each topology, so that stacking and pairing share the work."""
    vectors = base_frame(*(read_vector("position", slot) for slot in range(3)))._asdict()
    return Frames(topology.tips[:, None] - np.arange(3), {name: vectors[name] for name in Base._fields[1:]})


def base_kinds(topology: Topology) -> np.ndarray:
    """For each bead, the place in BASES of its nucleotide's base."""
    return np.array([BASES.index(topology.molecule.nucleotides[bead.nucleotide].base) for bead in topology.beads])


def _aligned(cosine: Scalar) -> Scalar:
    """f(t) = 1 - (1 - t²)²."""
    return cosine**2 * (2 - cosine**2)


@base_term
def frame_stack(a: Base, b: Base, *, depth: Scalar, r0: Scalar, sharpness: Scalar) -> Scalar:
    """U = -K exp[-((R - R0) / W)²] f(n_a·n_b) f(n_a·e) f(n_b·e), along e from centre to centre.

    `sharpness` is 1 / W.
    """
    gap = a.centre - b.centre
    r = norm(gap)
    facing = _aligned(dot(a.normal, b.normal)) * _aligned(dot(a.normal, gap) / r) * _aligned(dot(b.normal, gap) / r)
    return -depth * exp(-(((r - r0) * sharpness) ** 2)) * facing


class StackType(TypedDict):
    depth: float
    r0: float
    width: float


def frame_stacks(
    topology: Topology,
    scale: float,
    cutoff: float,
    purine_purine: StackType,
    purine_pyrimidine: StackType,
    pyrimidine_pyrimidine: StackType,
) -> PairInteractions:
    """`cutoff` is the distance between tips."""
    by_purines = np.array(
        [
            [kind["depth"], kind["r0"], kind["width"]]
            for kind in (pyrimidine_pyrimidine, purine_pyrimidine, purine_purine)
        ]
    )
    is_purine = np.array([base in "AG" for base in BASES], dtype=int)
    depth, r0, width = np.moveaxis(by_purines[is_purine[:, None] + is_purine], 2, 0)
    table = partial(ByKind, base_kinds(topology))
    term = frame_stack.between(
        base_frames(topology),
        cutoff=cutoff,
        slow=True,
        depth=table(scale * depth),
        r0=table(r0),
        sharpness=table(1 / width),
    )
    return replace(term, skin=2.0)

"""Watson-Crick, wobble and non-canonical base pairs, from heavy atoms.

The limits on the planes' angle and stagger are the defaults of 3DNA, in its misc_3dna.par. We measure the stagger
between the centres of the six-membered rings. The limit on the mean bond is ours.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from cgrna.structure.chemistry import BASE_ATOMS, PAIR_BONDS, canonical_kind, leaves_room_for_loop
from cgrna.structure.molecule import BasePair, HydrogenBond
from cgrna.structure.nucleotide import Nucleotide
from cgrna.structure.proximity import atom_positions, close_pairs, unit

# These two limits are the defaults of 3DNA's find_pair. They tell paired bases from stacked ones.
LARGEST_PLANE_ANGLE = 65.0  # degrees
LARGEST_STAGGER = 2.5  # Å along the mean normal
LONGEST_MEAN_BOND = 3.6  # Å from donor to acceptor, over the standard bonds of a canonical pair

_RING = ("N1", "C2", "N3", "C4", "C5", "C6")
_FARTHEST_RINGS = 7.5  # Å between ring centres; 5.6 Å in a Watson-Crick pair


def find_canonical_pairs(nucleotides: Sequence[Nucleotide]) -> list[BasePair]:
    """Coplanar G-C, A-U and G-U whose standard bonds are short. Of two rivals, the tighter pair wins."""
    centres, normals = _base_planes(nucleotides)
    i, j = close_pairs(centres, centres, _FARTHEST_RINGS)
    keep = (i < j) & _are_coplanar(centres, normals, i, j)
    candidates = []
    for first, second in zip(i[keep].tolist(), j[keep].tolist(), strict=True):
        kind = canonical_kind(nucleotides[first].base, nucleotides[second].base)
        if kind and leaves_room_for_loop(nucleotides, first, second):
            length = _mean_bond_length(nucleotides[first], nucleotides[second])
            if length <= LONGEST_MEAN_BOND:
                candidates.append((length, BasePair(first, second, kind)))
    pairs = []
    taken: set[int] = set()
    for _, pair in sorted(candidates):
        if taken.isdisjoint((pair.first, pair.second)):
            taken.update((pair.first, pair.second))
            pairs.append(pair)
    return sorted(pairs)


def find_non_canonical_pairs(nucleotides: Sequence[Nucleotide], other_bonds: Iterable[HydrogenBond]) -> list[BasePair]:
    """Bases joined by a bond outside the canonical pairs, and coplanar if they have atoms."""
    joined = sorted(
        {
            (bond.first, bond.second)
            for bond in other_bonds
            if bond.first_atom in BASE_ATOMS[nucleotides[bond.first].base]
            and bond.second_atom in BASE_ATOMS[nucleotides[bond.second].base]
        }
    )
    if joined and nucleotides[0].atoms:
        coplanar = _are_coplanar(*_base_planes(nucleotides), *np.array(joined).T)
        joined = [indices for indices, keep in zip(joined, coplanar, strict=True) if keep]
    return [BasePair(first, second, "non-canonical") for first, second in joined]


def _mean_bond_length(first: Nucleotide, second: Nucleotide) -> float:
    """Over the standard bonds whose atoms exist. One bond alone does not fix the orientation."""
    lengths = [
        math.dist(first.atoms[atom], second.atoms[partner])
        for atom, partner in PAIR_BONDS[first.base, second.base]
        if atom in first.atoms and partner in second.atoms
    ]
    return sum(lengths) / len(lengths) if len(lengths) > 1 else math.inf


def _base_planes(nucleotides: Sequence[Nucleotide]) -> tuple[np.ndarray, np.ndarray]:
    """The centre and unit normal of each six-membered ring, both (n, 3)."""
    ring = np.stack([atom_positions(nucleotides, name) for name in _RING])
    centres = ring.mean(axis=0)
    spokes = ring - centres
    return centres, unit(np.cross(spokes, np.roll(spokes, 1, axis=0)).sum(axis=0))


def _are_coplanar(centres: np.ndarray, normals: np.ndarray, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    alignment = np.sum(normals[i] * normals[j], axis=1)
    mean_normal = unit(normals[i] + np.sign(alignment)[:, None] * normals[j])
    stagger = np.abs(np.sum((centres[j] - centres[i]) * mean_normal, axis=1))
    return (np.abs(alignment) >= math.cos(math.radians(LARGEST_PLANE_ANGLE))) & (stagger <= LARGEST_STAGGER)

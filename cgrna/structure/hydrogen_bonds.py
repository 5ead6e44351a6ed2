"""The hydrogen-bond network of an RNA, from its heavy atoms.

Hydrogens are inferred, and each bonds at most once. A bond needs H...A within 2.5 Å and an angle
D-H...A of at least 120 degrees (the Baker-Hubbard criterion), with H on the open side of A.
The angles at the acceptor, and how many bonds it may take, are ours. Bonds inside a nucleotide or between chain
neighbours are not counted.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from math import cos, radians, sin

import numpy as np

from cgrna.structure.chemistry import BASE_ATOMS, are_neighbours, standard_bonds
from cgrna.structure.molecule import BasePair, HydrogenBond
from cgrna.structure.nucleotide import Nucleotide
from cgrna.structure.proximity import atom_positions, close_pairs, cosine, unit

LONGEST_BOND = 2.5  # Å from hydrogen to acceptor
SMALLEST_DONOR_ANGLE = 120.0  # degrees at the hydrogen
# Degrees at the acceptor, between the hydrogen and the midpoint of the atoms that carry the acceptor.
SMALLEST_ACCEPTOR_ANGLE = {"O": 90.0, "N": 120.0}

_DONOR_HYDROGEN = 1.0  # Å
_HYDROXYL_TILT = radians(180 - 109.5)  # of O2'-H from the direction C2' to O2'
_AMINO_TILT = radians(180 - 120)

# Each ring N-H, with its two neighbours in the ring.
_IMINO_GROUPS = {"G": ("N1", "C2", "C6"), "U": ("N3", "C2", "C4")}
# Each NH2, its carbon, and the ring nitrogen on the side of its Watson-Crick hydrogen.
_AMINO_GROUPS = {"A": ("N6", "C6", "N1"), "C": ("N4", "C4", "N3"), "G": ("N2", "C2", "N1")}
# Each acceptor, with the atoms of its own nucleotide that carry it.
_BACKBONE_ACCEPTORS: dict[str, tuple[str, ...]] = {
    "OP1": ("P",),
    "OP2": ("P",),
    "O5'": ("C5'",),
    "O4'": ("C1'", "C4'"),
    "O3'": ("C3'",),
    "O2'": ("C2'",),
}
_BASE_ACCEPTORS: dict[str, dict[str, tuple[str, ...]]] = {
    "A": {"N1": ("C2", "C6"), "N3": ("C2", "C4"), "N7": ("C5", "C8")},
    "C": {"O2": ("C2",), "N3": ("C2", "C4")},
    "G": {"O6": ("C6",), "N3": ("C2", "C4"), "N7": ("C5", "C8")},
    "U": {"O2": ("C2",), "O4": ("C4",)},
}

# A nucleotide index, an atom name, and which of the atom's hydrogens is meant (0 for an acceptor).
_Site = tuple[int, str, int]


@dataclass(frozen=True)
class _Sites:
    """Donors or acceptors: positions (n, 3) and unit vectors (n, 3) that point out of the molecule."""

    labels: list[_Site]
    positions: np.ndarray
    directions: np.ndarray


def find_hydrogen_bonds(nucleotides: Sequence[Nucleotide], pairs: Sequence[BasePair]) -> list[HydrogenBond]:
    """The bonds that exist beside the standard bonds of the canonical `pairs`.

    Those pairs have first claim on hydrogens and lone pairs. The rest go to the shortest bonds.
    """
    used: Counter[tuple[str, _Site]] = Counter()
    for bond in standard_bonds(nucleotides, pairs):
        for index, atom in ((bond.first, bond.first_atom), (bond.second, bond.second_atom)):
            role = "acceptor" if atom in _BASE_ACCEPTORS[nucleotides[index].base] else "donor"
            used[role, (index, atom, 0)] += 1
    paired = {(pair.first, pair.second) for pair in pairs}
    bonds: set[HydrogenBond] = set()
    for donor, acceptor in _candidates(nucleotides):
        (first, first_atom, _), (second, second_atom, _) = sorted((donor, acceptor))
        bond = HydrogenBond(first, second, first_atom, second_atom)
        if bond in bonds or (first, second) in paired or are_neighbours(nucleotides, first, second):
            continue
        if not used["donor", donor] and used["acceptor", acceptor] < _lone_pairs(acceptor[1]):
            used.update([("donor", donor), ("acceptor", acceptor)])
            bonds.add(bond)
    return sorted(bonds)


def _lone_pairs(acceptor: str) -> int:
    return 3 if acceptor.startswith("OP") else 2 if acceptor.startswith("O") else 1


def _candidates(nucleotides: Sequence[Nucleotide]) -> list[tuple[_Site, _Site]]:
    """Every donor hydrogen and acceptor that meet the geometric criteria, shortest bond first."""
    donors, acceptors = _donors_and_acceptors(nucleotides)
    i, j = close_pairs(donors.positions, acceptors.positions, LONGEST_BOND + _DONOR_HYDROGEN)
    separation = acceptors.positions[j] - donors.positions[i]
    to_hydrogen = donors.directions[i]
    rotates = np.array([atom == "O2'" for _, atom, _ in donors.labels])[i]
    to_hydrogen[rotates] = _tilted(to_hydrogen[rotates], separation[rotates], _HYDROXYL_TILT)
    bond = separation - _DONOR_HYDROGEN * to_hydrogen
    length = np.linalg.norm(bond, axis=1)
    acceptor_angle = np.array([SMALLEST_ACCEPTOR_ANGLE[atom[0]] for _, atom, _ in acceptors.labels])[j]
    good = np.flatnonzero(
        (length <= LONGEST_BOND)
        & (cosine(-to_hydrogen, bond) <= cos(radians(SMALLEST_DONOR_ANGLE)))
        & (cosine(acceptors.directions[j], bond) <= np.cos(np.radians(acceptor_angle)))
    )
    # Rounding keeps the order of equal lengths, as in an ideal helix, the same in every orientation.
    good = good[np.lexsort((j[good], i[good], length[good].round(6)))]
    return [(donors.labels[d], acceptors.labels[a]) for d, a in zip(i[good], j[good], strict=True)]


def _tilted(axis: np.ndarray, toward: np.ndarray, angle: float) -> np.ndarray:
    """Unit vectors at `angle` from each unit `axis`, on the side of `toward`."""
    across = unit(toward - axis * np.sum(toward * axis, axis=1, keepdims=True))
    return cos(angle) * axis + sin(angle) * across


def _donors_and_acceptors(nucleotides: Sequence[Nucleotide]) -> tuple[_Sites, _Sites]:
    """A donor's direction is that of its hydrogen; for O2' it is the axis the hydrogen turns about."""
    donors, acceptors = [], []
    for base in BASE_ATOMS:
        indices = [index for index, nucleotide in enumerate(nucleotides) if nucleotide.base == base]
        for atom, carriers in (_BACKBONE_ACCEPTORS | _BASE_ACCEPTORS[base]).items():
            acceptors.append(_outward_sites(nucleotides, indices, atom, *carriers))
        donors.append(_outward_sites(nucleotides, indices, "O2'", "C2'"))
        if base in _IMINO_GROUPS:
            donors.append(_outward_sites(nucleotides, indices, *_IMINO_GROUPS[base]))
        if base in _AMINO_GROUPS:
            nitrogen, carbon, ring_nitrogen = _AMINO_GROUPS[base]
            amino = _outward_sites(nucleotides, indices, nitrogen, carbon)
            side = atom_positions([nucleotides[i] for i in indices], ring_nitrogen) - amino.positions
            for hydrogen, toward in enumerate((side, -side)):
                labels = [(index, nitrogen, hydrogen) for index in indices]
                donors.append(_Sites(labels, amino.positions, _tilted(amino.directions, toward, _AMINO_TILT)))
    return _joined(donors), _joined(acceptors)


def _outward_sites(nucleotides: Sequence[Nucleotide], indices: list[int], atom: str, *carriers: str) -> _Sites:
    chosen = [nucleotides[index] for index in indices]
    positions = atom_positions(chosen, atom)
    behind = np.mean([atom_positions(chosen, carrier) for carrier in carriers], axis=0)
    return _Sites([(index, atom, 0) for index in indices], positions, unit(positions - behind))


def _joined(groups: list[_Sites]) -> _Sites:
    return _Sites(
        [label for group in groups for label in group.labels],
        np.vstack([group.positions for group in groups]),
        np.vstack([group.directions for group in groups]),
    )

"""Heavy atoms as scatterers, each with its hydrogens and less the solvent that it displaces (Eq. 4).

atom_scatterers(molecule, vacuum=False) -> Scatterers, in the order of `atom_sites`
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import gemmi
import numpy as np

from cgrna.errors import InputError
from cgrna.saxs.hydration import SOLVENT_DENSITY
from cgrna.structure.chemistry import HEAVY_ATOMS
from cgrna.structure.molecule import Molecule

DISPLACED_VOLUMES = {"C": 16.44, "N": 2.49, "O": 9.13, "P": 5.73, "H": 5.15}  # Å³, Table 1
SHELL_GAP = 1.7 + 1.2  # Å: the van der Waals radius of carbon, and the paper's radius of a water

# An element with its number of hydrogens.
GROUPS = (("C", 0), ("C", 1), ("C", 2), ("N", 0), ("N", 1), ("N", 2), ("O", 0), ("O", 1), ("P", 0))
_WATER = ("O", 2)
_SUGAR_HYDROGENS = {"C5'": 2, "C4'": 1, "C3'": 1, "C2'": 1, "O2'": 1, "C1'": 1}
_BASE_HYDROGENS = {
    "A": {"C8": 1, "N6": 2, "C2": 1},
    "C": {"N4": 2, "C5": 1, "C6": 1},
    "G": {"C8": 1, "N1": 1, "N2": 2},
    "U": {"N3": 1, "C5": 1, "C6": 1},
}
_KINDS = {
    base: {name: GROUPS.index((name[0], (_SUGAR_HYDROGENS | _BASE_HYDROGENS[base]).get(name, 0))) for name in names}
    for base, names in HEAVY_ATOMS.items()
}
_HYDROXYL = GROUPS.index(("O", 1))


@dataclass(frozen=True, eq=False)
class Scatterers:
    """Points at [point, xyz] `positions`. `form_factors(q)` is [kind, q], and `kinds` gives each point's row.

    The hydration shell begins `shell_gap` Å from the nearest point.
    """

    positions: np.ndarray
    kinds: np.ndarray
    form_factors: Callable[[np.ndarray], np.ndarray]
    shell_gap: float


def _element_form_factors(q: np.ndarray) -> dict[str, np.ndarray]:
    """From the four Gaussians of International Tables C, in (sin θ / λ)²."""
    tables = {element: gemmi.Element(element).it92 for element in DISPLACED_VOLUMES}
    squared = (q / (4 * np.pi)) ** 2
    return {name: t.a @ np.exp(-np.outer(t.b, squared)) + t.c for name, t in tables.items() if t is not None}


def group_form_factors(q: np.ndarray, vacuum: bool = False, groups: tuple[tuple[str, int], ...] = GROUPS) -> np.ndarray:
    """[group, q], with the hydrogens placed on their heavy atom."""
    elements = _element_form_factors(q)
    factors = np.array([elements[name] + hydrogens * elements["H"] for name, hydrogens in groups])
    if vacuum:
        return factors
    volumes = np.array([[DISPLACED_VOLUMES[name] + hydrogens * DISPLACED_VOLUMES["H"]] for name, hydrogens in groups])
    return factors - SOLVENT_DENSITY * volumes * np.exp(-(q**2) * volumes ** (2 / 3) / (4 * np.pi))


def water_form_factor(q: np.ndarray) -> np.ndarray:
    return group_form_factors(q, True, (_WATER,))[0]


def atom_scatterers(molecule: Molecule, vacuum: bool = False) -> Scatterers:
    """The heavy atoms that the molecule has. Phosphates carry no proton, and strand ends without one are hydroxyls."""
    if not molecule.has_atoms:
        raise InputError("A scattering curve needs a structure, and this is a sequence. Build one with `cgrna fold`.")
    kinds: list[int] = []
    for strand in molecule.strands:
        for index in strand:
            nucleotide = molecule.nucleotides[index]
            kind_of = _KINDS[nucleotide.base]
            if index == strand[0] and "P" not in nucleotide.atoms:
                kind_of = kind_of | {"O5'": _HYDROXYL}
            if index == strand[-1]:
                kind_of = kind_of | {"O3'": _HYDROXYL}
            kinds += map(kind_of.__getitem__, nucleotide.atoms)
    form_factors = partial(group_form_factors, vacuum=vacuum)
    return Scatterers(molecule.positions, np.array(kinds), form_factors, SHELL_GAP)

"""The pairs, stacks and base orientations in frames of heavy atoms."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cgrna.analysis.trajectory.frames import Contact
from cgrna.structure.base_pairs import find_canonical_pairs, find_non_canonical_pairs
from cgrna.structure.bases import ring_atoms, stacked_bases
from cgrna.structure.hydrogen_bonds import find_hydrogen_bonds
from cgrna.topology.sites import Sites


class AtomGeometry:
    """Pairs are found in each frame exactly as they are in an input structure."""

    def __init__(self, atoms: Sites) -> None:
        # These nucleotides' atoms are views of one array, so that writing a frame to it moves them all.
        self._frame = atoms.positions.copy()
        self._nucleotides = [replace(nucleotide, atoms={}) for nucleotide in atoms.molecule.nucleotides]
        site_of = {}
        for site, (residue, name) in enumerate(zip(atoms.residues.tolist(), atoms.names.tolist(), strict=True)):
            self._nucleotides[residue].atoms[name] = self._frame[site]
            site_of[residue, name] = site
        named = enumerate(ring_atoms(atoms.molecule))
        self._ring_sites = np.array([[site_of.get((index, name), -1) for name in names] for index, names in named])

    def rings(self, positions: np.ndarray) -> np.ndarray:
        return np.where(self._ring_sites[..., None] >= 0, positions[..., self._ring_sites, :], np.nan)

    def contacts(self, positions: np.ndarray) -> list[list[Contact]]:
        return [self._contacts_in(frame) for frame in positions]

    def _contacts_in(self, frame: np.ndarray) -> list[Contact]:
        self._frame[:] = frame
        pairs = find_canonical_pairs(self._nucleotides)
        pairs += find_non_canonical_pairs(self._nucleotides, find_hydrogen_bonds(self._nucleotides, pairs))
        stacks: list[Contact] = [
            (first, second, "stack") for first, second in stacked_bases(self.rings(frame)).tolist()
        ]
        return [(pair.first, pair.second, pair.kind) for pair in pairs] + stacks

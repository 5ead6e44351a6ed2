"""Native contacts between beads, and the regions in which domains touch each other."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cgrna.structure.domains import domains, nested_stems
from cgrna.structure.proximity import close_pairs
from cgrna.topology.beads import Topology

ATOM_CONTACT = 4.5  # Å between heavy atoms, as in Prajapati, Onuchic and Sanbonmatsu (2022)
BEAD_CONTACT = 7.0  # Å between beads, for a structure that was built from a sequence and has no atoms
NEIGHBOURHOOD = 3  # nucleotides this few steps apart touch because they are joined, and are no contact
LEAST_CONTACTS = 3  # pairs of nucleotides that make a region
ROOM = 15.0  # Å from a region's native distance to its cut-off: the paper's 5 and 20
SWITCH_BEFORE = 5.0  # Å from sigma to the cut-off, as in the paper
SHARPNESS = 0.5  # alpha, per Å, as in the paper


@dataclass(frozen=True)
class Region:
    """Two sets of nucleotides that touch. The other fields are c, sigma (both Å) and alpha (1/Å) of Q_TC."""

    name: str
    between: str
    first: list[int]
    second: list[int]
    cutoff: float
    switch: float
    sharpness: float


class Contacts:
    """The beads that touch in the [bead, xyz] `reference` structure, as [contact, 2] `pairs`."""

    def __init__(self, topology: Topology, reference: np.ndarray) -> None:
        self.topology, self.reference = topology, reference
        self.owners = topology.owners
        points, beads, reach = self._points()
        first, second = (beads[side] for side in close_pairs(points, points, reach))
        strands = topology.strands
        apart = (self.owners[second] - self.owners[first] > NEIGHBOURHOOD) | (strands[second] > strands[first])
        self.pairs = np.unique(np.column_stack([first, second])[apart], axis=0)

    def _points(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The heavy atoms, the bead that stands for each, and the distance within which two touch."""
        real = np.flatnonzero(self.topology.real)
        if not self.topology.molecule.has_atoms:
            return self.reference[real], real, BEAD_CONTACT
        points, beads = [], []
        for index, nucleotide in enumerate(self.topology.molecule.nucleotides):
            atoms = np.reshape(list(nucleotide.atoms.values()), (-1, 3))
            own = np.array(self.topology.nucleotide_beads[index])
            points.append(atoms)
            beads.append(own[np.linalg.norm(atoms[:, None] - self.reference[own], axis=2).argmin(axis=1)])
        return np.concatenate(points), np.concatenate(beads), ATOM_CONTACT

    def beads_of(self, nucleotides: list[int]) -> np.ndarray:
        return np.flatnonzero(np.isin(self.owners, nucleotides) & self.topology.real)

    @cached_property
    def tertiary(self) -> np.ndarray:
        """The `pairs` that are more than a few steps apart along backbone and helices. Coaxial stacks are not."""
        molecule = self.topology.molecule
        links = [(i, i + 1) for strand in molecule.strands for i in strand[:-1]]
        links += [(pair.first, pair.second) for stem in nested_stems(molecule) for pair in stem]
        near = [{i} for i in range(len(molecule))]
        for _ in range(NEIGHBOURHOOD):
            before = [set(each) for each in near]
            for i, j in links:
                near[i] |= before[j]
                near[j] |= before[i]
        return self.pairs[np.array([j not in near[i] for i, j in self.owners[self.pairs].tolist()], dtype=bool)]

    def between(self, first: list[int], second: list[int]) -> np.ndarray:
        """The tertiary contacts of two sets of nucleotides, with the first set's bead first."""
        both = np.concatenate([self.tertiary, self.tertiary[:, ::-1]])
        return both[np.isin(self.owners[both[:, 0]], first) & np.isin(self.owners[both[:, 1]], second)]

    def groups(self, first: list[int], second: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """The beads of each set that touch the other set, or all their beads if they do not touch."""
        touching = self.between(first, second)
        if not len(touching):
            return self.beads_of(first), self.beads_of(second)
        return np.unique(touching[:, 0]), np.unique(touching[:, 1])

    def distance(self, first: list[int], second: list[int]) -> float:
        """Between the centres of mass of the two `groups` in the reference."""
        groups = self.groups(first, second)
        ours, theirs = (np.average(self.reference[beads], 0, self.topology.masses[beads]) for beads in groups)
        return float(np.linalg.norm(ours - theirs))

    def region(
        self,
        name: str,
        between: str,
        first: list[int],
        second: list[int],
        cutoff: float | None = None,
        switch: float | None = None,
        sharpness: float | None = None,
    ) -> Region:
        """With the switching that the paper used, unless another is given."""
        cutoff = float(round(self.distance(first, second) + ROOM)) if cutoff is None else cutoff
        switch = cutoff - SWITCH_BEFORE if switch is None else switch
        return Region(name, between, first, second, cutoff, switch, SHARPNESS if sharpness is None else sharpness)

    def _touching(self, first: list[int], second: list[int]) -> np.ndarray:
        return np.unique(self.owners[self.between(first, second)], axis=0)

    def find_regions(self) -> list[Region]:
        """One for every two domains that touch. In a junction, one for its hub strand and all that it touches."""
        parts = domains(self.topology.molecule)
        name_of = {i: name for name, members in parts.items() for i in members}
        rank = list(parts).index
        touching = np.unique(self.owners[self.tertiary], axis=0).tolist()
        counts = Counter(tuple(sorted((name_of[i], name_of[j]), key=rank)) for i, j in touching)
        meetings = [(a, b) for a, b in sorted(counts, key=lambda names: [*map(rank, names)]) if a != b]
        junctions = [names for names in meetings if names[0][0] == names[1][0] == "J"]
        sides = [([a], [b]) for a, b in meetings if (a, b) not in junctions]
        while junctions:
            hub = max(parts, key=lambda name: sum(counts[names] for names in junctions if name in names))
            sides.append(([hub], [name for names in junctions if hub in names for name in names if name != hub]))
            junctions = [names for names in junctions if hub not in names]
        regions: list[Region] = []
        for both in sides:
            pairs = self._touching(*([i for name in names for i in parts[name]] for names in both))
            if len(pairs) >= LEAST_CONTACTS:
                first, second = (np.unique(side).tolist() for side in pairs.T)
                between = " and ".join(map(" + ".join, both))
                regions.append(self.region(f"d{len(regions) + 1}", between, first, second))
        return regions

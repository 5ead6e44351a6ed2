"""Bead positions from atoms or from ideal geometry, as [bead, xyz] in Å."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cgrna.errors import InputError
from cgrna.topology.mapping import PHOSPHATE
from cgrna.topology.superposition import superpose

if TYPE_CHECKING:
    from cgrna.topology.beads import Topology

ELEMENT_MASSES = {"C": 12.011, "N": 14.007, "O": 16.000, "P": 30.974}
STRAND_SPACING = 20.0  # Å between strands that are built side by side


def _on_helix(topology: Topology, names: list[str], steps: np.ndarray) -> np.ndarray:
    helix = topology.mapping.helix
    radius, azimuth, height = np.array([helix.beads[name] for name in names]).T
    azimuth = np.radians(azimuth + steps * helix.twist)
    return np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth), height + steps * helix.rise])


def helical_strands(topology: Topology) -> np.ndarray:
    """Every strand as one side of an ideal A-form helix, each on its own axis."""
    names, steps, strands = zip(*((bead.name, bead.step, bead.strand) for bead in topology.beads), strict=True)
    return _on_helix(topology, list(names), np.array(steps)) + np.outer(strands, [STRAND_SPACING, 0, 0])


def ideal_duplex(topology: Topology, beads: np.ndarray) -> np.ndarray:
    """Positions for [side, pair, site] beads of a stem, with the first side running 5' to 3'."""
    helix_step = np.broadcast_to(np.arange(beads.shape[1])[:, None], beads.shape[1:]).ravel()
    first, second = ([topology.beads[index].name for index in side.ravel()] for side in beads)
    partner = _on_helix(topology, second, -helix_step) * [1, -1, -1]  # turned about the helix's dyad axis
    return np.stack([_on_helix(topology, first, helix_step), partner]).reshape(*beads.shape, 3)


def extended_strands(topology: Topology) -> np.ndarray:
    """Straight strands side by side: the helix's nucleotide, repeated without any twist."""
    start, end = _on_helix(topology, [PHOSPHATE] * 2, np.arange(2))
    sideways = np.cross(end - start, [0, 0, 1])
    sideways *= STRAND_SPACING / np.linalg.norm(sideways)
    middles = [np.mean(strand) for strand in topology.molecule.strands]
    shifts = [(bead.step - middles[bead.strand]) * (end - start) + bead.strand * sideways for bead in topology.beads]
    return _on_helix(topology, [bead.name for bead in topology.beads], np.zeros(len(topology))) + shifts


def mapped_positions(topology: Topology) -> tuple[np.ndarray, list[int]]:
    """Each bead at the mean of its atoms, and the real beads that had too few atoms for that.

    Those beads, and the padding, are placed as an ideal helix would have them beside their neighbours.
    """
    positions = np.full((len(topology), 3), np.nan)
    for index, bead in enumerate(topology.beads):
        names = topology.mapping.beads[bead.name].atoms.split()
        atoms = topology.molecule.nucleotides[bead.nucleotide].atoms
        present = {
            name: ELEMENT_MASSES[name[0]] if topology.mapping.mass_weighted else 1 for name in names if name in atoms
        }
        if not bead.padding and 3 * len(present) >= 2 * len(names):
            positions[index] = sum(weight * atoms[name] for name, weight in present.items()) / sum(present.values())
    missing = np.isnan(positions[:, 0])
    ideal = helical_strands(topology)
    strands = topology.strands
    steps = np.array([bead.step for bead in topology.beads])
    for index in np.flatnonzero(missing).tolist():
        known = np.flatnonzero(~missing & (strands == strands[index]))
        if not len(known):
            raise InputError(
                f"The strand of {topology.label(index)} has too few atoms to place any bead. "
                "Give an all-atom structure, or the sequence with --pairs."
            )
        nearest = known[np.lexsort((abs(known - index), abs(steps[known] - steps[index])))[:3]]
        positions[index] = superpose(ideal[index], ideal[nearest], positions[nearest])
    return positions, np.flatnonzero(missing & topology.real).tolist()

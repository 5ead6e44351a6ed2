"""Gentle pulls that steer the starts of a refinement: they keep what is folded, and close what is guessed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from cgrna.compiler.geometry import Vector
from cgrna.compiler.graph import Scalar, where
from cgrna.energy.restraints import guide, stem_distances
from cgrna.energy.term import TupleInteractions, per_replica, tuple_term
from cgrna.sampling.helix_moves import loose_links
from cgrna.sampling.stem_proposals import stems_of
from cgrna.structure.base_pairs import find_canonical_pairs
from cgrna.structure.molecule import BasePair
from cgrna.topology.beads import Topology

# The most that a guide pulls on each of its distances, in kcal/mol/Å. All are ours.
STEM_FORCE, NEAR_FORCE, FAR_FORCE, CONTACT_FORCE, SHAPE_FORCE = 0.35, 0.2, 0.03, 0.04, 0.1
# Steps go along the backbone or across pairs, so that the packing of one helix on another is left free.
NEAR_STEPS, FAR_STEPS = 6, 20
NEAR = 12.0  # Å
SHAPE_POINTS = 60
EVERY_LANE = -1

Hold = Literal["domains", "contacts", "helices", "stems", "pairs", "nothing"]
_Guides = tuple[np.ndarray, np.ndarray, float, int]  # rows, their distances, the force and the owner


@tuple_term
def lane_guide(a: Vector, b: Vector, *, r0: Scalar, force: Scalar, owner: Scalar, lane: Scalar, pull: Scalar) -> Scalar:
    """A `guide` that acts in one lane, with `pull` times its force, or fully in all if `owner` is negative."""
    fraction = where(owner < 0, 1, where(abs(owner - lane) < 0.5, pull, 0))
    return guide(a, b, r0=r0, force=force, onset=0, progress=fraction)  # type: ignore[return-value]


def _lengths(positions: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return np.linalg.norm(positions[..., rows[:, 0], :] - positions[..., rows[:, 1], :], axis=-1)


class SearchGuides:
    """What is kept of the structure in `topology`. The `hold` is one of these:

    - "domains": the shape of whatever a `folded` pair encloses. Those are the pairs that the atoms already have.
    - "contacts": the shape of each helix with its hairpin and internal loops, and weakly all contacts between those.
    - "helices": only their local shape.
    - "stems": only the stems of two or more pairs, as ideal helices.
    - "pairs": nothing, but what a pair encloses is not scattered.
    - "nothing".

    `hinges` marks the nucleotides outside all domains.
    """

    def __init__(self, topology: Topology, hold: Hold) -> None:
        self.topology, self.hold, molecule = topology, hold, topology.molecule
        in_atoms = find_canonical_pairs(molecule.nucleotides) if molecule.has_atoms and hold != "nothing" else []
        paired = set(in_atoms) & set(molecule.canonical_pairs)
        self.hinges = np.ones(len(molecule), dtype=bool)
        for pair in paired:
            self.hinges[pair.first : pair.second + 1] = False
        self.folded = set() if hold == "pairs" else paired
        self._domains = self._domain_distances()

    def _steps(self, through_junctions: bool) -> np.ndarray:
        """Between every two nucleotides, along the backbone of domains and their pairs."""
        molecule, count = self.topology.molecule, len(self.hinges)
        cut = self.hinges | np.roll(self.hinges, 1) | (not through_junctions and loose_links(count, self.folded))
        links = [(pair.first, pair.second) for pair in self.folded]
        links += [(i - 1, i) for run in molecule.strands for i in run[1:] if not cut[i]]
        graph = sparse.coo_array((np.ones(len(links)), np.array(links, np.int32).reshape(-1, 2).T), (count, count))
        return dijkstra(graph, directed=False, limit=FAR_STEPS)

    def _domain_distances(self) -> list[_Guides]:
        """Sugars and bases that are near each other hold the details. Weak ties between sugars resist bending."""
        topology, native = self.topology, self.topology.native
        nothing = np.zeros((0, 2), dtype=int), np.zeros(0), 0.0, EVERY_LANE
        if native is None or not self.folded:
            return [nothing]
        if self.hold == "stems":
            held = [stem for stem in stems_of(topology.molecule, self.folded) if stem[1:]]
            return [nothing, *((*stem_distances(topology, stem)[:2], STEM_FORCE, EVERY_LANE) for stem in held)]
        steps, sites = self._steps(self.hold == "domains"), np.concatenate([topology.sugars, topology.tips])

        def near(nucleotides: np.ndarray) -> np.ndarray:
            rows = sites[np.argwhere(np.tile(np.triu(nucleotides, 1), (2, 2)))]
            return rows[_lengths(native, rows) < NEAR]

        ties = [(near(steps <= NEAR_STEPS), NEAR_FORCE)]
        if self.hold != "helices":
            ties += [(topology.sugars[np.argwhere(np.triu(np.isfinite(steps) & (steps > NEAR_STEPS)))], FAR_FORCE)]
        if self.hold == "contacts":
            ties += [(near((steps > NEAR_STEPS) & np.outer(~self.hinges, ~self.hinges)), CONTACT_FORCE)]
        return [(rows, _lengths(native, rows), force, EVERY_LANE) for rows, force in ties]

    def term(self, wanted: Sequence[Sequence[BasePair]], clusters: Sequence[np.ndarray] = ()) -> TupleInteractions:
        """Hold the domains in every lane, and close the further pairs that are `wanted` in each.

        A lane that has a cluster of [member, bead, xyz] positions is also drawn to their mean distances.
        """
        parts, sugars = list(self._domains), self.topology.sugars
        points = sugars[:: math.ceil(len(sugars) / SHAPE_POINTS)]
        across = points[np.column_stack(np.triu_indices(len(points), 1))]
        parts += [
            (across, _lengths(each, across).mean(axis=0), SHAPE_FORCE, lane) for lane, each in enumerate(clusters)
        ]
        for lane, pairs in enumerate(wanted):
            for stem in stems_of(self.topology.molecule, set(pairs) - self.folded):
                parts.append((*stem_distances(self.topology, stem)[:2], STEM_FORCE, lane))
        rows, distances, forces, owners = zip(*parts, strict=True)
        counts = [len(each) for each in rows]
        columns: dict[str, Any] = {
            "r0": np.concatenate(distances),
            "force": np.repeat(forces, counts),
            "owner": np.repeat(owners, counts),
        }
        return lane_guide.over(np.concatenate(rows), **columns, lane=per_replica("lane"), pull=per_replica("pull"))

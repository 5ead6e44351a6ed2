"""Gentle pulls that steer the starts of a refinement: they keep what is folded, and close what is guessed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from cgrna.compiler.geometry import Vector
from cgrna.compiler.graph import Scalar, where
from cgrna.energy.restraints import guide, stem_distances
from cgrna.energy.term import TupleInteractions, per_replica, tuple_term
from cgrna.sampling.stem_proposals import stems_of
from cgrna.structure.base_pairs import find_canonical_pairs
from cgrna.structure.molecule import BasePair
from cgrna.topology.beads import Topology

STEM_FORCE, DOMAIN_FORCE = 0.35, 0.12  # kcal/mol/Å at most, for each guided distance
DOMAIN_REACH = 12.0  # Å
DOMAIN_STEPS = 6  # along the backbone or across pairs; so the packing of one helix on another is left free
EVERY_LANE = -1


@tuple_term
def lane_guide(a: Vector, b: Vector, *, r0: Scalar, force: Scalar, owner: Scalar, lane: Scalar, pull: Scalar) -> Scalar:
    """A `guide` that acts in one lane, or in all if its `owner` is negative, with the share `pull` of its force."""
    own = where(owner < 0, force, where(abs(owner - lane) < 0.5, force, 0))
    return guide(a, b, r0=r0, force=own, onset=0, progress=pull)  # type: ignore[return-value]


class SearchGuides:
    """`folded` are the molecule's pairs that its atoms already have, and `hinges` marks what none of them encloses."""

    def __init__(self, topology: Topology) -> None:
        self._topology, molecule = topology, topology.molecule
        in_atoms = find_canonical_pairs(molecule.nucleotides) if molecule.has_atoms else []
        self.folded = set(in_atoms) & set(molecule.canonical_pairs)
        self.hinges = np.ones(len(molecule), dtype=bool)
        for pair in self.folded:
            self.hinges[pair.first : pair.second + 1] = False
        self._domains = self._domain_distances()

    def _domain_distances(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows of sugars and bases that are near each other within a folded domain, and their distances."""
        topology, count = self._topology, len(self.hinges)
        if topology.native is None:
            return np.zeros((0, 2), dtype=int), np.zeros(0)
        links = [(pair.first, pair.second) for pair in self.folded]
        links += [(i, i + 1) for run in topology.molecule.strands for i in run[:-1] if not self.hinges[i : i + 2].any()]
        graph = sparse.coo_array((np.ones(len(links)), np.array(links, np.int32).reshape(-1, 2).T), (count, count))
        near = np.triu(np.isfinite(dijkstra(graph, directed=False, limit=DOMAIN_STEPS)), 1)
        rows = np.concatenate([topology.sugars, topology.tips])[np.argwhere(np.tile(near, (2, 2)))]
        distances = np.linalg.norm(np.diff(topology.native[rows], axis=1)[:, 0], axis=1)
        return rows[distances < DOMAIN_REACH], distances[distances < DOMAIN_REACH]

    def term(self, wanted: Sequence[Sequence[BasePair]]) -> TupleInteractions:
        """Hold the domains in every lane, and close the further pairs that are `wanted` in each."""
        parts = [(*self._domains, DOMAIN_FORCE, EVERY_LANE)]
        for lane, pairs in enumerate(wanted):
            for stem in stems_of(self._topology.molecule, set(pairs) - self.folded):
                parts.append((*stem_distances(self._topology, stem)[:2], STEM_FORCE, lane))
        rows, distances, forces, owners = zip(*parts, strict=True)
        counts = [len(each) for each in rows]
        columns = {
            "r0": np.concatenate(distances),
            "force": np.repeat(forces, counts),
            "owner": np.repeat(owners, counts),
        }
        return lane_guide.over(np.concatenate(rows), **columns, lane=per_replica("lane"), pull=per_replica("pull"))

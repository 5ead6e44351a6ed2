"""A block of starts in the stepwise refinement, where the data act throughout and leaving the input has a price."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import numpy as np

from cgrna.analysis.geometry import bead_rmsd, radius_of_gyration
from cgrna.arrays import Arrays
from cgrna.engine.block import Block
from cgrna.engine.cartesian import CartesianSpace
from cgrna.engine.langevin import Langevin
from cgrna.errors import SimulationError
from cgrna.sampling.annealing import close_stems, stem_restraints
from cgrna.sampling.helix_moves import swung
from cgrna.sampling.refinement import FREE_FRACTION, IMPULSE_STEPS, PAIR_WORTH, Starts
from cgrna.sampling.stem_proposals import stems_of
from cgrna.saxs.channel_bias import ChannelScore

CHANGE_COST = 1.0  # kcal/mol for each Å of RMSD from the input
FRAMES = 4
MENDING_ITERATIONS = 25
SWUNG = 0.5  # of the starts from the input, where others are folded anew
CLOSING = 1 / 3  # of a cycle's steps, which closing the stems adds
LARGEST_BEND, LARGEST_BEND_OVER_RG = 2.0, 0.05  # of RMSD, in Å and over Rg, within which an input counts as only bent
BENDING_ROUNDS, BENDING_ITERATIONS, BENDING_STRENGTH = 12, 8, 5.0


class StepwiseStarts(Starts):
    """Each outcome has a `misfit` beside its `chi`."""

    @property
    def _score(self) -> ChannelScore:
        return cast(ChannelScore, self._search.score)

    def _cost(self, positions: np.ndarray) -> float:
        return float(self._score.penalty(np.array(self._score.misfit(positions)))) if self._search.biased else 0.0

    def _bent(self, randoms: Sequence[np.random.Generator]) -> np.ndarray:
        bent = super()._bent(randoms)
        if self._guides.hold not in ("helices", "stems", "pairs"):
            return bent
        moved = bent[: self._count].copy()  # without the lanes that only fill the block
        for start, random in enumerate(randoms[: self._count]):
            if self._guides.hold != "stems" or random.random() < SWUNG:
                moved[start] = swung(self._guides.topology, bent[start], self._wanted[start], self._cost, random)
        self._block.arrays["pull"][:] = 0.15
        return self._minimize(CartesianSpace(self._block.model), moved[self._lanes], MENDING_ITERATIONS, False)

    def _scattered(self) -> np.ndarray:
        search, topology = self._search, self._guides.topology
        if not search.refolds:
            return super()._scattered()
        distinct = list(dict.fromkeys(wanted := [frozenset(pairs) for pairs in self._wanted]))
        terms, stages = stem_restraints(topology, [stems_of(topology.molecule, pairs) for pairs in distinct])
        if not terms:
            return self._given
        hot = search.conditions.at(search.model.force_field.annealing_K[1])
        block = Block(search.model.with_terms(terms), self._block.layout, hot)
        block.positions[:] = self._given
        block.arrays["candidate"][:] = np.take([distinct.index(each) for each in wanted], self._lanes)
        langevin = Langevin(block, search.dynamics, search.seed, self._numbers)
        try:
            close_stems(langevin, stages, round(CLOSING * search.steps))
        except SimulationError:
            return self._given
        return block.positions.astype(float)

    def _advance(self, langevin: Langevin) -> None:
        """A start that is hopelessly tangled drops out alone. Its lane follows another's from then on."""
        positions, velocities = self._block.positions.copy(), langevin.velocities.copy()
        try:
            super()._advance(langevin)
        except SimulationError:
            fastest = np.nan_to_num(abs(langevin.velocities), nan=np.inf).max(axis=(1, 2)).argmax()
            self._lost |= self._lanes == self._lanes[fastest]
            if self._lost.all():
                raise
            followed = np.where(self._lost, self._lost.argmin(), np.arange(len(self._lost)))
            self._block.positions[:], langevin.velocities[:] = positions[followed], velocities[followed]

    def _watch(self, langevin: Langevin) -> Arrays:
        """Dynamics under the data, but with no guide to guessed stems. The `energy` is that of the model alone."""
        search, block, topology = self._search, self._block, self._guides.topology
        block.arrays["pull"][:], block.arrays["temperature"][:] = 0, search.conditions.temperature
        terms, frames, energies = tuple(search.model.terms.values()), [], []
        for _ in range(FRAMES):
            for _ in range(max(1, round(FREE_FRACTION * search.steps / FRAMES / IMPULSE_STEPS))):
                if search.biased:
                    self._impulse(langevin, 1)
                self._advance(langevin)
                energies.append(block.totals(terms).sum(axis=0))
            frames.append((block.positions.copy(), self._chi(block.positions), search.watched.partners(block)))
        positions, misfit, partners = (np.array(each) for each in zip(*frames, strict=True))
        penalty, energy = search.misfit_energy(misfit), np.mean(energies, axis=0)
        chosen = (penalty - PAIR_WORTH * (partners >= 0).sum(axis=2) / 2).argmin(axis=0), np.arange(len(energy))
        change = 0 if topology.native is None else bead_rmsd(topology, positions[chosen], topology.native)
        found = {"positions": positions[chosen], "misfit": misfit[chosen], "partners": partners[chosen]}
        merit = np.where(self._lost, np.inf, energy + penalty.mean(axis=0) + CHANGE_COST * change)
        return found | {"chi": self._point_scores(positions[chosen]), "energy": energy, "merit": merit}

    def _point_scores(self, positions: np.ndarray) -> np.ndarray:
        return np.array([self._score.chi(each) for each in positions[: self._count]])[self._lanes]

    def _measured(self) -> Arrays:
        found = super()._measured()
        return found | {"misfit": found["chi"], "chi": self._point_scores(found["positions"])}

    def _bent_to_fit(self, given: np.ndarray, to_noise: bool) -> tuple[np.ndarray, np.ndarray]:
        """Turned a little at the torsions until each fits as the right model would, or can go no further.

        That allows for the error of a computed curve. `to_noise` goes on until the data's own errors are met.
        """
        topology, positions, best, lowest = self._guides.topology, given, given.copy(), self._chi(given).copy()
        largest = np.minimum(LARGEST_BEND, LARGEST_BEND_OVER_RG * radius_of_gyration(topology, given))
        goes_on = np.ones(len(given), dtype=bool)
        for _ in range(BENDING_ROUNDS):
            goes_on &= (lowest > self._score.channels.freedom) | (to_noise and self._point_scores(best) > 1)
            if not goes_on.any():
                break
            positions = self._minimize(self._moves.tree, positions, BENDING_ITERATIONS, True, BENDING_STRENGTH)
            goes_on &= [bead_rmsd(topology, *both) for both in zip(positions, given, strict=True)] <= largest
            gains = goes_on & ((misfit := self._chi(positions)) < lowest)
            best[gains], lowest[gains] = positions[gains], misfit[gains]
        return best, lowest

    def bend(self) -> Arrays:
        positions, misfit = self._bent_to_fit(self._given, to_noise=False)
        return {"positions": positions[: self._count], "misfit": misfit[: self._count]}

    def _polished(self) -> np.ndarray:
        positions, has_errors = super()._polished(), self._score.channels.curve.errors is not None
        return self._bent_to_fit(positions, has_errors)[0] if self._search.biased else positions

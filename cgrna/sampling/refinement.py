"""One cycle of SAXS refinement for a block of starts, after Mazzanti et al.

Theirs is a biased minimization in torsion space, then short unbiased dynamics, from which a frame is
chosen. Between the two we anneal under the bias, since a minimizer stops at the first contact it makes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cgrna.arrays import Arrays
from cgrna.conditions import Conditions
from cgrna.energy.forcefield import Dynamics
from cgrna.energy.model import Model
from cgrna.energy.term import per_replica
from cgrna.engine.block import Block
from cgrna.engine.cartesian import CartesianSpace
from cgrna.engine.devices import back_end
from cgrna.engine.langevin import Langevin
from cgrna.engine.lbfgs import Space, descend
from cgrna.engine.minimizers import energy_and_forces, overlapping, pushing_apart
from cgrna.engine.native_pairs import NativePairs, PossiblePairs
from cgrna.errors import SimulationError
from cgrna.sampling.search_guides import SearchGuides
from cgrna.sampling.task import StatelessTask
from cgrna.sampling.torsion_moves import TorsionMoves
from cgrna.saxs.bias import SaxsScore
from cgrna.saxs.channel_bias import ChannelScore
from cgrna.structure.molecule import BasePair
from cgrna.units import TIME_UNIT_FS

LARGEST_SCATTER = 0.5  # radians, in each torsion outside the folded domains
PARTING_ITERATIONS, BIASED_ITERATIONS = 80, 25
TOLERANCE = 0.1  # kcal/mol per radian or per Å
IMPULSE_STEPS = 48  # the bias costs as much as many steps, so it acts once in so many
IMPULSES_PER_ANCHOR = 16
LARGEST_PHASE = 0.6  # radians by which the bias may swing the molecule between impulses; more would heat it
FREE_FRACTION = 0.25  # of a cycle's dynamics, in which nothing acts but the force field and the hold on domains
FRAMES, ENERGIES_PER_FRAME = 6, 4
PAIR_WORTH = 3.0  # kcal/mol, in choosing among the frames of one start


class Heating(NamedTuple):
    """The temperature is raised by a `factor`, and falls between two fractions of the annealing."""

    factor: float
    cooling: tuple[float, float]


USUAL_HEATING = Heating(1.25, (0.5, 0.9))


@dataclass(frozen=True, eq=False)
class Search:
    """What all starts share. Without `biased`, the score is only watched. `steps` are those of one cycle.

    If it `refolds`, first starts are extended strands, whose stems are closed in the heat.
    """

    model: Model
    watched: NativePairs | PossiblePairs
    score: SaxsScore | ChannelScore
    biased: bool
    guides: SearchGuides
    dynamics: Dynamics
    conditions: Conditions
    steps: int
    seed: int
    heating: Heating = USUAL_HEATING
    refolds: bool = False

    def misfit_energy(self, chi: np.ndarray) -> np.ndarray:
        """What a score counts for when structures are compared, in kcal/mol."""
        return self.biased * self.score.penalty(chi)


class Starts(StatelessTask):
    """Starts at [start, bead, xyz] `positions`, guided as in `SearchGuides.term`. `numbers` seed their noise."""

    def __init__(
        self,
        search: Search,
        numbers: range,
        positions: np.ndarray,
        wanted: Sequence[Sequence[BasePair]],
        clusters: Sequence[np.ndarray] = (),
    ) -> None:
        self._search, self._count, self._wanted = search, len(numbers), wanted
        model, layout = search.model, back_end(search.model.device).layout(len(numbers), "float32")
        lanes = np.resize(np.arange(len(numbers)), layout.replicas)
        self._numbers, self._given = np.array(numbers)[lanes].tolist(), positions[lanes].astype(float)
        self._guides, self._moves = search.guides, TorsionMoves(model.topology)
        guided = model.with_terms([self._guides.term(wanted, clusters)])
        bias = replace(model, terms={}).with_terms([search.score.term(per_replica("k"))])
        self._block, self._bias = (Block(each, layout, search.conditions) for each in (guided, bias))
        self._block.arrays["lane"][:] = self._lanes = lanes
        self._lost = np.zeros(len(lanes), dtype=bool)

    def _anchor(self, positions: np.ndarray) -> None:
        for name, values in self._search.score.anchors(positions[: self._count]).items():
            self._bias.arrays[name][:] = values[self._lanes]

    def _chi(self, positions: np.ndarray) -> np.ndarray:
        self._anchor(positions)
        self._bias.positions[:], self._bias.arrays["k"][:] = positions, 1
        return self._bias.total_energy()

    def _minimize(
        self, space: Space, positions: np.ndarray, iterations: int, biased: bool, strength: float = 1
    ) -> np.ndarray:
        def both(trial: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            energies, forces = zip(*(energy_and_forces(each, trial) for each in (self._block, self._bias)), strict=True)
            return np.add(*energies), np.add(*forces)

        if biased:
            self._bias.arrays["k"][:] = strength * self._search.score.automatic_k(self._chi(positions))
        evaluate = both if biased else partial(energy_and_forces, self._block)
        with pushing_apart(self._block):
            return descend(evaluate, space, positions, TOLERANCE, iterations).positions

    def _bent(self, randoms: Sequence[np.random.Generator]) -> np.ndarray:
        return self._moves.bend(self._given, self._guides.hinges, LARGEST_SCATTER, randoms)

    def _scattered(self) -> np.ndarray:
        """Bent at random. A start that cannot then be freed of overlaps stays as it was."""
        bent = self._bent([np.random.default_rng([self._search.seed, number]) for number in self._numbers])
        self._block.arrays["pull"][:] = 0.15
        self._block.positions[:] = parted = self._minimize(self._moves.tree, bent, PARTING_ITERATIONS, False)
        return np.where(overlapping(self._block)[:, None, None], self._given, parted)

    def _impulse(self, langevin: Langevin, fraction: float) -> None:
        """Kick the beads with the bias, for all the steps until the next kick."""
        duration = IMPULSE_STEPS * self._search.dynamics.timestep_fs / TIME_UNIT_FS
        self._bias.arrays["k"][:] = 1
        chi, forces = energy_and_forces(self._bias, self._block.positions)
        accelerations = forces / langevin.masses[:, None]
        # Along its gradient a sum of squares has the curvature |gradient|² / (2 chi).
        frequency_squared = (forces * accelerations).sum(axis=(1, 2)) / (2 * chi) + 1e-30
        k = np.minimum(self._search.score.automatic_k(chi), (LARGEST_PHASE / duration) ** 2 / frequency_squared)
        langevin.velocities[:] += (fraction * duration * k)[:, None, None] * accelerations

    def _advance(self, langevin: Langevin) -> None:
        langevin.advance(IMPULSE_STEPS)

    def _anneal(self, langevin: Langevin, first: bool) -> None:
        search, arrays, (factor, cooling) = self._search, self._block.arrays, self._search.heating
        for impulse, done in enumerate(np.linspace(0, 1, round((1 - FREE_FRACTION) * search.steps / IMPULSE_STEPS))):
            arrays["temperature"][:] = search.conditions.temperature * np.interp(done, cooling, [factor, 1])
            arrays["pull"][:] = np.interp(done, [0, 0.5], [0.15 if first else 0.5, 1])
            if search.biased:
                if not impulse % IMPULSES_PER_ANCHOR:
                    self._anchor(self._block.positions)
                self._impulse(langevin, min(1, 0.2 + done) if first else 1)
            self._advance(langevin)

    def _watch(self, langevin: Langevin) -> Arrays:
        """Free dynamics. Each start goes on from its frame of low score and many pairs."""
        search, block = self._search, self._block
        block.arrays["pull"][:], block.arrays["temperature"][:] = 0, search.conditions.temperature
        chunk = 4 * max(1, round(FREE_FRACTION * search.steps / ((FRAMES + 1) * ENERGIES_PER_FRAME) / 4))
        langevin.advance(chunk * ENERGIES_PER_FRAME)
        frames, energies = [], []
        for _ in range(FRAMES):
            for _ in range(ENERGIES_PER_FRAME):
                langevin.advance(chunk)
                energies.append(block.total_energy())
            frames.append((block.positions.copy(), self._chi(block.positions), search.watched.partners(block)))
        positions, chi, partners = (np.array(each) for each in zip(*frames, strict=True))
        misfit, energy = search.misfit_energy(chi), np.mean(energies, axis=0)
        chosen = (misfit - PAIR_WORTH * (partners >= 0).sum(axis=2) / 2).argmin(axis=0), np.arange(len(energy))
        found = {"positions": positions[chosen], "chi": chi[chosen], "partners": partners[chosen]}
        return found | {"energy": energy, "merit": energy + misfit.mean(axis=0)}

    def cycle(self, first: bool) -> Arrays:
        """Each start's chosen frame, its mean `energy` in free dynamics, and its `merit`, of which less is better.

        `rollbacks` and `chunks` are those of the block.
        """
        search, block = self._search, self._block
        positions = self._scattered() if first else self._given
        block.arrays["pull"][:] = 0.15 if first else 0.5
        block.positions[:] = minimized = self._minimize(self._moves.tree, positions, BIASED_ITERATIONS, search.biased)
        block.positions[:] = np.where(overlapping(block)[:, None, None], positions, minimized)
        langevin = Langevin(block, search.dynamics, search.seed, self._numbers)
        try:
            self._anneal(langevin, first)
            found = self._watch(langevin)
        except SimulationError:  # one hopeless tangle should not end the search, so this block drops out of it
            block.positions[:] = self._given
            found = self._measured() | dict.fromkeys(("energy", "merit"), np.full(len(self._given), np.inf))
        counts = {"rollbacks": np.array([langevin.rollbacks]), "chunks": np.array([langevin.chunks])}
        return {name: values[: self._count] for name, values in found.items()} | counts

    def _measured(self) -> Arrays:
        positions = self._block.positions.copy()
        return {
            "positions": positions,
            "chi": self._chi(positions),
            "partners": self._search.watched.partners(self._block),
        }

    def _polished(self) -> np.ndarray:
        self._block.arrays["pull"][:] = 1
        positions = self._minimize(CartesianSpace(self._block.model), self._given, PARTING_ITERATIONS, False)
        for _ in range(3):  # K_SAXS grows as the score falls
            positions = self._minimize(self._moves.tree, positions, 2 * BIASED_ITERATIONS, self._search.biased)
        return positions

    def polish(self) -> Arrays:
        """Take the thermal noise out of the frames, and minimize them under the bias a last time."""
        self._block.positions[:] = self._polished()
        return {name: values[: self._count] for name, values in self._measured().items()}

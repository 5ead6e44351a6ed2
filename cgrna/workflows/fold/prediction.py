"""Prediction from a sequence, by annealing: what the run is to do, and the ranked models that it gives."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, compress
from typing import Any, NamedTuple

import numpy as np

from cgrna.analysis.ranking import ranked
from cgrna.analysis.trajectory.clusters import centroid, mutual_rmsd
from cgrna.energy.model import Model
from cgrna.engine.native_pairs import PossiblePairs
from cgrna.errors import InputError
from cgrna.sampling.annealing import Annealing, Schedule, stem_restraints
from cgrna.sampling.candidate_pairs import candidate_pairs, dealt
from cgrna.sampling.stem_proposals import stems_of
from cgrna.structure.secondary import canonical_pairs_from, dot_bracket
from cgrna.workflows.common.job import Job
from cgrna.workflows.common.shape_data import read_profile
from cgrna.workflows.fold.settings import FoldSettings

CYCLE = 20_000  # steps
NUCLEOTIDES_PER_CYCLE, FEWEST_CYCLES, MOST_CYCLES = 12, 4, 8
USUAL_RANGE = [300.0, 450.0]  # K, for a force field that names none


def usual_method(settings: FoldSettings, model: Model) -> str:
    """Annealing, for a sequence under a force field that was fitted for it."""
    needs_dynamics = settings.start == "input" or settings.full_length or settings.has_solutes
    return (
        "annealing"
        if model.force_field.annealing_K and not (model.molecule.has_atoms or needs_dynamics)
        else "dynamics"
    )


def planned(settings: FoldSettings, model: Model) -> FoldSettings:
    """With the length of a cycle, and the structure that each replica is to hold."""
    molecule = model.molecule
    if not model.pairs_freely:
        raise InputError(
            "--method annealing searches for contacts, which only HiRE can find. Add --model hire-folding."
        )
    if not molecule.is_bare:
        settings.has_no_effect("shape", "when the pairs are given")
    profile = read_profile(settings.shape, settings.shape_offset, molecule, settings.shape_profile)
    shares = {frozenset(molecule.canonical_pairs): 1.0}
    if molecule.is_bare:
        shares = candidate_pairs(molecule, PossiblePairs(model).pairs, profile.values() if profile else None)
    usual = min(max(round(len(molecule) / NUCLEOTIDES_PER_CYCLE), FEWEST_CYCLES), MOST_CYCLES)
    owners, steps = dealt(list(shares.values()), settings.replicas), settings.steps or usual * CYCLE
    brackets = [dot_bracket(replace(molecule, pairs=tuple(sorted(pairs)))) for pairs in shares]
    settings.ignored.extend(profile.warnings if profile else ())
    if "temperature" not in settings.given:
        settings = settings.changed(temperature=(model.force_field.annealing_K or USUAL_RANGE)[0])
    cycles = max(1, round(steps / CYCLE))
    return settings.changed(
        steps=steps,
        cycles=cycles,
        cycle_steps=steps // cycles,
        pairs_guessed=molecule.is_bare,
        candidates=[brackets[n] for n in owners],
        shape_notes=profile.notes if profile else [],
    )


class Search(NamedTuple):
    """The `model` has the restraints on the stems."""

    model: Model
    schedule: Schedule

    @property
    def integrator(self) -> Any:
        return partial(Annealing, schedule=self.schedule)


def search_of(job: Job[FoldSettings]) -> Search:
    model, settings, molecule = job.model, job.settings, job.model.molecule
    distinct = list(dict.fromkeys(settings.candidates))
    terms, stages = stem_restraints(
        model.topology, [stems_of(molecule, canonical_pairs_from(each, molecule)) for each in distinct]
    )
    owners = [distinct.index(each) for each in settings.candidates]
    _, hot = model.force_field.annealing_K or USUAL_RANGE
    unrestrained = replace(model, terms={name: term for name, term in model.terms.items() if name != "pair_restraints"})
    schedule = Schedule(
        settings.cycle_steps, settings.cycles, settings.frame_interval, hot, stages, owners, settings.pairs_guessed
    )
    return Search(unrestrained.with_terms(terms), schedule)


@dataclass(frozen=True)
class Choice:
    """One frame. `energy` is above the lowest fold's, `share` and `spread` are those of `Ranking`."""

    replica: int
    positions: np.ndarray
    energy: float = 0.0
    share: float = 1.0
    spread: float | None = None


def ranked_choices(job: Job[FoldSettings], schedule: Schedule) -> list[Choice]:
    """A fold is the cold end of one cycle of one replica: its mean energy, and its most central frame."""
    topology, frames = job.model.topology, job.folder.frames("step", "fold_energy")
    is_cold = schedule.is_cold(frames["step"])
    is_cold[-1] |= not is_cold.any()
    every = chain.from_iterable(each["positions"] for each in job.folder.frames_by_segment("positions"))
    cold = np.array([frame.copy() for frame in compress(every, is_cold)])
    cycles, sites = schedule.cycle_of(frames["step"][is_cold]), np.concatenate([topology.sugars, topology.tips])
    folds, energies = [], []
    for cycle in np.unique(cycles):
        folds += [own[centroid(mutual_rmsd(own[:, sites]))] for own in cold[cycles == cycle].swapaxes(0, 1)]
        energies += frames["fold_energy"][is_cold][cycles == cycle].mean(axis=0).tolist()
    ranking = ranked(np.array(folds, dtype=float)[:, sites], np.array(energies), len(topology.molecule))
    return [
        Choice(fold % job.settings.replicas, folds[fold].astype(float), energies[fold] - min(energies), share, spread)
        for fold, share, spread in zip(ranking.folds, ranking.shares.tolist(), ranking.spreads.tolist(), strict=True)
    ]


def expected_rmsd(model: Model, choice: Choice) -> float | None:
    """From the truth, if the force field's error has been measured."""
    if choice.spread is None or not model.force_field.prediction_error:
        return None
    per_root_nucleotide, per_spread = model.force_field.prediction_error
    return per_root_nucleotide * len(model.molecule) ** 0.5 + per_spread * choice.spread

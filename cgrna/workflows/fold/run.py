"""Fold an RNA in many independent trajectories, and choose one model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cgrna.analysis.geometry import bead_rmsd, radius_of_gyration
from cgrna.analysis.model_choice import (
    frames_with_likeliest_pairs,
    frames_with_most_pairs,
    has_pairs,
    most_typical,
)
from cgrna.arrays import Arrays
from cgrna.energy.model import Model
from cgrna.energy.restraints import confine_strands, usual_confinement
from cgrna.engine.langevin import Langevin
from cgrna.engine.native_pairs import NativePairs, PossiblePairs, formable_pairs
from cgrna.engine.starts import extended_start, input_start
from cgrna.engine.strain import relieve_strain
from cgrna.sampling.annealing import fold_energy
from cgrna.sampling.basin_hopping import BasinHopping
from cgrna.topology.superposition import superpose
from cgrna.workflows.common.best_model import check_relax
from cgrna.workflows.common.dynamics import simulate, with_frame_interval
from cgrna.workflows.common.job import Job, new_job
from cgrna.workflows.common.settings import ShapeData, takes
from cgrna.workflows.common.system import read_system
from cgrna.workflows.fold import prediction, stopping
from cgrna.workflows.fold.prediction import Choice
from cgrna.workflows.fold.report import Ending, report_fold
from cgrna.workflows.fold.result import FoldResult
from cgrna.workflows.fold.settings import FoldSettings

STARTS = {"extended": extended_start, "input": input_start}
METHODS = {"dynamics": Langevin, "basin-hopping": lambda block, _, seed, replicas: BasinHopping(block, seed, replicas)}
SETTLING = 0.2, 300  # the force that is left in kcal/mol/Å, and the most iterations


def _most_steps(model: Model, method: str) -> int:
    """A minute or two on two cores, for a hairpin or a small pseudoknot."""
    if method == "basin-hopping":
        return 600 if model.pairs_freely else 200
    return 1_500_000 if model.pairs_freely else 2_000_000


@takes(FoldSettings)
def fold(settings: FoldSettings) -> FoldResult:
    """Fold from an "extended" chain or from the "input", by "annealing", "dynamics" or "basin-hopping".

    Annealing predicts the fold of a sequence under hire-folding, from its `pairs` if it has any, and ranks models.
    In dynamics TIS folds to the input's pairs and HiRE uses the sequence alone, until enough trajectories agree or for
    so many `steps`. The choice of the best model never uses the native coordinates.
    """
    check_relax(settings)
    system = read_system(settings)
    model = system.model
    formable_pairs(model)  # for its check
    settings = settings.changed(method=settings.method or prediction.usual_method(settings, model))
    if settings.method == "annealing":
        settings.has_no_effect("full_length", "with --method annealing")
        settings = prediction.planned(settings, model)
    else:
        for name in ShapeData.options():
            settings.has_no_effect(name, "unless a bare sequence is annealed under hire-folding")
    steps, most_steps = settings.steps, settings.steps or _most_steps(model, settings.method)
    settings = settings.changed(
        steps=most_steps,
        confinement=usual_confinement(model.molecule) if len(model.molecule.strands) > 1 else None,
    )
    settings = with_frame_interval(settings, model, unit=1 if settings.method == "basin-hopping" else 1000)
    settings = settings.changed(steps=steps, most_steps=None if steps else most_steps)
    with new_job("fold", settings, system, model.force_field.dynamics) as job:
        return continue_fold(job)


def _best_frame(
    job: Job[FoldSettings], frames: Arrays, watched: NativePairs | PossiblePairs, have_agreed: bool
) -> Choice:
    first = stopping.first_late_frame(len(frames["step"]))
    energy, partners = frames["energy"][first:], frames["partners"][first:]
    if isinstance(watched, PossiblePairs):
        chosen = frames_with_likeliest_pairs(partners, energy)
    elif have_agreed:  # so short a run has too few frames in any one trajectory
        pairs = has_pairs(partners, watched.pairs).sum(axis=2) * stopping.agreeing(job, frames)
        chosen = pairs == pairs.max()
    else:
        chosen = frames_with_most_pairs(has_pairs(partners, watched.pairs), energy)
    candidates = job.folder.frames("positions", first=first)["positions"][chosen]
    index = most_typical(job.model.topology, candidates)
    return Choice(int(np.nonzero(chosen)[1][index]), candidates[index].astype(float))


def _relaxed(job: Job[FoldSettings], choices: list[Choice]) -> list[np.ndarray]:
    """Laid on the input, or else on the first."""
    relaxed = [relieve_strain(job.model, each.positions, job.settings.conditions) for each in choices]
    if job.settings.method == "annealing":  # its wells are wide, so a frame's bases lie well off their bottoms
        relaxed = [relieve_strain(job.model, each, job.settings.conditions, *SETTLING) for each in relaxed]
    if (native := job.model.topology.native) is not None:
        return [superpose(each, each, native) for each in relaxed]
    first = relaxed[0] - relaxed[0].mean(axis=0)
    return [first, *(superpose(each, each, first) for each in relaxed[1:])]


def continue_fold(job: Job[FoldSettings]) -> FoldResult:
    model, settings, topology = job.model, job.settings, job.model.topology
    watched, search = formable_pairs(model), prediction.search_of(job) if settings.method == "annealing" else None

    def measure(integrator: Langevin) -> Arrays:
        positions = integrator.block.positions[:, : len(topology)]
        measured = {"partners": watched.partners(integrator.block), "rg": radius_of_gyration(topology, positions)}
        measured |= {"fold_energy": fold_energy(integrator.block)} if search else {}
        return measured | ({} if topology.native is None else {"rmsd": bead_rmsd(topology, positions, topology.native)})

    confined = (search.model if search else model).with_terms(confine_strands(topology, settings.confinement))
    longest = replace(job, settings=settings.changed(steps=settings.steps or settings.most_steps))
    rule, integrator = stopping.stop_rule(job), search.integrator if search else METHODS[settings.method]
    end = simulate(longest, confined, STARTS[settings.start], measure, integrator, rule)
    job = replace(job, settings=settings.changed(steps=int(end["step"])))
    frames = job.folder.frames("step", "energy", "partners", "rg", "rmsd")
    needed = stopping.needed(job)
    agreeing = None if needed is None else int(stopping.agreeing(job, frames).sum())
    have_agreed = needed is not None and agreeing is not None and agreeing >= needed
    stopped_by = "steps" if rule is None else "agreement" if have_agreed else "limit"
    choices = (
        prediction.ranked_choices(job, search.schedule)
        if search
        else [_best_frame(job, frames, watched, stopped_by == "agreement")]
    )
    ending = Ending(stopped_by, agreeing, needed, int(end["rollbacks"]), int(end["legs"]))
    return report_fold(job, frames, watched, ending, choices, _relaxed(job, choices))

"""Fold an RNA in many independent trajectories, and choose one model."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from cgrna.analysis.geometry import bead_rmsd, radius_of_gyration
from cgrna.analysis.model_choice import (
    FOLDED,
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
from cgrna.engine.starts import extended_start, input_start, lone_block
from cgrna.engine.strain import relieve_strain
from cgrna.report.content import write_csv
from cgrna.report.figures import Plots, time_series
from cgrna.report.pair_plots import pair_figure
from cgrna.report.scene import Layer, Scene
from cgrna.sampling.annealing import fold_energy
from cgrna.sampling.basin_hopping import BasinHopping
from cgrna.structure.molecule import BasePair, Molecule
from cgrna.structure.secondary import dot_bracket
from cgrna.topology.backmap import back_map
from cgrna.topology.sites import bead_sites
from cgrna.topology.superposition import superpose
from cgrna.workflows.common.best_model import check_relax, write_best_model, write_ranked_models
from cgrna.workflows.common.dynamics import dynamics_warnings, simulate, with_frame_interval, write_trajectories
from cgrna.workflows.common.job import Job, new_job
from cgrna.workflows.common.settings import ShapeData, takes
from cgrna.workflows.common.solutes import publish_with_solutes
from cgrna.workflows.common.system import read_system
from cgrna.workflows.fold import prediction, stopping
from cgrna.workflows.fold.prediction import Choice
from cgrna.workflows.fold.result import FoldModel, FoldResult
from cgrna.workflows.fold.settings import FoldSettings

STARTS = {"extended": extended_start, "input": input_start}
METHODS = {"dynamics": Langevin, "basin-hopping": lambda block, _, seed, replicas: BasinHopping(block, seed, replicas)}
FILM_FRAMES = 60  # of the trajectory that plays in the report
SETTLING = 0.2, 300  # the force that is left in kcal/mol/Å, and the most iterations
LONGEST_RELIABLE = 14  # nucleotides; of hairpins with 20 to 34, half were folded wrongly from their sequences
_LABELS = {"pair_fraction": "fraction of pairs", "rmsd_A": "RMSD (Å)", "rg_A": "radius of gyration (Å)"}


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


def _with_its_pairs(model: Model, watched: NativePairs | PossiblePairs, positions: np.ndarray) -> Molecule:
    [partners] = watched.partners(lone_block(model, positions))
    return replace(model.molecule, pairs=tuple(pair for pair in watched.pairs if partners[pair.first] == pair.second))


def _scene(job: Job[FoldSettings], models: list[np.ndarray], replica: int) -> Scene:
    topology, molecule, best = job.model.topology, job.model.molecule, models[0]
    path = np.concatenate([each["positions"][:, replica].copy() for each in job.folder.frames_by_segment("positions")])
    film = path[np.linspace(0, len(path) - 1, min(len(path), FILM_FRAMES)).round().astype(int)].astype(float)
    layers = [
        Layer("best model", partial(back_map, topology, best)),
        *(Layer(f"model {n}", partial(back_map, topology, each), shown=False) for n, each in enumerate(models[1:], 2)),
        *([Layer("input", molecule, faint=True)] if molecule.has_atoms else []),
        Layer("folding", bead_sites(topology, best), superpose(film, film, best)[:, topology.real], shown=False),
    ]
    over = ", over the input in grey" if molecule.has_atoms else ""
    return Scene(f"The best model{over}. Switch on 'folding' to play the trajectory that it came from.", layers)


def _warnings(job: Job[FoldSettings], found: list[BasePair], native_fraction: float | None, folded: int) -> list[str]:
    def longer() -> str:
        return f"Run longer with {job.resume_hint(f'--steps {3 * job.settings.steps}')}"

    if not found:
        return [
            f"The best model has no base pair. {longer()}, or start again with more --salt or a lower --temperature."
        ]
    if native_fraction is not None and native_fraction < FOLDED:
        return [f"The best model has only {native_fraction:.0%} of the native pairs. {longer()}, or try more --salt."]
    if job.settings.method == "annealing":
        return []
    if native_fraction is None and folded < stopping.FEWEST_IN_AGREEMENT:
        return [f"Only {folded} of the trajectories found the best model's pairs, so it may be a misfold. {longer()}."]
    if native_fraction is None and len(job.model.molecule) > LONGEST_RELIABLE:
        return [
            "At this length dynamics often ends in wrong pairs, even when the trajectories agree. Give the pairs with "
            "--pairs if you know them, or predict them with --model hire-folding --method annealing."
        ]
    return []


def _notes(job: Job[FoldSettings]) -> list[str]:
    notes = [*job.model.topology.notes, *(job.settings.shape_notes or ())]
    if job.settings.method == "dynamics":
        notes.append("Folding times are those of the model at low friction, and far shorter than times in water.")
    if job.settings.method == "annealing":
        notes.append(
            "The trajectories are a search, and no ensemble: they are heated, and take over each other's folds."
        )
    if job.settings.confinement:
        notes.append(f"The strands were kept within {job.settings.confinement:.0f} Å of each other.")
    return notes


def continue_fold(job: Job[FoldSettings]) -> FoldResult:
    model, settings = job.model, job.settings
    topology, native_pairs = model.topology, model.molecule.canonical_pairs
    has_time, is_dynamics = settings.method != "basin-hopping", settings.method == "dynamics"
    watched, search = formable_pairs(model), prediction.search_of(job) if settings.method == "annealing" else None
    is_ranked = search is not None

    def measure(integrator: Langevin) -> Arrays:
        positions = integrator.block.positions[:, : len(topology)]
        measured = {"partners": watched.partners(integrator.block), "rg": radius_of_gyration(topology, positions)}
        measured |= {"fold_energy": fold_energy(integrator.block)} if is_ranked else {}
        return measured | ({} if topology.native is None else {"rmsd": bead_rmsd(topology, positions, topology.native)})

    confined = (search.model if search else model).with_terms(confine_strands(topology, settings.confinement))
    longest = replace(job, settings=settings.changed(steps=settings.steps or settings.most_steps))
    rule = stopping.stop_rule(job)
    end = simulate(
        longest,
        confined,
        STARTS[settings.start],
        measure,
        search.integrator if search else METHODS[settings.method],
        rule,
    )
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
    models = _relaxed(job, choices)
    molecules = [_with_its_pairs(model, watched, each) for each in models]
    replica, best, folded_molecule, found = choices[0].replica, models[0], molecules[0], molecules[0].canonical_pairs
    native_fraction = len(set(found) & set(native_pairs)) / len(native_pairs) if native_pairs else None
    goal = native_pairs or found
    fraction = has_pairs(frames["partners"], goal).sum(axis=2) / max(1, len(goal))
    times = frames["step"] * (job.dynamics.timestep_fs / 1e6 if has_time else 1)
    passages = np.where(fraction >= FOLDED, times[:, None], np.inf).min(axis=0)
    folded = int(np.isfinite(passages).sum())
    harmful = int(end["rollbacks"]) * is_dynamics  # a search has no average for them to spoil
    warnings = dynamics_warnings(model, harmful, int(end["legs"])) if has_time else []
    notes, of_the_model = _notes(job), _warnings(job, found, native_fraction, folded)
    if job.kept:
        job.control.show("building the all-atom model", 1, None)
        notes += write_best_model(job.folder.path, model, best, settings)
    result = FoldResult(
        name=model.molecule.name,
        warnings=warnings + of_the_model,
        notes=notes,
        sequence=model.molecule.sequence,
        dot_bracket=dot_bracket(folded_molecule),
        native_pairs=len(native_pairs),
        native_pair_fraction=native_fraction,
        rmsd_A=None if topology.native is None else float(bead_rmsd(topology, best, topology.native)),
        rg_A=float(radius_of_gyration(topology, best)),
        replicas=settings.replicas,
        folded_trajectories=folded,
        folding_times_ns=[float(time) if np.isfinite(time) and is_dynamics else None for time in passages]
        if has_time
        else None,
        median_folding_time_ns=float(np.median(passages)) if is_dynamics and 2 * folded > len(passages) else None,
        steps=int(end["step"]),
        stopped_by=stopped_by,
        agreeing_trajectories=agreeing,
        agreement_needed=needed,
        pairs_given=not model.pairs_freely
        or job.folder.record["restrain_pairs"]
        or (is_ranked and not settings.pairs_guessed),
        predicts_contacts=model.pairs_freely,
        rollbacks=int(end["rollbacks"]),
        method=settings.method,
        candidates=list(dict.fromkeys(settings.candidates or ())),
        expected_rmsd_A=prediction.expected_rmsd(model, choices[0]),
        models=[
            FoldModel(
                rank=rank,
                dot_bracket=dot_bracket(molecule),
                expected_rmsd_A=prediction.expected_rmsd(model, choice),
                share=choice.share,
                energy_kcal_mol=choice.energy,
                spread_A=choice.spread,
                rmsd_from_first_A=float(bead_rmsd(topology, positions, best)),
                rg_A=float(radius_of_gyration(topology, positions)),
            )
            for rank, (choice, positions, molecule) in enumerate(zip(choices, models, molecules, strict=True), start=1)
        ],
        _scene=_scene(job, models, replica),
        seed=settings.seed,
        time_ns=times if has_time else None,
        pair_fraction_over_time=fraction,
        rmsd_over_time=frames.get("rmsd"),
        rg_over_time=frames["rg"],
    )

    def write_files(path: Path) -> Plots:
        write_trajectories(job, featured=replica)
        write_ranked_models(path, topology, models if is_ranked else [])
        series = dict(zip(_LABELS, (fraction, frames.get("rmsd"), frames["rg"]), strict=True))
        shown = {name: values for name, values in series.items() if values is not None}
        column, label = ("time_ns", "time (ns)") if has_time else ("hop", "hops")
        index = {"replica": np.arange(len(passages)).repeat(len(times)), column: np.tile(times, len(passages))}
        write_csv(path / "folding.csv", index | {name: values.T.ravel() for name, values in shown.items()})
        figure = time_series(times, {_LABELS[name]: values for name, values in shown.items()}, replica, label)
        whose = "the input's" if native_pairs else "the best model's"
        return {
            "pairs.png": pair_figure(folded_molecule, "the best model", model.molecule if native_pairs else None),
            "folding.png": (figure, f"Each grey line is one trajectory. The pairs counted are {whose}."),
        }

    return publish_with_solutes(job, result, write_files)

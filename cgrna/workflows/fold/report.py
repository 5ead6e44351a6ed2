"""Turn the models that a fold chose into its result, tables and plots."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cgrna.analysis.geometry import bead_rmsd, radius_of_gyration
from cgrna.analysis.model_choice import (
    FOLDED,
    has_pairs,
)
from cgrna.arrays import Arrays
from cgrna.energy.model import Model
from cgrna.engine.native_pairs import NativePairs, PossiblePairs
from cgrna.engine.starts import lone_block
from cgrna.report.content import write_csv
from cgrna.report.figures import Plots, time_series
from cgrna.report.pair_plots import pair_figure
from cgrna.report.scene import Layer, Scene
from cgrna.structure.molecule import BasePair, Molecule
from cgrna.structure.secondary import dot_bracket
from cgrna.topology.backmap import back_map
from cgrna.topology.sites import bead_sites
from cgrna.topology.superposition import superpose
from cgrna.workflows.common.best_model import write_best_model, write_ranked_models
from cgrna.workflows.common.dynamics import dynamics_warnings, write_trajectories
from cgrna.workflows.common.job import Job
from cgrna.workflows.common.solutes import publish_with_solutes
from cgrna.workflows.fold import prediction, stopping
from cgrna.workflows.fold.prediction import Choice
from cgrna.workflows.fold.result import FoldModel, FoldResult
from cgrna.workflows.fold.settings import FoldSettings

FILM_FRAMES = 60  # of the trajectory that plays in the report
LONGEST_RELIABLE = 14  # nucleotides; of hairpins with 20 to 34, half were folded wrongly from their sequences
_LABELS = {"pair_fraction": "fraction of pairs", "rmsd_A": "RMSD (Å)", "rg_A": "radius of gyration (Å)"}


class Ending(NamedTuple):
    """Why the run stopped, how many trajectories agreed and had to, and how many of its `legs` were rolled back."""

    stopped_by: str
    agreeing: int | None
    needed: int | None
    rollbacks: int
    legs: int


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


def report_fold(
    job: Job[FoldSettings],
    frames: Arrays,
    watched: NativePairs | PossiblePairs,
    ending: Ending,
    choices: list[Choice],
    models: list[np.ndarray],
) -> FoldResult:
    """`models` are the `choices`, relaxed."""
    model, settings = job.model, job.settings
    topology, native_pairs = model.topology, model.molecule.canonical_pairs
    has_time, is_dynamics = settings.method != "basin-hopping", settings.method == "dynamics"
    is_ranked = settings.method == "annealing"
    molecules = [_with_its_pairs(model, watched, each) for each in models]
    replica, best, folded_molecule, found = choices[0].replica, models[0], molecules[0], molecules[0].canonical_pairs
    native_fraction = len(set(found) & set(native_pairs)) / len(native_pairs) if native_pairs else None
    goal = native_pairs or found
    fraction = has_pairs(frames["partners"], goal).sum(axis=2) / max(1, len(goal))
    times = frames["step"] * (job.dynamics.timestep_fs / 1e6 if has_time else 1)
    passages = np.where(fraction >= FOLDED, times[:, None], np.inf).min(axis=0)
    folded = int(np.isfinite(passages).sum())
    harmful = ending.rollbacks * is_dynamics  # a search has no average for them to spoil
    warnings = dynamics_warnings(model, harmful, ending.legs) if has_time else []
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
        steps=settings.steps,
        stopped_by=ending.stopped_by,
        agreeing_trajectories=ending.agreeing,
        agreement_needed=ending.needed,
        pairs_given=not model.pairs_freely
        or job.folder.record["restrain_pairs"]
        or (is_ranked and not settings.pairs_guessed),
        predicts_contacts=model.pairs_freely,
        rollbacks=ending.rollbacks,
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

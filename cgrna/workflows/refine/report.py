"""Turn the models that a refinement chose into its result, tables and plots."""

from __future__ import annotations

from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from cgrna.analysis.geometry import bead_rmsd
from cgrna.report.bead_files import write_pdb
from cgrna.report.content import write_csv, write_records
from cgrna.report.figures import Plots
from cgrna.report.pair_plots import pair_figure
from cgrna.report.scattering_plots import fit_figure, kratky_figure
from cgrna.report.scene import Colouring, Layer, Scene
from cgrna.sampling.generations import leaders
from cgrna.sampling.refolding import can_refold
from cgrna.sampling.stepwise import stage_of
from cgrna.saxs.curve import ASSUMED_ERROR
from cgrna.saxs.guinier import guinier
from cgrna.structure.atom_files import REBUILT, write_atoms
from cgrna.structure.molecule import BasePair, Molecule
from cgrna.structure.secondary import dot_bracket
from cgrna.topology.beads import Topology
from cgrna.topology.superposition import rmsd, superpose
from cgrna.workflows.common.best_model import write_best_model
from cgrna.workflows.common.dynamics import dynamics_warnings
from cgrna.workflows.common.job import Job
from cgrna.workflows.refine.choice import Choice
from cgrna.workflows.refine.cycles import Refinement
from cgrna.workflows.refine.judge import Judge
from cgrna.workflows.refine.plots import cycle_figure, movement_figure
from cgrna.workflows.refine.result import RankedInput, RefineCycle, RefinedModel, RefineResult
from cgrna.workflows.refine.settings import FULL, USUAL_TEMPERATURE, RefineSettings

MOVED = 5.0  # Å, beyond which a nucleotide is named as having moved
TOLERATED_ROLLBACKS = 10  # times as many as in plain dynamics: scattered starts are strained, and give no averages


def _pairs(molecule: Molecule) -> set[tuple[int, int]]:
    return {(pair.first, pair.second) for pair in molecule.canonical_pairs}


def _comparison(molecule: Molecule, reference: dict[str, Any] | None) -> tuple[float | None, float | None]:
    """The RMSD over the heavy atoms that both have, and the fraction of the reference's pairs."""
    if reference is None:
        return None, None
    both = zip(molecule.nucleotides, reference["atoms"], strict=True)
    atoms = np.array(
        [(ours.atoms[name], theirs[name]) for ours, theirs in both for name in ours.atoms if name in theirs]
    )
    found = [tuple(pair) in _pairs(molecule) for pair in reference["pairs"]]
    return float(rmsd(atoms[:, 0], atoms[:, 1])), float(np.mean(found)) if found else None


def _rmsd(molecule: Molecule, other: Molecule) -> float:
    return _comparison(molecule, {"atoms": [each.atoms for each in other.nucleotides], "pairs": []})[0] or 0.0


def displacements(topology: Topology, positions: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Of each nucleotide's sugar, once the half that agrees most is superposed. Else one moved arm would blame all."""
    mobile, fixed = positions[topology.sugars].astype(float), target[topology.sugars]
    core = np.arange(len(fixed))
    for _ in range(8):
        distances = np.linalg.norm(superpose(mobile, mobile[core], fixed[core]) - fixed, axis=1)
        core = np.argsort(distances)[: max(3, len(fixed) // 2)]
    return distances


def _stretches(molecule: Molecule, marked: np.ndarray) -> list[str]:
    runs = [list(run) for is_marked, run in groupby(range(len(marked)), marked.__getitem__) if is_marked]
    return ["-".join(map(molecule.label, sorted({run[0], run[-1]}))) for run in runs]


def _warnings(job: Job[RefineSettings], refinement: Refinement, judge: Judge, choice: Choice) -> list[str]:
    counts, best = refinement.counts, choice.picks[0].fit
    warnings = dynamics_warnings(job.model, counts["rollbacks"], TOLERATED_ROLLBACKS * counts["chunks"])
    if not choice.settled:
        warnings.append("The search had not finished when it reached --cycles. Run it again with more.")
    if judge.channels.curve.errors is None:
        warnings.append(
            f"The data have no errors, so whether a model fits rests on assumed ones of {ASSUMED_ERROR:.0%}."
        )
    if job.settings.bias and not best.fits:
        warnings.append(
            f"The best model does not fit the data (χ² = {best.chi2:.1f}). The sample may be flexible, which "
            "`cgrna ensemble` treats, or aggregated, or differ from the input's sequence. Otherwise try more --starts."
        )
    settings = job.settings
    if settings.search != FULL and can_refold(job.model) and settings.temperature != USUAL_TEMPERATURE:
        cold = job.model.force_field.annealing_K[0]
        warnings.append(f"--temperature held only for the hinges. All other starts were cooled to {cold:g} K.")
    lost = np.isinf(np.concatenate([outcome["merit"] for outcome in refinement.outcomes])).mean()
    if lost > 0.1:
        warnings.append(f"The dynamics blew up in {lost:.0%} of the starts. Run again with a shorter --timestep.")
    return warnings


def _models(topology: Topology, choice: Choice, origin: Molecule, reference: Any) -> list[RefinedModel]:
    merits = np.array([pick.merit for pick in choice.picks])
    zero = next(iter(merits[np.isfinite(merits)]), 0.0)
    return [
        RefinedModel(
            rank=rank,
            members=pick.members,
            merit=float(np.nan_to_num(pick.merit - zero)),
            chi=pick.chi,
            chi2_atoms=pick.fit.chi2,
            p_value=pick.fit.p_value,
            rg_A=pick.fit.rg,
            dot_bracket=dot_bracket(pick.fit.molecule),
            rmsd_from_best_A=float(bead_rmsd(topology, pick.positions, choice.picks[0].positions)),
            rmsd_from_start_A=_rmsd(pick.fit.molecule, origin),
            **dict(zip(("rmsd_A", "native_pair_fraction"), _comparison(pick.fit.molecule, reference), strict=True)),
        )
        for rank, pick in enumerate(choice.picks, start=1)
    ]


def _ranked_inputs(judge: Judge, best: Molecule, reference: Any) -> list[RankedInput]:
    return [
        RankedInput(
            rank=rank,
            source=each.source,
            chi2_atoms=each.fit.chi2,
            misfit=each.fit.misfit,
            p_value=each.fit.p_value,
            fits=each.fit.fits,
            rg_A=each.fit.rg,
            rmsd_from_best_A=_rmsd(each.fit.molecule, best),
            rmsd_A=_comparison(each.fit.molecule, reference)[0],
        )
        for rank, each in enumerate(sorted(judge.inputs, key=lambda each: each.fit.misfit), start=1)
    ]


def _chosen_by(biased: bool, choice: Choice) -> str:
    if choice.stage in ("unchanged", "bending"):
        return "input"
    best, *others = (pick.fit for pick in choice.picks)
    rivalled = any(other.fits or other.misfit <= best.misfit for other in others)
    return "data" if biased and not rivalled else "force field"


def _write_best(job: Job[RefineSettings], choice: Choice) -> list[str]:
    """An input that stays as it was keeps its own atoms."""
    best, path = choice.picks[0], job.folder.path
    if choice.stage != "unchanged" or job.settings.relax or best.fit.molecule.is_rebuilt:
        return write_best_model(path, job.model, best.positions, job.settings)
    write_pdb(path / "best_beads.pdb", job.model.topology, best.positions)
    return write_atoms(path / "best.pdb", best.fit.molecule.nucleotides)


def report_refinement(job: Job[RefineSettings], refinement: Refinement, judge: Judge, choice: Choice) -> RefineResult:
    topology, settings, reference = job.model.topology, job.settings, job.folder.record["reference"]
    origin, best, curve = judge.inputs[choice.origin], choice.picks[0], judge.channels.curve
    before, after, line = origin.fit, best.fit, guinier(curve)
    models = _models(topology, choice, before.molecule, reference)
    moved = displacements(topology, origin.positions, best.positions)
    squares = [displacements(topology, each, best.positions) ** 2 for each in choice.as_good]
    spread = np.sqrt(np.mean(squares or [0 * moved], axis=0))
    layers = [
        Layer("best model", after.molecule),
        Layer("input", before.molecule, faint=True),
        *(Layer(f"model {rank}", pick.fit.molecule, shown=False) for rank, pick in enumerate(choice.picks[1:], 2)),
    ]
    colourings = [Colouring("moved from the input (Å)", moved), Colouring("spread of models that fit (Å)", spread)]
    result = RefineResult(
        name=f"{len(judge.inputs)} models" if judge.inputs[1:] else job.model.molecule.name,
        warnings=_warnings(job, refinement, judge, choice),
        notes=[*curve.notes, *origin.topology.notes, *(_write_best(job, choice) if job.kept else [])],
        score="mazzanti" if curve.errors is None else "chi-square",
        biased=settings.bias,
        chi_initial=choice.chi_initial,
        chi_final=best.chi,
        chi2_atoms_initial=before.chi2,
        chi2_atoms_final=after.chi2,
        shannon_channels=len(judge.channels),
        p_value_initial=before.p_value,
        p_value_final=after.p_value,
        fits_initial=before.fits,
        fits_final=after.fits,
        start=origin.source,
        stage=choice.stage,
        rmsd_from_start_A=models[0].rmsd_from_start_A,
        moved=_stretches(topology.molecule, moved > MOVED),
        pairs_gained=len(_pairs(after.molecule) - _pairs(before.molecule)),
        pairs_lost=len(_pairs(before.molecule) - _pairs(after.molecule)),
        rg_initial_A=before.rg,
        rg_A=after.rg,
        guinier_rg_A=line.rg if line else None,
        spread_A=float(bead_rmsd(topology, choice.as_good, best.positions).max(initial=0)),
        chosen_by=_chosen_by(settings.bias, choice),
        cycles=len(refinement.outcomes),
        settled=choice.settled,
        stopped_because=choice.stopped,
        sequence=job.model.molecule.sequence,
        dot_bracket=models[0].dot_bracket,
        rmsd_initial_A=_comparison(before.molecule, reference)[0],
        rmsd_A=models[0].rmsd_A,
        native_pair_fraction=models[0].native_pair_fraction,
        inputs=_ranked_inputs(judge, after.molecule, reference),
        models=models,
        by_cycle=[
            RefineCycle(
                cycle=cycle,
                stage=FULL if settings.search == FULL else stage_of(outcome).name.lower(),
                starts=len(outcome["chi"]),
                **leaders(outcome)._asdict(),
            )
            for cycle, outcome in enumerate(refinement.outcomes, start=1)
            if np.isfinite(outcome["merit"]).any()  # a survey may fail, and still leave an answer
        ],
        rollbacks=refinement.counts["rollbacks"],
        seed=settings.seed,
        _scene=Scene("The best model, over its input in grey.", layers, colourings[choice.stage == "unchanged" :]),
    )

    def write_files(path: Path) -> Plots:
        (path / "models").mkdir(exist_ok=True)
        for rank, pick in enumerate(choice.picks, start=1):
            remarks = [] if pick.fit is before else [REBUILT]
            write_atoms(path / "models" / f"{rank}.pdb", pick.fit.molecule.nucleotides, remarks)
        write_records(path / "models.csv", models)
        write_records(path / "inputs.csv", result.inputs)
        if result.by_cycle:
            write_records(path / "cycles.csv", result.by_cycle)
        labels = map(topology.molecule.label, range(len(moved)))
        write_csv(path / "movement.csv", {"nucleotide": labels, "moved_A": moved, "spread_A": spread})
        curves = {"after": after.intensity, "before": before.intensity}
        write_csv(path / "curves.csv", {"q_per_A": curve.q, "data": curve.intensity, "error": curve.sigma, **curves})
        other, name = before.molecule, "the input"
        if reference is not None:
            pairs = tuple(BasePair(first, second, "watson-crick") for first, second in reference["pairs"])
            other, name = replace(other, pairs=pairs), "the reference"
        return {
            "fit.png": (fit_figure(curve, curves), "The curves of the input and of the best model, from their atoms."),
            "movement.png": movement_figure(topology.molecule, moved, spread),
            "pairs.png": pair_figure(after.molecule, "the best model", other, name),
            "kratky.png": (kratky_figure(curve.q, curve.intensity, curves), "The fit as a Kratky plot."),
            "cycles.png": cycle_figure(refinement.outcomes, result.by_cycle, result._score_name, judge.channels.limit),
        }

    return job.publish(result, write_files)

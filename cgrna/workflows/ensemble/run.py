"""Weight simulated or given frames so that their mean curve fits the data."""

from __future__ import annotations

import math
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from cgrna.conditions import CONDITIONS
from cgrna.engine.devices import thread_count
from cgrna.errors import InputError
from cgrna.report.content import write_csv, write_records
from cgrna.report.figures import Plots
from cgrna.report.scattering_plots import fit_figure, kratky_figure
from cgrna.report.scene import Layer, Scene
from cgrna.runs.control import controlled
from cgrna.runs.folder import RunFolder
from cgrna.saxs.channels import Channels, channels_of
from cgrna.saxs.curve import ASSUMED_ERROR
from cgrna.saxs.data_files import read_curve
from cgrna.saxs.fit import fit_profile
from cgrna.saxs.guinier import guinier
from cgrna.saxs.max_entropy import THETAS, relative_entropy, reweight
from cgrna.settings import given_or_drawn_seed
from cgrna.structure.atom_files import write_atoms
from cgrna.structure.objects import is_object
from cgrna.workflows.common.publishing import WriteFiles, check_out, claimed, publish, write_result
from cgrna.workflows.common.settings import takes
from cgrna.workflows.ensemble.frames import atoms_of, read_frames, representatives
from cgrna.workflows.ensemble.plots import size_figure, theta_figure
from cgrna.workflows.ensemble.result import EnsembleModel, EnsembleResult
from cgrna.workflows.ensemble.settings import EnsembleSettings
from cgrna.workflows.run.run import run
from cgrna.workflows.saxs.inputs import (
    Reader,
    Source,
    curve_for,
    is_one_conformation,
    open_sources,
)

FRAMES_PER_REPLICA, SETTLING_FRAMES = 100, 10
FEW_FRAMES = 0.05  # an effective fraction below this gets a warning
_OF_A_SIMULATION = ("model", "pairs", "steps", "replicas", "seed", *CONDITIONS)


def _warnings(sources: list[Source], channels: Channels, result: EnsembleResult) -> list[str]:
    warnings = [warning for source in sources for warning in source.warnings]
    if channels.curve.errors is None:
        warnings.append(f"The data have no errors, so chi-square rests on assumed ones of {ASSUMED_ERROR:.0%}.")
    if not result.fits:
        warnings.append(
            "No weighting of these frames fits the data. Add frames of other sizes, as from another --salt or "
            "--temperature, and check the sample for aggregates."
        )
    if result.effective_fraction < FEW_FRAMES:
        warnings.append(
            f"The weight lies on {result.effective_frames:.0f} of {result.frames:,} frames, so the frames as a whole "
            "are far from the sample. Trust the mean size, but not the distribution."
        )
    return list(dict.fromkeys(warnings))


def _weighted(sources: list[Source], settings: EnsembleSettings) -> tuple[EnsembleResult, WriteFiles]:
    (curve, size), motion = curve_for(sources, settings.data, settings), settings.motion or 0.0
    channels, given = channels_of(curve, size), settings.contrast if settings.hydration else 0.0
    with controlled(thread_count(settings.threads)) as control:
        frames = read_frames(sources, channels.nodes, settings.hydration, control)
        control.show("finding the weights", 1, None)
        parts = np.array([each.profile.parts for each in frames])
        found = reweight((1 - motion) * parts[:, 0] + motion * parts[:, 1], channels, given, settings.theta)
    weights, even = found.weights, np.full(len(frames), 1 / len(frames))
    initial, final = (replace(frames[0].profile, parts=np.tensordot(each, parts, 1)) for each in (even, weights))
    before = fit_profile(curve, channels.at_points(initial), given, motion=motion)
    after = fit_profile(curve, channels.at_points(final), found.contrast, motion=motion)
    misfit, line = channels.misfit(channels.fit(final, given, motion=motion)), guinier(curve)
    rg = np.array([each.profile.rg(found.contrast, motion) for each in frames])
    chosen, nearest = representatives(np.array([each.outline for each in frames]), weights)
    molecules, fraction = atoms_of(sources, chosen.tolist()), math.exp(-relative_entropy(weights))
    result = EnsembleResult(
        name=sources[0].molecule.sequence if (name := sources[0].molecule.name) == "sequence" else name,
        warnings=[],
        notes=list(dict.fromkeys([*curve.notes, *(note for source in sources for note in source.notes)])),
        frames=len(frames),
        chi2_initial=before.chi2,
        chi2_final=after.chi2,
        chi2_predicted=float(np.interp(-np.log(found.theta), -np.log(THETAS), found.predicted)),
        p_value=channels.p_value(misfit),
        fits=misfit <= channels.limit,
        shannon_channels=len(channels),
        theta=found.theta,
        effective_fraction=fraction,
        effective_frames=fraction * len(frames),
        mean_rg_initial_A=float(rg.mean()),
        mean_rg_A=float(weights @ rg),
        mean_rg_error_A=found.error(rg),
        rg_width_initial_A=float(rg.std()),
        rg_width_A=math.sqrt(weights @ (rg - weights @ rg) ** 2),
        guinier_rg_A=line.rg if line else None,
        shell_contrast=found.contrast,
        models=[
            EnsembleModel(
                rank=rank + 1,
                weight=float(weights @ (nearest == rank)),
                weight_error=found.error(nearest == rank),
                weight_initial=float(np.mean(nearest == rank)),
                rg_A=float(rg[number]),
                **frames[number].place,
            )
            for rank, number in enumerate(chosen)
        ],
        seed=settings.seed,
        weights=weights,
        rg_A=rg,
        _scene=Scene(
            "The representative models, laid on the heaviest.",
            [Layer(f"model {rank}", each, shown=rank < 3) for rank, each in enumerate(molecules, start=1)],
        ),
    )

    def write_files(path: Path) -> Plots:
        (path / "models").mkdir()
        for rank, each in enumerate(molecules, start=1):
            write_atoms(path / "models" / f"{rank}.pdb", each.nucleotides, ["ONE FRAME OF A WEIGHTED ENSEMBLE"])
        write_records(path / "models.csv", result.models)
        places = {name: [each.place[name] for each in frames] for name in frames[0].place}
        write_csv(path / "weights.csv", places | {"weight": weights, "rg_A": rg, "model": nearest + 1})
        curves = {"after": after.intensity, "before": before.intensity}
        write_csv(path / "curves.csv", {"q_per_A": curve.q, "data": curve.intensity, "error": curve.sigma, **curves})
        scan = {"chi2": found.fitted, "chi2_predicted": found.predicted, "effective_fraction": found.fractions}
        write_csv(path / "theta.csv", {"theta": THETAS, **scan})
        return {
            "fit.png": (fit_figure(curve, curves), "The mean curve, with even weights and with the fitted ones."),
            "rg.png": size_figure(rg, weights),
            "kratky.png": (kratky_figure(curve.q, curve.intensity, curves), "The fit as a Kratky plot."),
            "theta.png": theta_figure(found),
        }

    return replace(result, warnings=_warnings(sources, channels, result)), write_files


def _given(settings: EnsembleSettings) -> list[Source]:
    for option in _OF_A_SIMULATION:
        settings.has_no_effect(option, "on frames that are given")
    sources = open_sources(settings, None, False, True)
    for name, source in zip(settings.source, sources, strict=True):
        if source.molecule.sequence != sources[0].molecule.sequence:
            label = source.molecule.name if is_object(name) else name
            raise InputError(f"The frames must be of one RNA, but {label} has another sequence than the first input.")
        if not is_object(name) and Path(name).is_dir() and (command := RunFolder(Path(name)).command) != "run":
            source.warnings.append(
                f"The frames of a `cgrna {command}` are no equilibrium sample, yet they start with even weights."
            )
    return sources


def _simulated(settings: EnsembleSettings, folder: Path) -> list[Source]:
    options = {name: getattr(settings, name) for name in (*_OF_A_SIMULATION, "chain", "threads")}
    options = {name: value for name, value in options.items() if name in (*settings.given, "seed", "steps", "replicas")}
    options |= {"temperature": f"{settings.temperature}K", "frame_interval": settings.steps // FRAMES_PER_REPLICA}
    warnings = run(source=settings.source[0], **options, out=folder).warnings
    source = Reader(None, False, True, None, None, SETTLING_FRAMES, 1).open(folder)
    return [replace(source, warnings=warnings + source.warnings)]


@takes(EnsembleSettings)
def ensemble(settings: EnsembleSettings) -> EnsembleResult:
    """Weight frames as evenly as the curve in `data` allows. One structure or a sequence is simulated first.

    docs/ensemble.md has the rest.
    """
    check_out(settings.out)
    if settings.source[1:] or not is_one_conformation(settings.source[0], settings.chain):
        result, write_files = _weighted(_given(settings), settings)
        return publish(result, write_files, settings)
    for name in ("topology", "skip", "stride"):
        settings.has_no_effect(name, "on frames that are simulated")
    read_curve(settings.data, settings.q_unit, None)  # so that a bad file is refused before the simulation
    settings = settings.changed(seed=given_or_drawn_seed(settings.seed))
    with tempfile.TemporaryDirectory(prefix="cgrna-") if settings.out is None else claimed(settings.out) as path:
        result, write_files = _weighted(_simulated(settings, Path(path) / "simulation"), settings)
        return result if settings.out is None else write_result(result, Path(path), write_files, settings)

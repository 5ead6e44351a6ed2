"""The scattering curve of a structure, its fit to measured data, and the ranking of many conformations by that fit."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from itertools import islice

import numpy as np

from cgrna.engine.devices import thread_count
from cgrna.runs.control import controlled
from cgrna.saxs.channels import channels_of
from cgrna.saxs.curve import ASSUMED_ERROR, Curve
from cgrna.saxs.fit import Fit, fit_profile
from cgrna.saxs.guinier import guinier
from cgrna.saxs.hydration import CONTRAST_LIMITS, SHELL_CONTRAST
from cgrna.saxs.profile import Profile, profile_of
from cgrna.workflows.common.publishing import check_out, publish
from cgrna.workflows.common.settings import takes
from cgrna.workflows.saxs.inputs import Conformation, Source, conformations_of, curve_for, open_sources
from cgrna.workflows.saxs.result import Match, Ranked, SaxsResult, scene_of, write_fits, write_profile
from cgrna.workflows.saxs.settings import SaxsSettings

MODELS_DRAWN = 3
SIZE_MISMATCH = 0.15  # between the radii of model and data, before a warning
_BATCH = 32  # conformations held at a time


def _rank(
    sources: list[Source], q: np.ndarray, hydration: bool, fit: Callable[[Profile], Fit], threads: int
) -> tuple[list[Ranked], list[Match], Fit]:
    """Every conformation by rising chi-square, the best few in full, and the fit of the mean curve."""

    def match(conformation: Conformation) -> Match:
        profile = profile_of(conformation.scatterers, q, hydration)
        return Match(conformation, profile, fit(profile))

    conformations = conformations_of(sources)
    total = sum(source.count or 0 for source in sources) if all(source.count for source in sources) else None
    ranking: list[Ranked] = []
    best: list[Match] = []
    summed, began = np.zeros((2, 3, len(q))), time.monotonic()
    with controlled(threads) as control:
        while batch := control.map(match, list(islice(conformations, _BATCH))):
            for where, profile, found in batch:
                rg = profile.rg(found.contrast, found.motion)
                ranking.append(Ranked(where.source, where.frame, where.replica, found.chi2, rg, found.contrast))
                summed += profile.parts
            best = sorted(best + batch, key=lambda each: each.fit.chi2)[:MODELS_DRAWN]
            done = len(ranking) / total if total else 0.0
            left = (time.monotonic() - began) * (1 - done) / done if done else None
            control.show(f"{len(ranking):,} conformations fitted", done, left)
    mean = replace(best[0].profile, parts=summed / len(ranking))
    return sorted(ranking, key=lambda row: row.chi2), best, fit(mean)


def _with_fit(result: SaxsResult, curve: Curve, fit: Fit, contrast_was_fitted: bool) -> SaxsResult:
    line, warnings = guinier(curve), []
    if curve.errors is None:
        warnings.append(
            f"The data have no errors, so chi-square assumes {ASSUMED_ERROR:.0%} of the intensity plus the local "
            "noise. It ranks models, but does not say whether one fits."
        )
    if line is None:
        warnings.append("The data have no Guinier region, so their size and the unit of q could not be checked.")
    elif abs(result.rg_A / line.rg - 1) > SIZE_MISMATCH:
        warnings.append(
            f"The model has Rg = {result.rg_A:.1f} Å and the data {line.rg:.1f} Å. The sample may have another "
            "fold, or hold oligomers or aggregates; check the unit of q too."
        )
    if contrast_was_fitted and result.hydration and fit.contrast in CONTRAST_LIMITS:
        warnings.append(
            f"The shell contrast ran to its limit of {fit.contrast:g}. Unless the data were computed so, it may be "
            f"making up for a model that is too {'compact' if fit.contrast else 'open'}. "
            f"Compare with --contrast {SHELL_CONTRAST}."
        )
    return replace(
        result,
        warnings=result.warnings + warnings,
        notes=[*curve.notes, *result.notes],
        chi2=fit.chi2,
        scale=fit.scale,
        background=fit.background,
        data_points=len(curve),
        data_has_errors=curve.errors is not None,
        q_unit=curve.file_unit,
        guinier_rg_A=line.rg if line else None,
        guinier_rg_error_A=line.rg_error if line else None,
        guinier_i0=line.i0 if line else None,
    )


def _result(
    sources: list[Source], shown: Conformation, profile: Profile, contrast: float, motion: float, vacuum: bool
) -> SaxsResult:
    warnings = [warning for source in sources for warning in source.warnings]
    if len({source.molecule.bases for source in sources}) > 1:
        warnings.append("The inputs differ in sequence, and each is scaled to the data on its own.")
    if len({source.model for source in sources}) > 1:
        warnings.append("Some inputs are atoms and some beads, whose curves differ by a percent or two.")
    several = len(sources) > 1
    notes = [f"{source.molecule.name}: " * several + note for source in sources for note in source.notes]
    return SaxsResult(
        name=f"{len(sources)} inputs" if several else sources[0].molecule.name,
        warnings=list(dict.fromkeys(warnings)),
        notes=list(dict.fromkeys(notes)),
        model=", ".join(dict.fromkeys(source.model for source in sources)),
        medium="vacuum" if vacuum else "solution",
        hydration=profile.has_shell,
        rg_A=profile.rg(contrast, motion),
        i0=profile.i0(contrast),
        shell_contrast=contrast,
        motion=motion,
        q=profile.q,
        intensity=profile.intensity(contrast, motion),
        _scene=scene_of(shown),
    )


@takes(SaxsSettings)
def scattering(settings: SaxsSettings) -> SaxsResult:
    """The scattering of a structure, from its atoms or from the beads of `model` (hire or tis).

    With `data`, the curve is fitted, and several structures, models or frames are ranked. `q_min` and `q_max` are
    in 1/Å. docs/saxs.md describes the rest.
    """
    data, contrast = settings.data, settings.contrast
    hydration, workers = settings.hydration and not settings.vacuum, thread_count(settings.threads)
    check_out(settings.out)
    sources = open_sources(settings, settings.model, settings.vacuum, data is not None)
    q = np.linspace(0, settings.q_max, settings.points)

    if data is None:
        only = next(conformations_of(sources))
        with controlled(1):
            profile = profile_of(only.scatterers, q, hydration)
        contrast = (SHELL_CONTRAST if contrast is None else contrast) * hydration
        result = _result(sources, only, profile, contrast, settings.motion or 0.0, settings.vacuum)
        return publish(result, lambda path: write_profile(path, result, profile), settings)

    curve = curve_for(sources, data, settings)[0]
    free = contrast, settings.background, settings.motion
    ranking, best, of_mean = _rank(sources, curve.q, hydration, lambda each: fit_profile(curve, each, *free), workers)
    scatterers, fit = best[0].conformation.scatterers, best[0].fit
    with controlled(1):
        profile, channels = profile_of(scatterers, q, hydration), channels_of(curve, ranking[0].rg_A)
        misfit = channels.misfit(channels.fit(profile_of(scatterers, channels.nodes, hydration), *free))
    result = _result(sources, best[0].conformation, profile, fit.contrast, fit.motion, settings.vacuum)
    result = replace(
        _with_fit(result, curve, fit, contrast is None),
        shannon_channels=len(channels),
        misfit=misfit,
        p_value=channels.p_value(misfit),
        fits=misfit <= channels.limit,
        ranking=ranking,
        ensemble_chi2=of_mean.chi2 if ranking[1:] else None,
    )
    return publish(result, lambda path: write_fits(path, result, curve, best), settings)

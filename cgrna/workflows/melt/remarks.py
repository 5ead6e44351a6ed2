"""What a reader of a melting run must know beside its numbers: warnings, notes, and the model's own error."""

from __future__ import annotations

import math

from cgrna.analysis.melting.kinds import kind_of
from cgrna.energy.model import Model
from cgrna.runs.shell import resume_command
from cgrna.units import ZERO_CELSIUS
from cgrna.workflows.melt.analysis import MeltAnalysis, Reading
from cgrna.workflows.melt.result import MeltCondition, ModelError, MutantEffect

LARGEST_INTERPOLATION_ERROR = 0.02  # kcal/mol
# Between two routes to dG, and to a mutant's ddG, beyond twice their errors, before it is remarked on; in kcal/mol.
LARGEST_DG_GAP, LARGEST_DDG_GAP = 1.0, 0.4


def warnings(analysis: MeltAnalysis, readings: list[Reading], conditions: list[MeltCondition], kept: bool) -> list[str]:
    history, found = analysis.history, []
    if reasons := list(dict.fromkeys(analysis.reasons + [reason for each in readings for reason in each.reasons])):
        longer = f"--max-time {math.ceil(3 * max(history.seconds, analysis.settings.max_time) / 60)}min"
        advice = (
            f"Continue the run with `{resume_command(analysis.folder.path)} {longer}`" if kept else f"Give {longer}"
        )
        found.append(
            f"Not converged: {'; '.join(reasons[:4])}{'; and more' if reasons[4:] else ''}. Do not quote these numbers "
            f"yet. {advice}."
        )
    low, high = (limit - ZERO_CELSIUS for limit in analysis.settings.temperature_range)

    def where(chosen: list[bool]) -> str:
        return ", ".join(each.curves.solution.in_words() for each, holds in zip(readings, chosen, strict=True) if holds)

    if places := where([at.tm_C is None for at in conditions]):
        found.append(
            f"No melting transition lies between {low:g} and {high:g} C at {places}, so there is no Tm, and no dG by a "
            "two-state fit. See the fraction folded, and widen --temperature-range toward the missing state."
        )
    if analysis.system.tm_is_peak and (places := where([at.tm_C is not None and not at.peaks_C for at in conditions])):
        found.append(
            f"At {places} no peak of the heat capacity stands out of the noise, so Tm is where half the "
            "molecules are folded. A smaller --tm-error may bring out a peak."
        )
    if history.interpolation_error > LARGEST_INTERPOLATION_ERROR:
        found.append(
            f"The energy does not follow a smooth curve in temperature and salt (off by "
            f"{history.interpolation_error:.2f} kcal/mol), which biases every curve. "
            "Narrow the ranges, or check the terms that were added."
        )
    return found


def _routes_apart(record: MeltCondition | MutantEffect, name: str, allowed: float) -> list[str]:
    """The other routes to a free energy, with their values, that disagree with the two-state one."""
    apart = []
    for route, words in {"_populations": "by populations", "_extrapolated": "by extrapolation"}.items():
        values, errors = (
            [getattr(record, f"{name}{each}{suffix}") for each in ("", route)]
            for suffix in ("_kcal_mol", "_error_kcal_mol")
        )
        if None not in values and abs(values[0] - values[1]) > allowed + 2 * math.hypot(*errors):
            apart.append(f"{values[1]:.1f} {words}")
    return apart


def route_notes(conditions: list[MeltCondition], effects: list[MutantEffect]) -> list[str]:
    notes = [
        f"At {at.salt_M:g} M, dG(37 C) is {at.dg37_kcal_mol:.1f} kcal/mol as a melting experiment reports it, but "
        f"{' and '.join(apart)}. Populations allow for a dH that changes with temperature; the extrapolation also "
        "counts any stacking outside the stems as folding."
        for at in conditions
        if (apart := _routes_apart(at, "dg37", LARGEST_DG_GAP))
    ][:1]
    return notes + list(
        {
            effect.mutations: f"Mutant {effect.mutations}: ddG is {effect.ddg37_kcal_mol:.1f} kcal/mol as a melting "
            f"experiment reports it, but {' and '.join(apart)}. The mutation also changes how unpaired bases stack."
            for effect in effects
            if (apart := _routes_apart(effect, "ddg37", LARGEST_DDG_GAP))
        }.values()
    )


def model_error(model: Model) -> ModelError:
    kind = kind_of(model.molecule)
    tested = model.force_field.melting_errors.get(kind, {"molecules": 0})
    return ModelError(
        kind=kind, molecules=tested["molecules"], tm_C=tested.get("tm_C"), dg37_kcal_mol=tested.get("dg37_kcal_mol")
    )

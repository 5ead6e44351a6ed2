"""Score a fit, and write its force field, its tables and its plot."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cgrna.analysis.jackknife import standard_error
from cgrna.analysis.melting.kinds import kind_of
from cgrna.analysis.melting.measurements import Measurement
from cgrna.energy.forcefield_text import force_field_text
from cgrna.errors import InputError, abridged
from cgrna.files import write_file
from cgrna.fitting.least_squares import measured_values
from cgrna.fitting.observables import Estimate
from cgrna.fitting.parameters import Parameters
from cgrna.fitting.peer import vienna_values
from cgrna.report.content import write_csv
from cgrna.report.figures import Plots, panels
from cgrna.units import ZERO_CELSIUS
from cgrna.workflows.common.publishing import WriteFiles
from cgrna.workflows.fit.result import FitResult, FitScore
from cgrna.workflows.fit.settings import FitSettings
from cgrna.workflows.fit.table import Case

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Estimates = dict[Case, tuple[Estimate, bool]]
FEWEST_SCORED = 5  # molecules; a score of fewer says little
COLUMNS = ("tm", "_C"), ("tm2", "_C"), ("dg37", "_kcal_mol"), ("dh", "_kcal_mol")
TM, DG, DH = [0, 1], [2], [3]
_ZERO = np.array([ZERO_CELSIUS, ZERO_CELSIUS, 0, 0])


def _computed(estimate: Estimate) -> np.ndarray:
    """A transition beyond the simulated range is extrapolated, so that the worst cases stay in the score."""
    return np.where(np.isfinite(estimate.values[0]), estimate.values, estimate.linear)


def _mean(values: np.ndarray) -> float | None:
    return float(values[np.isfinite(values)].mean()) if np.isfinite(values).any() else None


@dataclass(frozen=True, eq=False)
class Comparison:
    """The arrays have a row for each measurement. Those of values are [measurement, quantity], with Tm in C."""

    rows: list[Measurement]
    molecules: np.ndarray
    kinds: np.ndarray
    unseen: np.ndarray
    measured: np.ndarray
    computed: np.ndarray
    errors: np.ndarray
    start: np.ndarray
    vienna: np.ndarray

    @classmethod
    def of(cls, before: Estimates, after: Estimates) -> Comparison:
        places = sorted(
            ((case, i) for case in after for i in range(len(case.rows))), key=lambda at: at[0].rows[at[1]].line
        )
        rows = [case.rows[i] for case, i in places]
        replicates = [_computed(after[case][0])[:, i] for case, i in places]
        start = [_computed(before[case][0])[0, i] if case in before else np.nan * _ZERO for case, i in places]
        return cls(
            rows,
            np.array([case.name for case, _ in places]),
            np.array([kind_of(case.molecule) for case, _ in places]),
            np.array([not case.is_seen for case, _ in places]),
            measured_values(rows) - _ZERO,
            np.array([each[0] for each in replicates]) - _ZERO,
            np.array([standard_error(each) for each in replicates]),
            np.array(start) - _ZERO,
            np.array([vienna_values(case.molecule, case.rows[i]) for case, i in places]) - _ZERO,
        )

    def score(self, kind: str, chosen: np.ndarray) -> FitScore:
        own, start, vienna = ((each - self.measured)[chosen] for each in (self.computed, self.start, self.vienna))
        return FitScore(
            kind=kind,
            molecules=len(set(self.molecules[chosen])),
            measurements=int(chosen.sum()),
            tm_error_C=_mean(abs(own[:, TM])),
            tm_bias_C=_mean(own[:, TM]),
            dg37_error_kcal_mol=_mean(abs(own[:, DG])),
            dh_error_kcal_mol=_mean(abs(own[:, DH])),
            start_tm_error_C=_mean(abs(start[:, TM])),
            start_dg37_error_kcal_mol=_mean(abs(start[:, DG])),
            vienna_tm_error_C=_mean(abs(vienna[:, TM])),
            vienna_dg37_error_kcal_mol=_mean(abs(vienna[:, DG])),
        )

    def columns(self) -> dict[str, list[Any]]:
        titles = {"name": "name", "sequence": "sequence", "pairs": "dot_bracket", "family": "family", "split": "split"}
        titles |= {"salt": "salt_M", "magnesium": "magnesium_M", "strand_concentration": "strand_concentration_M"}
        columns = {title: [getattr(row, name) for row in self.rows] for name, title in titles.items()}
        columns["kind"] = self.kinds.tolist()
        sources = {
            "measured_{}": self.measured,
            "{}": self.computed,
            "{}_error": self.errors,
            "start_{}": self.start,
            "vienna_{}": self.vienna,
        }
        for index, (name, unit) in enumerate(COLUMNS):
            columns |= {title.format(name) + unit: values[:, index].tolist() for title, values in sources.items()}
        return columns

    def figure(self) -> tuple[Figure, str]:
        quantities = (TM, "Tm (°C)"), (DG, "ΔG at 37 °C (kcal/mol)")
        shown = [each for each in quantities if np.isfinite(self.measured[:, each[0]]).any()] or quantities[:1]
        figure, axes = panels(1, len(shown), height=4.2)
        for panel, (index, label) in zip(axes, shown, strict=True):
            groups = {"fitted": (~self.unseen, "0.8")} | {
                str(kind): (self.unseen & (self.kinds == kind), f"C{number}")
                for number, kind in enumerate(np.unique(self.kinds[self.unseen]))
            }
            for name, (chosen, colour) in groups.items():
                x, y, error = (each[chosen][:, index].ravel() for each in (self.measured, self.computed, self.errors))
                panel.errorbar(x, y, error, fmt="o", markersize=3.5, elinewidth=0.6, color=colour, label=name)
            low, high = np.transpose([panel.get_xlim(), panel.get_ylim()])
            panel.plot(*[[low.min(), high.max()]] * 2, color="0.4", linewidth=0.8, zorder=0)
            panel.set(xlabel=f"measured {label}", ylabel=f"computed {label}", aspect="equal")
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
        return figure, (
            "Computed against measured. The coloured molecules were left out of the fit. The grey ones are carried "
            "from their last simulation to the final parameters along their slopes. Bars are sampling errors."
        )


def _warnings(every: FitScore, after: Estimates, rounds: int) -> list[str]:
    warnings = []
    if unfinished := [case.molecule.sequence for case, (_, converged) in after.items() if not converged]:
        warnings.append(f"Not converged within --max-time: {abridged(unfinished)}. Start again with a longer one.")
    if every.molecules < FEWEST_SCORED:
        warnings.append(
            f"Only {every.molecules} could be left out for the score, so it says little. Add unrelated molecules."
        )
    if rounds and (every.tm_error_C or 0) > (every.start_tm_error_C or np.inf):
        warnings.append("On the unseen molecules the fit gives a worse Tm than the force field that it started from.")
    return warnings


def _melting_errors(scores: list[FitScore]) -> dict[str, Any]:
    return {
        each.kind: {"molecules": each.molecules}
        | {
            name: round(value, 2)
            for name, value in {"tm_C": each.tm_error_C, "dg37_kcal_mol": each.dg37_error_kcal_mol}.items()
            if value is not None
        }
        for each in scores
        if each.tm_error_C is not None or each.dg37_error_kcal_mol is not None
    }


def report_fit(
    settings: FitSettings,
    parameters: Parameters,
    tables: dict[str, Any],
    before: Estimates,
    after: Estimates,
    notes: list[str],
) -> tuple[FitResult, WriteFiles]:
    """`tables` are those of the fitted force field. `before` has the unseen molecules under the starting one."""
    if not after:
        raise InputError(
            "With --rounds 0 only the unseen molecules are scored, and this table leaves none. Add a column split."
        )
    comparison = Comparison.of(before, after)
    unseen, kinds = comparison.unseen, comparison.kinds
    every = comparison.score("all", unseen)
    by_kind = [comparison.score(kind, unseen & (kinds == kind)) for kind in np.unique(kinds[unseen]).tolist()]
    covered = unseen & np.isfinite(comparison.vienna).any(axis=1)
    beside_peer = [comparison.score("all that ViennaRNA covers", covered)] if 0 < covered.sum() < unseen.sum() else []
    fitted, values = comparison.score("fitted", ~unseen), parameters.values_in(tables)
    heading = f"Made by `cgrna fit` in {settings.rounds} rounds, with seed {settings.seed}. docs/fit.md says how."
    result = FitResult(
        name=Path(settings.table).name,
        warnings=_warnings(every, after, settings.rounds),
        notes=notes,
        converged=all(converged for _, converged in after.values()),
        tm_error_C=every.tm_error_C,
        dg37_error_kcal_mol=every.dg37_error_kcal_mol,
        tm_sampling_error_C=_mean(comparison.errors[unseen, 0]),
        scores=[every, *beside_peer, *by_kind],
        fitted_molecules=fitted.molecules,
        fitted_tm_error_C=fitted.tm_error_C,
        parameters=len(parameters),
        rounds=settings.rounds,
        seed=settings.seed,
        measurements=comparison.columns(),
        force_field=force_field_text(tables | {"melting_errors": _melting_errors(by_kind)}, heading),
    )

    def write_files(path: Path) -> Plots:
        write_file(path / "forcefield.toml", result.force_field)
        write_csv(path / "measurements.csv", result.measurements)
        write_csv(path / "parameters.csv", {"parameter": parameters.names, "start": parameters.start, "fitted": values})
        return {"fit.png": comparison.figure()}

    return result, write_files

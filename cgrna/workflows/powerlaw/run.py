"""Power laws for reactivities that were measured at several concentrations."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cgrna.analysis.grand_canonical.measured_series import Series, read_series
from cgrna.analysis.grand_canonical.power_law import fit_power_law
from cgrna.errors import InputError, abridged
from cgrna.report.content import Report, Table, with_error, write_records
from cgrna.report.figures import Plots
from cgrna.report.titration_plots import exponent_plot
from cgrna.workflows.common.publishing import check_out, publish
from cgrna.workflows.common.result import Result
from cgrna.workflows.common.settings import takes
from cgrna.workflows.common.titration_settings import parse_ranges
from cgrna.workflows.powerlaw.settings import PowerLawSettings


@dataclass(frozen=True)
class MeasuredPowerLaw:
    """R = alpha (C / 1 M)^beta. The error comes from the residuals, and so is NaN for two concentrations."""

    rna: str
    position: int
    base: str
    in_motif: bool
    alpha: float
    beta: float
    beta_error: float


@dataclass(frozen=True)
class Exponents:
    """Of a group of positions. The error is that of the mean, as if they were independent."""

    group: str
    positions: int
    median_beta: float
    mean_beta: float
    mean_beta_error: float


@dataclass(frozen=True, kw_only=True, eq=False)
class PowerLawResult(Result):
    """`groups` has each RNA, and then the motif and the rest if a motif was named."""

    groups: list[Exponents]
    power_laws: list[MeasuredPowerLaw]

    def _report(self) -> Report:
        rows = [
            [
                each.group,
                str(each.positions),
                with_error(each.median_beta, None, 2),
                with_error(each.mean_beta, each.mean_beta_error, 2),
            ]
            for each in self.groups
        ]
        table = Table("Exponents", ["group", "positions", "median β", "mean β"], rows)
        facts = {"positions fitted": str(len(self.power_laws))}
        betas = [f"{mean} for {group}" for group, count, _, mean in rows if count != "0"]
        return Report(
            f"Power laws for {self.name}",
            self.warnings,
            facts,
            [table],
            self.notes,
            answer=f"The mean exponent β is {abridged(betas)}.",
            caveats=["The error of a mean treats its positions as independent."],
            methods="The reactivity R of each position was fitted as a power β of the reagent's concentration C, by "
            "least squares of ln R against ln C [@calonaci2023].",
            files={"power_laws.csv": "The prefactor and exponent of each position"},
        )


def _exponents(group: str, laws: list[MeasuredPowerLaw]) -> Exponents:
    betas = np.array([law.beta for law in laws] or [math.nan])
    error = betas.std(ddof=1) / math.sqrt(len(betas)) if len(betas) > 1 else math.nan
    return Exponents(group, len(laws), float(np.median(betas)), float(betas.mean()), float(error))


def _motif(given: str, series: list[Series]) -> set[tuple[str, int]]:
    """From "1scl:14-17,2gv4:9-12". The name may be left out if there is one RNA."""
    by_name, chosen = {each.rna.lower(): each for each in series}, set()
    for part in given.split(","):
        name, _, span = part.strip().rpartition(":")
        rna = series[0] if len(series) == 1 and not name else by_name.get(name.lower())
        if rna is None:
            raise InputError(f"Write --motif as RNA:FIRST-LAST, with one of: {', '.join(each.rna for each in series)}.")
        positions = parse_ranges(span, "--motif", 10**6)
        if absent := set(positions) - set(rna.positions):
            raise InputError(f"{rna.rna} has no position {min(absent)}. Check --motif.")
        chosen |= {(rna.rna, position) for position in positions}
    return chosen


@takes(PowerLawSettings)
def powerlaw(settings: PowerLawSettings) -> PowerLawResult:
    """Fit R = alpha C^beta at each position of a table of measurements. docs/reweight.md describes the table."""
    path = Path(settings.source)
    check_out(settings.out)
    series, column, notes = read_series(path, settings.column)
    marked, laws = _motif(settings.motif, series) if settings.motif else set(), []
    for each in series:
        fit = fit_power_law(each.concentrations, (each if settings.absolute else each.normalised()).values)
        for position, base, *numbers in zip(each.positions, each.bases, *(part.tolist() for part in fit), strict=True):
            if math.isfinite(numbers[1]):
                laws.append(MeasuredPowerLaw(each.rna, position, base, (each.rna, position) in marked, *numbers))
    if not laws:
        raise InputError(f"No position of {path} has a {column} above zero at every concentration. Check --column.")
    groups = [_exponents(each.rna, [law for law in laws if law.rna == each.rna]) for each in series]
    sides = {"motif": [law for law in laws if law.in_motif], "the rest": [law for law in laws if not law.in_motif]}
    notes += [
        f"The column {column} is fitted as it is, so all concentrations must share one scale."
        if settings.absolute
        else f"At each concentration, {column} is scaled so that its mean is in proportion to the concentration. "
        "So β is relative: above 1, a position gains faster than the average one of its RNA."
    ]
    if left_out := sum(len(each.positions) for each in series) - len(laws):
        notes.append(f"{left_out} positions are left out, since a value is missing or not above zero.")
    groups += [_exponents(*side) for side in sides.items()] if settings.motif else []
    result = PowerLawResult(name=path.stem, warnings=[], notes=notes, groups=groups, power_laws=laws)

    def write_files(into: Path) -> Plots:
        write_records(into / "power_laws.csv", laws)
        shown = sides if settings.motif else {"all positions": laws}
        figure = exponent_plot({name: np.array([law.beta for law in side]) for name, side in shown.items() if side})
        return {"exponents.png": (figure, "The exponents of the positions. Above 1 suggests cooperative binding.")}

    return publish(result, write_files, settings)

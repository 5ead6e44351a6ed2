"""What `saxs` returns, and the files that it writes."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cgrna.files import write_file
from cgrna.report import scattering_plots as plots
from cgrna.report.content import Report, Table, with_error, write_csv
from cgrna.report.figures import Plots
from cgrna.report.scene import Layer, Scene
from cgrna.saxs.curve import Curve
from cgrna.saxs.distances import measured_distances
from cgrna.saxs.fit import Fit
from cgrna.saxs.guinier import guinier
from cgrna.saxs.profile import Profile
from cgrna.saxs.q_units import SPELLED
from cgrna.structure.atom_files import write_atoms
from cgrna.workflows.common.result import ARRAY, Result
from cgrna.workflows.common.saxs_words import FIT_METHOD, SCATTERING_METHOD, verdict
from cgrna.workflows.saxs.inputs import Conformation

CURVE_FORMAT = 1
ROWS_SHOWN = 10
MODEL = "model"  # the label of the one structure in the 3D view
_FILES = {
    "profile.dat": "The computed curve: q in 1/Å, and I in electrons², not scaled to any data",
    "fit.dat": "The data and their errors, with the fitted curve",
    "ranking.csv": "Every conformation by its chi-square. Frames and replicas count from 0",
    "best.pdb": "The conformation that fits best",
}


@dataclass(frozen=True)
class Ranked:
    """One conformation's fit. `frame` and `replica` count from 0, and are None where there is only one."""

    source: str
    frame: int | None
    replica: int | None
    chi2: float
    rg_A: float
    shell_contrast: float


class Match(NamedTuple):
    """A conformation with its profile at the q of the data, and its fit."""

    conformation: Conformation
    profile: Profile
    fit: Fit


@dataclass(frozen=True, kw_only=True, eq=False)
class SaxsResult(Result):
    """Of several conformations, the figures and the profile (`q`, `intensity`) are those of the best.

    `rg_A` and `i0` belong to the computed curve, shell included. Fields from `chi2` on are None without data.
    `ensemble_chi2` is that of the mean curve of all conformations. `misfit` is chi-square summed over the Shannon
    channels, and `fits` says that its `p_value` is at least 0.01.

    The fit is `scale` I(q; `shell_contrast`, `motion`) + `background`, and `chi2` is the mean of ((I - fit) / error)²
    over the `data_points`. The Guinier values are those of the data, from the points with q Rg up to 1.3. The shell
    adds about 0.5 Å to the Rg of the atoms, and full motion up to 1 Å.
    """

    model: str
    medium: str
    hydration: bool
    rg_A: float
    i0: float
    shell_contrast: float
    motion: float
    chi2: float | None = None
    scale: float | None = None
    background: float | None = None
    data_points: int | None = None
    data_has_errors: bool | None = None
    q_unit: str | None = None
    guinier_rg_A: float | None = None
    guinier_rg_error_A: float | None = None
    guinier_i0: float | None = None
    shannon_channels: int | None = None
    misfit: float | None = None
    p_value: float | None = None
    fits: bool | None = None
    ensemble_chi2: float | None = None
    ranking: list[Ranked] = field(default_factory=list, repr=False)
    q: np.ndarray = field(metadata=ARRAY, repr=False)
    intensity: np.ndarray = field(metadata=ARRAY, repr=False)

    def _report(self) -> Report:
        facts = {
            "computed from": f"{'all atoms' if self.model == 'atoms' else f'{self.model} beads'} in {self.medium}",
            "hydration shell": f"contrast {self.shell_contrast:.3f}" if self.hydration else "none",
            "motion": f"{self.motion:.2f}, from 0 (rigid) to 1",
            "Rg of the model": f"{self.rg_A:.2f} Å",
            "I(0) of the model": f"{self.i0:.4g} electrons²",
        }
        if self.chi2 is not None:
            weights = "" if self.data_has_errors else ", with assumed errors"
            radius = with_error(self.guinier_rg_A, self.guinier_rg_error_A, 2)
            facts |= {
                "data": f"{self.data_points:,} points, with q read in {SPELLED[str(self.q_unit)]}",
                "Guinier Rg of the data": radius + " Å" * (self.guinier_rg_A is not None),
                "Guinier I(0) of the data": "none" if self.guinier_i0 is None else f"{self.guinier_i0:.4g}",
                "scale, background": f"{self.scale:.4g}, {self.background:.3g}",
                "chi-square": f"{self.chi2:.3g}{weights}",
                "misfit": f"{self.misfit:.3g}, summed over {self.shannon_channels} independent points",
            }
        if self.ensemble_chi2 is not None:
            facts["chi-square of the mean curve"] = f"{self.ensemble_chi2:.3g}"
        return Report(
            f"SAXS of {self.name}",
            self.warnings,
            facts,
            self._tables(),
            self.notes,
            answer=self._answer(),
            caveats=["A curve has few independent points, so a wrong fold can fit it too."] if self.fits else [],
            methods=SCATTERING_METHOD + ("" if self.chi2 is None else f" {FIT_METHOD}"),
            files=_FILES,
        )

    def _answer(self) -> str:
        if self.p_value is None:
            return f"The computed curve has a radius of gyration of {self.rg_A:.1f} Å."
        subject = f"The best of {len(self.ranking):,} conformations" if self.ranking[1:] else "The model"
        return f"{subject} {verdict(bool(self.fits), self.chi2 or 0, self.p_value)}."

    def _tables(self) -> list[Table]:
        shown = self.ranking[:ROWS_SHOWN]
        columns = {
            "source": [row.source for row in shown],
            "replica": ["" if row.replica is None else str(row.replica) for row in shown],
            "frame": ["" if row.frame is None else str(row.frame) for row in shown],
            "chi-square": [f"{row.chi2:.3g}" for row in shown],
            "Rg (Å)": [f"{row.rg_A:.2f}" for row in shown],
            "shell contrast": [f"{row.shell_contrast:.3f}" for row in shown],
        }
        columns = {name: cells for name, cells in columns.items() if any(cells)}
        title = f"The best {len(shown)} of {len(self.ranking):,} conformations"
        return [Table(title, list(columns), list(zip(*columns.values(), strict=True)))] if shown[1:] else []


def scene_of(conformation: Conformation) -> Scene:
    """Its atoms are built only if they are shown or written."""
    return Scene(f"The model whose curve is given: {_short(conformation)}.", [Layer(MODEL, conformation.atoms)])


def write_curves(path: Path, columns: Mapping[str, np.ndarray]) -> None:
    """Columns as SAXS programs and `read_curve` take them. A name must have no spaces."""
    text = io.StringIO()
    header = f"cgrna scattering curve, format {CURVE_FORMAT}\n{' '.join(columns)}"
    np.savetxt(text, np.column_stack(list(columns.values())), fmt="%.8e", header=header)
    write_file(path, text.getvalue())


def _write_profile_table(path: Path, result: SaxsResult) -> None:
    write_curves(path / "profile.dat", {"q(1/A)": result.q, "I": result.intensity})


def write_profile(path: Path, result: SaxsResult, profile: Profile) -> Plots:
    """Write the files of a profile without data, and return its plots."""
    _write_profile_table(path, result)
    curves = {result.name: result.intensity}
    if result.shell_contrast:
        curves["without the hydration shell"] = profile.intensity(0, result.motion)
    distances = {result.name: profile.distance_distribution(result.shell_contrast, result.motion)}
    return {
        "profile.png": (plots.profile_figure(result.q, curves), "The computed scattering curve."),
        "kratky.png": (plots.kratky_figure(result.q, None, curves), "Kratky plot. A compact fold gives a peak."),
        "distances.png": (plots.distance_figure(None, distances), "The distribution of distances, P(r)."),
    }


def write_fits(path: Path, result: SaxsResult, curve: Curve, best: Sequence[Match]) -> Plots:
    """Write the files of a fit or a ranking, and return the plots of the `best` conformations with the data."""
    _write_profile_table(path, result)
    error = "error" if result.data_has_errors else "assumed_error"
    columns = {"q(1/A)": curve.q, "I": curve.intensity, error: curve.sigma, "fit": best[0].fit.intensity}
    write_curves(path / "fit.dat", columns)
    labels = [f"{_short(match.conformation)} (χ² = {match.fit.chi2:.3g})" for match in best]
    labels = [f"{rank}. {label}" for rank, label in enumerate(labels, start=1)] if best[1:] else labels
    fitted = {label: match.fit.intensity for label, match in zip(labels, best, strict=True)}
    distances = {
        label: profile.distance_distribution(fit.contrast, fit.motion)
        for label, (_, profile, fit) in zip(labels, best, strict=True)
    }
    line = guinier(curve)
    figures = {
        "fit.png": (plots.fit_figure(curve, fitted), "The fit. Points below zero appear only among the residuals."),
        "kratky.png": (plots.kratky_figure(curve.q, curve.intensity, fitted), "Kratky plot of the data and the fit."),
        "distances.png": (
            plots.distance_figure(measured_distances(curve, line.rg) if line else None, distances),
            "The distribution of distances, P(r). That of the data is a smoothed indirect Fourier transform.",
        ),
    }
    if line:
        caption = "Guinier plot. A bend upward at the smallest q suggests aggregation, and one downward repulsion."
        figures["guinier.png"] = plots.guinier_figure(curve, line), caption
    if result.ranking[1:]:
        table = {name: [getattr(row, name) for row in result.ranking] for name in Ranked.__annotations__}
        write_csv(path / "ranking.csv", {"rank": range(1, len(result.ranking) + 1), **table})
        write_atoms(
            path / "best.pdb",
            result.structures[MODEL].nucleotides,
            ["THE CONFORMATION THAT FITS THE SAXS DATA BEST"],
        )
        figure = plots.ranking_figure(np.array(table["rg_A"]), np.array(table["chi2"]), line)
        figures["ranking.png"] = figure, "The fit of every conformation against its size."
    return figures


def _short(conformation: Conformation) -> str:
    return conformation.label.replace(conformation.source, Path(conformation.source).name, 1)

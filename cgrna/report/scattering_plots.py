"""Plots of scattering curves. `models` maps each label to intensities at the q of the data, on the data's scale."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from cgrna.report.figures import literal, panels
from cgrna.saxs.curve import Curve
from cgrna.saxs.guinier import Guinier

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Q_LABEL = "q (1/Å)"
_POINTS: dict[str, Any] = {"color": "0.5", "marker": ".", "markersize": 3, "linestyle": "", "label": "data"}


def _legend(panel: Any) -> None:
    """Named explicitly, since matplotlib would skip a file name that starts with an underscore."""
    panel.legend(panel.lines, [literal(line.get_label()) for line in panel.lines], frameon=False)


def _draw(panel: Any, x: np.ndarray, measured: np.ndarray | None, models: Mapping[str, np.ndarray]) -> None:
    if measured is not None:
        panel.plot(x, measured, **_POINTS)
    for index, (label, values) in enumerate(models.items()):
        panel.plot(x, values, color=f"C{index}", label=label, zorder=3 - index / len(models))
    _legend(panel)


def profile_figure(q: np.ndarray, models: Mapping[str, np.ndarray]) -> Figure:
    figure, [panel] = panels(1, height=3.8)
    _draw(panel, q, None, models)
    panel.set(xlabel=Q_LABEL, ylabel="I(q) (electrons²)", yscale="log")
    return figure


def fit_figure(curve: Curve, models: Mapping[str, np.ndarray]) -> Figure:
    """The data with each model's curve, and the residuals below."""
    figure, (top, bottom) = panels(2, sharex=True, height_ratios=[2.2, 1])
    _draw(top, curve.q, np.where(curve.intensity > 0, curve.intensity, np.nan), models)
    top.set(ylabel="I(q)", yscale="log")
    if curve.errors is not None:
        limits = top.get_ylim()
        top.vlines(curve.q, curve.intensity - curve.errors, curve.intensity + curve.errors, "0.88", lw=0.6, zorder=1)
        top.set_ylim(limits)
    for index, intensity in reversed(list(enumerate(models.values()))):
        bottom.plot(curve.q, (curve.intensity - intensity) / curve.sigma, color=f"C{index}", linewidth=0.7)
    bottom.axhline(0, color="0.3", linewidth=0.8)
    bottom.set(xlabel=Q_LABEL, ylabel="residual / " + ("assumed error" if curve.errors is None else "error"))
    return figure


def kratky_figure(q: np.ndarray, measured: np.ndarray | None, models: Mapping[str, np.ndarray]) -> Figure:
    figure, [panel] = panels(1, height=3.4)
    weighted = {label: q**2 * intensity for label, intensity in models.items()}
    _draw(panel, q, None if measured is None else q**2 * measured, weighted)
    highest = max(values.max() for values in weighted.values())
    low, high = panel.get_ylim()
    panel.set(xlabel=Q_LABEL, ylabel="q² I(q)", ylim=(max(low, -0.5 * highest), min(high, 2.5 * highest)))
    return figure


def guinier_figure(curve: Curve, line: Guinier) -> Figure:
    figure, [panel] = panels(1, height=3.0)
    shown = curve[(curve.q <= 1.4 * line.q_max) & (curve.intensity > 0)]
    ends = np.array([line.q_min, line.q_max]) ** 2
    panel.plot(shown.q**2, np.log(shown.intensity), **_POINTS | {"markersize": 5})
    panel.plot(ends, np.log(line.i0) - ends * line.rg**2 / 3, label=f"Rg = {line.rg:.1f} Å")
    panel.set(xlabel="q² (1/Å²)", ylabel="ln I(q)", xlim=(0, None))
    _legend(panel)
    return figure


def distance_figure(
    measured: tuple[np.ndarray, np.ndarray] | None, models: Mapping[str, tuple[np.ndarray, np.ndarray]]
) -> Figure:
    """Each distribution is r and P(r), and is drawn with an area of one."""
    figure, [panel] = panels(1, height=3.4)
    if measured is not None:
        panel.plot(measured[0], measured[1] / np.trapezoid(measured[1], measured[0]), "0.4", ls="--", label="data")
    for label, (r, density) in models.items():
        panel.plot(r, density / np.trapezoid(density, r), label=label)
    panel.set(xlabel="r (Å)", ylabel="P(r) (1/Å)", xlim=(0, None))
    _legend(panel)
    return figure


def ranking_figure(rg: np.ndarray, chi2: np.ndarray, line: Guinier | None) -> Figure:
    figure, [panel] = panels(1, height=3.4)
    panel.plot(rg, chi2, ".", label="conformations")
    if line:
        panel.axvline(line.rg, color="0.4", linestyle="--", label="Guinier Rg of the data")
    panel.set(xlabel="Rg (Å)", ylabel="χ²", ylim=(0, None))
    _legend(panel)
    return figure

"""Maximum likelihood of the known structures, by natural-gradient steps on a few of them at a time.

The gradient is <dU/dθ> in the free lanes minus that near the structure, and the metric is the covariance of dU/dθ.
"""

from __future__ import annotations

import pickle
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from calibration.folding.chains import MISFOLDED, NEAR, Visit, visit
from calibration.folding.library import Entry
from cgrna.energy.forcefield import ForceField, force_field_from, read_force_field
from cgrna.energy.forcefield_text import force_field_text
from cgrna.energy.site_wells import REFERENCE_TEMPERATURE
from cgrna.engine.devices import thread_count
from cgrna.errors import SimulationError
from cgrna.fitting.parameters import Parameters
from cgrna.fitting.slopes import Slopes
from cgrna.tables import read_toml
from cgrna.units import BOLTZMANN

KT = BOLTZMANN * REFERENCE_TEMPERATURE
BATCH = 1500  # nucleotides in a round
LONGEST = 200  # nucleotides; larger structures cost too much
MEMORY = 0.85  # of the metric, from round to round
LARGEST_STEP = 0.25  # kcal/mol


def parameters_of(folder: Path) -> Parameters:
    return Parameters(read_force_field(folder / "rounds" / "0.toml"), read_toml(Path(__file__).with_name("prior.toml")))


@lru_cache(maxsize=1)
def _round(folder: Path, number: int) -> tuple[ForceField, Slopes]:
    tables, parameters = read_force_field(folder / "rounds" / f"{number}.toml"), parameters_of(folder)
    return force_field_from(tables), Slopes(parameters, parameters.values_in(tables))


def _visit(folder: Path, number: int, entry: Entry) -> Visit | None:
    try:
        return visit(entry, *_round(folder, number), folder / "chains", seed=number)
    except SimulationError as error:
        print(f"{entry.name} starts again: {error}")
        (folder / "chains" / f"{entry.name}.npz").unlink(missing_ok=True)
        return None


def _batch(entries: list[Entry], number: int) -> list[Entry]:
    """Each entry comes round as often as its weight says. The longest go first, so that the workers end together."""
    weights, sizes = np.array([[entry.weight, len(entry.molecule)] for entry in entries]).T
    pace, phases = BATCH * weights / (weights @ sizes), np.random.default_rng(0).random(len(entries))
    due = np.floor(phases + pace * (number + 1)) > np.floor(phases + pace * number)
    return sorted((entries[index] for index in np.flatnonzero(due)), key=lambda entry: -len(entry.molecule))


def _progress(visits: list[Visit]) -> str:
    def of(name: str) -> str:
        values = np.array([each.measures[name] for each in visits])
        with warnings.catch_warnings(action="ignore"):
            return " ".join(f"{np.nanmean(values[:, lanes]):.2f}" for lanes in (0, *NEAR, MISFOLDED))

    return " | ".join(f"{name} {of(name)}" for name in visits[0].measures)


def _bounded_step(curvature: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """Newton's step, with more curvature for each parameter that would move too far, as that of a rare well may."""
    while abs(step := np.linalg.solve(curvature, gradient)).max() > LARGEST_STEP:
        excess = np.where(abs(step) > LARGEST_STEP, 1.1 * abs(step) / LARGEST_STEP - 1, 0)
        curvature = curvature + np.diag(excess / np.diag(np.linalg.inv(curvature)))
    return step


def run_rounds(folder: Path, entries: list[Entry], rates: list[float]) -> None:
    """Make rounds/N.toml for each of the learning `rates` that has none yet."""
    parameters, entries = parameters_of(folder), [entry for entry in entries if len(entry.molecule) <= LONGEST]
    stiffness, metric_file = np.linalg.inv(parameters.covariance), folder / "metric.pickle"
    scale = sum(entry.weight * len(entry.molecule) for entry in entries) / BATCH
    (folder / "chains").mkdir(exist_ok=True)
    with ProcessPoolExecutor(thread_count(None)) as pool:
        for number, rate in enumerate(rates):
            if (path := folder / "rounds" / f"{number + 1}.toml").is_file():
                continue
            visits = list(filter(None, pool.map(partial(_visit, folder, number), _batch(entries, number))))
            gradient = scale / KT * sum(each.free.mean(axis=0) - each.held.mean(axis=0) for each in visits)
            metric = scale / KT**2 * sum(np.cov(each.free.T) for each in visits)
            if metric_file.is_file():
                metric = MEMORY * pickle.loads(metric_file.read_bytes()) + (1 - MEMORY) * metric
            metric_file.write_bytes(pickle.dumps(metric))
            values = parameters.values_in(read_force_field(folder / "rounds" / f"{number}.toml"))
            step = _bounded_step((metric + stiffness) / rate, gradient - stiffness @ (values - parameters.start))
            tables = parameters.tables_with(((values + step).round(4) + 0.0).tolist())
            path.write_text(force_field_text(tables, f"After {number + 1} rounds."), encoding="utf-8")
            print(
                f"{number + 1}: {_progress(visits)} | step {np.sqrt(step @ metric @ step / scale / BATCH):.2f}",
                flush=True,
            )

"""Fit a force field to measured melting: simulate, solve, and repeat; then score it on the unseen molecules.

docs/run-folder.md describes the folder. Every step leaves a file, so a fit goes on from wherever it was stopped.
"""

from __future__ import annotations

import io
import json
import tempfile
from contextlib import nullcontext
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cgrna.analysis.melting.measurements import Measurement, read_measurements
from cgrna.energy.forcefield import force_field_from, read_force_field, without_scores
from cgrna.energy.forcefield_text import force_field_text
from cgrna.energy.model import build_model
from cgrna.engine.devices import thread_count
from cgrna.errors import InputError
from cgrna.files import json_text, write_file
from cgrna.fitting.least_squares import Equations, best_parameters
from cgrna.fitting.observables import Estimate
from cgrna.fitting.parameters import Parameters
from cgrna.fitting.slopes import Slopes
from cgrna.runs.control import Control, controlled
from cgrna.runs.folder import exclusive
from cgrna.settings import given_or_drawn_seed
from cgrna.tables import read_shipped_or_own
from cgrna.version import __version__
from cgrna.workflows.common.job import resumable
from cgrna.workflows.common.publishing import check_out, claimed, write_result
from cgrna.workflows.common.settings import Workers, takes
from cgrna.workflows.common.system import device_here
from cgrna.workflows.fit.report import report_fit
from cgrna.workflows.fit.result import FitResult
from cgrna.workflows.fit.settings import FitSettings
from cgrna.workflows.fit.simulations import Simulations
from cgrna.workflows.fit.table import Case, cases_of, checked_and_split

FORMAT = 1
RECORD = "fit.json"


@takes(FitSettings)
def fit(settings: FitSettings) -> FitResult:
    """Fit the parameters of `model` to the measurements in `table`. docs/fit.md describes the table and the method."""
    check_out(settings.out)
    device_here(settings.device, settings.cluster)
    tables, prior = read_force_field(settings.model), read_shipped_or_own(settings.prior, "prior", "priors")
    force_field, notes = force_field_from(tables), list[str]()
    parameters = Parameters(tables, prior)
    rows = checked_and_split(read_measurements(settings.table, notes), settings.table, tables, notes)
    cases = cases_of(rows)
    if settings.rounds and not any(case.is_seen for case in cases):
        raise InputError(f"{settings.table} leaves no molecule to fit to. Add some, or only score with --rounds 0.")
    Slopes(parameters, parameters.start).symbolic_terms(
        build_model(cases[0].molecule, force_field)
    )  # refuses a bad prior now
    settings = settings.changed(seed=given_or_drawn_seed(settings.seed))
    record = {"format": FORMAT, "cgrna": __version__, "settings": settings.stored(), "force_field": tables}
    record |= {"prior": prior, "measurements": rows, "notes": notes}
    with (
        tempfile.TemporaryDirectory(prefix="cgrna-") if settings.out is None else nullcontext(settings.out) as out,
        claimed(out) as folder,
    ):
        write_file(folder / RECORD, json_text(record))
        return _carry_out(folder, settings, kept=settings.out is not None)


def resume_fit(folder: Path, workers: Workers) -> FitResult:
    with exclusive(folder):
        return _carry_out(folder, workers, kept=True)


def _record(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        version = record["format"]
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder / RECORD} is damaged ({error}). Restore it from a copy.") from None
    if version > FORMAT:
        raise InputError(f"{folder} has format {version}, and this cgrna reads up to {FORMAT}. Upgrade cgrna.")
    return record


def _estimate(simulations: Simulations, case: Case, round_: int, control: Control) -> tuple[Estimate, bool]:
    """Kept in a file once it is made."""
    path = simulations.folder / "simulations" / case.name / f"estimate-{round_}.npz"
    if not path.is_file():
        estimate, converged = simulations.estimate(case, round_, control)
        np.savez_compressed(image := io.BytesIO(), format=FORMAT, converged=converged, **asdict(estimate))
        write_file(path, image.getvalue())
    with np.load(path) as stored:
        return Estimate(stored["values"], stored["linear"], stored["slopes"], stored["entropies"]), bool(
            stored["converged"]
        )


def _estimates(
    simulations: Simulations, cases: list[Case], round_: int, control: Control, stage: str
) -> dict[Case, tuple[Estimate, bool]]:
    """The longest molecules go first, so that the threads end together."""
    order, began, done = sorted(cases, key=lambda case: -len(case.molecule)), control.clock(), list[Case]()

    def one(case: Case, own: Control) -> tuple[Estimate, bool]:
        found = _estimate(simulations, case, round_, own)
        done.append(case)
        control.show(stage, len(done) / len(order), (control.clock() - began) * (len(order) / len(done) - 1))
        return found

    return dict(zip(order, control.side_by_side({case.name: partial(one, case) for case in order}), strict=True))


def _fitted_tables(parameters: Parameters, values: np.ndarray, settings: FitSettings) -> dict[str, Any]:
    """With words that say that it is no longer the model that it started from."""
    start, table = Path(settings.model).name, Path(settings.table).name
    return without_scores(parameters.tables_with((values.round(3) + 0.0).tolist())) | {
        "note": f"This force field is not a published one: `cgrna fit` made it from {start} and {table}.",
        "melting_point": "midpoint",
    }


def _carry_out(folder: Path, workers: Workers, kept: bool) -> FitResult:
    record = _record(folder)
    where = {name: getattr(workers, name) for name in Workers.options()}
    settings = FitSettings.from_stored(record["settings"]).changed(out=folder, **where)
    parameters = Parameters(record["force_field"], record["prior"])
    simulations = Simulations(folder, settings, parameters)
    cases = cases_of([Measurement(**row) for row in record["measurements"]])
    seen, unseen = ([case for case in cases if case.is_seen == side] for side in (True, False))
    (folder / "rounds").mkdir(exist_ok=True)
    tables, last = record["force_field"], settings.rounds
    with (
        controlled(thread_count(settings.threads), settings.cluster, settings.device) as control,
        resumable(folder if kept else None),
    ):
        fitted: dict[Case, tuple[Estimate, bool]] = {}
        for round_ in range(last + 1):
            write_file(
                simulations.force_field(round_), force_field_text(tables, f"After {round_} rounds of `cgrna fit`.")
            )
            if round_ < last:
                fitted = _estimates(simulations, seen, round_, control, f"round {round_ + 1} of {last}")
                moved = parameters.values_in(tables) - parameters.start
                equations = [Equations.of(case.rows, estimate, moved) for case, (estimate, _) in fitted.items()]
                if not any(len(each.wanted) for each in equations):
                    raise InputError(
                        "No simulation saw its molecule both folded and melted. Start again with a longer --max-time."
                    )
                tables = _fitted_tables(parameters, best_parameters(parameters, equations), settings)
        before = _estimates(simulations, unseen, 0, control, "scoring the starting model")
        after = _estimates(simulations, unseen, last, control, "scoring the fitted model")
        if fitted:
            step = parameters.values_in(tables) - parameters.start - moved
            after |= {case: (estimate.after(step), converged) for case, (estimate, converged) in fitted.items()}
        result, write_files = report_fit(settings, parameters, tables, before, after, record["notes"])
        return write_result(result, folder, write_files, settings) if kept else result

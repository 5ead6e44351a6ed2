"""Continue or extend a run from its folder."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cgrna.energy.term import Interactions
from cgrna.errors import InputError
from cgrna.runs.folder import RunFolder
from cgrna.workflows.dynamics import MOST_STEPS
from cgrna.workflows.fold import continue_fold
from cgrna.workflows.fold_result import FoldResult
from cgrna.workflows.job import reopened_job, whole_number
from cgrna.workflows.melt import continue_melt, goal_settings
from cgrna.workflows.melt_result import MeltResult
from cgrna.workflows.run import RunResult, continue_run

_CONTINUE: dict[str, Any] = {"run": continue_run, "fold": continue_fold, "melt": continue_melt}


def resume(
    folder: str | Path,
    *,
    steps: int | None = None,
    tm_error: float | None = None,
    max_time: str | float | None = None,
    terms: Sequence[Interactions] = (),
    threads: int | None = None,
) -> RunResult | FoldResult | MeltResult:
    """Finish a run, as if it had never stopped. `steps` and `max_time` are new totals, not additions."""
    run = RunFolder(Path(folder))
    command = run.record["command"]
    changes: dict[str, Any] = goal_settings(tm_error, max_time)
    if steps is not None:
        changes["steps"] = steps
    if changes.keys() - run.settings.keys():
        takes = "--tm-error and --max-time" if command == "melt" else "--steps"
        raise InputError(f"{folder} holds a `cgrna {command}`, which is extended with {takes}.")
    with reopened_job(run, terms, threads) as job:
        if steps is not None:
            done = int((run.checkpoint() or {}).get("step", 0))
            whole_number(steps, "--steps, the total length,", max(1, done), MOST_STEPS)
        if changes:
            run.change_settings(changes)
        return _CONTINUE[command](job)

"""Continue or extend a run from its folder."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from cgrna.energy.term import Interactions
from cgrna.errors import InputError
from cgrna.runs.folder import RunFolder
from cgrna.workflows.dynamics import MOST_STEPS, trajectory_needs
from cgrna.workflows.job import reopened_job
from cgrna.workflows.melt import goal_settings
from cgrna.workflows.options import whole_number

_LENGTHS = {"steps": "--steps", "tm_error_C": "--tm-error", "max_seconds": "--max-time"}


def resume(
    folder: str | Path,
    *,
    steps: int | None = None,
    tm_error: float | None = None,
    max_time: str | float | None = None,
    terms: Sequence[Interactions] = (),
    threads: int | None = None,
    cluster: Any = None,
    device: str = "cpu",
) -> Any:
    """Finish a run as if it had never stopped, and return what its command would have.

    `steps` and `max_time` are new totals, not additions.
    """
    changes: dict[str, Any] = goal_settings(tm_error, max_time)
    if steps is not None:
        changes["steps"] = steps
    if (Path(folder) / "batch.json").is_file():
        if changes:
            raise InputError(f"{folder} holds a batch, which can be finished, but not extended. Extend one in runs/.")
        return import_module("cgrna.workflows.batch").resume_batch(Path(folder), threads, cluster, terms, device)
    run = RunFolder(Path(folder))
    command = run.record["command"]
    if changes.keys() - run.settings.keys():
        takes = " and ".join(option for setting, option in _LENGTHS.items() if setting in run.settings)
        cure = f"is extended with {takes}" if takes else "can be finished, but not extended"
        raise InputError(f"{folder} holds a `cgrna {command}`, which {cure}.")
    with reopened_job(run, terms, threads, device, cluster) as job:
        if steps is not None:
            done = int((run.checkpoint() or {}).get("step", 0))
            whole_number(steps, "--steps, the total length,", max(1, done), MOST_STEPS)
            if "frame_interval" in run.settings:
                trajectory_needs(job.model, run.settings | changes, command == "fold", done).check(run.path)
        if changes:
            run.change_settings(changes)
        return getattr(import_module(f"cgrna.workflows.{command}"), f"continue_{command}")(job)

"""A long calculation in its run folder: beginning one, and opening one again."""

from __future__ import annotations

import logging
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Generic, TypeVar

from cgrna.energy.forcefield import Dynamics
from cgrna.energy.model import Model
from cgrna.energy.term import Interactions
from cgrna.engine.devices import thread_count
from cgrna.engine.system import System
from cgrna.errors import ClusterError, Interrupted
from cgrna.runs.added_terms import check_terms, record_of_terms
from cgrna.runs.control import Control, controlled
from cgrna.runs.folder import RunFolder, begun
from cgrna.runs.locks import exclusive
from cgrna.runs.reading import stored_model
from cgrna.runs.shell import resume_command
from cgrna.settings import given_or_drawn_seed
from cgrna.workflows.common.provenance import record_of_options
from cgrna.workflows.common.publishing import Outcome, WriteFiles, write_result
from cgrna.workflows.common.settings import JobSettings, with_warnings
from cgrna.workflows.common.system import device_here
from cgrna.workflows.resume.settings import ResumeSettings

Settings = TypeVar("Settings", bound=JobSettings, covariant=True)
Given = TypeVar("Given", bound=JobSettings)


@dataclass(frozen=True)
class Job(Generic[Settings]):
    """A run folder in use. `kept` is false for a temporary one, where no plot is worth making."""

    folder: RunFolder
    settings: Settings
    model: Model
    terms: Sequence[Interactions]
    control: Control
    kept: bool = True
    warnings: Sequence[str] = ()

    @property
    def dynamics(self) -> Dynamics:
        return Dynamics(*(getattr(self.settings, field.name) for field in fields(Dynamics)))

    @property
    def device(self) -> str:
        """Where the job's tasks are advanced."""
        return self.control.cluster.device if self.control.cluster else self.model.device

    def resume_hint(self, options: str) -> str:
        """The command that extends this run, such as `cgrna resume out --steps 9000`, for a message."""
        return f"`{resume_command(self.folder.path)} {options}`" if self.kept else f"`{options}`"

    def publish(self, result: Outcome, write_files: WriteFiles) -> Outcome:
        result = with_warnings(result, [*self.settings.ignored, *self.warnings])
        return (
            write_result(result, self.folder.path, write_files, self.folder.record["settings"]) if self.kept else result
        )


@contextmanager
def resumable(path: Path | None) -> Iterator[None]:
    """Add to whatever cuts a run short how to continue it."""
    if path is None:
        try:
            yield
        except Interrupted:
            raise Interrupted("Stopped. Nothing is kept of a run that has no `out` folder.") from None
        return
    advice = f"Continue with: {resume_command(path)}"
    try:
        yield
    except (Interrupted, KeyboardInterrupt):
        raise Interrupted(f"Stopped at a checkpoint. {advice}") from None
    except ClusterError as error:
        raise ClusterError(f"{error} What was saved is intact. {advice}") from error
    except (OSError, MemoryError) as error:
        error.add_note(advice)
        raise


@contextmanager
def new_job(command: str, settings: Given, system: System, dynamics: Dynamics) -> Iterator[Job[Given]]:
    """The job's settings are those that its folder holds, so that it cannot differ from one that is resumed."""
    dynamics, out = dynamics.with_timestep(settings.timestep_fs), settings.out
    settings = settings.changed(model=system.model_name, seed=given_or_drawn_seed(settings.seed), **asdict(dynamics))
    record = {
        "command": command,
        "settings": settings.stored(),
        **system.recipe,
        **record_of_options(settings),
        **record_of_terms(system.model, settings.terms),
    }
    place = tempfile.TemporaryDirectory(prefix="cgrna-") if out is None else nullcontext(out)
    with (
        controlled(thread_count(settings.threads), settings.cluster, settings.device) as control,
        place as path,
        begun(Path(path), system.molecule, record) as folder,
        resumable(None if out is None else folder.path),
    ):
        for warning in settings.ignored if control.is_alone else ():
            logging.getLogger("cgrna").warning(warning)  # now, and not only after the hours that it may take
        yield Job(folder, folder.settings(type(settings)), system.model, settings.terms, control, kept=out is not None)


@contextmanager
def reopened_job(folder: RunFolder, kind: type[Given], given: ResumeSettings) -> Iterator[Job[Given]]:
    terms, cluster, device = given.terms, given.cluster, given.device
    model = replace(stored_model(folder, terms), device=device_here(device, cluster))
    unchecked = check_terms(folder, model, terms)
    with (
        exclusive(folder.path),
        controlled(thread_count(given.threads), cluster, device) as control,
        resumable(folder.path),
    ):
        yield Job(folder, folder.settings(kind), model, terms, control, warnings=unchecked)

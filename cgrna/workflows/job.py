"""A long calculation in its run folder: beginning one, and opening one again."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from cgrna.compiler.layout import Layout
from cgrna.energy.block import Block
from cgrna.energy.forcefield import Dynamics
from cgrna.energy.model import Model
from cgrna.energy.term import Interactions
from cgrna.errors import InputError, Interrupted
from cgrna.runs.cluster import ClusterError
from cgrna.runs.control import Control, controlled, resume_command, thread_count
from cgrna.runs.folder import RunFolder, begun, exclusive
from cgrna.topology.coordinates import helical_strands
from cgrna.units import BODY_TEMPERATURE
from cgrna.workflows.options import given_or_drawn_seed
from cgrna.workflows.publishing import Outcome, WriteFiles, write_result
from cgrna.workflows.request import READING_OPTIONS, Request, device_here, stored_model

LONGEST_TIMESTEP_FS = 50.0


def _signatures(model: Model, terms: Sequence[Interactions]) -> dict[str, float]:
    """The energy of each added term in one fixed conformation. Code cannot be stored, but this can."""
    if not terms:
        return {}
    block = Block(model, Layout(1, "float64"), BODY_TEMPERATURE, 0.1)
    block.positions[0] = 0.6 * helical_strands(model.topology)
    return {term.name: float(block.energies()[term.name][0]) for term in terms}


@dataclass(frozen=True)
class Job:
    """A run folder in use. `kept` is false for a temporary one, where no plot is worth making."""

    folder: RunFolder
    model: Model
    terms: Sequence[Interactions]
    control: Control
    kept: bool = True

    @property
    def settings(self) -> dict[str, Any]:
        return self.folder.settings

    @property
    def dynamics(self) -> Dynamics:
        return Dynamics(*(self.settings[field.name] for field in fields(Dynamics)))

    @property
    def device(self) -> str:
        """Where the job's pieces are advanced."""
        return self.control.cluster.device if self.control.cluster else self.model.device

    def publish(self, result: Outcome, write_files: WriteFiles) -> Outcome:
        return write_result(result, self.folder.path, write_files, self.settings) if self.kept else result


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
def new_job(command: str, request: Request, dynamics: Dynamics, settings: Mapping[str, Any]) -> Iterator[Job]:
    options = request.options
    seed, timestep = given_or_drawn_seed(options.get("seed")), options.get("timestep_fs")
    if timestep is not None:
        dynamics = replace(dynamics, timestep_fs=timestep)
    if not 0 < dynamics.timestep_fs <= LONGEST_TIMESTEP_FS:
        raise InputError(f"--timestep must be above 0 and at most {LONGEST_TIMESTEP_FS:g} fs.")
    threads, terms, out = thread_count(options.get("threads")), options.get("terms", ()), options.get("out")
    given = {name: options.get(name) for name in READING_OPTIONS}
    given |= {"model": request.model_name, "seed": seed, **asdict(dynamics)}
    record = {
        "command": command,
        "settings": {"input": request.source, **given, **settings},
        **request.recipe,
        "added_terms": _signatures(request.model, terms),
    }
    place = tempfile.TemporaryDirectory(prefix="cgrna-") if out is None else nullcontext(out)
    with (
        controlled(threads, options.get("cluster"), options.get("device", "cpu")) as control,
        place as path,
        begun(Path(path), request.model.molecule, record) as folder,
        resumable(None if out is None else folder.path),
    ):
        yield Job(folder, request.model, terms, control, kept=out is not None)


@contextmanager
def reopened_job(
    folder: RunFolder, terms: Sequence[Interactions], threads: int | None, device: str = "cpu", cluster: Any = None
) -> Iterator[Job]:
    model = replace(stored_model(folder, terms), device=device_here(device, cluster))
    stored, given = folder.record["added_terms"], _signatures(model, terms)
    if stored.keys() != given.keys() or not all(np.isclose(given[name], stored[name]) for name in stored):
        raise InputError(
            f"{folder.path} was run with the added terms {sorted(stored)}. Continue it from Python with "
            "cgrna.resume(folder, terms=[...]), giving the same terms with the same parameters."
        )
    with exclusive(folder.path), controlled(thread_count(threads), cluster, device) as control, resumable(folder.path):
        yield Job(folder, model, terms, control)

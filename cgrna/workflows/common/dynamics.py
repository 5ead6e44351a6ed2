"""What `run` and `fold` share: independent trajectories at one temperature and salt."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from cgrna.arrays import Arrays, joined
from cgrna.conditions import Conditions
from cgrna.energy.model import Model
from cgrna.energy.solutes import dissolved
from cgrna.engine.ensemble import partition
from cgrna.engine.langevin import Langevin, chunk_ends
from cgrna.report.bead_files import write_dcds, write_pdb, write_psf
from cgrna.runs.resources import ResourceEstimate, working_memory
from cgrna.sampling.trajectories import Measure, Trajectories
from cgrna.workflows.common.job import Job
from cgrna.workflows.common.settings import TrajectorySettings

FRAMES = 500  # about this many are kept, unless the user sets the interval

Settings = TypeVar("Settings", bound=TrajectorySettings)


class StopRule(NamedTuple):
    """At each multiple of `interval` steps the frames are saved, and the run ends there if the rule `is_met`."""

    interval: int
    is_met: Callable[[], bool]


def solute_beads(model: Model, conditions: Conditions) -> int:
    """Those of the ligands, and one for each slot of an ion. The segments hold them, and the DCD files do not."""
    return sum(own.stop - own.start for own in dissolved(model, conditions)[1].values())


def trajectory_resources(
    model: Model, settings: TrajectorySettings, chooses_model: bool, done: int = 0
) -> ResourceEstimate:
    """For the steps after `done`. To choose a model, the pairs and the late positions are read back at once."""
    beads, solutes, replicas = len(model.topology), solute_beads(model, settings.conditions), settings.replicas
    frames, new_frames = (replicas * math.ceil((settings.steps - n) / settings.frame_interval) for n in (0, done))
    exported = frames * (1 / replicas + (replicas > 1))  # as trajectory.dcd, and in replicas/
    memory = working_memory(beads + solutes, len(partition(range(replicas)))) + frames * (
        100 + 8 * beads * chooses_model
    )
    hint = "Raise --frame-interval, or use fewer replicas or steps."
    return ResourceEstimate((12 * beads + 24) * (new_frames + exported) + 12 * solutes * new_frames, memory, hint)


def with_frame_interval(settings: Settings, model: Model, unit: int = 1000, chooses_model: bool = True) -> Settings:
    """Unless it is given, a multiple of `unit` steps. A run that would not fit the machine is refused."""
    usual = min(10**9, unit * math.ceil(settings.steps / FRAMES / unit))
    settings = settings.changed(frame_interval=settings.frame_interval or usual)
    trajectory_resources(model, settings, chooses_model).check(settings.out)
    return settings


def simulate(
    job: Job[TrajectorySettings],
    model: Model,
    start: Callable[[Model, Conditions], np.ndarray],
    measure: Measure,
    make_integrator: Any = Langevin,
    stop_rule: StopRule | None = None,
) -> Arrays:
    """Bring the job's trajectories to their full length, and return the last checkpoint.

    `measure` and `make_integrator` travel to the workers of a cluster, so they cannot refer to the job.
    """
    conditions = job.settings.conditions
    blocks = [
        Trajectories(model, job.dynamics, job.settings.seed, members, conditions, measure, make_integrator)
        for members in partition(range(job.settings.replicas), job.device)
    ]
    return _run_trajectories(job, blocks, lambda: start(model, conditions), stop_rule)


def dynamics_warnings(model: Model, rollbacks: int, chunks: int) -> list[str]:
    """A rare rollback changes no average. Frequent ones mean that the time step is too long."""
    warnings = [model.force_field.dynamics_warning] if model.force_field.dynamics_warning else []
    if rollbacks > max(2, chunks / 200):
        warnings.append(
            f"The dynamics blew up and was rolled back {rollbacks} times. Run again with a shorter --timestep."
        )
    return warnings


def write_trajectories(job: Job[TrajectorySettings], featured: int) -> None:
    """trajectory.dcd for the `featured` replica, with its PSF and PDB, and a DCD for each of several."""
    path, topology, settings = job.folder.path, job.model.topology, job.settings
    replica_of = {path / "trajectory.dcd": featured}
    if settings.replicas > 1:
        (path / "replicas").mkdir(exist_ok=True)
        replica_of |= {path / "replicas" / f"{replica:04d}.dcd": replica for replica in range(settings.replicas)}
    segments = (segment["positions"] for segment in job.folder.frames_by_segment("positions"))
    frames = len(job.folder.frames("step")["step"])
    write_dcds(replica_of, topology, segments, frames, settings.frame_interval, settings.timestep_fs)
    write_psf(path / "trajectory.psf", topology)
    write_pdb(
        path / "trajectory.pdb",
        topology,
        next(job.folder.frames_by_segment("positions"))["positions"][0, featured],
    )


def _checkpoint(blocks: Sequence[Trajectories], step: int, seconds: float) -> Arrays:
    """By replica, so that it does not show how they were partitioned into blocks."""
    each = [block.checkpoint() for block in blocks]
    counts = {"legs": each[0]["legs"], "rollbacks": sum(part["rollbacks"] for part in each)}
    by_replica = joined([{name: values for name, values in part.items() if values.ndim} for part in each])
    return by_replica | {name: np.array(value) for name, value in (counts | {"step": step, "seconds": seconds}).items()}


def _restore(blocks: Sequence[Trajectories], checkpoint: Arrays) -> None:
    for block in blocks:
        own = {name: values[block.ensemble.replicas] if values.ndim else values for name, values in checkpoint.items()}
        block.restore(own if block is blocks[0] else own | {"rollbacks": np.array(0)})


def _run_trajectories(
    job: Job[TrajectorySettings],
    blocks: Sequence[Trajectories],
    start: Callable[[], np.ndarray],
    stop_rule: StopRule | None,
) -> Arrays:
    """Record a frame at each multiple of the frame interval and at the end. Returns the last checkpoint.

    `blocks` hold replicas 0, 1, ... in order. `start` gives one [bead, xyz] for all, or [replica, bead, xyz].
    """
    folder, control = job.folder, job.control
    steps, frame_interval = job.settings.steps, job.settings.frame_interval
    interval, is_met = stop_rule or (steps, lambda: False)
    with control.catching_signals():
        if (checkpoint := folder.checkpoint()) is None:
            checkpoint = _checkpoint(blocks, 0, 0.0)
            checkpoint["positions"][:] = start()
            folder.add_segment({}, checkpoint)
        step, seconds = int(checkpoint["step"]), float(checkpoint["seconds"])
        if step < steps:
            _restore(blocks, checkpoint)
            control.advance(Trajectories.prepare, blocks)
        unsaved: list[Arrays] = []
        batch = 1
        while step < steps and not (step and step % interval == 0 and is_met()):
            ends = chunk_ends(step, min(steps, step - step % interval + interval), frame_interval, batch)
            frame_steps = [end for end in ends[1:] if end % frame_interval == 0 or end == steps]
            began = control.clock()
            by_block = control.advance(partial(Trajectories.advance, ends=ends, frame_steps=frame_steps), blocks)
            took = max(control.clock() - began, 1e-6)
            batch = math.ceil((ends[-1] - step) * min(4, control.seconds_per_task / took))
            step, seconds = ends[-1], seconds + took
            if frame_steps:
                unsaved.append(joined(by_block, axis=1) | {"step": np.array(frame_steps)})
            control.show(f"step {step:,} of {steps:,}", step / steps, seconds * (steps - step) / step)
            if step == steps or step % interval == 0 or control.segment_due():
                checkpoint = _checkpoint(blocks, step, seconds)
                folder.add_segment(joined(unsaved), checkpoint)
                unsaved.clear()
                control.stop_if_asked(folder.path)
    return checkpoint

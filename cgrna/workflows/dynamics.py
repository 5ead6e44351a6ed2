"""What `run` and `fold` share: independent trajectories at one temperature and salt."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cgrna.energy.model import Model
from cgrna.report.bead_files import write_dcds, write_pdb, write_psf
from cgrna.runs.folder import Arrays
from cgrna.runs.needs import Needs, working_memory
from cgrna.runs.trajectories import Measure, Trajectories, run_trajectories
from cgrna.sampling.ensemble import deal
from cgrna.sampling.langevin import Langevin
from cgrna.units import parse_salt, parse_temperature
from cgrna.workflows.job import Job
from cgrna.workflows.options import whole_number
from cgrna.workflows.request import Request

MOST_STEPS = 10**12
MOST_REPLICAS = 4096
FRAMES = 500  # about this many are kept, unless the user sets the interval


def trajectory_needs(model: Model, settings: Mapping[str, Any], chooses_model: bool, done: int = 0) -> Needs:
    """For the steps after `done`. To choose a model, the pairs and the late positions are read back at once."""
    beads, replicas = len(model.topology), settings["replicas"]
    frames, new_frames = (replicas * math.ceil((settings["steps"] - n) / settings["frame_interval"]) for n in (0, done))
    exported = frames * (1 / replicas + (replicas > 1))  # as trajectory.dcd, and in replicas/
    memory = working_memory(beads, len(deal(range(replicas)))) + frames * (100 + 8 * beads * chooses_model)
    cure = "Raise --frame-interval, or use fewer replicas or steps."
    return Needs((12 * beads + 24) * (new_frames + exported), memory, cure)


def trajectory_settings(
    request: Request,
    temperature: str | float,
    salt: str | float,
    steps: int,
    replicas: int,
    frame_interval: int | None,
    unit: int = 1000,
    chooses_model: bool = True,
) -> dict[str, Any]:
    """Unless it is given, the frame interval is a multiple of `unit` steps."""
    steps = whole_number(steps, "--steps", 1, MOST_STEPS)
    replicas = whole_number(replicas, "--replicas", 1, MOST_REPLICAS)
    if frame_interval is None:
        frame_interval = min(10**9, unit * math.ceil(steps / FRAMES / unit))
    frame_interval = whole_number(frame_interval, "--frame-interval", 1, 10**9)
    settings = {
        "temperature_K": parse_temperature(temperature),
        "salt_M": parse_salt(salt),
        "steps": steps,
        "replicas": replicas,
        "frame_interval": frame_interval,
    }
    trajectory_needs(request.model, settings, chooses_model).check(Path(request.options.get("out") or "."))
    return settings


def simulate(
    job: Job, model: Model, start: Callable[[Model, float, float], np.ndarray], measure: Measure, mover: Any = Langevin
) -> Arrays:
    """Bring the job's trajectories to their full length, and return the last checkpoint.

    `measure` and `mover` travel to the workers of a cluster, so they cannot refer to the job.
    """
    conditions: tuple[float, float] = job.settings["temperature_K"], job.settings["salt_M"]
    blocks = [
        Trajectories(model, job.dynamics, job.settings["seed"], members, *conditions, measure, mover)
        for members in deal(range(job.settings["replicas"]), job.device)
    ]
    return run_trajectories(job.folder, blocks, lambda: start(model, *conditions), job.control)


def dynamics_warnings(model: Model, rollbacks: int, legs: int) -> list[str]:
    """A rare rollback changes no average. Frequent ones mean that the time step is too long."""
    warnings = [model.force_field.dynamics_warning] if model.force_field.dynamics_warning else []
    if rollbacks > max(2, legs / 200):
        warnings.append(
            f"The dynamics blew up and was rolled back {rollbacks} times. Run again with a shorter --timestep."
        )
    return warnings


def write_trajectories(job: Job, featured: int) -> None:
    """trajectory.dcd for the `featured` replica, with its PSF and PDB, and a DCD for each of several."""
    path, topology, settings = job.folder.path, job.model.topology, job.settings
    replica_of = {path / "trajectory.dcd": featured}
    if settings["replicas"] > 1:
        (path / "replicas").mkdir(exist_ok=True)
        replica_of |= {path / "replicas" / f"{replica:04d}.dcd": replica for replica in range(settings["replicas"])}
    segments = (segment["positions"] for segment in job.folder.frames_by_segment("positions"))
    frames = len(job.folder.frames("step")["step"])
    write_dcds(replica_of, topology, segments, frames, settings["frame_interval"], settings["timestep_fs"])
    write_psf(path / "trajectory.psf", topology)
    write_pdb(
        path / "trajectory.pdb",
        topology,
        next(job.folder.frames_by_segment("positions"))["positions"][0, featured],
    )

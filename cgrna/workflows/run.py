"""Plain Langevin dynamics from the input structure."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Unpack

import numpy as np

from cgrna.analysis.shape import radius_of_gyration
from cgrna.report.figures import Plots, time_series
from cgrna.report.findings import Findings
from cgrna.runs.folder import Arrays
from cgrna.sampling.langevin import Langevin
from cgrna.workflows.dynamics import dynamics_warnings, simulate, trajectory_settings, write_trajectories
from cgrna.workflows.job import Job, new_job
from cgrna.workflows.request import RunOptions, read_request
from cgrna.workflows.result import ARRAY, Result
from cgrna.workflows.starts import input_start


@dataclass(frozen=True, kw_only=True, eq=False)
class RunResult(Result):
    """Energies are potential energies in kcal/mol. `energies` and `rg_A` are [frame, replica]."""

    steps: int
    replicas: int
    timestep_fs: float
    dynamics_seconds: float
    final_energies: list[float]
    kinetic_temperature_K: float
    rollbacks: int
    seed: int
    time_ns: np.ndarray = field(metadata=ARRAY, repr=False)
    energies: np.ndarray = field(metadata=ARRAY, repr=False)
    rg_A: np.ndarray = field(metadata=ARRAY, repr=False)

    def _findings(self) -> Findings:
        per_step = 1e6 * self.dynamics_seconds / self.steps / self.replicas
        facts = {
            "replicas": str(self.replicas),
            "length": f"{self.steps:,} steps of {self.timestep_fs:g} fs, or {self.time_ns[-1]:g} ns",
            "computing time": f"{self.dynamics_seconds:.1f} s ({per_step:.2f} µs per replica and step)",
            "mean final energy": f"{np.mean(self.final_energies):.1f} kcal/mol",
            "kinetic temperature": f"{self.kinetic_temperature_K:.0f} K",
            "rollbacks": str(self.rollbacks),
            "seed": str(self.seed),
        }
        return Findings(f"Dynamics of {self.name}", self.warnings, facts, notes=self.notes)


def run(
    source: str | Path,
    *,
    steps: int = 100_000,
    replicas: int = 1,
    temperature: str | float = "37C",
    salt: str | float = "150mM",
    frame_interval: int | None = None,
    **options: Unpack[RunOptions],
) -> RunResult:
    """Simulate independent `replicas` for `steps` steps each, from the relaxed input."""
    request = read_request(source, options)
    settings = trajectory_settings(request, temperature, salt, steps, replicas, frame_interval, chooses_model=False)
    with new_job("run", request, request.model.force_field.dynamics, settings) as job:
        return continue_run(job)


def continue_run(job: Job) -> RunResult:
    topology = job.model.topology

    def measure(integrator: Langevin) -> Arrays:
        rg = radius_of_gyration(topology, integrator.block.positions)
        return {"rg": rg, "kinetic_temperature": integrator.kinetic_temperatures()}

    end = simulate(job, job.model, input_start, measure)
    frames = job.folder.frames("step", "energy", "kinetic_temperature", "rg")
    result = RunResult(
        name=job.model.molecule.name,
        warnings=dynamics_warnings(job.model, int(end["rollbacks"]), int(end["legs"])),
        notes=topology.notes,
        steps=int(end["step"]),
        replicas=job.settings["replicas"],
        timestep_fs=job.dynamics.timestep_fs,
        dynamics_seconds=float(end["seconds"]),
        final_energies=frames["energy"][-1].tolist(),
        kinetic_temperature_K=float(frames["kinetic_temperature"].mean()),
        rollbacks=int(end["rollbacks"]),
        seed=job.settings["seed"],
        time_ns=frames["step"] * job.dynamics.timestep_fs / 1e6,
        energies=frames["energy"],
        rg_A=frames["rg"],
    )

    def write_files(path: Path) -> Plots:
        write_trajectories(job, featured=0)
        series = {"potential energy (kcal/mol)": result.energies, "radius of gyration (Å)": result.rg_A}
        return {"run.png": (time_series(result.time_ns, series), "Energy and size against time.")}

    return job.publish(result, write_files)

"""Fold an RNA toward its native pairs in many independent trajectories, and choose one model."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from cgrna.analysis.shape import bead_rmsd, radius_of_gyration
from cgrna.energy.block import Block
from cgrna.energy.native_pairs import NativePairs
from cgrna.energy.restraints import confine_strands
from cgrna.errors import InputError
from cgrna.report.bead_files import write_pdb
from cgrna.report.figures import time_series
from cgrna.report.findings import Findings, write_csv
from cgrna.runs.folder import Arrays
from cgrna.sampling.relax import relax
from cgrna.topology.superposition import superpose
from cgrna.workflows.dynamics import rollback_warnings, simulate, trajectory_settings, write_trajectories
from cgrna.workflows.job import Job, RunOptions, new_job, read_request
from cgrna.workflows.result import ARRAY, Result
from cgrna.workflows.starts import extended_start, formed_pairs, input_start

STARTS = {"extended": extended_start, "input": input_start}
FOLDED = 0.9  # the share of native pairs at which a trajectory counts as folded
LATE = 0.2  # the model is chosen from this last share of the frames
CANDIDATES = 100  # at most this many frames compete to be the most typical


@dataclass(frozen=True, kw_only=True, eq=False)
class FoldResult(Result):
    """`native_pair_fraction` and `rmsd_A` describe the best model; `rmsd_A` needs an input structure.

    `folding_times_ns` has None for a trajectory that never folded. Arrays `*_over_time` are [frame, replica].
    """

    native_pairs: int
    native_pair_fraction: float
    rmsd_A: float | None
    rg_A: float
    folded_trajectories: int
    folding_times_ns: list[float | None]
    median_folding_time_ns: float | None
    length_ns: float
    rollbacks: int
    seed: int
    time_ns: np.ndarray = field(metadata=ARRAY, repr=False)
    pair_fraction_over_time: np.ndarray = field(metadata=ARRAY, repr=False)
    rmsd_over_time: np.ndarray | None = field(metadata=ARRAY, repr=False)
    rg_over_time: np.ndarray = field(metadata=ARRAY, repr=False)

    def _findings(self) -> Findings:
        median, pairs = self.median_folding_time_ns, round(self.native_pair_fraction * self.native_pairs)
        facts = {
            "native pairs of best model": f"{pairs} of {self.native_pairs}",
            "its RMSD from the input": "no input structure" if self.rmsd_A is None else f"{self.rmsd_A:.1f} Å",
            "its radius of gyration": f"{self.rg_A:.1f} Å",
            f"folded within {self.length_ns:g} ns": f"{self.folded_trajectories} of {len(self.folding_times_ns)}",
            "median folding time": f"over {self.length_ns:g} ns" if median is None else f"{median:.1f} ns",
            "seed": str(self.seed),
        }
        return Findings(f"Folding of {self.name}", self.warnings, facts, notes=self.notes)


def fold(
    source: str | Path,
    *,
    start: str = "extended",
    steps: int = 2_000_000,
    replicas: int = 32,
    temperature: str | float = "37C",
    salt: str | float = "150mM",
    frame_interval: int | None = None,
    **options: Unpack[RunOptions],
) -> FoldResult:
    """Fold from an "extended" chain or from the "input". The choice of model uses no native coordinates."""
    if start not in STARTS:
        raise InputError(f"--start must be {' or '.join(STARTS)}, but is {start!r}.")
    request = read_request(source, options)
    NativePairs(request.model)
    settings = trajectory_settings(request, temperature, salt, steps, replicas, frame_interval)
    if len(request.model.molecule.strands) > 1:
        settings["confinement_A"] = 20 + 6 * len(request.model.molecule) ** 0.5
    with new_job("fold", request, request.model.force_field.dynamics, settings | {"start": start}) as job:
        return continue_fold(job)


def _most_typical(job: Job, frames: Arrays) -> tuple[int, np.ndarray]:
    """The trajectory with the most pairs late in the run, and the frame nearest its other late frames.

    Of trajectories within half a pair of the most, the one of lowest mean energy wins.
    """
    late = np.arange(len(frames["step"]))[-max(1, round(LATE * len(frames["step"]))) :]
    pairs, energy = frames["formed"][late].sum(axis=2), frames["energy"][late]
    replica = int(np.where(pairs.mean(axis=0) > pairs.mean(axis=0).max() - 0.5, energy.mean(axis=0), np.inf).argmin())
    chosen = late[pairs[:, replica] == pairs[:, replica].max()][-CANDIDATES:]
    trajectory = [segment["positions"][:, replica].copy() for segment in job.folder.frames_by_segment("positions")]
    candidates = np.concatenate(trajectory)[chosen]
    spread = [np.mean(bead_rmsd(job.model.topology, candidates, each) ** 2) for each in candidates]
    return replica, candidates[np.argmin(spread)].astype(float)


def continue_fold(job: Job) -> FoldResult:
    topology, settings, native = job.model.topology, job.settings, NativePairs(job.model)
    reference = topology.native

    def measure(block: Block) -> Arrays:
        measured = {"formed": native.formed(block), "rg": radius_of_gyration(topology, block.positions)}
        return measured if reference is None else measured | {"rmsd": bead_rmsd(topology, block.positions, reference)}

    confined = job.model.with_terms(confine_strands(topology, settings.get("confinement_A", 0)))
    end = simulate(job, confined, STARTS[settings["start"]], measure)
    frames = job.folder.frames("step", "energy", "formed", "rg", "rmsd")
    time_ns, fraction = frames["step"] * job.dynamics.timestep_fs / 1e6, frames["formed"].mean(axis=2)
    times = np.where(fraction >= FOLDED, time_ns[:, None], np.inf).min(axis=0)
    replica, typical = _most_typical(job, frames)
    best = relax(job.model, typical, settings["temperature_K"], settings["salt_M"])
    best = best - best.mean(axis=0) if reference is None else superpose(best, best, reference)
    formed = formed_pairs(job.model, best)
    warnings = rollback_warnings(int(end["rollbacks"]), int(end["legs"]))
    if formed.mean() < FOLDED:
        warnings.append(
            f"The best model has only {formed.sum()} of {len(formed)} native pairs. Run longer with `cgrna resume "
            f"--steps {3 * settings['steps']}`, or start again with more --salt or a lower --temperature."
        )
    notes = ["Folding times are those of the model at low friction, and far shorter than times in water."]
    if "confinement_A" in settings:
        notes.append(f"The strands were kept within {settings['confinement_A']:.0f} Å of each other.")
    result = FoldResult(
        name=job.model.molecule.name,
        warnings=warnings,
        notes=topology.notes + notes,
        native_pairs=len(formed),
        native_pair_fraction=float(formed.mean()),
        rmsd_A=None if reference is None else float(bead_rmsd(topology, best, reference)),
        rg_A=float(radius_of_gyration(topology, best)),
        folded_trajectories=int(np.isfinite(times).sum()),
        folding_times_ns=[float(time) if np.isfinite(time) else None for time in times],
        median_folding_time_ns=float(np.median(times)) if np.isfinite(np.median(times)) else None,
        length_ns=float(time_ns[-1]),
        rollbacks=int(end["rollbacks"]),
        seed=settings["seed"],
        time_ns=time_ns,
        pair_fraction_over_time=fraction,
        rmsd_over_time=frames.get("rmsd"),
        rg_over_time=frames["rg"],
    )

    def write_files(path: Path) -> dict[str, Any]:
        write_pdb(path / "best.pdb", topology, best)
        write_trajectories(job, featured=replica)
        series = {"native_pair_fraction": fraction, "rmsd_A": frames.get("rmsd"), "rg_A": frames["rg"]}
        shown = {name: values for name, values in series.items() if values is not None}
        index = {
            "replica": np.arange(len(times)).repeat(len(time_ns)),
            "time_ns": np.tile(time_ns, len(times)),
        }
        write_csv(path / "folding.csv", index | {name: values.T.ravel() for name, values in shown.items()})
        labels = {
            "native_pair_fraction": "fraction of native pairs",
            "rmsd_A": "RMSD (Å)",
            "rg_A": "radius of gyration (Å)",
        }
        figure = time_series(time_ns, {labels[name]: values for name, values in shown.items()}, replica)
        return {"folding.png": (figure, "Each grey line is one trajectory.")}

    return job.publish(result, write_files)

"""Simulate an RNA among 1 to N copies of a co-solute, and reweight to any concentration."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from scipy.special import pdtri

from cgrna.analysis.grand_canonical.count_table import count_columns
from cgrna.analysis.grand_canonical.counts import sphere_volume
from cgrna.analysis.grand_canonical.estimate import MOST_UNSEEN, Estimate, copies_needed, in_millimolar
from cgrna.analysis.grand_canonical.partition import listed
from cgrna.energy.cosolute import Cosolute, accessible_volume, cosolute_from, read_cosolute, with_cosolute
from cgrna.energy.model import Model
from cgrna.energy.native_pairs import NativePairs
from cgrna.errors import InputError, SimulationError
from cgrna.report.figures import Plots
from cgrna.report.findings import write_csv
from cgrna.report.site_files import write_sites
from cgrna.runs.folder import Arrays
from cgrna.sampling.cosolute_lanes import bathed_start, free_places, with_copies
from cgrna.sampling.langevin import Langevin
from cgrna.structure.residues import Residue
from cgrna.topology.bath import SITE, Bath
from cgrna.topology.sites import bead_sites
from cgrna.units import DEBYE_LENGTH, MOLAR
from cgrna.workflows.dynamics import MOST_REPLICAS, MOST_STEPS, dynamics_warnings, simulate, trajectory_settings
from cgrna.workflows.job import Job, new_job
from cgrna.workflows.options import whole_number
from cgrna.workflows.request import RunOptions, read_request
from cgrna.workflows.reweight_analysis import (
    Concentrations,
    Statistics,
    analysed,
    default_concentrations,
    parse_concentrations,
    parse_ranges,
)
from cgrna.workflows.reweight_result import TitrateResult
from cgrna.workflows.starts import input_start, open_pair_warnings
from cgrna.workflows.titrate_counts import THINNEST_BUFFER, counts_of_run, lane_copies

MOST_COPIES = 128
FEWEST_FRAMES, USUAL_FRAMES = 10, 2000  # of each trajectory
SWAY = 4.0  # Å that the RNA's reach may grow by thermal motion
SNAPSHOTS = 50


def _radii(reach: float, settings: dict[str, Any], region: float | None, sphere: float | None) -> tuple[float, float]:
    """Of region A and of the wall. The buffer is twice the region, or smaller if a concentration needs that."""
    for option, length in {"--region-radius": region, "--sphere-radius": sphere}.items():
        if length is not None and not 8 <= length <= 2000:
            raise InputError(f"{option} must be from 8 to 2000 Å, but is {length}.")
    region = region or math.ceil(reach)
    if sphere is None:
        sphere = 3 ** (1 / 3) * region
        if settings["concentrations_M"]:
            affordable = pdtri(settings["copies"][-1] - 1, 1 - MOST_UNSEEN / 2) / max(settings["concentrations_M"])
            sphere = min(sphere, (affordable / MOLAR / sphere_volume(1)) ** (1 / 3))
        sphere = max(math.floor(sphere), region + THINNEST_BUFFER + SWAY / 2)  # room for the region to grow
    if sphere < region + THINNEST_BUFFER:
        raise InputError(
            f"Region A reaches {region:g} Å, so --sphere-radius must be at least {region + THINNEST_BUFFER:g}."
        )
    return float(region), float(sphere)


def _check_concentrations(settings: dict[str, Any]) -> None:
    """Refuse now what even a co-solute that does not bind would leave beyond the range."""
    copies, whole = settings["copies"], accessible_volume(settings["sphere_radius_A"], settings["temperature_K"])
    region = sphere_volume(settings["region_radius_A"])
    for concentration in settings["concentrations_M"]:
        fewest, most = copies_needed(concentration * MOLAR * whole)
        if copies_needed(concentration * MOLAR * max(region, whole - region))[1] > copies[-1] or most < copies[0]:
            cure = (
                f"Use --copies {min(fewest, copies[0])}-{max(most, copies[-1])}, or more if the co-solute binds well."
                if most <= MOST_COPIES
                else f"It would take {most:,}, and the limit is {MOST_COPIES}. A bare number means mol/L."
            )
            raise InputError(
                f"{in_millimolar(concentration)} is beyond what {listed(np.array(copies))} copies sample in a sphere "
                f"of {settings['sphere_radius_A']:g} Å. {cure}"
            )


def _prepared(model: Model, settings: dict[str, Any], start: np.ndarray) -> tuple[Model, np.ndarray]:
    """The model with the co-solute, and the places that its copies may start from."""
    cosolute, most = cosolute_from(settings["cosolute"]), settings["copies"][-1]
    centre, radius = model.topology.bead_called(settings["centre"]), settings["sphere_radius_A"]
    places = free_places(start, centre, radius, cosolute.radius, most)
    return with_cosolute(model, cosolute, most, centre, radius), places


def _centre_and_reach(model: Model, start: np.ndarray, cosolute: Cosolute, salt: float) -> tuple[str, float]:
    """The bead from which the RNA reaches least far, and how far from it a copy may feel the RNA.

    A charged one does so for three Debye lengths.
    """
    real = np.flatnonzero(model.topology.real)
    reaches = np.array([np.linalg.norm(start[real] - start[bead], axis=1).max() for bead in real])
    screening = 3 * DEBYE_LENGTH / math.sqrt(salt) if cosolute.charge else 0
    reach = reaches.min() + SWAY + max(cosolute.reach(model.topology), screening)
    return model.topology.label(real[reaches.argmin()]), float(reach)


def titrate(
    source: str | Path,
    *,
    copies: str | Sequence[int] = "1-16",
    cosolute: str | Path = "probe",
    concentration: Concentrations = None,
    temperature: str | float = "37C",
    salt: str | float = "150mM",
    steps: int = 500_000,
    repeats: int = 2,
    region_radius: float | None = None,
    sphere_radius: float | None = None,
    frame_interval: int | None = None,
    **options: Unpack[RunOptions],
) -> TitrateResult:
    """Run `repeats` trajectories with each number of `copies`, and average at each `concentration`.

    docs/reweight.md describes the options, and the file of a `cosolute`.
    """
    numbers, table = parse_ranges(copies, "--copies", MOST_COPIES), read_cosolute(cosolute)
    if len(numbers) < 2 or numbers[0] < 1 or numbers[-1] < 4:
        raise InputError("--copies takes a range of numbers from 1 up that reaches at least 4, such as 1-16.")
    replicas = len(numbers) * whole_number(repeats, "--repeats", 1, MOST_REPLICAS // len(numbers))
    steps, checked = whole_number(steps, "--steps", 1, MOST_STEPS), cosolute_from(table)
    asked = parse_concentrations(concentration)
    settings: dict[str, Any] = {"copies": numbers, "cosolute": table, "concentrations_M": asked}
    request = read_request(source, options)
    if frame_interval is None:
        frame_interval = min(10**9, 250 * math.ceil(steps / USUAL_FRAMES / 250))
    bath = Bath(request.model.topology, numbers[-1], checked.mass, checked.radius, checked.charge)
    sized = replace(request, model=replace(request.model, topology=bath))  # for the room that it takes on disk
    settings |= trajectory_settings(sized, temperature, salt, steps, replicas, frame_interval, chooses_model=False)
    if steps < FEWEST_FRAMES * frame_interval:
        raise InputError(f"--steps must be at least {FEWEST_FRAMES * frame_interval:,}, for {FEWEST_FRAMES} frames.")
    start = input_start(request.model, settings["temperature_K"], settings["salt_M"])
    settings["centre"], reach = _centre_and_reach(request.model, start, checked, settings["salt_M"])
    settings["region_radius_A"], settings["sphere_radius_A"] = _radii(reach, settings, region_radius, sphere_radius)
    settings["region_may_grow"] = region_radius is None
    _check_concentrations(settings)
    _prepared(request.model, settings, start)  # raises what it has to before anything is written
    with new_job("titrate", request, request.model.force_field.equilibrium_dynamics, settings) as job:
        return continue_titrate(job, start)


def _pair_fraction(native: NativePairs | None, integrator: Langevin) -> Arrays:
    return {"native_pair_fraction": native.formed(integrator.block).mean(axis=1)} if native else {}


def _write_snapshots(job: Job) -> None:
    """Some frames of the first trajectory with the most copies, centred as the spheres are."""
    rna, lane, most = job.model.topology, len(job.settings["copies"]) - 1, job.settings["copies"][-1]
    frames = np.concatenate([each["positions"][:, lane].copy() for each in job.folder.frames_by_segment("positions")])
    frames = frames[:: math.ceil(len(frames) / SNAPSHOTS)]
    frames = (frames - frames[:, rna.bead_called(job.settings["centre"]), None])[:, np.append(rna.real, [True] * most)]
    own = bead_sites(rna, np.zeros((len(rna), 3)))
    sites = replace(
        own,
        residues=np.append(own.residues, len(rna.molecule) + np.arange(most)),
        names=np.append(own.names, [SITE] * most),
        positions=frames[0],
        partners=[Residue("COS", "co-solute", number + 1, is_hetero=True) for number in range(most)],
    )
    write_sites(job.folder.path / "snapshots.pdb", sites, frames)


def continue_titrate(job: Job, start: np.ndarray | None = None) -> TitrateResult:
    """`start` saves building the RNA's starting structure again."""
    settings, rna = job.settings, job.model
    start = input_start(rna, settings["temperature_K"], settings["salt_M"]) if start is None else start
    model, places = _prepared(rna, settings, start)
    positions = partial(bathed_start, start, places, settings["copies"][-1], settings["replicas"], settings["seed"])
    measure = partial(_pair_fraction, NativePairs(rna) if rna.molecule.canonical_pairs else None)
    end = simulate(job, model, lambda *_: positions(), measure, partial(with_copies, lane_copies(settings)))

    sampled = counts_of_run(job.folder)
    assert sampled.buffer_volume and sampled.region_radius
    if job.kept:
        columns = count_columns(sampled.counts, sampled.buffer_volume, sampled.temperature)
        write_csv(job.folder.path / "counts.csv", columns)
    try:
        estimate, asked = Estimate(sampled.counts, sampled.buffer_volume), np.array(settings["concentrations_M"])
        covered = estimate.covers(asked)
        concentrations = asked[covered].tolist() or default_concentrations(estimate)
    except InputError as error:
        raise SimulationError(f"{error} `cgrna resume FOLDER --steps` extends a run.") from None
    statistics = Statistics(seed=settings["seed"])
    fields, write_tables = analysed(estimate, concentrations, settings["temperature_K"], statistics, job.control)
    fields["warnings"] += [
        *(f"Left out: {estimate.refusal(concentration)}" for concentration in asked[~covered]),
        *sampled.warnings,
        *open_pair_warnings(rna, start),
        *dynamics_warnings(model, int(end["rollbacks"]), int(end["legs"])),
    ]
    fields["notes"] += [*sampled.notes, *rna.topology.notes]
    result = TitrateResult(
        name=sampled.name,
        **fields,
        **{name: settings[name] for name in ("centre", "sphere_radius_A", "seed")},
        region_radius_A=sampled.region_radius,
        cosolute=settings["cosolute"]["name"],
        steps=int(end["step"]),
        dynamics_seconds=float(end["seconds"]),
        rollbacks=int(end["rollbacks"]),
    )

    def write_files(path: Path) -> Plots:
        _write_snapshots(job)
        return write_tables(path)

    return job.publish(result, write_files)

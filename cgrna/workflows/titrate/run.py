"""Simulate an RNA among 1 to N copies of a co-solute, and reweight to any concentration."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.special import pdtri

from cgrna.analysis.grand_canonical.count_table import count_columns
from cgrna.analysis.grand_canonical.counts import sphere_volume
from cgrna.analysis.grand_canonical.estimate import MOST_UNSEEN, Estimate, copies_needed, in_millimolar
from cgrna.analysis.grand_canonical.partition import listed
from cgrna.arrays import Arrays
from cgrna.energy.cosolute import Cosolute, cosolute_from, read_cosolute, with_cosolute
from cgrna.energy.model import Model
from cgrna.energy.particles import accessible_volume, central_bead
from cgrna.engine.langevin import Langevin
from cgrna.engine.native_pairs import NativePairs
from cgrna.engine.starts import input_start, open_pair_warnings
from cgrna.errors import InputError, SimulationError
from cgrna.report.content import write_csv
from cgrna.report.figures import Plots
from cgrna.report.scene import Colouring, Layer, Scene
from cgrna.report.site_files import write_sites
from cgrna.sampling.cosolute_lanes import bathed_start, free_places, with_copies
from cgrna.settings import MOST_REPLICAS, whole_number
from cgrna.structure.residue import Residue
from cgrna.topology.bath import SITE, Bath
from cgrna.topology.sites import Sites, bead_sites
from cgrna.units import DEBYE_LENGTH, MOLAR
from cgrna.workflows.common.dynamics import dynamics_warnings, simulate, trajectory_resources
from cgrna.workflows.common.job import Job, new_job
from cgrna.workflows.common.settings import takes
from cgrna.workflows.common.system import read_system
from cgrna.workflows.common.titration import analyzed, default_concentrations
from cgrna.workflows.common.titration_result import Condition, TitrateResult
from cgrna.workflows.common.titration_settings import Statistics
from cgrna.workflows.titrate.counts import THINNEST_BUFFER, counts_of_run, lane_copies
from cgrna.workflows.titrate.settings import MOST_COPIES, TitrateSettings

FEWEST_FRAMES, USUAL_FRAMES = 10, 2000  # of each trajectory
SWAY = 4.0  # Å that the RNA's reach may grow by thermal motion
SNAPSHOTS = 50


def _radii(reach: float, settings: TitrateSettings) -> tuple[float, float]:
    """Of region A and of the wall. The buffer is twice the region, or smaller if a concentration needs that."""
    region, sphere = settings.region_radius, settings.sphere_radius
    for option, length in {"--region-radius": region, "--sphere-radius": sphere}.items():
        if length is not None and not 8 <= length <= 2000:
            raise InputError(f"{option} must be from 8 to 2000 Å, but is {length}.")
    region = region or math.ceil(reach)
    if sphere is None:
        sphere = 3 ** (1 / 3) * region
        if settings.concentration:
            affordable = pdtri(settings.copies[-1] - 1, 1 - MOST_UNSEEN / 2) / max(settings.concentration)
            sphere = min(sphere, (affordable / MOLAR / sphere_volume(1)) ** (1 / 3))
        sphere = max(math.floor(sphere), region + THINNEST_BUFFER + SWAY / 2)  # room for the region to grow
    if sphere < region + THINNEST_BUFFER:
        raise InputError(
            f"Region A reaches {region:g} Å, so --sphere-radius must be at least {region + THINNEST_BUFFER:g}."
        )
    return float(region), float(sphere)


def _check_concentrations(settings: TitrateSettings) -> None:
    """Refuse now what even a co-solute that does not bind would leave beyond the range."""
    copies, whole = settings.copies, accessible_volume(settings.sphere_radius, settings.temperature)
    region = sphere_volume(settings.region_radius)
    for concentration in settings.concentration or []:
        fewest, most = copies_needed(concentration * MOLAR * whole)
        if copies_needed(concentration * MOLAR * max(region, whole - region))[1] > copies[-1] or most < copies[0]:
            hint = (
                f"Use --copies {min(fewest, copies[0])}-{max(most, copies[-1])}, or more if the co-solute binds well."
                if most <= MOST_COPIES
                else f"It would take {most:,}, and the limit is {MOST_COPIES}. A bare number means mol/L."
            )
            raise InputError(
                f"{in_millimolar(concentration)} is beyond what {listed(np.array(copies))} copies sample in a sphere "
                f"of {settings.sphere_radius:g} Å. {hint}"
            )


def _prepared(model: Model, settings: TitrateSettings, start: np.ndarray) -> tuple[Model, np.ndarray]:
    """The model with the co-solute, and the places that its copies may start from."""
    cosolute, most = cosolute_from(settings.cosolute_table), settings.copies[-1]
    centre, radius = model.topology.bead_called(settings.centre), settings.sphere_radius
    places = free_places(start, centre, radius, cosolute.radius, most)
    return with_cosolute(model, cosolute, most, centre, radius), places


def _centre_and_reach(model: Model, start: np.ndarray, cosolute: Cosolute, salt: float) -> tuple[str, float]:
    """The bead from which the RNA reaches least far, and how far from it a copy may feel the RNA.

    A charged one does so for three Debye lengths.
    """
    centre, reach = central_bead(model.topology, start)
    screening = 3 * DEBYE_LENGTH / math.sqrt(salt) if cosolute.charge else 0
    return model.topology.label(centre), float(reach + SWAY + max(cosolute.reach(model.topology), screening))


@takes(TitrateSettings)
def titrate(settings: TitrateSettings) -> TitrateResult:
    """Run `repeats` trajectories with each number of `copies`, and average at each `concentration`.

    docs/reweight.md describes the method, and the file of a `cosolute`.
    """
    numbers, table = settings.copies, read_cosolute(settings.cosolute)
    repeats, cosolute = (
        whole_number(settings.repeats, "--repeats", 1, MOST_REPLICAS // len(numbers)),
        cosolute_from(table),
    )
    system = read_system(settings, felt=["salt"] if cosolute.charge else [])
    model = system.model
    frame_interval = settings.frame_interval or min(10**9, 250 * math.ceil(settings.steps / USUAL_FRAMES / 250))
    settings = settings.changed(cosolute_table=table, replicas=len(numbers) * repeats, frame_interval=frame_interval)
    bath = Bath(model.topology, numbers[-1], cosolute.mass, cosolute.radius, cosolute.charge)
    trajectory_resources(replace(model, topology=bath), settings, chooses_model=False).check(settings.out)
    if settings.steps < FEWEST_FRAMES * frame_interval:
        raise InputError(f"--steps must be at least {FEWEST_FRAMES * frame_interval:,}, for {FEWEST_FRAMES} frames.")
    start = input_start(model, settings.conditions)
    centre, reach = _centre_and_reach(model, start, cosolute, settings.salt)
    region, sphere = _radii(reach, settings)
    settings = settings.changed(
        concentration=settings.concentration or [],
        centre=centre,
        region_may_grow=settings.region_radius is None,
        region_radius=region,
        sphere_radius=sphere,
    )
    _check_concentrations(settings)
    _prepared(model, settings, start)  # raises what it has to before anything is written
    with new_job("titrate", settings, system, model.force_field.equilibrium_dynamics) as job:
        return continue_titrate(job, start)


def _pair_fraction(native: NativePairs | None, integrator: Langevin) -> Arrays:
    return {"native_pair_fraction": native.formed(integrator.block).mean(axis=1)} if native else {}


def _snapshots(job: Job[TitrateSettings]) -> tuple[Sites, np.ndarray]:
    """Some frames of the first trajectory with the most copies, centred as the spheres are."""
    rna, lane, most = job.model.topology, len(job.settings.copies) - 1, job.settings.copies[-1]
    frames = np.concatenate([each["positions"][:, lane].copy() for each in job.folder.frames_by_segment("positions")])
    frames = frames[:: math.ceil(len(frames) / SNAPSHOTS)]
    frames = (frames - frames[:, rna.bead_called(job.settings.centre), None])[:, np.append(rna.real, [True] * most)]
    own = bead_sites(rna, np.zeros((len(rna), 3)))
    sites = replace(
        own,
        residues=np.append(own.residues, len(rna.molecule) + np.arange(most)),
        names=np.append(own.names, [SITE] * most),
        positions=frames[0],
        partners=[Residue("COS", "co-solute", number + 1, is_hetero=True) for number in range(most)],
    )
    return sites, frames


def _scene(sites: Sites, frames: np.ndarray, conditions: list[Condition]) -> Scene:
    top = max(conditions, key=lambda each: each.concentration_M)
    bound = Colouring(f"% bound at {in_millimolar(top.concentration_M)}", 100 * np.array(top.reactivity))
    return Scene("The run with the most copies of the co-solute.", [Layer("run", sites, frames=frames)], [bound])


def continue_titrate(job: Job[TitrateSettings], start: np.ndarray | None = None) -> TitrateResult:
    """`start` saves building the RNA's starting structure again."""
    settings, rna = job.settings, job.model
    start = input_start(rna, settings.conditions) if start is None else start
    model, places = _prepared(rna, settings, start)
    positions = partial(bathed_start, start, places, settings.copies[-1], settings.replicas, settings.seed)
    measure = partial(_pair_fraction, NativePairs(rna) if rna.molecule.canonical_pairs else None)
    end = simulate(job, model, lambda *_: positions(), measure, partial(with_copies, lane_copies(settings)))

    sampled = counts_of_run(job.folder)
    assert sampled.buffer_volume and sampled.region_radius
    if job.kept:
        columns = count_columns(sampled.counts, sampled.buffer_volume, sampled.temperature)
        write_csv(job.folder.path / "counts.csv", columns)
    try:
        estimate, asked = Estimate(sampled.counts, sampled.buffer_volume), np.array(settings.concentration)
        covered = estimate.covers(asked)
        concentrations = asked[covered].tolist() or default_concentrations(estimate)
    except InputError as error:
        raise SimulationError(f"{error} {job.resume_hint(f'--steps {2 * settings.steps}')} runs for longer.") from None
    statistics = Statistics(seed=settings.seed)
    fields, write_tables = analyzed(estimate, concentrations, settings.temperature, statistics, job.control)
    fields["warnings"] += [
        *(f"Left out: {estimate.refusal(concentration)}" for concentration in asked[~covered]),
        *sampled.warnings,
        *open_pair_warnings(rna, start),
        *dynamics_warnings(model, int(end["rollbacks"]), int(end["legs"])),
    ]
    fields["notes"] += [*sampled.notes, *rna.topology.notes]
    sites, frames = _snapshots(job)
    result = TitrateResult(
        name=sampled.name,
        **fields,
        centre=settings.centre,
        sphere_radius_A=settings.sphere_radius,
        seed=settings.seed,
        region_radius_A=sampled.region_radius,
        cosolute=settings.cosolute_table["name"],
        steps=int(end["step"]),
        dynamics_seconds=float(end["seconds"]),
        rollbacks=int(end["rollbacks"]),
        _scene=_scene(sites, frames, fields["conditions"]),
    )

    def write_files(path: Path) -> Plots:
        write_sites(path / "snapshots.pdb", sites, frames)
        return write_tables(path)

    return job.publish(result, write_files)

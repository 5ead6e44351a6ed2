"""What `run`, `fold` and `metad` report of explicit ions and ligands."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from cgrna.analysis.solutes import BOUND, FIRST_SHELL, by_run, departures_and_returns, ions_at_phosphates, weighted_mean
from cgrna.arrays import Arrays
from cgrna.energy.ions import Ions
from cgrna.energy.ligand import BoundLigand
from cgrna.energy.model import Solute
from cgrna.energy.solutes import dissolved
from cgrna.engine.ion_exchange import are_inside
from cgrna.engine.solution import SOLUTES, ion_counts
from cgrna.report.content import Report, with_error, write_csv
from cgrna.report.figures import Plots
from cgrna.report.scene import Colouring, Layer, Scene
from cgrna.report.site_files import write_sites
from cgrna.structure.residue import Residue
from cgrna.topology.sites import Sites, bead_sites
from cgrna.topology.superposition import superpose
from cgrna.workflows.common.job import Job
from cgrna.workflows.common.publishing import WriteFiles
from cgrna.workflows.common.result import ARRAY, Result
from cgrna.workflows.common.settings import TrajectorySettings

LEAST_CLEARANCE = 10.0  # Å between a phosphate and the ions' wall
MOST_CROWDED = 0.02  # the fraction of frames that may have less
MOST_DIVALENT = 0.3  # Mg2+ for each monovalent cation; checked up to 0.25
MOST_LOST = 0.1  # the fraction of the replicas that may lose their ligand for good
EMPTY_SAMPLES = 32, 1000  # the fewest and the most, of the sphere without the RNA

Mean = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class LigandBinding:
    """It is bound while it has over half of its native contacts. `departures` and `returns` are over all frames."""

    name: str
    beads: int
    bound_fraction: float
    bound_fraction_error: float
    departures: int
    returns: int


@dataclass(frozen=True, kw_only=True, eq=False)
class SoluteResult(Result):
    """`excess_ions` is the mean number of explicit Mg2+ around the RNA, less that of the same volume without it.

    `ions_by_nucleotide` counts those at each one's phosphate. All of these are None or empty without such solutes.
    """

    excess_ions: float | None = None
    excess_ions_error: float | None = None
    ion_radius_A: float | None = None
    ligands: list[LigandBinding] = field(default_factory=list)
    ions_by_nucleotide: np.ndarray | None = field(default=None, metadata=ARRAY, repr=False)
    _errors_by_nucleotide: np.ndarray | None = field(default=None, metadata=ARRAY, repr=False)

    def _full_report(self) -> Report:
        report, facts, caveats, methods, files = super()._full_report(), {}, [], "", {}
        if self.excess_ions is not None:
            facts["excess Mg2+"] = with_error(self.excess_ions, self.excess_ions_error, 2)
            report = replace(report, answer=f"{report.answer} The RNA holds {facts['excess Mg2+']} excess Mg2+.")
            caveats.append(
                "Explicit Mg2+ keeps its waters here, so a site that chelates an ion is missed. A compact RNA holds "
                "too many (tRNA 1.7 times the measured number at 1 mM), and at several mM Rg is about 2 Å low."
            )
            methods += (
                f" Mg2+ was explicit [@nguyen2019], with cgrna's soft potential, in a sphere of {self.ion_radius_A:g} "
                "Å that exchanged ions with the solution by grand-canonical Monte Carlo."
            )
            files["ions.csv"] = f"The mean number of Mg2+ within {FIRST_SHELL:g} Å of each phosphate"
        for each in self.ligands:
            bound = with_error(100 * each.bound_fraction, 100 * each.bound_fraction_error, 0)
            facts[each.name] = f"bound {bound} % of the time (departures: {each.departures}, returns: {each.returns})"
        if self.ligands:
            caveats.append(
                "The strength of the ligand's binding is cgrna's own, and fitted to no measurement. It was given its "
                "pocket and starts there, so the bound fraction is no affinity."
            )
            methods += " Each ligand was a few beads, held by Gaussian wells at its native contacts."
        if not facts:
            return report
        files["solutes.pdb"] = "A late frame with its Mg2+ and ligands. B-factors are 100 times the Mg2+ of ions.csv"
        return replace(
            report,
            facts=facts | report.facts,
            caveats=[*report.caveats, *caveats],
            methods=report.methods + methods,
            files={**report.files, **files},
        )

    def __str__(self) -> str:
        return self._full_report().text()


Outcome = TypeVar("Outcome", bound=SoluteResult)


def _measured(job: Job[TrajectorySettings], places: dict[Solute, slice]) -> tuple[Arrays, np.ndarray]:
    """By [frame, replica, ...], and every bead of the last frame as [replica, bead, xyz]."""
    charged, series = np.flatnonzero(job.model.topology.charges), defaultdict(list)
    for segment in job.folder.frames_by_segment("positions", SOLUTES):
        for beads in np.concatenate([segment["positions"], segment[SOLUTES]], axis=2):
            for solute, own in places.items():
                if isinstance(solute, BoundLigand):
                    series[solute.label].append(solute.contact_fraction(beads, beads[:, own]))
                elif isinstance(solute, Ions):
                    centre = beads[:, solute.sphere.centre]
                    series["ions"].append(are_inside(beads[:, own], centre).sum(axis=1))
                    series["reach"].append(np.linalg.norm(beads[:, charged] - centre[:, None], axis=2).max(axis=1))
                    series["at"].append(ions_at_phosphates(beads[:, charged], beads[:, own]).astype(np.float32))
    return {name: np.array(values) for name, values in series.items()}, beads


def _with_ions(job: Job[TrajectorySettings], result: Outcome, ions: Ions, series: Arrays, mean: Mean) -> Outcome:
    settings, topology, warnings = job.settings, job.model.topology, []
    radius, slots = ions.sphere.radius(settings.conditions), ions.sphere.slots(topology, settings.conditions)
    samples = int(np.clip(series["ions"].size // 8, *EMPTY_SAMPLES))
    empty = ion_counts(replace(job.model, device="cpu"), settings.conditions, settings.seed, samples)
    (held, error), (alone, its_error) = mean(series["ions"]), weighted_mean(empty, np.ones(empty.shape))
    if mean(series["reach"] > radius - LEAST_CLEARANCE)[0] > MOST_CROWDED:
        warnings.append(
            f"The RNA came near the wall of the ions' sphere, so it holds too few. Start again with --ion-radius "
            f"{math.ceil(np.median(series['reach'].max(axis=0))) + 3 * LEAST_CLEARANCE:g}."
        )
    if series["ions"].max() == slots:
        warnings.append(f"All {slots} places for ions were taken, so there are too few. Use less --magnesium.")
    if settings.magnesium > MOST_DIVALENT * settings.salt:
        warnings.append(
            f"The model of explicit ions needs far more monovalent salt than Mg2+, and {settings.in_words()} is beyond "
            "what was checked. Count the buffer's cations in --salt, or use less --magnesium."
        )
    owners, notes = topology.owners[np.flatnonzero(topology.charges)], []
    by_nucleotide = np.full((2, len(topology.molecule)), np.nan)
    by_nucleotide[:, owners] = mean(series["at"])
    if topology.charges.min() < -1:
        notes.append("To Mg2+, a 5' triphosphate has its whole charge from afar, but is one phosphate from nearby.")
    return replace(
        result,
        excess_ions=float(held - alone),
        excess_ions_error=float(np.hypot(error, its_error)),
        ion_radius_A=radius,
        ions_by_nucleotide=by_nucleotide[0],
        _errors_by_nucleotide=by_nucleotide[1],
        warnings=[*result.warnings, *warnings],
        notes=[*result.notes, *notes],
    )


def _with_ligand(result: Outcome, ligand: BoundLigand, contacts: np.ndarray, mean: Mean) -> Outcome:
    fraction, error = map(float, mean(contacts > BOUND))
    found = LigandBinding(ligand.label, len(ligand.native), fraction, error, *departures_and_returns(contacts))
    warnings = []
    if found.departures - found.returns > MOST_LOST * contacts.shape[1] or fraction < BOUND:
        warnings.append(
            f"{ligand.label} was bound {fraction:.0%} of the time (departures: {found.departures}, returns: "
            f"{found.returns}). To study the bound RNA, start from the input and raise --ligand-strength; for an "
            "equilibrium, raise --ligand-concentration or run longer."
        )
    note = (
        f"{ligand.label} is no part of the RNA, and was added to it as {found.beads} uncharged bead(s), whose contacts "
        f"are worth {ligand.depths.sum():.1f} kcal/mol. Free, it has {1e3 * ligand.rule.concentration:g} mM."
    )
    return replace(
        result, ligands=[*result.ligands, found], warnings=[*result.warnings, *warnings], notes=[*result.notes, note]
    )


def _snapshot(job: Job[TrajectorySettings], places: dict[Solute, slice], beads: np.ndarray) -> Sites:
    """Laid on the input, if that has atoms."""
    topology, real = job.model.topology, np.flatnonzero(job.model.topology.real)
    beads = beads.astype(float) if topology.native is None else superpose(beads, beads[real], topology.native[real])
    residues: list[tuple[Residue, list[str], np.ndarray]] = []
    for solute, own in places.items():
        if isinstance(solute, BoundLigand):
            names = [f"C{number + 1}" for number in range(len(solute.native))]
            residues.append((Residue(solute.name, "ligand", len(residues) + 1, is_hetero=True), names, beads[own]))
        elif isinstance(solute, Ions):
            inside = enumerate(beads[own][are_inside(beads[own], beads[solute.sphere.centre])], start=1)
            residues += [(Residue("MG", "ions", n, is_hetero=True), ["MG"], at[None]) for n, at in inside]
    rna = bead_sites(topology, beads[: len(topology)])
    numbers = [len(topology.molecule) + n for n, (_, names, _) in enumerate(residues) for _ in names]
    return replace(
        rna,
        residues=np.append(rna.residues, numbers).astype(int),
        names=np.concatenate([rna.names, *(names for _, names, _ in residues)]),
        positions=np.vstack([rna.positions, *(at for *_, at in residues)]),
        partners=[residue for residue, *_ in residues],
    )


def _write(job: Job[TrajectorySettings], result: SoluteResult, sites: Sites, others: WriteFiles, path: Path) -> Plots:
    molecule, b_factors = job.model.molecule, np.zeros(len(sites))
    if (ions := result.ions_by_nucleotide) is not None and result._errors_by_nucleotide is not None:
        labels = map(molecule.label, range(len(molecule)))
        write_csv(path / "ions.csv", {"nucleotide": labels, "ions": ions, "error": result._errors_by_nucleotide})
        b_factors[sites.in_rna] = 100 * np.nan_to_num(ions[sites.residues[sites.in_rna]])
    write_sites(path / "solutes.pdb", sites, sites.positions[None], b_factors)
    return others(path)


def publish_with_solutes(
    job: Job[TrajectorySettings],
    result: Outcome,
    write_files: WriteFiles,
    weights_of: Callable[[], np.ndarray] | None = None,
    walkers: int = 1,
) -> Outcome:
    """Means are over the second half of the frames, unless these have [frame, replica] weights.

    So many `walkers` in a row share a bias, and do not count as independent.
    """
    if not job.model.solutes:
        return job.publish(result, write_files)
    places = dissolved(job.model, job.settings.conditions)[1]
    series, last = _measured(job, places)
    frames = len(next(iter(series.values())))
    weights = weights_of() if weights_of else np.outer(np.arange(frames) >= frames // 2, np.ones(len(last)))

    def mean(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return weighted_mean(by_run(values, walkers), by_run(weights, walkers))

    for solute in places:
        if isinstance(solute, Ions):
            result = _with_ions(job, result, solute, series, mean)
        elif isinstance(solute, BoundLigand):
            result = _with_ligand(result, solute, series[solute.label], mean)
    sites, scene = _snapshot(job, places, last[weights[-1].argmax()]), result._scene or Scene("A late frame.", [])
    by_ions = result.ions_by_nucleotide
    scene = replace(
        scene,
        layers=[*scene.layers, Layer("a frame with its solutes", sites, shown=not scene.layers)],
        colourings=[*scene.colourings, *([] if by_ions is None else [Colouring("Mg2+ at the phosphate", by_ions)])],
    )
    result = replace(result, _scene=scene)
    return job.publish(result, partial(_write, job, result, sites, write_files))

"""Melting curves across temperature and salt, by biased replica exchange and reweighting."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Unpack

from cgrna.analysis import ladder_design
from cgrna.analysis.duplex import confining_radius
from cgrna.analysis.experiment import read_experiment
from cgrna.compiler.layout import LANES
from cgrna.energy.conditions import ConditionGrid
from cgrna.energy.model import Model
from cgrna.energy.native_pairs import NativePairs
from cgrna.energy.restraints import confine_strands
from cgrna.errors import InputError
from cgrna.runs.control import Control, controlled, thread_count
from cgrna.runs.folder import RunFolder, exclusive
from cgrna.runs.needs import Needs, working_memory
from cgrna.runs.tempering import History, Tempering
from cgrna.sampling.exchange import STEPS_PER_EXCHANGE, Ladder
from cgrna.structure.mutation import mutate as mutated
from cgrna.units import BODY_TEMPERATURE, parse_concentration, parse_salt, parse_seconds, parse_temperature
from cgrna.workflows.job import Job, new_job
from cgrna.workflows.melt_analysis import MeltAnalysis, grid_of, joining_pairs
from cgrna.workflows.melt_output import report_melt
from cgrna.workflows.melt_result import MeltResult
from cgrna.workflows.options import whole_number
from cgrna.workflows.publishing import WriteFiles, check_out, publish
from cgrna.workflows.request import RunOptions, model_of, read_request, stored_model
from cgrna.workflows.starts import extended_start, input_start

Quantities = str | float | Sequence[str | float]
MOST_NUCLEOTIDES = 400
MOST_SALTS = 30
NARROWEST_RANGE = 10.0  # K
USUAL_STRAND_CONCENTRATION = "100uM"
SECONDS_PER_BEAD_STEP = 2e-8  # about the least that a thread takes; only for the estimate of disk and memory


def _listed(values: Quantities) -> Sequence[str | float]:
    return values.split(",") if isinstance(values, str) else [values] if isinstance(values, int | float) else values


def _salts(values: Quantities) -> list[float]:
    salts = list(dict.fromkeys(parse_salt(value) for value in _listed(values)))
    if not 1 <= len(salts) <= MOST_SALTS:
        raise InputError(f"Give from 1 to {MOST_SALTS} salt concentrations, as in --salt 50mM,1M.")
    return salts


def _temperature_range(values: Quantities) -> tuple[float, float]:
    limits = sorted(parse_temperature(value) for value in _listed(values))
    if len(limits) != 2 or limits[1] - limits[0] < NARROWEST_RANGE:
        raise InputError(
            f"--temperature-range takes two temperatures at least {NARROWEST_RANGE:g} C apart, as in 0C,130C."
        )
    return limits[0], limits[1]


def goal_settings(tm_error: float | None, max_time: str | float | None) -> dict[str, float]:
    """The settings for whichever of the two is given."""
    if tm_error is not None and not 0 < tm_error < 100:
        raise InputError(f"--tm-error must be a number of degrees above 0, but is {tm_error}.")
    seconds = None if max_time is None else parse_seconds(max_time)
    return {name: value for name, value in {"tm_error_C": tm_error, "max_seconds": seconds}.items() if value}


def _strand_concentration(model: Model, concentration: str | float | None) -> float | None:
    """Checks that the molecule can be melted: as one strand, or as two that pair with each other."""
    molecule = model.molecule
    NativePairs(model)
    if len(molecule) > MOST_NUCLEOTIDES:
        raise InputError(
            f"melt takes up to {MOST_NUCLEOTIDES} nucleotides, and this has {len(molecule)}. Melt one domain."
        )
    if len(molecule.strands) == 1:
        if concentration is not None:
            raise InputError("--strand-concentration is for two strands, and this is one. Separate strands with &.")
        return None
    if len(molecule.chains) != 2 or len(molecule.strands) != 2 or not joining_pairs(model).any():
        raise InputError(
            f"melt takes one unbroken strand, or two that pair with each other, and {molecule.name} has "
            f"{len(molecule.strands)} pieces in chains {', '.join(molecule.chains)}. Choose with --chain, or give "
            "the whole sequence with --pairs."
        )
    return parse_concentration(
        USUAL_STRAND_CONCENTRATION if concentration is None else concentration, "strand concentration"
    )


def _check_needs(model: Model, settings: dict[str, Any], options: RunOptions) -> None:
    """The ladders must fit. The frames are only announced, since a run often ends long before its time is up."""
    beads, ladders, path = len(model.topology), settings["ladders"], Path(options.get("out") or ".")
    walkers = working_memory(beads, 2 * ladders * settings["states"] // LANES)  # each block has a probe
    Needs(0, walkers, "Use fewer --ladders or --states.").check(path)
    busy = ladders if options.get("cluster") else min(ladders, thread_count(options.get("threads")))
    frames = busy * settings["max_seconds"] / (SECONDS_PER_BEAD_STEP * STEPS_PER_EXCHANGE * beads)
    pairs = NativePairs(model)
    size = frames * (6 + 4 * (len(grid_of(settings)) + len(pairs.stems)) + len(pairs.pairs))
    needs = Needs(size * (1 + len(settings["mutants"])), walkers + 3 * size, "A shorter --max-time needs less.")
    needs.announce(path, "If it runs until --max-time, this melt will", least=10e9)


def melt(
    source: str | Path,
    *,
    salt: Quantities = "150mM",
    temperature_range: Quantities = "0C,130C",
    tm_error: float = 1.0,
    max_time: str | float = "20min",
    strand_concentration: str | float | None = None,
    mutate: str | Sequence[str] = (),
    experiment: str | Path | None = None,
    ladders: int = 2,
    states: int | None = None,
    bias: bool = True,
    **options: Unpack[RunOptions],
) -> MeltResult:
    """Melt an RNA at each salt, until every Tm has a standard error of `tm_error` C or the time is up.

    `mutate` is one mutant such as "G4A,C16U", or a list of them. docs/melt.md describes the rest.
    """
    salts, limits = _salts(salt), _temperature_range(temperature_range)
    request = read_request(source, options, predict=True)
    model, salt_limits = request.model, (min(salts), max(salts))
    concentration = _strand_concentration(model, strand_concentration)
    mutants = list(dict.fromkeys([mutate] if isinstance(mutate, str) else mutate))
    for mutations in mutants:
        mutant = model_of(mutated(model.molecule, mutations), request.recipe, options.get("terms", ()))
        _strand_concentration(mutant, strand_concentration)
    if states is None:
        states = ladder_design.state_count(len(model.topology), limits, salt_limits)
    if whole_number(ladders, "--ladders", 2, 64) % 2 or whole_number(states, "--states", LANES, 512) % LANES:
        raise InputError(f"--ladders must be even, and --states a multiple of {LANES}.")
    grid = ConditionGrid.spanning(limits, salt_limits)
    longest = max(map(len, model.molecule.strands))
    settings: dict[str, Any] = {
        "salts_M": salts,
        "temperature_range_K": limits,
        **goal_settings(tm_error, max_time),
        "strand_concentration_M": concentration,
        "confinement_A": confining_radius(longest, min(salts)) if concentration else None,
        "mutants": mutants,
        "experiment": None if experiment is None else read_experiment(experiment),
        "ladders": ladders,
        "states": states,
        "bias": bias,
        "grid_temperatures_K": grid.temperatures,
        "grid_salts_M": grid.salts,
    }
    _check_needs(model, settings, options)
    with new_job("melt", request, model.force_field.equilibrium_dynamics, settings) as job:
        return continue_melt(job)


def _sample(job: Job) -> History:
    settings, grid = job.settings, grid_of(job.settings)
    model = job.model.with_terms(confine_strands(job.model.topology, settings["confinement_A"]))
    stems = NativePairs(model).stems
    if checkpoint := job.folder.checkpoint():
        history = History.restored(checkpoint)
    else:
        history = History([ladder_design.first_states(settings["states"], len(model.topology), grid, len(stems))], [0])
    ladders = [
        Ladder(model, grid, history.phases[-1], settings["bias"], job.dynamics, settings["seed"], number)
        for number in range(settings["ladders"])
    ]

    def shortfall(history: History) -> float:
        return MeltAnalysis(job.folder, job.model, history, settings, job.control.map).shortfall()

    tempering = Tempering(job.folder, ladders, history, shortfall, job.control)
    if checkpoint:
        tempering.restore(checkpoint)
    else:
        starts = [start(model, BODY_TEMPERATURE, grid.salts[-1]) for start in (input_start, extended_start)]
        for number, ladder in enumerate(ladders):
            ladder.ensemble.set_field("position", starts[number % 2])
    tempering.run()
    return history


def _mutant_path(folder: RunFolder, number: int) -> Path:
    return folder.path / f"mutant-{number}"


def _melt_mutant(job: Job, number: int, control: Control) -> MeltResult:
    """A mutant is a run of its own inside the wild type's folder, with the same goals."""
    path, mutations = _mutant_path(job.folder, number), job.settings["mutants"][number - 1]
    changes: dict[str, Any] = {"mutants": [], "experiment": None, "seed": job.settings["seed"] + 1000 * number}
    settings = job.settings | changes
    with exclusive(path):
        if not (path / "run.json").is_file():
            RunFolder.create(path, mutated(job.model.molecule, mutations), job.folder.record | {"settings": settings})
        folder = RunFolder(path)
        folder.change_settings(settings)
        model = replace(stored_model(folder, job.terms), device=job.model.device)
        return continue_melt(replace(job, folder=folder, model=model, control=control))


def continue_melt(job: Job) -> MeltResult:
    names = job.settings["mutants"]
    if names:
        runs: dict[str, Any] = {"wild type": lambda control: _sample(replace(job, control=control))}
        runs |= {name: partial(_melt_mutant, job, number) for number, name in enumerate(names, start=1)}
        history, *mutants = job.control.side_by_side(runs, width=job.settings["ladders"])
    else:
        history, mutants = _sample(job), []
    job.control.show("analysing", 1, None)
    analysis = MeltAnalysis(job.folder, job.model, history, job.settings, job.control.map)
    return job.publish(*report_melt(analysis, job.model, dict(zip(names, mutants, strict=True))))


def curves(
    folder: str | Path,
    *,
    salt: Quantities | None = None,
    strand_concentration: str | float | None = None,
    experiment: str | Path | None = None,
    threads: int | None = None,
    out: str | Path | None = None,
) -> MeltResult:
    """Recompute the results of a melting run, finished or not, without simulating or changing it.

    `salt` may be anything within the range that was simulated.
    """
    run = RunFolder(Path(folder))
    if run.record["command"] != "melt":
        raise InputError(f"{folder} holds a `cgrna {run.record['command']}`, and curves come from `cgrna melt`.")
    changes: dict[str, Any] = {} if experiment is None else {"experiment": read_experiment(experiment)}
    if salt is not None:
        low, high = min(run.settings["salts_M"]), max(run.settings["salts_M"])
        changes["salts_M"] = _salts(salt)
        if not all(low <= each <= high for each in changes["salts_M"]):
            raise InputError(f"{folder} covers only {low:g} to {high:g} M. Run melt again with the salts you need.")
    if strand_concentration is not None:
        changes["strand_concentration_M"] = _strand_concentration(stored_model(run), strand_concentration)
    check_out(out)

    def analysed(run: RunFolder) -> tuple[MeltResult, WriteFiles]:
        if (checkpoint := run.checkpoint()) is None:
            raise InputError(f"{run.path} has no samples yet. Wait, or continue it with `cgrna resume`.")
        started = [(name, _mutant_path(run, number)) for number, name in enumerate(run.settings["mutants"], start=1)]
        mutants = {name: analysed(RunFolder(path))[0] for name, path in started if any(path.glob("segments/*.h5"))}
        model = stored_model(run)
        analysis = MeltAnalysis(run, model, History.restored(checkpoint), run.settings | changes, control.map)
        return report_melt(analysis, model, mutants)

    with controlled(thread_count(threads)) as control:
        result, write_files = analysed(run)
        return publish(result, out, write_files, run.settings | changes)

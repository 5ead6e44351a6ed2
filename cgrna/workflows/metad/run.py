"""Free-energy landscapes by well-tempered metadynamics, or by umbrella windows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial

import numpy as np

from cgrna.analysis.landscape.estimates import SKIPPED
from cgrna.energy.model import Model
from cgrna.energy.term import Interactions
from cgrna.engine.starts import input_structure
from cgrna.engine.strain import relieve_strain
from cgrna.errors import InputError
from cgrna.runs.resources import ResourceEstimate, working_memory
from cgrna.sampling.metadynamics import PULLING_CHUNKS, WALKERS, Walkers
from cgrna.topology.contacts import Contacts, Region
from cgrna.topology.region_file import read_regions
from cgrna.workflows.common.dynamics import solute_beads
from cgrna.workflows.common.job import Job, new_job
from cgrna.workflows.common.landscape import parse_maps
from cgrna.workflows.common.settings import takes
from cgrna.workflows.common.system import read_system
from cgrna.workflows.metad.report import report_metad
from cgrna.workflows.metad.result import MetadResult
from cgrna.workflows.metad.settings import MetadSettings
from cgrna.workflows.metad.variables import Variables, Wall, numbers, parse_wall
from cgrna.workflows.metad.walkers import run_walkers
from cgrna.workflows.metad.weights import method_of

Named = str | Interactions | Sequence[str | Interactions]
USUAL_HEIGHTS = {1: 0.05, 2: 0.25}  # kcal/mol, by the number of biased variables
STRUCTURES = 100  # about this many are kept of each walker, unless the user sets the interval
PROBES = 256  # of the integrator's error in each run, after its end


def _named(given: Named, distances: dict[str, str], own: list[Interactions]) -> list[str]:
    """The names of some variables. Definitions among them are added to `distances` and `own`."""
    names = []
    for entry in given if isinstance(given, list | tuple) else [given]:
        if isinstance(entry, Interactions):
            own.append(entry)
            names.append(entry.name)
        elif not isinstance(entry, str):
            raise InputError("A variable is a name, or a term applied to its beads with .over(), .among() or .of().")
        else:
            for name, defined, sides in (word.partition("=") for word in entry.split(",") if word.strip()):
                names.append(name.strip())
                if defined and distances.setdefault(names[-1], sides) != sides:
                    raise InputError(f"The distance {names[-1]} is defined twice. Give each its own name.")
    return names


def _widths(given: str | float | Sequence[float] | None, biased: Sequence[str], variables: Variables) -> list[float]:
    usual = [max(variables[name].width or 0, variables[name].grain) for name in biased]
    try:
        listed = usual if given is None else given.split(",") if isinstance(given, str) else np.ravel(given).tolist()
        widths = [float(width or math.nan) for width in listed]
    except ValueError:
        widths = []
    if len(widths) != len(biased) or not all(1e-6 <= width < 1e6 for width in widths):
        raise InputError(
            f"--width needs a number above zero for each biased variable: {', '.join(biased)}. "
            "Half of a variable's spread within one basin is a good one."
        )
    return widths


def _umbrella(text: str, biased: Sequence[str], chunks: int) -> list[float]:
    low, high = numbers(text, 2, "--umbrella", "5:30")
    if low is None or high is None or not low < high or len(biased) > 1:
        raise InputError("--umbrella takes the lowest and the highest centre of one --cv, like 5:30.")
    if SKIPPED * chunks < PULLING_CHUNKS:
        raise InputError(f"Umbrella windows need --steps of at least {PULLING_CHUNKS / SKIPPED:.0f} times --pace.")
    return [low, high]


def _walls(texts: Sequence[str], usual: dict[str, Wall], native: dict[str, float]) -> dict[str, Wall]:
    walls = usual | dict(map(parse_wall, texts))
    for name, (lower, upper) in walls.items():
        if name not in native:
            raise InputError(f"There is no variable {name!r} for a --wall. Use one of: {', '.join(native)}.")
        if (lower is not None and native[name] < lower) or (upper is not None and native[name] > upper):
            raise InputError(f"{name} is {native[name]:.3g} in the input, which is beyond its wall. Move the --wall.")
    return {name: bounds for name, bounds in walls.items() if bounds != (None, None)}


def _resources(model: Model, settings: MetadSettings) -> ResourceEstimate:
    """Every frame is held in memory for the analysis, and written three times: in the segments, COLVAR and HILLS."""
    beads, solutes = len(model.topology), solute_beads(model, settings.conditions)
    steps = settings.replicas * settings.steps
    series = steps / settings.pace * (100 + 15 * len(settings.native))
    disk, memory = series + (24 * beads + 12 * solutes) * steps / settings.frame_interval, 2 * series
    hint = "Raise --pace or --frame-interval, or use fewer --runs or --steps."
    return ResourceEstimate(disk, memory + working_memory(beads + solutes, settings.runs), hint)


def _in_whole_chunks(settings: MetadSettings) -> MetadSettings:
    pace, chunks = settings.pace, math.ceil(settings.steps / settings.pace)
    stride = chunks / STRUCTURES if settings.frame_interval is None else settings.frame_interval / pace
    frame_interval = pace * min(chunks, max(1, round(stride)))
    return settings.changed(steps=chunks * pace, replicas=settings.runs * WALKERS, frame_interval=frame_interval)


def _without(model: Model, names: Sequence[str]) -> Model:
    return replace(model, terms={name: term for name, term in model.terms.items() if name not in names})


@takes(MetadSettings)
def metad(settings: MetadSettings) -> MetadResult:
    """Bias one or two variables in independent `runs` of 16 walkers, and reweight onto every variable.

    A variable is a name such as "qtc", a distance such as "ends=1-2~19-20", or a term applied to its beads, whose
    total is then the variable. docs/metadynamics.md describes the rest.
    """
    distances: dict[str, str] = {}
    own: list[Interactions] = []
    biased, monitored = _named(settings.cv, distances, own), _named(settings.monitor, distances, own)
    if not 1 <= len(set(biased)) == len(biased) <= 2:
        raise InputError("--cv takes one variable, or two different ones such as qtc,rmsd. Add others to --monitor.")
    height = USUAL_HEIGHTS[len(biased)] if settings.height is None else settings.height
    if not (0 < height <= 5 and 1 < settings.bias_factor <= 1000):
        raise InputError("--height must be above 0 and at most 5 kcal/mol, and --bias-factor above 1 and at most 1000.")
    settings, umbrella = _in_whole_chunks(settings), settings.umbrella
    windows = None if umbrella is None else _umbrella(umbrella, biased, settings.steps // settings.pace)
    # The user's variables go among the added terms, so that `resume` checks that it is given the same ones.
    settings = settings.changed(terms=[*settings.terms, *own])
    system = read_system(settings)
    model = _without(system.model, [term.name for term in own])
    contacts = Contacts(model.topology, input_structure(model))
    found = contacts.find_regions() if settings.regions is None else read_regions(settings.regions, contacts)
    variables = Variables(contacts, found, distances, own)
    names = variables.names([*biased, *monitored])
    native = variables.native_values(model, names, settings.conditions)
    usual_maps = [[biased[0], "rmsd"]] if len(biased) == 1 and biased[0] != "rmsd" else []
    settings = settings.changed(
        biased=biased,
        width=_widths(settings.width, biased, variables),
        height=height,
        umbrella_range=windows,
        bounds=_walls(settings.walls, variables.usual_walls(biased) if umbrella is None else {}, native),
        surfaces=parse_maps(settings.maps, names) or usual_maps,
        native=native,
        contact_regions=[asdict(region) for region in found],
        distances=distances,
        own_variables=[term.name for term in own],
    )
    variables.restrained(model, settings)  # for its checks
    _resources(model, settings).check(settings.out)
    with new_job("metad", settings, system, model.force_field.equilibrium_dynamics) as job:
        return _run(job, variables)


def continue_metad(job: Job[MetadSettings]) -> MetadResult:
    settings = job.settings
    own = [term for term in job.terms if term.name in settings.own_variables]
    reference = (job.folder.checkpoint() or {}).get("reference")
    if reference is None:
        reference = input_structure(_without(job.model, settings.own_variables))
    contacts = Contacts(job.model.topology, reference)
    return _run(
        job, Variables(contacts, [Region(**each) for each in settings.contact_regions], settings.distances, own)
    )


def _run(job: Job[MetadSettings], variables: Variables) -> MetadResult:
    settings, method = job.settings, method_of(job.settings)
    free = _without(job.model, settings.own_variables)
    model, conditions = variables.restrained(free, settings), settings.conditions
    terms = [variables[name].term for name in settings.native]
    runs = [
        Walkers(model, terms, method, job.dynamics, settings.pace, settings.seed, number, conditions)
        for number in range(settings.runs)
    ]
    reference = variables.contacts.reference
    end = run_walkers(job, runs, reference, lambda: relieve_strain(free, reference, conditions))
    job.control.show("reweighting", 1, None)
    probes = min(PROBES, math.ceil(settings.steps / settings.pace / 8))
    heating = float(np.mean(job.control.advance(partial(Walkers.heating, probes=probes), runs)))
    return report_metad(job, variables, end, heating)

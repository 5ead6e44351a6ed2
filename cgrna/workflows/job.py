"""What the workflows share: reading the input, opening a run folder, and publishing a result."""

from __future__ import annotations

import secrets
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any, TypedDict, TypeVar

import numpy as np

from cgrna.compiler.layout import Layout
from cgrna.energy.block import Block
from cgrna.energy.devices import checked_device
from cgrna.energy.forcefield import Dynamics, force_field_from, read_force_field
from cgrna.energy.model import Model, build_model
from cgrna.energy.restraint_file import distance_restraints, read_restraints
from cgrna.energy.restraints import pair_restraints
from cgrna.energy.term import Interactions
from cgrna.errors import InputError, Interrupted
from cgrna.report.page import write_report
from cgrna.runs.cluster import ClusterError
from cgrna.runs.control import Control, controlled, resume_command, thread_count
from cgrna.runs.files import json_text, write_file
from cgrna.runs.folder import RunFolder, begun, check_vacant, exclusive
from cgrna.saxs.bias import saxs_score
from cgrna.structure.load import load_molecule
from cgrna.structure.molecule import Molecule
from cgrna.structure.prediction import with_predicted_pairs
from cgrna.topology.bead_input import atoms_or_beads
from cgrna.topology.beads import Topology
from cgrna.topology.coordinates import helical_strands
from cgrna.units import BODY_TEMPERATURE
from cgrna.workflows.result import Result
from cgrna.workflows.saxs_target import steady_bias, target_curve

LONGEST_TIMESTEP_FS = 50.0
Outcome = TypeVar("Outcome", bound=Result)


class ModelOptions(TypedDict, total=False):
    """How to read and model the input. docs/python.md describes each."""

    pairs: str | None
    chain: str | None
    five_prime: str | None
    hydrogen_bonds: str | Path | None
    model: str | Path | None
    restrain_pairs: bool
    restraints: str | Path | None
    saxs: str | Path | None
    saxs_strength: float
    terms: Sequence[Interactions]
    device: str


class RunOptions(ModelOptions, total=False):
    timestep_fs: float | None
    seed: int | None
    threads: int | None
    cluster: Any  # the address of a Dask scheduler, or a dask.distributed.Client
    out: str | Path | None


@dataclass(frozen=True)
class Request:
    """Checked input. Nothing has been written yet. `recipe` is what a run folder keeps of the model."""

    source: str
    options: RunOptions
    model_name: str
    recipe: dict[str, Any]
    model: Model


def device_here(device: str, cluster: Any) -> str:
    """The machine that steers a cluster needs no GPU of its own. Each worker checks that it has one."""
    return "cpu" if cluster is not None and device == "gpu" else checked_device(device)


def read_request(
    source: str | Path,
    options: Any,
    allowed: type = RunOptions,
    unpaired_model: str = "tis",
    predict: bool | None = None,
) -> Request:
    """`unpaired_model` is the default model for an input that has no base pairs.

    `predict` says whether a bare sequence gets predicted pairs. By default it does if the model needs them.
    """
    if unknown := sorted(set(options) - set(allowed.__annotations__)):
        raise TypeError(f"Unexpected keyword argument {unknown[0]!r}.")
    device = device_here(options.get("device", "cpu"), options.get("cluster"))
    if options.get("out") is not None:
        check_vacant(Path(options["out"]))
    reading = {name: options.get(name) for name in ("pairs", "chain", "five_prime", "hydrogen_bonds")}
    molecule = load_molecule(source, **reading, assemble=atoms_or_beads)
    name = str(options.get("model") or ("tis" if molecule.canonical_pairs else unpaired_model))
    recipe: dict[str, Any] = {
        "force_field": read_force_field(name),
        "restrain_pairs": bool(options.get("restrain_pairs")),
        "restraints": [],
    }
    if predict is None:
        predict = bool(recipe["restrain_pairs"] or force_field_from(recipe["force_field"]).terms.get("hbond"))
    if predict and molecule.is_bare:
        molecule = with_predicted_pairs(molecule)
    if options.get("restraints") is not None:
        topology = Topology(molecule, force_field_from(recipe["force_field"]).mapping)
        recipe["restraints"] = read_restraints(options["restraints"], topology)
    if options.get("saxs") is not None:
        recipe["saxs"] = steady_bias(options["saxs"], model_of(molecule, recipe, ()), options.get("saxs_strength", 1.0))
    model = replace(model_of(molecule, recipe, options.get("terms", ())), device=device)
    return Request(str(source), options, name, recipe, model)


def model_of(molecule: Molecule, recipe: Mapping[str, Any], terms: Sequence[Interactions]) -> Model:
    model = build_model(molecule, force_field_from(recipe["force_field"]))
    if recipe["restrain_pairs"]:
        if not molecule.canonical_pairs:
            raise InputError("--restrain-pairs needs base pairs. Give them with --pairs.")
        model = model.with_terms([pair_restraints(model.topology)])
    if recipe["restraints"]:
        model = model.with_terms([distance_restraints(model.topology, recipe["restraints"])])
    if bias := recipe.get("saxs"):
        model = model.with_terms([saxs_score(model.topology, target_curve(bias)).term(bias["k"])])
    return model.with_terms(terms)


def whole_number(value: int, option: str, lowest: int, highest: int) -> int:
    if not isinstance(value, int | np.integer) or not lowest <= value <= highest:
        raise InputError(f"{option} must be a whole number from {lowest:,} to {highest:,}, but is {value}.")
    return int(value)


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

    def publish(self, result: Outcome, write_files: Callable[[Path], Mapping[str, Any]]) -> Outcome:
        return publish(result, self.folder.path if self.kept else None, write_files, self.settings)


def publish(
    result: Outcome,
    path: Path | None,
    write_files: Callable[[Path], Mapping[str, Any]],
    settings: Mapping[str, Any],
) -> Outcome:
    """Write the summary and the report. `write_files` writes the rest, and returns the plots."""
    if path is None:
        return result
    result = replace(result, folder=path)
    path.mkdir(parents=True, exist_ok=True)
    write_report(path, result._findings(), write_files(path), settings)
    write_file(path / "summary.json", json_text(result.summary()))
    return result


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
    seed, timestep = options.get("seed"), options.get("timestep_fs")
    seed = secrets.randbelow(2**31) if seed is None else whole_number(seed, "--seed", 0, 2**63 - 1)
    if timestep is not None:
        dynamics = replace(dynamics, timestep_fs=timestep)
    if not 0 < dynamics.timestep_fs <= LONGEST_TIMESTEP_FS:
        raise InputError(f"--timestep must be above 0 and at most {LONGEST_TIMESTEP_FS:g} fs.")
    threads, terms, out = thread_count(options.get("threads")), options.get("terms", ()), options.get("out")
    given = {name: options.get(name) for name in ("pairs", "chain", "five_prime", "hydrogen_bonds")}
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


def stored_model(folder: RunFolder, terms: Sequence[Interactions] = ()) -> Model:
    return model_of(folder.molecule(), folder.record, terms)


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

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
from cgrna.errors import InputError
from cgrna.report.page import write_report
from cgrna.runs.control import Control, controlled, thread_count
from cgrna.runs.files import json_text, write_file
from cgrna.runs.folder import RunFolder, check_vacant, exclusive
from cgrna.structure.load import load_molecule
from cgrna.structure.molecule import Molecule
from cgrna.topology.beads import Topology
from cgrna.topology.coordinates import helical_strands
from cgrna.units import BODY_TEMPERATURE
from cgrna.workflows.result import Result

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


def read_request(source: str | Path, options: Any, allowed: type = RunOptions, unpaired_model: str = "tis") -> Request:
    """`unpaired_model` is the default model for an input that has no base pairs."""
    if unknown := sorted(set(options) - set(allowed.__annotations__)):
        raise TypeError(f"Unexpected keyword argument {unknown[0]!r}.")
    device = checked_device(options.get("device", "cpu"))
    if options.get("out") is not None:
        check_vacant(Path(options["out"]))
    reading = {name: options.get(name) for name in ("pairs", "chain", "five_prime", "hydrogen_bonds")}
    molecule = load_molecule(source, **reading)
    name = str(options.get("model") or ("tis" if molecule.canonical_pairs else unpaired_model))
    recipe: dict[str, Any] = {
        "force_field": read_force_field(name),
        "restrain_pairs": bool(options.get("restrain_pairs")),
        "restraints": [],
    }
    if options.get("restraints") is not None:
        topology = Topology(molecule, force_field_from(recipe["force_field"]).mapping)
        recipe["restraints"] = read_restraints(options["restraints"], topology)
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
    with place as path, exclusive(Path(path)), controlled(threads) as control:
        check_vacant(Path(path))  # again, now that no other process can fill it
        folder = RunFolder.create(Path(path), request.model.molecule, record)
        yield Job(folder, request.model, terms, control, kept=out is not None)


def stored_model(folder: RunFolder, terms: Sequence[Interactions] = ()) -> Model:
    return model_of(folder.molecule(), folder.record, terms)


@contextmanager
def reopened_job(
    folder: RunFolder, terms: Sequence[Interactions], threads: int | None, device: str = "cpu"
) -> Iterator[Job]:
    model = replace(stored_model(folder, terms), device=checked_device(device))
    stored, given = folder.record["added_terms"], _signatures(model, terms)
    if stored.keys() != given.keys() or not all(np.isclose(given[name], stored[name]) for name in stored):
        raise InputError(
            f"{folder.path} was run with the added terms {sorted(stored)}. Continue it from Python with "
            "cgrna.resume(folder, terms=[...]), giving the same terms with the same parameters."
        )
    with exclusive(folder.path), controlled(thread_count(threads)) as control:
        yield Job(folder, model, terms, control)

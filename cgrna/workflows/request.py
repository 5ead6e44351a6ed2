"""From a user's input and options to a checked model, and from a run folder's recipe to the same one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypedDict

from cgrna.energy.devices import checked_device
from cgrna.energy.forcefield import force_field_from, read_force_field
from cgrna.energy.model import Model, build_model
from cgrna.energy.restraint_file import distance_restraints, read_restraints
from cgrna.energy.restraints import pair_restraints
from cgrna.energy.term import Interactions
from cgrna.errors import InputError
from cgrna.runs.folder import RunFolder
from cgrna.saxs.bias import saxs_score
from cgrna.structure.load import load_molecule
from cgrna.structure.molecule import Molecule
from cgrna.structure.prediction import with_predicted_pairs
from cgrna.topology.bead_input import atoms_or_beads
from cgrna.topology.beads import Topology
from cgrna.workflows.publishing import check_out
from cgrna.workflows.saxs_target import steady_bias, target_curve

READING_OPTIONS = "pairs", "chain", "five_prime", "hydrogen_bonds"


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
    check_out(options.get("out"))
    reading = {name: options.get(name) for name in READING_OPTIONS}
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


def stored_model(folder: RunFolder, terms: Sequence[Interactions] = ()) -> Model:
    return model_of(folder.molecule(), folder.record, terms)

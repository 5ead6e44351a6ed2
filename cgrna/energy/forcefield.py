"""Force-field files: a bead mapping, the terms with their parameters, and settings for dynamics."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from cgrna.energy.backbone import backbone, chirality, coupled_torsions
from cgrna.energy.base_frames import frame_stacks
from cgrna.energy.base_pairing import base_pairing
from cgrna.energy.bonded import angles, bonds, dihedrals, fourier_torsions
from cgrna.energy.electrostatics import electrostatics, screened_phosphates
from cgrna.energy.excluded_volume import excluded_volume, sigmoid_walls, soft_walls
from cgrna.energy.hydrogen_bonds import hydrogen_bonds
from cgrna.energy.motifs import helix_ends, helix_steps, loops
from cgrna.energy.site_wells import contacts, neighbour_wells, packing, pairing_wells
from cgrna.energy.stacked_pairs import stacked_pairs
from cgrna.energy.stacking import stacks
from cgrna.energy.term import Interactions
from cgrna.energy.tertiary_stacking import tertiary_stacks, yielding_stacks
from cgrna.errors import InputError
from cgrna.tables import call_with_table, check_keys, read_shipped_or_own, shipped_files
from cgrna.topology.beads import Topology
from cgrna.topology.mapping import Mapping

FORMAT = 1
LONGEST_TIMESTEP_FS = 50.0
FORMER = {"hire-folding": "hire-folding-1"}  # what a name meant in version 0.1

# What a table under [terms] is handed to, after the topology: by its `form`, or else by its name.
BUILDERS: dict[str, Callable[..., Interactions]] = {
    "bond": bonds,
    "angle": angles,
    "excluded_volume": excluded_volume,
    "stacking": stacks,
    "yielding_stacking": yielding_stacks,
    "tertiary_stacking": tertiary_stacks,
    "hbond": hydrogen_bonds,
    "electrostatic": electrostatics,
    "chirality": chirality,
    "backbone": backbone,
    "helix_steps": helix_steps,
    "helix_ends": helix_ends,
    "loops": loops,
    "dihedral": dihedrals,
    "sigmoid_wall": sigmoid_walls,
    "screened_coulomb": screened_phosphates,
    "frame_stacking": frame_stacks,
    "pairing": base_pairing,
    "fourier_torsions": fourier_torsions,
    "coupled_torsions": coupled_torsions,
    "soft_wall": soft_walls,
    "pairing_wells": pairing_wells,
    "neighbour_wells": neighbour_wells,
    "contacts": contacts,
    "stacked_pairs": stacked_pairs,
    "packing": packing,
}


@dataclass(frozen=True)
class Dynamics:
    timestep_fs: float
    viscosity_Pa_s: float
    even_masses: bool
    slow_interval_fs: float = 120.0  # slow terms and the thermostat act at least this often

    def __post_init__(self) -> None:
        if self.timestep_fs <= 0 or self.viscosity_Pa_s < 0:
            raise InputError("The time step must be above zero, and the viscosity cannot be negative.")

    def with_timestep(self, timestep_fs: float | None) -> Dynamics:
        """With the user's time step, if one is given."""
        dynamics = self if timestep_fs is None else replace(self, timestep_fs=timestep_fs)
        if not dynamics.timestep_fs <= LONGEST_TIMESTEP_FS:
            raise InputError(f"--timestep must be above 0 and at most {LONGEST_TIMESTEP_FS:g} fs.")
        return dynamics


class MeltingError(TypedDict):
    """The mean distance from measurement, over the molecules of one kind that the force field was not fitted to."""

    molecules: int
    tm_C: NotRequired[float]
    dg37_kcal_mol: NotRequired[float]


@dataclass(frozen=True)
class ForceField:
    """A checked force-field file. A term whose table is `false` is switched off.

    `note` is shown with every result, and `dynamics_warning` with every result of dynamics. `credit` names the model in
    a methods paragraph, and `accuracy` is a sentence on its own error. `melting_errors` are those of a fit.
    `melting_point` says what Tm of a hairpin the model was calibrated on. A force field for prediction is annealed
    between the two `annealing_K`. Its `prediction_error` is a model's RMSD per root of its length, and per Å of the
    folds' spread.
    """

    format: int
    dynamics: Dynamics
    equilibrium_dynamics: Dynamics
    mapping: Mapping
    terms: dict[str, Any]
    note: str = ""
    dynamics_warning: str = ""
    credit: str = ""
    accuracy: str = ""
    melting_point: str = "heat-capacity peak"
    melting_errors: dict[str, MeltingError] = field(default_factory=dict)
    annealing_K: list[float] = field(default_factory=list)
    prediction_error: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.mapping.check()
        if self.melting_point not in ("heat-capacity peak", "midpoint"):
            raise InputError('The force field\'s melting_point must be "heat-capacity peak" or "midpoint".')
        if {len(self.annealing_K), len(self.prediction_error)} - {0, 2}:
            raise InputError("The force field's annealing_K and prediction_error each need two numbers.")
        check_keys((name for name, table in self.terms.items() if table is False), BUILDERS, "The force field's terms")

    def interactions(self, topology: Topology) -> list[Interactions]:
        return [_built(name, table, topology) for name, table in self.terms.items() if table is not False]


def builder_of(name: str, table: Any) -> tuple[Callable[..., Interactions], Any]:
    """What builds a term, and the entries of its table that it takes."""
    form = str(table.get("form", name)) if isinstance(table, dict) else name
    if form not in BUILDERS:
        raise InputError(f"The force field has the unknown term {form!r}. Use: {', '.join(BUILDERS)}.")
    return BUILDERS[form], {key: value for key, value in table.items() if key != "form"} if isinstance(
        table, dict
    ) else table


def _built(name: str, table: Any, topology: Topology) -> Interactions:
    return replace(call_with_table(*builder_of(name, table), f"The force field's terms.{name}", topology), name=name)


def merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    both_tables = {key for key in changes if isinstance(base.get(key), dict) and isinstance(changes[key], dict)}
    return base | changes | {key: merged(base[key], changes[key]) for key in both_tables}


def without_scores(tables: dict[str, Any]) -> dict[str, Any]:
    """What was measured of a force field does not pass to one that is made from it."""
    return {
        key: value for key, value in tables.items() if key not in ("accuracy", "melting_errors", "prediction_error")
    }


def _lacking(base: Any, changes: Any) -> int:
    """How many of the entries that a file changes are not in `base`."""
    if not isinstance(changes, dict):
        return 0
    if not isinstance(base, dict):
        return 1
    return sum(_lacking(base[key], each) if key in base else 1 for key, each in changes.items())


def read_force_field(model: str | Path) -> dict[str, Any]:
    """The tables of a shipped force field or of a TOML file, with what it `extends` filled in."""
    tables = read_shipped_or_own(model, "model")
    if "extends" not in tables:
        return tables
    base = str(tables.pop("extends"))
    if base not in (shipped := shipped_files()):
        raise InputError(f"{model} extends {base!r}, but only these can be extended: {', '.join(shipped)}.")
    # A file that changes entries which only the former force field of that name had was written for that one.
    meanings = [read_force_field(name) for name in (base, FORMER.get(base)) if name]
    return merged(without_scores(min(meanings, key=lambda meaning: _lacking(meaning, tables))), tables)


def force_field_from(tables: dict[str, Any]) -> ForceField:
    if tables.get("format") == str(FORMAT):
        raise InputError(f'The force field has format = "{FORMAT}". Write format = {FORMAT}, without quotes.')
    if tables.get("format") != FORMAT:
        raise InputError(
            f"The force field has format {tables.get('format')!r}, and this cgrna reads format {FORMAT}. "
            'Start the file with extends = "tis", or upgrade cgrna.'
        )
    return call_with_table(ForceField, tables, "The force field")

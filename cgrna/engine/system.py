"""A molecule under a force field, with its restraints and added terms."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cgrna.energy.forcefield import ForceField, force_field_from, read_force_field
from cgrna.energy.ligand import BoundLigand
from cgrna.energy.model import Model, build_model
from cgrna.energy.restraint_file import distance_restraints, read_restraints
from cgrna.energy.restraints import pair_restraints
from cgrna.energy.roles import BasePairing
from cgrna.energy.solutes import solute_recipe, with_solutes
from cgrna.energy.term import Interactions
from cgrna.engine.kernels import parameters_of
from cgrna.errors import InputError
from cgrna.saxs.bias import saxs_score
from cgrna.saxs.curve import target_curve
from cgrna.solute_options import SoluteOptions
from cgrna.structure.molecule import Molecule
from cgrna.structure.prediction import with_predicted_pairs
from cgrna.structure.strands import without_kept
from cgrna.topology.beads import Topology


class System:
    """A `molecule` from `cgrna.load`, under a `model`: a force field's name, or the path of a TOML file.

    `terms` are added to it. `restrain_pairs` and the file `restraints` are as in the commands. A bare sequence gets
    predicted pairs, if the force field can make only those that it is given. The `solutes` are the options `ions`,
    `ion_radius`, `ligand`, `ligand_concentration` and `ligand_strength` of `cgrna.run`.
    """

    def __init__(
        self,
        molecule: Molecule,
        model: str | Path = "tis",
        *,
        terms: Sequence[Interactions] = (),
        restrain_pairs: bool = False,
        restraints: str | Path | None = None,
        **solutes: Any,
    ) -> None:
        if not isinstance(molecule, Molecule):
            raise InputError("A System takes a molecule. Read one first, with cgrna.load(file or sequence).")
        tables = read_force_field(model)
        force_field = force_field_from(tables)
        if molecule.is_bare and not molecule.pairs and (restrain_pairs or _needs_pairs(molecule, force_field)):
            molecule = with_predicted_pairs(molecule)
        held = [] if restraints is None else read_restraints(restraints, Topology(molecule, force_field.mapping))
        # These three are for cgrna itself. The recipe is what a run folder keeps.
        self.model_name = str(model)
        self.recipe: dict[str, Any] = {
            "force_field": tables,
            "restrain_pairs": bool(restrain_pairs),
            "restraints": held,
        }
        self.model = model_of(molecule, self.recipe, terms)
        self._explained: Iterable[str] = ()  # conditions of which a command has already said all
        if (options := SoluteOptions.parse(**solutes)).has_solutes:
            self._dissolve(options, terms, unfolded=False)

    def _dissolve(self, options: SoluteOptions, terms: Sequence[Interactions], unfolded: bool) -> None:
        self.recipe |= solute_recipe(self.model.topology, options, unfolded)
        self.model = model_of(self.molecule, self.recipe, terms)

    @property
    def molecule(self) -> Molecule:
        """The RNA, with any pairs that were predicted."""
        return self.model.molecule

    @property
    def beads(self) -> list[str]:
        """The label of each bead, such as G4.B. TIS ends each strand with uncharged beads that stand for no atom."""
        return [self.model.topology.label(bead) for bead in range(len(self.model.topology))]

    @property
    def masses(self) -> np.ndarray:
        """Of each bead, in dalton."""
        return self.model.topology.masses.copy()

    def _unfelt(self, conditions: Iterable[str]) -> list[str]:
        """Those on which no term depends."""
        names = [name for name in conditions if name not in self._explained]
        read = parameters_of(self.model.terms.values()) if names else set()
        return [name for name in names if name not in read]

    def __repr__(self) -> str:
        beads, terms = len(self.model.topology), ", ".join(self.model.terms)
        return f"<System: {self.molecule.name} under {self.model_name}, {beads} beads, terms {terms}>"


def _needs_pairs(molecule: Molecule, force_field: ForceField) -> bool:
    return any(not role.is_free for role, _ in build_model(molecule, force_field).roles(BasePairing))


def model_of(molecule: Molecule, recipe: Mapping[str, Any], terms: Sequence[Interactions]) -> Model:
    model = with_solutes(build_model(molecule, force_field_from(recipe["force_field"])), recipe)
    kept = [each.name for each in model.solutes if isinstance(each, BoundLigand)]
    model.topology.notes = without_kept(model.topology.notes, kept)
    if recipe["restrain_pairs"]:
        if not molecule.canonical_pairs:
            raise InputError("--restrain-pairs needs base pairs. Give them with --pairs.")
        model = model.with_terms([pair_restraints(model.topology)])
    if recipe["restraints"]:
        model = model.with_terms([distance_restraints(model.topology, recipe["restraints"])])
    if bias := recipe.get("saxs"):
        model = model.with_terms([saxs_score(model.topology, target_curve(bias)).term(bias["k"])])
    return model.with_terms(terms)

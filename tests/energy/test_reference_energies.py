"""The TIS energy against two other programs: Hori's (stored results) and OpenMM (run here)."""

import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.openmm_tis import energy_and_forces, tis_context
from cgrna.energy.model import build_model
from cgrna.structure.load import load_molecule
from cgrna.structure.molecule import BasePair, HydrogenBond
from cgrna.topology.coordinates import helical_strands
from tests.molecules import LAYOUTS, block_at, only, tis, tis_model

PUBLISHED = {"mapping": {"pad_ends": False}, "terms": {"hbond": {"straight_angle_width": 0.0}}}
ATOM_AT = {"P": "OP1", "S": "O2'", "B": "N1"}


def reference_model(shared, case):
    """The file's bonds, with the native geometry measured by cgrna on 1RNK."""
    is_pseudoknot = len(case["sequence"]) == 34
    source = shared / "data/structures/1rnk.pdb" if is_pseudoknot else case["sequence"]
    molecule = load_molecule(source, five_prime="hydroxyl" if is_pseudoknot else "phosphate")
    bonds, pairs = [], []
    for bond in case["hbonds"]:
        first, second = bond["residue1"] - 1, bond["residue2"] - 1
        bonds += [HydrogenBond(first, second, ATOM_AT[bond["site1"]], ATOM_AT[bond["site2"]])] * bond["n"]
        if bond["n"] > 1:
            pairs.append(BasePair(first, second, "wobble" if bond["geometry"] == "native" else "watson-crick"))
    molecule = replace(molecule, pairs=tuple(pairs), hydrogen_bonds=tuple(bonds))
    return build_model(molecule, tis(PUBLISHED))


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
@pytest.mark.parametrize("name", ["l10-25C", "l10-helix", "vpk-37C", "vpk-hot", "vpk-native"])
def test_every_term_equals_the_reference_program(shared, name, layout):
    case = json.loads((shared / f"models/tis-reference/{name}.json").read_text())
    model, positions = reference_model(shared, case), np.array([bead["xyz"] for bead in case["beads"]])
    if name.startswith("vpk"):  # the reference measured its native geometry on beads rounded to 0.001 Å
        native = json.loads((shared / "models/tis-reference/vpk-native.json").read_text())["beads"]
        assert abs(model.topology.native - [bead["xyz"] for bead in native]).max() < 5.1e-4
        model.topology.native = np.array([bead["xyz"] for bead in native])
        model = replace(model, terms={}).with_terms(model.force_field.interactions(model.topology))
    for condition in case["cases"]:
        block = block_at(model, positions, layout, condition["temperature_K"], condition["ionic_strength_M"])
        for term, energy in block.energies().items():
            assert energy == pytest.approx(condition["energy_kcal_mol"][term], abs=1e-3), term


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
@pytest.mark.parametrize(("temperature", "salt"), [(280.0, 0.02), (370.0, 1.0)])
def test_energies_and_forces_equal_openmms(pseudoknot, layout, temperature, salt):
    model, folded = pseudoknot
    positions = 0.9 * folded + np.random.default_rng(3).normal(0, 0.35, folded.shape)  # squeezed, for some clashes
    context = tis_context(model, positions, temperature, salt, "Reference")
    for group, name in enumerate(model.terms):
        energy, forces = energy_and_forces(context, group)
        block = block_at(only(model, name), positions, layout, temperature, salt)
        assert abs(energy) > 0.01
        assert block.total_energy()[-1] == pytest.approx(energy, abs=1e-3), name
        assert block.forces()[-1] == pytest.approx(forces, abs=1e-3, rel=1e-4), name


def test_the_ideal_helix_is_the_minimum_of_the_bonded_and_stacking_terms():
    """The helix and the equilibrium values are separate tables, so a slip in either would show."""
    model = tis_model("AACAGGCCGUUCUGA")  # every dimer but AU and UA, whose r0 the authors borrow
    energies = block_at(model, helical_strands(model.topology), temperature=300).energies()
    assert energies["bond"] + energies["angle"] < 1e-3
    stacks = model.terms["stacking"].columns
    depths = -stacks["parameter h"] + 0.0019872036 * (300 - stacks["parameter melting_point"]) * stacks["parameter s"]
    assert len(depths) == 14
    assert energies["stacking"] == pytest.approx(depths.sum(), abs=0.02)


@pytest.mark.parametrize(("end", "charge"), [("hydroxyl", 0), ("phosphate", -1), ("triphosphate", -3)])
def test_chain_ends_keep_every_stack_and_pair_and_only_real_charges(end, charge):
    model = tis_model("GGGAC&GUCCC", "(((((&)))))", five_prime=end)
    assert len(model.terms["stacking"].rows) == 8
    assert len(model.terms["hbond"].rows) == 5
    assert model.topology.charges.sum() == 2 * (charge - 4)


def test_the_electrostatic_range_loses_under_a_hundredth_of_a_kcal_in_an_open_chain():
    open_chain = tis_model("A" * 34), tis_model("A" * 34, changes={"terms": {"electrostatic": {"shortest_range": 1e4}}})
    for salt in (0.02, 0.15, 0.4, 1.0):
        cut, uncut = (block_at(m, helical_strands(m.topology), salt=salt).total_energy() for m in open_chain)
        assert 0 <= uncut - cut < 0.01

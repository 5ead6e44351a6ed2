"""The terms of hire-folding, against plain numpy and against symmetries."""

from dataclasses import replace

import numpy as np
import pytest

import cgrna
from cgrna.compiler.layout import Layout
from cgrna.conditions import Conditions
from cgrna.energy import stacked_pairs
from cgrna.energy.forcefield import force_field_from, merged, read_force_field
from cgrna.energy.model import build_model
from cgrna.engine.block import Block
from cgrna.engine.native_pairs import PossiblePairs
from cgrna.topology.placement import on_helix

TABLES = read_force_field("hire-folding")
TERMS = TABLES["terms"]


def helix(first, second, tables=TABLES):
    """A model of two strands, and the positions of an ideal duplex."""
    model = build_model(cgrna.load(f"{first}&{second}"), force_field_from(tables))
    beads = model.topology.beads
    steps = np.array([bead.step if bead.strand == 0 else bead.step + 1 - 2 * len(first) for bead in beads])
    positions = on_helix(model.topology.mapping, [bead.name for bead in beads], steps)
    return model, positions * np.where(model.topology.strands[:, None], [1, -1, -1], 1)


def block_of(model, positions, temperature=300.0):
    block = Block(model, Layout(1, "float64"), Conditions(temperature=temperature, salt=0.15))
    block.positions[0] = positions
    return block


def energy(model, positions, term, temperature=300.0):
    return block_of(replace(model, terms={term: model.terms[term]}), positions, temperature).total_energy()[0]


def test_a_pair_has_the_energy_of_its_wells_and_loses_it_with_heat():
    model, positions = helix("G", "C")

    def frame(tip):
        x, normal = positions[tip] - positions[tip - 1], positions[tip - 2] - positions[tip - 1]
        z = np.cross(x, normal) / np.sqrt(1 + (np.cross(x, normal) ** 2).sum())
        x = x / np.linalg.norm(x)
        return np.array([x, np.cross(z, x), z])

    g, c = model.topology.tips
    gap, of_c, of_g = positions[g] - positions[c], frame(c), frame(g)
    measures = np.r_[of_c @ gap, of_g @ -gap, np.linalg.norm(gap), of_c[2] @ of_g[2], of_c[0] @ of_g[0]]
    expected = -sum(
        well["depth"] * max(0, 1 - (((measures - well["centre"]) / well["widths"]) ** 2).sum() / 8) ** 4
        for well in TERMS["pairing"]["wells"]["C G"]
    )
    assert expected < -2
    assert energy(model, positions, "pairing") == pytest.approx(expected)
    halfway = (300 + TERMS["pairing"]["vanishing_temperature"]) / 2
    assert energy(model, positions, "pairing", halfway) == pytest.approx(expected / 2)


def test_no_energy_depends_on_which_strand_is_written_first():
    (one, positions), (other, _) = helix("GAAUGC", "GUGAAC"), helix("GUGAAC", "GAAUGC")
    positions = positions + np.random.default_rng(0).normal(0, 0.4, positions.shape)
    swapped = np.vstack([positions[one.topology.strands == strand] for strand in (1, 0)])
    energies = block_of(one, positions).energies()
    assert all(abs(each[0]) > 1e-3 for each in energies.values())
    for name, each in block_of(other, swapped).energies().items():
        assert each == pytest.approx(energies[name], abs=1e-9)


def test_an_ideal_helix_has_its_pairs_and_most_of_the_depth_of_its_steps_however_they_are_found(monkeypatch):
    model, positions = helix("GACU", "AGUC")
    assert PossiblePairs(model).partners(block_of(model, positions))[0].tolist() == list(range(8))[::-1]
    depth = sum(TERMS["stacked_pairs"]["steps"][step]["depth"] for step in ("GA/UC", "AC/GU", "AG/CU"))
    listed = energy(model, positions, "stacked_pairs")
    assert 0.85 * depth < -listed <= 1.01 * depth
    monkeypatch.setattr(stacked_pairs, "LONGEST_LISTED", 0)
    assert energy(*helix("GACU", "AGUC"), "stacked_pairs") == pytest.approx(listed)


def test_every_well_ends_smoothly_at_its_cutoff():
    wide = {"depth": 5.0, "centre": [0.0] * 9, "widths": [100.0] * 9}
    model, positions = helix("G", "C", merged(TABLES, {"terms": {"pairing": {"wells": {"C G": [wide]}}}}))
    gap = np.diff(positions[model.topology.tips], axis=0)

    def at(distance):
        shift = gap * (distance / np.linalg.norm(gap) - 1)
        return energy(model, positions + model.topology.strands[:, None] * shift, "pairing")

    assert at(6) == pytest.approx(-5, rel=0.01)
    assert -1e-4 < at(TERMS["pairing"]["cutoff"] - 0.001) < 0


def test_a_file_that_changes_the_former_weights_still_extends_those(tmp_path):
    (old := tmp_path / "old.toml").write_text('extends = "hire-folding"\nterms.pairing.epsilon = 2.0')
    (new := tmp_path / "new.toml").write_text('extends = "hire-folding"\nterms.pairing.cutoff = 9.0')
    assert read_force_field(old)["terms"]["stacking"] == read_force_field("hire-folding-1")["terms"]["stacking"]
    assert read_force_field(new)["terms"]["stacking"] == TERMS["stacking"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"pairing": {"wells": {"A X": [TERMS["pairing"]["wells"]["A U"][0]]}}}, "Name two of"),
        ({"contacts": {"wells": {"S S": [{"depth": 1, "centre": [0], "widths": [1]}]}}}, "9 numbers each"),
        ({"stacked_pairs": {"widths": [1.0]}}, "eight distances"),
        ({"coupled_torsions": {"factors": [[1.0]]}}, "5 by 5"),
        ({"dihedral": {"types": {"P O5 C5 R4": [1.0]}}}, "six numbers"),
    ],
)
def test_a_table_of_the_wrong_shape_is_named(change, cause):
    with pytest.raises(cgrna.InputError, match=cause):
        helix("GC", "GC", merged(TABLES, {"terms": change}))

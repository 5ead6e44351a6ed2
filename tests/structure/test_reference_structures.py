"""Real files, against their catalogue and the known secondary structures."""

import re

import pytest

from cgrna.structure.bond_list import find_nucleotide, format_hydrogen_bonds
from cgrna.structure.load import load_molecule
from cgrna.structure.molecule import HydrogenBond
from cgrna.structure.secondary import dot_bracket


@pytest.fixture
def load(shared):
    return lambda name, **options: load_molecule(shared / "data" / "structures" / name, **options)


@pytest.mark.parametrize("folder", ["structures", "dialects"])
def test_every_file_has_its_catalogued_length(shared, folder):
    catalogue = (shared / "data" / "README.md").read_text(encoding="utf-8")
    lengths = dict(re.findall(r"^\| (\S+) \| (\d+)", catalogue, re.MULTILINE))
    paths = sorted((shared / "data" / folder).iterdir())
    assert paths
    assert {p.name: len(load_molecule(p)) for p in paths} == {p.name: int(lengths[p.name]) for p in paths}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("1rnk.pdb", "(((((..[[[[[[.)))))........]]]]]]."),
        ("1ehz.pdb", "(((((((..((((.....[..)))).((((.........)))).....(((((..]....))))))))))))...."),
        ("2koc.pdb", "(((((....)))))"),
        ("1rna.pdb", "(" * 14 + "&" + ")" * 14),
        ("aform_fiber_14bp.pdb", "(" * 14 + "&" + ")" * 14),
    ],
)
def test_known_secondary_structures(load, name, expected):
    assert dot_bracket(load(name)) == expected


@pytest.mark.parametrize(("name", "bonds"), [("1rna.pdb", 2 * 14), ("aform_fiber_14bp.pdb", 3 * 14)])
def test_a_plain_helix_has_only_the_bonds_of_its_pairs(load, name, bonds):
    assert len(load(name).hydrogen_bonds) == bonds


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("1ehz.pdb", "U8-A14 A9-A23 G15-C48 G18-U55 G22-G46 G26-A44 U54-A58"),
        ("1y26.pdb", "G37-C61 G38-C60 U34-A65 A33-A66 U22-A52 G46-C53"),
        ("2koc.pdb", "U6-G9"),
    ],
)
def test_known_tertiary_pairs_are_found(load, name, labels):
    molecule = load(name)
    known = {tuple(find_nucleotide(molecule, end) for end in pair.split("-")) for pair in labels.split()}
    assert known <= {(pair.first, pair.second) for pair in molecule.pairs}


def test_the_uucg_loop_has_its_sugar_to_base_bond(load):
    assert HydrogenBond(5, 8, "O2'", "O6") in load("2koc.pdb").hydrogen_bonds


@pytest.mark.parametrize("entry", ["1ehz", "1y26"])
def test_pdb_and_mmcif_give_one_network(load, entry):
    assert format_hydrogen_bonds(load(f"{entry}.pdb")) == format_hydrogen_bonds(load(f"{entry}.cif"))


@pytest.mark.parametrize("name", ["1ehz.pdb", "1gid.pdb", "1urn.pdb"])
def test_giving_back_what_was_found_changes_nothing(load, tmp_path, name):
    molecule = load(name)
    path = tmp_path / "bonds.txt"
    path.write_text(format_hydrogen_bonds(molecule))
    for again in (load(name, hydrogen_bonds=path), load(name, pairs=dot_bracket(molecule))):
        assert (again.pairs, again.hydrogen_bonds) == (molecule.pairs, molecule.hydrogen_bonds)


def test_crystal_copies_that_kiss_are_pointed_out(load):
    assert "--chain X" in load("2gdi.pdb").notes[-1]
    assert load("2gdi.pdb", chain="X").five_prime == ("triphosphate",)

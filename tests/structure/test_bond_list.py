import pytest
from atom_models import duplex, write_pdb

from cgrna.errors import InputError
from cgrna.structure.bond_list import find_nucleotide, format_hydrogen_bonds
from cgrna.structure.load import load_molecule
from cgrna.structure.molecule import BasePair, HydrogenBond


@pytest.fixture
def load(tmp_path):
    def load(source, text):
        path = tmp_path / "bonds.txt"
        path.write_text(text, encoding="utf-8")
        return load_molecule(source, hydrogen_bonds=path)

    return load


@pytest.mark.parametrize(("label", "index"), [("A:G1", 0), ("B:1", 4), ("A1", 4), ("5", 8), ("B:u3", 6)])
def test_labels_may_be_as_short_as_is_unambiguous(label, index):
    assert find_nucleotide(load_molecule("GACU&AGUCC"), label) == index


@pytest.mark.parametrize(
    ("label", "message"),
    [
        ("2", "several chains. Write A:A2 or B:G2"),
        ("A:C1", "belongs to A:G1"),
        ("G9", "A:G1 to A:U4, B:A1 to B:C5"),
        ("guanine", "like G4"),
    ],
)
def test_bad_labels_are_explained(label, message):
    with pytest.raises(InputError, match=message):
        find_nucleotide(load_molecule("GACU&AGUCC"), label)


def test_pairs_follow_from_complete_sets_of_standard_bonds(load):
    molecule = load("GAAAAAUC", "# list\nU7 N3 A2 N1\n2,N6,7,O4  # note\n\nG1 N1 C8 N3\nA3 O2\u2032 C8 O1P\n")
    assert molecule.pairs == (BasePair(0, 7, "non-canonical"), BasePair(1, 6, "watson-crick"))
    assert molecule.hydrogen_bonds[-1] == HydrogenBond(2, 7, "O2'", "OP1")


def test_the_written_list_reads_back(load, tmp_path):
    structure = write_pdb(tmp_path, duplex("GGUAC", "GUGCC"))
    molecule = load_molecule(structure)
    for source in (structure, molecule.sequence):
        again = load(source, format_hydrogen_bonds(molecule))
        assert (again.pairs, again.hydrogen_bonds) == (molecule.pairs, molecule.hydrogen_bonds)
    assert load(structure, "# no bonds\n").pairs == ()


PAIR = "A2 N1 U7 N3\nA2 N6 U7 O4\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nG1 N1 C8", "line 2: Expected a nucleotide"),
        ("G1 N6 C8 N3", "G1 has no nitrogen or oxygen N6"),
        ("A1 N1 C8 N3", "belongs to G1"),
        ("G1 O2' A2 O4'", "chain neighbours"),
        ("G1 N1 C8 N3\nC8 N3 G1 N1", "line 2: This bond is on line 1 too"),
        (PAIR + "A3 N1 U7 N3\nA3 N6 U7 O4", "pairs U7 with both A2 and A3"),
        (PAIR + "A2 O2' U7 O2'", "line 3: A2-U7 is a canonical pair"),
    ],
)
def test_bad_lists_are_explained(load, text, message):
    with pytest.raises(InputError, match=message):
        load("GAAAAAUC", text)


def test_listed_atoms_must_be_in_the_structure(load, tmp_path):
    residues = duplex()
    residues[0].remove("P", "OP1", "OP2")
    with pytest.raises(InputError, match="lacks atom OP1 of A:G1"):
        load(write_pdb(tmp_path, residues), "A:G1 OP1 B:A1 N6")

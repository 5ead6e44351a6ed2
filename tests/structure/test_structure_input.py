import gzip
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from atom_models import Residue, cif_text, duplex, gro_text, nucleotide, pdb_text, write_pdb

from cgrna.errors import InputError
from cgrna.structure.load import load_molecule
from cgrna.structure.secondary import dot_bracket


@pytest.fixture
def load(tmp_path):
    return lambda residues, **options: load_molecule(write_pdb(tmp_path, residues), **options)


def notes(molecule):
    return " ".join(molecule.notes)


def assert_same_atoms(molecule, residues):
    for read, written in zip(molecule.nucleotides, residues, strict=True):
        assert read.atoms.keys() == written.atoms.keys()
        for name, position in written.atoms.items():
            np.testing.assert_allclose(read.atoms[name], position, atol=6e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("name", "writer"),
    [("a.pdb", pdb_text), ("a.ent.gz", pdb_text), ("a.pdb1", pdb_text), ("a", cif_text), ("a.gro", gro_text)],
)
def test_written_atoms_are_read_back(tmp_path, name, writer, seed):
    random = np.random.default_rng(seed)
    first = "".join(random.choice(list("ACGU"), 6))
    second = first[::-1].translate(str.maketrans("ACGU", "UGCA"))
    shift = random.uniform(-500, 500, 3)
    residues = [residue.moved(shift) for residue in duplex(first, second)]
    content = writer(residues).encode()
    (tmp_path / name).write_bytes(gzip.compress(content) if name.endswith(".gz") else content)
    molecule = load_molecule(tmp_path / name)
    assert (molecule.name, molecule.sequence) == ("a", f"{first}&{second}")
    assert dot_bracket(molecule) == "((((((&))))))"
    assert_same_atoms(molecule, residues)


def test_other_programs_names_are_mapped_and_hydrogens_dropped(load):
    residues = duplex()
    for residue, name in zip(residues, ["RG5", "ADE", "rC", "U3", "A5", "GUA", "URA", "RC3"], strict=True):
        residue.name = name
        residue.rename_atoms({"OP1": "O1P", "OP2": "O2P", "C1'": "C1*", "O3'": "O3*"})
        residue.atoms["1H5*"] = residue.atoms["C5'"] + 0.6
    molecule = load(residues)
    assert molecule.sequence == "GACU&AGUC"
    assert_same_atoms(molecule, duplex())
    assert notes(molecule).count("ADE") == 1


def test_modified_nucleotides_become_their_parents(load):
    residues = duplex()
    residues[1].name, residues[3].name, residues[6].name = "XYZ", "PSU", "4SU"
    residues[1].atoms["CM1"] = np.array([-3.0, 0.0, 3.4])
    residues[3].rename_atoms({"N1": "C5", "C5": "N1", "C2": "C4", "C4": "C2", "O2": "O4", "O4": "O2"})
    residues[6].rename_atoms({"O4": "S4"})
    molecule = load(residues)
    assert_same_atoms(molecule, duplex())
    assert "XYZ as A, PSU as U, 4SU as U" in notes(molecule)


def test_five_prime_ends_are_read_from_the_atoms(load):
    residues = duplex()
    assert load(residues).five_prime == ("phosphate", "phosphate")
    residues[0] = replace(residues[0], name="GTP", record="HETATM")
    residues[0].rename_atoms({"P": "PA", "OP1": "O1A", "OP2": "O2A"})
    residues[4].remove("P", "OP1", "OP2")
    molecule = load(residues)
    assert molecule.five_prime == ("triphosphate", "hydroxyl")
    assert "P" in molecule.nucleotides[0].atoms
    assert "missing" not in notes(molecule)


def test_a_gap_breaks_the_strand_but_is_no_five_prime_end(load):
    residues = duplex("GGACC", "GGUCC")
    del residues[2]
    molecule = load(residues, five_prime="hydroxyl")
    assert molecule.sequence == "GG&CC&GGUCC"
    assert molecule.five_prime == ("hydroxyl", "phosphate", "hydroxyl")
    assert "A:G2/A:C4" in notes(molecule)


def test_a_strained_link_is_kept_but_a_nick_is_not(load):
    residues = duplex()[:4]
    residues[2:] = [residue.moved([0, 0, 1.8]) for residue in residues[2:]]
    assert load(residues).sequence == "GACU"
    assert "kept as bonds: A2/C3" in notes(load(residues))
    residues[2].atoms["OP3"] = residues[2].atoms["P"] + 0.9
    assert load(residues).sequence == "GA&CU"


@pytest.mark.parametrize("chain", ["", "A"])
def test_strands_with_identical_labels_are_separated(load, chain):
    molecule = load([replace(residue, chain=chain) for residue in duplex("GGCC", "GGCC")])
    assert dot_bracket(molecule) == "((((&))))"
    assert [molecule.label(0), molecule.label(4)] == ["A:G1", "B:G1"]


def test_missing_atoms_and_insertion_codes_leave_the_strand_whole(load):
    residues = duplex()[:4]
    residues[1].remove("P", "OP1", "OP2", "N1", "N6")
    residues[2] = replace(residues[2], number=2, insertion="A")
    molecule = load(residues)
    assert [molecule.label(index) for index in molecule.strands[0]] == ["G1", "A2", "C2A", "U4"]
    assert "missing atoms: A2." in notes(molecule)
    assert "no Watson-Crick or wobble pair" in notes(molecule)


def test_first_model_and_first_alternative_are_used(tmp_path):
    residues = duplex()
    shifted = [residue.moved([0.5, 0, 0]) for residue in residues]
    mutant = replace(nucleotide("U", "A", 3), altloc="B")
    first = [residues[0], replace(residues[1], altloc="A"), replace(shifted[1], altloc="B")]
    first += [replace(residues[2], altloc="A"), mutant, *residues[3:]]
    path = tmp_path / "models.pdb"
    path.write_text(f"MODEL 1\n{pdb_text(first)}ENDMDL\nMODEL 2\n{pdb_text(shifted)}ENDMDL\nEND\n")
    molecule = load_molecule(path)
    assert_same_atoms(molecule, residues)
    assert "several models" in notes(molecule)
    assert "alternative locations" in notes(molecule)


def alanine():
    return Residue("ALA", "P", 1, {"N": (30, 0, 0), "CA": (31, 1, 0), "C": (32, 0, 0)})


def dna():
    residues = [replace(residue, name="D" + residue.name, chain="D").moved([40, 0, 0]) for residue in duplex()[:3]]
    for residue in residues:
        residue.remove("O2'")
    return residues


def test_everything_but_rna_is_left_out_and_listed(load):
    ligand = replace(nucleotide("G", "B", 5), record="HETATM").moved([20, 0, 0])
    water = Residue("HOH", "B", 6, {"O": (9, 9, 9)}, "HETATM")
    molecule = load([*duplex(), ligand, water, alanine(), *dna()])
    assert molecule.sequence == "GACU&AGUC"
    assert molecule.notes == ("Left out: DNA (3 residues), protein (1 residue), 1 G, 1 water.",)


@pytest.mark.parametrize(("residues", "kind"), [(dna(), "DNA"), ([alanine()], "protein")])
def test_files_without_rna_are_refused(load, residues, kind):
    with pytest.raises(InputError, match=f"no RNA.*only {kind}"):
        load(residues)


@pytest.mark.parametrize(("distance", "advice"), [(40, "Pick one with --chain A,B"), (0.3, "same space")])
def test_a_second_molecule_is_pointed_out(load, distance, advice):
    copy = [replace(r, chain={"A": "C", "B": "D"}[r.chain]).moved([distance, 0, 0]) for r in duplex()]
    assert advice in notes(load(duplex() + copy))
    assert load(duplex() + copy, chain="C, D").notes == ()


GOOD = pdb_text(duplex())


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.pdb", GOOD.replace("  -2.500", "     nan", 1), "atom P of G A:1 has no usable coordinates"),
        ("a.pdb", GOOD.replace("  -2.500", "********", 1), "line 1: columns 31-54"),
        ("a.pdb", GOOD.replace("  -1.500  11.000", "  -2.500  10.000", 1), "same coordinates"),
        ("a.pdb", GOOD.replace("A A   2", "A A   1"), "residue number twice"),
        ("a.pdb", GOOD[:-3], "columns 31-54"),
        ("a.pdb", GOOD.replace("  ", " "), "fixed columns"),
        ("a.pdb", "<html>Not found</html>", "holds no atoms"),
        ("a.cif", cif_text(duplex()).replace(" -2.5 ", " ? ", 1), "no usable coordinates"),
        ("a.cif", cif_text(duplex())[:-12], "damaged or incomplete"),
        ("a.gro", gro_text(duplex())[:500], "cut short"),
    ],
    ids=lambda value: value[:24],
)
def test_damaged_files_are_explained(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        load_molecule(tmp_path / name)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "writer"), [("a.pdb", pdb_text), ("a.cif", cif_text), ("a.gro", gro_text)])
def test_random_damage_gives_a_molecule_or_a_message(tmp_path, name, writer):
    random = np.random.default_rng(11)
    text = writer(duplex("GA", "UC"))
    for _ in range(100):
        start = random.integers(len(text))
        junk = "".join(random.choice(list("0123456789 .-?\nAG_'é"), random.integers(4)))
        (tmp_path / name).write_text(text[:start] + junk + text[start + random.choice([0, 1, 3, 500]) :])
        with suppress(InputError):
            load_molecule(tmp_path / name)

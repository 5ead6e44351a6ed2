"""Sequences, pair tables, lists and force fields, as people type and save them."""

import bz2
import copy
import gzip
from contextlib import suppress

import numpy as np
import pytest
from atom_models import duplex, write_pdb

from cgrna.analysis.melting.experiment import read_experiment
from cgrna.energy.forcefield import force_field_from, read_force_field, without_scores
from cgrna.energy.model import build_model
from cgrna.energy.restraint_file import read_restraints
from cgrna.errors import InputError
from cgrna.structure import limits
from cgrna.structure.complexes import load_complex
from cgrna.structure.load import load_molecule
from cgrna.structure.secondary import dot_bracket
from tests.molecules import HAIRPIN, tis_model


@pytest.fixture
def saved(tmp_path):
    def save(content, name="typed.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def bpseq(bases, partners):
    return "".join(f"{i} {base} {partner}\n" for i, (base, partner) in enumerate(zip(bases, partners, strict=True), 1))


def ct(bases, partners, ends=()):
    ends = {*ends, len(bases)}
    rows = [
        f"{i:5} {base} {0 if i - 1 in ends else i - 1:5} {0 if i in ends else i + 1:5} {partner:5} {i + 70:5}\n"
        for i, (base, partner) in enumerate(zip(bases, partners, strict=True), 1)
    ]
    return f"{len(bases):5}  ENERGY = -3.1  my RNA\n" + "".join(rows)


STEM = "GGAAACC", [7, 6, 0, 0, 0, 2, 1]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("write", [bpseq, ct])
def test_any_pairing_is_read_back_however_its_table_was_saved(saved, write, seed):
    random = np.random.default_rng(seed)
    bases, partners = list(random.choice(list("ACGU"), 30)), [0] * 30
    for i, j in random.permutation(30)[:20].reshape(-1, 2).tolist():
        if abs(i - j) > 3:
            bases[i], bases[j] = random.choice(["GC", "AU", "UG"])
            partners[i], partners[j] = j + 1, i + 1
    typed = "".join(bases).replace("U", random.choice(["U", "t"]))
    separator, end = random.choice([" ", "\t", ";", ","]), random.choice(["\n", "\r\n", "\n\n"])
    lines = [separator.join(line.split()) for line in write(typed, partners).splitlines()]
    title = random.choice(["", "Filename: d.5.b.E.coli.bpseq\nAccession Number: 12345\n", "# 5S\n"])
    molecule = load_molecule(saved((title + end.join(lines)).encode(random.choice(["utf-8-sig", "utf-16"]))))
    assert molecule.sequence == "".join(bases)
    assert [(p.first, p.second) for p in molecule.pairs] == [(i, j - 1) for i, j in enumerate(partners) if j > i]
    assert not molecule.is_bare


@pytest.mark.parametrize(
    ("text", "sequence", "pairs", "note"),
    [
        (ct("GGCC", [4, 3, 2, 1], ends=[2]), "GG&CC", "((&))", ""),
        (ct("GGIIICC", [7, 6, 0, 0, 0, 2, 1]), "GG&CC", "((&))", ""),
        (ct(*STEM) + ct("GGAAACC", [0] * 7), "GGAAACC", "((...))", "several structures"),
        (
            bpseq("GAAAAGC", STEM[1]),
            "GAAAAGC",
            "(.....)",
            "not Watson-Crick or wobble, or close too small a loop: A2-G6",
        ),
        ("My best hairpin\nggaaacc\n((\N{HORIZONTAL ELLIPSIS}))\n", "GGAAACC", "((...))", "read as a title"),
        ('">x",,\n"GGAAACC",,\n,,\n"((...))",,\n', "GGAAACC", "((...))", ""),
        ("  1 ggaa acc\n  8 gg\n", "GGAAACCGG", ".........", ""),
        (">x\nggaa acc  7\ngg  9\n", "GGAAACCGG", ".........", ""),
    ],
    ids=range(8),
)
def test_sequence_files_in_their_dialects(saved, text, sequence, pairs, note):
    molecule = load_molecule(saved(text))
    assert (molecule.sequence, dot_bracket(molecule)) == (sequence, pairs)
    assert note in " ".join(molecule.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ct("GGAAACC", [0] * 7).rsplit("\n", 2)[0], "announces 7 nucleotides, but 6 follow"),
        (bpseq(*STEM).rsplit("\n", 2)[0], "with 7, which is not another of the 6"),
        (bpseq(*STEM).replace("4 A 0\n", ""), "Line 4 should be the row of nucleotide 4"),
        (bpseq(*STEM).replace("7 C 1", "7 C x"), "Line 7 should be"),
        (bpseq(*STEM).replace("6 C 2", "6 C 0"), "Make the two rows agree"),
        (bpseq("GGNAACC", STEM[1]), "'N' at position 3"),
        ("GGAXACC\nGGAAACC\n", "'X' at position 4"),
        ("  1 ggaa acc\n 21 gg\n", "'2' at position 8"),
        (b"{\\rtf1\\ansi GGAAACC}", "rich text"),
        (bz2.compress(b"GGAAACC"), "Unpack it"),
        (b"PK\x03\x04", "Excel or Word"),
    ],
    ids=range(11),
)
def test_a_faulty_sequence_file_is_never_read_as_a_shorter_one(saved, text, message):
    with pytest.raises(InputError, match=message):
        load_molecule(saved(text))


@pytest.mark.parametrize("text", [ct(*STEM), bpseq(*STEM), ">x\nGGAAACC\n((...)) (-1.0)\n"], ids=["ct", "bpseq", "dbn"])
def test_random_damage_to_a_sequence_file_gives_a_molecule_or_a_message(saved, text):
    random = np.random.default_rng(5)
    for _ in range(150):
        start, junk = random.integers(len(text)), "".join(random.choice(list("0179 .(&>\nAI²"), random.integers(4)))
        with suppress(InputError):
            load_molecule(saved(text[:start] + junk + text[start + random.choice([0, 1, 3, 500]) :]))


def test_a_file_can_give_the_pairs_of_a_structure(saved, tmp_path):
    structure = write_pdb(tmp_path, duplex())
    for text in (ct("GACUAGUC", [8, 7, 0, 0, 0, 0, 2, 1], ends=[4]), "((..&..))\n"):
        assert dot_bracket(load_molecule(structure, pairs=str(saved(text)))) == "((..&..))"
    with pytest.raises(InputError, match="differs at A:A2"):
        load_molecule(structure, pairs=str(saved(bpseq(*STEM))))
    with pytest.raises(InputError, match=r"no file absent\.ct"):
        load_molecule(structure, pairs="absent.ct")


@pytest.mark.parametrize("read", [load_molecule, load_complex])
@pytest.mark.parametrize("filling", [b"\n", b"A", b"REMARK" * 99 + b"\n"], ids=["lines", "one line", "remarks"])
def test_a_compressed_file_is_expanded_no_further_than_the_limit(saved, monkeypatch, read, filling):
    monkeypatch.setattr(limits, "MOST_BYTES", 2**21)
    monkeypatch.setattr(limits, "MOST_LINES", 10_000)
    # The damage at its end would be reported by a reader that got so far.
    path = saved(gzip.compress(filling * (2**20 // len(filling))) * 40 + b"damage", "bomb.pdb.gz")
    with pytest.raises(InputError, match="limit of"):
        read(path)


def test_too_many_nucleotides_are_refused(saved, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_NUCLEOTIDES", 6)
    for source in ("GGAAACC", saved(ct(*STEM)), saved(">x\nGGAAACC\n", "x.fa"), write_pdb(tmp_path, duplex())):
        with pytest.raises(InputError, match="limit of 6 nucleotides"):
            load_molecule(source)
    assert len(load_molecule(write_pdb(tmp_path, duplex()), chain="A")) == 4


def test_lists_may_have_titles_and_headers_but_lose_no_row(saved):
    topology = tis_model(*HAIRPIN).topology
    restraints = read_restraints(saved("sep=;\nMy restraints\nfrom;to;lower;upper\n;;;\nG1;C10;5,5;8\n"), topology)
    assert restraints == [("G1", "C10", 5.5, 8.0, 1.0)]
    bonds = saved("nt1,atom1,nt2,atom2\nG4,O2',A7,N6\n")
    assert len(load_molecule(HAIRPIN[0], hydrogen_bonds=bonds).hydrogen_bonds) == 1
    for faulty in ("G1,C10,5,,8", "G1\tC10\t5\t\t8", "Gx C10 5 8", "#REF!,C10,5,8"):
        with pytest.raises(InputError, match="line 1"):
            read_restraints(saved(f"{faulty}\nG2 C9 5 8\n"), topology)
    with pytest.raises(InputError, match="lists no hydrogen bond"):
        load_molecule(HAIRPIN[0], hydrogen_bonds=saved("some other text\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("salt_M,tm_C\n#DIV/0!,60\n1,80\n", "line 2: '#DIV/0!' is not a number"),
        ("salt_mM;tm_C\n50;60\n1,000;80\n", "thousands or decimals"),
        ("salt_M,tm_C\n0.1,343.2\n", "as Celsius"),
        ("temperature_C,fraction_folded\n20,95\n", "as 0 to 1"),
        ("salt_M,tm_C,dG (kJ/mol)\n0.1,70,-27\n", "Name it dg37_kcal_mol"),
        ("salt_M,salt_mM,tm_C\n0.1,50,70\n", "Keep one"),
    ],
)
def test_measurements_in_another_unit_are_not_taken_or_dropped_in_silence(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_experiment(saved(text))


def tables_in(value, path=()):
    """The path of each table, and of only the first of many alike."""
    entries = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    yield from [path] * isinstance(value, dict)
    for key, entry in list(entries)[: 1 if len(path) > 2 else None]:
        yield from tables_in(entry, (*path, key))


@pytest.mark.parametrize("model", ["tis", "hire-folding"])
def test_an_unknown_key_is_an_error_in_every_table_of_a_force_field(model):
    shipped, molecule = without_scores(read_force_field(model)), load_molecule(HAIRPIN[0], pairs=HAIRPIN[1])
    for path in tables_in(shipped):
        for switched_off in (False, True):
            table = tables = copy.deepcopy(shipped)
            for key in path:
                table = table[key]
            table["AT"] = False if switched_off else next(iter(table.values()))
            with pytest.raises(InputError):
                build_model(molecule, force_field_from(tables))

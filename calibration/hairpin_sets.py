"""The molecules that hire-folding is fitted to, and those that are kept out to test it."""

import csv
from dataclasses import replace

from benchmarks.common import SHARED
from cgrna.structure.chemistry import standard_bonds
from cgrna.structure.load import load_molecule
from cgrna.structure.molecule import BasePair
from cgrna.structure.secondary import stems

LIBRARY = SHARED / "data" / "library"

# Sequence, pairs, salt (M) and measured Tm (C).
MELTING_FITTED = [
    ("GGACUUUUGUCC", "((((....))))", 1.0, 67.9),  # Biochemistry 52:996 (2013), Table 1
    ("GGACCCCCGUCC", "((((....))))", 1.0, 61.9),  # the same
    ("CGUGCGAAUGAACGCACG", "((((((......))))))", 0.12, 76.7),  # PLoS ONE e0149478, Table 1
]
MELTING_KEPT_OUT = [
    ("GGCGCAAGCC", "(((....)))", 0.12, 69.8),  # the same; it is the core of 1ZIH
    ("GAAGCCAUUGCACCGGCUUC", "((((((........))))))", 0.111, 75.7),  # L8; Biochemistry 35:14665 (1996)
]


def library_hairpins():
    """Every unbroken single strand of 20 to 35 nt whose pairs all nest around one loop, by PDB id."""
    with (LIBRARY / "index.csv").open() as index:
        entries = [row["id"] for row in csv.DictReader(index) if 20 <= int(row["nt"]) <= 35]
    hairpins = []
    for molecule in (load_molecule(LIBRARY / f"{entry}.pdb.gz") for entry in sorted(entries)):
        closing = [pair.second for pair in molecule.canonical_pairs]
        if len(molecule.strands) == 1 and closing and closing == sorted(closing, reverse=True):
            hairpins.append(molecule)
    return hairpins


def held_folds():
    """Larger library entries, whose pairs must hold: an internal loop, a pseudoknot and a junction."""
    return [load_molecule(LIBRARY / f"{entry}.pdb.gz") for entry in ("1p5m", "2tpk", "3e5c")]


def kept_out():
    """Ten library hairpins, at even steps through the list."""
    hairpins = library_hairpins()
    return hairpins[len(hairpins) // 20 :: len(hairpins) // 10][:10]


def _apex(molecule, pairs):
    """The loop with the last few pairs before it."""
    stem = stems(molecule)[-1][-pairs:]
    start, end = stem[0].first, stem[0].second
    nucleotides = molecule.nucleotides[start : end + 1]
    shifted = [BasePair(pair.first - start, pair.second - start, pair.kind) for pair in stem]
    bonds = tuple(standard_bonds(nucleotides, shifted))
    return replace(molecule, nucleotides=nucleotides, pairs=tuple(shifted), hydrogen_bonds=bonds)


def fitted_apices(count=9, pairs=5):
    """Short pieces, cheap to sample, of the other hairpins: each with a different loop of up to 6 nt."""
    tests, by_loop = {molecule.name for molecule in kept_out()}, {}
    for molecule in library_hairpins():
        if molecule.name not in tests and len(stems(molecule)[-1]) >= pairs:
            apex = _apex(molecule, pairs)
            if len(apex) <= 2 * pairs + 6:
                by_loop.setdefault(apex.sequence[pairs:-pairs], apex)
    return list(by_loop.values())[:count]

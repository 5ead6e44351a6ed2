"""Compare the hydrogen bonds found in 1RNK with Table 3 of Denesyuk and Thirumalai (2013), and time loading.

Run with `python benchmarks/hydrogen_bonds.py`. The structures and the paper's text are read from ../shared.
"""

import math
import re
import sys
import timeit
from functools import partial
from pathlib import Path

from cgrna.structure.bond_list import find_nucleotide
from cgrna.structure.chemistry import standard_bonds
from cgrna.structure.load import load_molecule
from cgrna.structure.molecule import HydrogenBond, Molecule

SHARED = Path(__file__).resolve().parents[2] / "shared"
STRUCTURES = SHARED / "data" / "structures"


def published_bonds(molecule: Molecule) -> set[HydrogenBond]:
    paper = (SHARED / "papers" / "denesyuk-tis.txt").read_text(encoding="utf-8")
    rows = re.findall(r"^([ACGU]\d+)-([ACGU]\d+)\t(.+)$", paper.partition("Table 3:")[2], re.MULTILINE)
    return {
        HydrogenBond(find_nucleotide(molecule, first), find_nucleotide(molecule, second), *atoms.split("-"))
        for first, second, bonds in rows
        for atoms in bonds.strip().split("; ")
    }


def describe(molecule: Molecule, bond: HydrogenBond) -> str:
    first, second = molecule.nucleotides[bond.first], molecule.nucleotides[bond.second]
    distance = math.dist(first.atoms[bond.first_atom], second.atoms[bond.second_atom])
    return (
        f"{molecule.label(bond.first):<4}{bond.first_atom:<4} "
        f"{molecule.label(bond.second):<4}{bond.second_atom:<4} {distance:.2f} Å"
    )


def main() -> None:
    if not SHARED.is_dir():
        sys.exit("This benchmark needs the reference data folder ../shared.")
    molecule = load_molecule(STRUCTURES / "1rnk.pdb")
    published, found = published_bonds(molecule), set(molecule.hydrogen_bonds)
    standard = set(standard_bonds(molecule.nucleotides, molecule.canonical_pairs))
    print(
        f"{len(molecule.canonical_pairs)} canonical pairs; "
        f"{len(standard & published)} of their {len(standard)} bonds are in Table 3"
    )
    comparison = {"found": found & published, "missed": published - found, "extra": found - published}
    for verdict, bonds in comparison.items():
        print(f"Other bonds {verdict}: {len(bonds - standard)}")
        for bond in sorted(bonds - standard):
            print(f"  {describe(molecule, bond)}")
    for name in ("1rnk.pdb", "1j5e_16s.pdb.gz"):
        seconds = min(timeit.repeat(partial(load_molecule, STRUCTURES / name), number=1, repeat=3))
        print(f"Loading {name}: {seconds:.3f} s, best of three")


if __name__ == "__main__":
    main()

"""Point mutations, written like G4A or B:G4A."""

from __future__ import annotations

import re
from dataclasses import replace

from cgrna.errors import InputError
from cgrna.structure.bond_list import find_nucleotide
from cgrna.structure.chemistry import BASE_ATOMS, canonical_kind, standard_bonds
from cgrna.structure.molecule import BasePair, Molecule


def _new_bases(molecule: Molecule, mutations: str) -> dict[int, str]:
    bases: dict[int, str] = {}
    for text in (part.strip() for part in mutations.split(",")):
        parts = re.fullmatch(r"((?:[^:]+:)?[ACGU]-?\d+[A-Z]?)([ACGU])", text, re.IGNORECASE)
        if not parts:
            raise InputError(f"Cannot read the mutation {text!r}. Write it like G4A, or several like G4A,C16U.")
        index = find_nucleotide(molecule, parts[1])
        if index in bases or molecule.nucleotides[index].base == parts[2].upper():
            raise InputError(f"The mutation {text} changes nothing, or its nucleotide is named twice. Remove it.")
        bases[index] = parts[2].upper()
    return bases


def mutate(molecule: Molecule, mutations: str) -> Molecule:
    """One mutant with all the comma-separated changes.

    A pair survives if its new bases are Watson-Crick or wobble partners. Every other hydrogen bond of a
    changed base is lost, and no new one is guessed.
    """
    bases = _new_bases(molecule, mutations)
    nucleotides = list(molecule.nucleotides)
    for index, base in bases.items():
        old = nucleotides[index]
        backbone = {name: position for name, position in old.atoms.items() if name not in BASE_ATOMS[old.base]}
        nucleotides[index] = replace(old, base=base, atoms=backbone)
    touched = [pair for pair in molecule.pairs if bases.keys() & {pair.first, pair.second}]
    remade, lost = [], []
    for pair in touched:
        kind = canonical_kind(nucleotides[pair.first].base, nucleotides[pair.second].base)
        if kind and pair.kind != "non-canonical":
            remade.append(BasePair(pair.first, pair.second, kind))
        else:
            lost.append(f"{molecule.label(pair.first)}-{molecule.label(pair.second)}")

    def changed(index: int, atom: str) -> bool:
        return index in bases and atom in BASE_ATOMS[molecule.nucleotides[index].base]

    kept = [
        bond
        for bond in molecule.hydrogen_bonds
        if not (changed(bond.first, bond.first_atom) or changed(bond.second, bond.second_atom))
    ]
    note = (
        f"The mutant {mutations} loses the pairs {', '.join(lost)}."
        if lost
        else f"The mutant {mutations} keeps every pair."
    )
    return replace(
        molecule,
        name=f"{molecule.name} {mutations}",
        nucleotides=tuple(nucleotides),
        pairs=tuple(sorted([pair for pair in molecule.pairs if pair not in touched] + remade)),
        hydrogen_bonds=tuple(sorted(kept + standard_bonds(nucleotides, remade))),
        notes=(*molecule.notes, note),
    )

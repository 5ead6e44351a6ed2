"""From whatever the user has, a structure or a sequence, to a `Molecule`."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import cast, get_args

from cgrna.errors import InputError
from cgrna.structure.base_pairs import find_canonical_pairs, find_non_canonical_pairs
from cgrna.structure.bond_list import apply_bond_list
from cgrna.structure.chains import advice_on_chains
from cgrna.structure.chemistry import standard_bonds
from cgrna.structure.hydrogen_bonds import find_hydrogen_bonds
from cgrna.structure.molecule import BasePair, FivePrime, HydrogenBond, Molecule
from cgrna.structure.residues import is_structure, read_residues
from cgrna.structure.secondary import canonical_pairs_from
from cgrna.structure.sequences import keep_chains, parse_sequence, parse_sequence_file
from cgrna.structure.strands import assemble_strands
from cgrna.structure.text import read_text

_PDB_ID = re.compile(r"(pdb_0000)?[1-9][a-z0-9]{3}", re.IGNORECASE)
_LIKE_A_PATH = re.compile(r"[/\\]|\.\w+$")


def load_molecule(
    source: str | Path,
    *,
    pairs: str | None = None,
    chain: str | None = None,
    five_prime: str | None = None,
    hydrogen_bonds: str | Path | None = None,
) -> Molecule:
    """Read a PDB, mmCIF, GRO, FASTA or Vienna file, gzipped or not, or a sequence with & between strands.

    `pairs` is a dot-bracket that replaces the canonical pairs of the source. `chain` is a
    comma-separated list of the chains to keep. `five_prime` (hydroxyl, phosphate or triphosphate)
    sets every true 5' end. `hydrogen_bonds` is a list file that replaces the whole network.
    """
    if five_prime is not None and five_prime not in get_args(FivePrime):
        raise InputError(f"{five_prime!r} is not a 5' end. Choose from {', '.join(get_args(FivePrime))}.")
    if pairs is not None and hydrogen_bonds is not None:
        raise InputError("A hydrogen-bond list fixes the pairs too. Give the list or the dot-bracket, not both.")
    own_pairs = pairs is None and hydrogen_bonds is None
    molecule = _read(source, chain, cast("FivePrime | None", five_prime), own_pairs)
    if hydrogen_bonds is not None:
        molecule = apply_bond_list(molecule, hydrogen_bonds)
    elif molecule.has_atoms:
        molecule = _with_network_from_atoms(molecule, pairs)
    else:
        canonical = molecule.canonical_pairs if pairs is None else canonical_pairs_from(pairs, molecule)
        molecule = _with_network(molecule, canonical, [])
    if molecule.has_atoms:
        return replace(molecule, notes=(*molecule.notes, *advice_on_chains(molecule)))
    return molecule


def _read(source: str | Path, chain: str | None, five_prime: FivePrime | None, own_pairs: bool) -> Molecule:
    if not names_a_file(source):
        try:
            molecule = parse_sequence("sequence", str(source))
        except InputError as error:
            raise InputError(f"{str(source)[:40]!r} is neither a file nor an RNA sequence. {error}") from None
    else:
        path = Path(source)
        name = Path(path.name.removesuffix(".gz")).stem
        text = read_text(path)
        if is_structure(text, path):
            residues, notes = read_residues(text, path)
            molecule = assemble_strands(name, residues, chain, five_prime)
            return replace(molecule, notes=(*notes, *molecule.notes))
        try:
            molecule = parse_sequence_file(name, text, with_pairs=own_pairs)
        except InputError as error:
            raise InputError(f"{path} has no atoms, so it was read as FASTA or Vienna. {error}") from None
    molecule = keep_chains(molecule, chain)
    return replace(molecule, five_prime=(five_prime or "hydroxyl",) * len(molecule.five_prime))


def names_a_file(source: str | Path) -> bool:
    """Whether the source is meant as a file, be it there or not."""
    try:
        if Path(source).exists() and not Path(source).is_dir():
            return True
    except OSError:  # a sequence can be longer than any file name
        pass
    if _PDB_ID.fullmatch(str(source)):
        raise InputError(
            f"{source} looks like a PDB id, and cgrna does not use the network. Download "
            f"https://files.rcsb.org/download/{str(source)[-4:].upper()}.cif and pass that file."
        )
    return isinstance(source, Path) or (source.isprintable() and _LIKE_A_PATH.search(source) is not None)


def _with_network_from_atoms(molecule: Molecule, dot_bracket: str | None) -> Molecule:
    found = find_canonical_pairs(molecule.nucleotides)
    native = _with_network(molecule, found, find_hydrogen_bonds(molecule.nucleotides, found))
    if dot_bracket is None:
        note = "The structure has no Watson-Crick or wobble pair. To fold it, give the pairs with --pairs."
        return native if found else replace(native, notes=(*native.notes, note))
    given = canonical_pairs_from(dot_bracket, native)
    # A native bond survives if its hydrogen and its acceptor are still free once the new pairs have theirs.
    possible = set(find_hydrogen_bonds(molecule.nucleotides, sorted({*found, *given})))
    return _with_network(molecule, given, [bond for bond in native.hydrogen_bonds if bond in possible])


def _with_network(molecule: Molecule, canonical: list[BasePair], other_bonds: list[HydrogenBond]) -> Molecule:
    pairs = canonical + find_non_canonical_pairs(molecule.nucleotides, other_bonds)
    bonds = standard_bonds(molecule.nucleotides, canonical) + other_bonds
    return replace(molecule, pairs=tuple(sorted(pairs)), hydrogen_bonds=tuple(sorted(bonds)))

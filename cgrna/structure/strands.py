"""From the residues of a structure file to RNA strands, told apart by covalent connectivity."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise, product

import gemmi
import numpy as np

from cgrna.errors import InputError, abridged
from cgrna.structure import chemistry
from cgrna.structure.chains import chain_names, select_chains
from cgrna.structure.limits import check_length
from cgrna.structure.molecule import FivePrime, Molecule
from cgrna.structure.nucleotide import Nucleotide
from cgrna.structure.partners import (
    bound_ligands,
    heavy_atoms,
    is_amino_acid,
    is_remnant,
    is_water,
    magnesium_ions,
    small_residues,
)
from cgrna.structure.proximity import close_pairs
from cgrna.structure.residue import Position, Residue

LONGEST_LINK = 2.5  # Å from O3' to P; the bond is 1.6 Å, and unbonded atoms stay beyond 3 Å
LONGEST_STRAINED_LINK = 4.5  # Å, allowed where the numbering also says that the chain goes on
_CARBON_BOND = 1.0, 2.2  # Å; outside this, the coordinates are in another unit
_WIDEST_NUCLEOTIDE = 15.0  # Å along an axis; a whole one spans at most 12
_LONGEST_SUBSTITUENT_BOND = 2.1  # Å; that from carbon to selenium is 1.95
_REACH_PER_BOND = 1.2  # Å along an extended backbone
_BEFORE_LINK = ("O3'", "C3'", "C4'")
_AFTER_LINK = ("P", "O5'", "C5'", "C4'")

_DNA_NAME = re.compile(r"D[ACGTU][35N]?|T|THY", re.IGNORECASE)
_SUBSTITUTES = {"S2": "O2", "S4": "O4", "S6": "O6", "S1P": "OP1", "S2P": "OP2", "SP1": "OP1", "SP2": "OP2"}
# Pseudouridine hangs from C5. Turned about the N3-C6 axis, its ring lies on that of uridine.
_PSEUDOURIDINE = {"C5": "N1", "N1": "C5", "C4": "C2", "C2": "C4", "O4": "O2", "O2": "O4"}
_MISNAMED = "Read by their names, though their atoms are those of another base"
_OTHER_SUGAR = "Read as RNA, though another atom stands for their 2' oxygen"
_UNKNOWN_BASE = "Nucleotides with no base, or an unknown one, were given a base (rename a residue to choose which)"


@dataclass
class _Unit:
    """A residue that may be a nucleotide, with its atoms under wwPDB names. `remark` is the note that lists it."""

    residue: Residue
    base: str
    atoms: dict[str, Position]
    remark: str = ""

    @property
    def is_modified(self) -> bool:
        return chemistry.standard_base(self.residue.name) is None


@dataclass
class _Strand:
    units: list[_Unit]
    chain: str
    follows_break: bool


def assemble_strands(name: str, residues: list[Residue], chain: str | None, five_prime: FivePrime | None) -> Molecule:
    """The RNA among a file's residues, without pairs or hydrogen bonds.

    `chain` keeps the chains it lists. `five_prime` replaces what the atoms show at true 5' ends.
    """
    units = [unit for residue in residues if (unit := _as_unit(residue))]
    _check_scale(units, name)
    pieces = _connected_pieces(units)
    polymers = [piece for piece in pieces if not _is_ligand(piece)]
    dna = [piece for piece in polymers if _is_dna(piece)]
    strands, notes = _name_chains([piece for piece in polymers if not _is_dna(piece)])
    outside = _outside(polymers, residues)
    others = _describe_others(outside, sum(map(len, dna)))
    if not strands:
        hint = "DNA is not modelled. " * bool(dna) + "Give an all-atom RNA structure, or a sequence."
        raise InputError(f"{name} holds no RNA with a sugar-phosphate backbone, only {others}. {hint}")
    if others:
        notes.append(f"Left out: {others}.")
    kept = select_chains([strand.chain for strand in strands], chain)
    unwanted = [at for s in strands if s.chain not in kept for unit in s.units for at in unit.atoms.values()]
    strands = [strand for strand in strands if strand.chain in kept]
    check_length(sum(len(strand.units) for strand in strands), name)
    molecule = Molecule(
        name,
        tuple(_nucleotide(unit, index, s.chain) for index, s in enumerate(strands) for unit in s.units),
        tuple(five_prime if five_prime and not s.follows_break else _five_prime(s.units[0]) for s in strands),
    )
    small, rna = small_residues(outside), molecule.positions
    return replace(
        molecule,
        notes=(*notes, *_describe_strands(molecule, strands)),
        ligands=bound_ligands(small, rna),
        magnesium=magnesium_ions(small, rna, np.array(unwanted)),
    )


def _check_scale(units: list[_Unit], name: str) -> None:
    lengths = [length for unit in units if (length := _distance(unit.atoms, "C1'", unit.atoms, "C2'")) < math.inf]
    if lengths and not _CARBON_BOND[0] < (usual := float(np.median(lengths))) < _CARBON_BOND[1]:
        raise InputError(
            f"The C1'-C2' bonds of {name} are {usual:.2f} Å long, and should be 1.5. "
            "Save the coordinates in Å (or in nm, for a GRO file)."
        )


def outside_nucleic_acids(residues: list[Residue]) -> list[Residue]:
    """The residues that belong to no RNA or DNA strand: protein, ligands, ions and water."""
    pieces = _connected_pieces(unit for residue in residues if (unit := _as_unit(residue)))
    return _outside([piece for piece in pieces if not _is_ligand(piece)], residues)


def _outside(polymers: list[list[_Unit]], residues: list[Residue]) -> list[Residue]:
    in_polymer = {id(unit.residue) for piece in polymers for unit in piece}
    return [residue for residue in residues if id(residue) not in in_polymer]


def _as_unit(residue: Residue) -> _Unit | None:
    atoms = {chemistry.wwpdb_atom_name(name): position for name, position in residue.atoms.items()}
    if "C1'" not in atoms and "C4'" not in atoms:
        return None
    base, shown, remark = chemistry.standard_base(residue.name), chemistry.base_from_atoms(atoms), ""
    if "O2'" not in atoms and (substituent := _at_two_prime(residue, atoms)):
        atoms["O2'"], remark = atoms[substituent], _OTHER_SUGAR if base else ""
    if base is None:
        base = shown or _tabulated_parent(residue.name)
        if _distance(atoms, "C1'", atoms, "C5") < 2.0 and "N9" not in atoms:
            atoms = {_PSEUDOURIDINE.get(name, name): position for name, position in atoms.items()}
        atoms = {_SUBSTITUTES[name]: atoms[name] for name in _SUBSTITUTES if name in atoms} | atoms
    elif shown not in (None, base):  # renamed by hand, to make a mutant
        # The two purines share the names of their ring atoms, and so do the two pyrimidines.
        alike = chemistry.BASE_ATOMS[shown][0] == chemistry.BASE_ATOMS[base][0]
        atoms = {name: at for name, at in atoms.items() if alike or name not in chemistry.BASE_ATOMS[shown]}
        remark = _MISNAMED
    return _Unit(residue, base, atoms, remark) if base else _with_unknown_base(residue, atoms)


def _at_two_prime(residue: Residue, atoms: dict[str, Position]) -> str | None:
    """The heavy atom that takes the place of the 2' oxygen, as in 2'-fluoro, 2'-amino and 2'-seleno RNA."""
    others = (chemistry.wwpdb_atom_name(name) for name in heavy_atoms(residue))
    bonded = (name for name in others if _distance(atoms, "C2'", atoms, name) < _LONGEST_SUBSTITUENT_BOND)
    return next((name for name in bonded if name not in chemistry.SUGAR_ATOMS), None)


def _with_unknown_base(residue: Residue, atoms: dict[str, Position]) -> _Unit | None:
    """An abasic site, or a base that nothing identifies. It holds a strand together all the same."""
    if not {"C5'", "C4'", "C3'"} <= atoms.keys():
        return None
    if _distance(atoms, "C1'", atoms, "N9") < _LONGEST_SUBSTITUENT_BOND:
        return _Unit(residue, "A", atoms, _UNKNOWN_BASE)
    is_pyrimidine = _distance(atoms, "C1'", atoms, "N1") < _LONGEST_SUBSTITUENT_BOND
    atoms = {name: at for name, at in atoms.items() if is_pyrimidine or name not in chemistry.BASE_ATOMS["U"]}
    return _Unit(residue, "U", atoms, _UNKNOWN_BASE)


def _tabulated_parent(residue_name: str) -> str | None:
    known = gemmi.find_tabulated_residue(residue_name)
    base = known.one_letter_code.upper().replace("T", "U").replace("I", "G")
    return base if known.is_nucleic_acid() and base in chemistry.BASE_ATOMS else None


def _distance(atoms: dict[str, Position], name: str, others: dict[str, Position], other: str) -> float:
    return math.dist(atoms[name], others[other]) if name in atoms and other in others else math.inf


def _are_linked(before: _Unit, after: _Unit) -> bool:
    """Whether O3' is bonded to the next P. Where either is missing, the nearest backbone atoms decide."""
    if before.residue.chain != after.residue.chain:
        return False
    if _UNKNOWN_BASE in (before.remark, after.remark):  # a ligand may have such atoms too, and merely lie near
        reach = LONGEST_STRAINED_LINK if after.residue.number == before.residue.number + 1 else LONGEST_LINK
        return _distance(before.atoms, "O3'", after.atoms, "P") <= reach
    # Predicted models often stretch the bond. A third free oxygen on P marks a true nick.
    goes_on = after.residue.number == before.residue.number + 1 and "OP3" not in after.atoms
    if goes_on and _distance(before.atoms, "O3'", after.atoms, "P") <= LONGEST_STRAINED_LINK:
        return True
    for (back, name), (ahead, other) in product(enumerate(_BEFORE_LINK), enumerate(_AFTER_LINK)):
        if name in before.atoms and other in after.atoms:
            reach = LONGEST_LINK + _REACH_PER_BOND * (back + ahead)
            return math.dist(before.atoms[name], after.atoms[other]) <= reach
    return False


def _connected_pieces(units: Iterable[_Unit]) -> list[list[_Unit]]:
    pieces: list[list[_Unit]] = []
    for unit in units:
        if pieces and _are_linked(pieces[-1][-1], unit):
            pieces[-1].append(unit)
        else:
            pieces.append([unit])
    return _rejoined(pieces)


def _rejoined(pieces: list[list[_Unit]]) -> list[list[_Unit]]:
    """Join pieces that are bonded but not listed in order, as when a program writes HETATM records last."""
    tails, heads = (
        np.array([piece[end].atoms.get(atom, [math.nan] * 3) for piece in pieces]).reshape(-1, 3)
        for end, atom in ((-1, "O3'"), (0, "P"))
    )
    joined = dict(enumerate([index] for index in range(len(pieces))))  # by the first piece of each run
    first_of = list(range(len(pieces)))  # for the last piece of each run
    for before, after in zip(*(each.tolist() for each in close_pairs(tails, heads, LONGEST_LINK)), strict=True):
        run = joined.get(first_of[before], [-1])
        same_chain = pieces[before][0].residue.chain == pieces[after][0].residue.chain
        if same_chain and run[-1] == before and after in joined and after != run[0]:
            run += joined.pop(after)
            first_of[run[-1]] = run[0]
    return [[unit for index in run for unit in pieces[index]] for run in sorted(joined.values(), key=min)]


def _is_ligand(piece: list[_Unit]) -> bool:
    """A lone residue is part of the polymer only as an ordinary nucleotide stranded between two gaps."""
    if all(unit.remark == _UNKNOWN_BASE for unit in piece):
        return True
    unit = piece[0]
    has_sugar = "C1'" in unit.atoms and "C3'" in unit.atoms
    return len(piece) == 1 and (unit.residue.is_hetero or unit.is_modified or not has_sugar)


def _is_dna(piece: list[_Unit]) -> bool:
    if any("O2'" in unit.atoms for unit in piece):
        return False
    if any(_DNA_NAME.fullmatch(unit.residue.name) for unit in piece):
        return True
    has_uracil = any(chemistry.standard_base(unit.residue.name) == "U" for unit in piece)
    return not has_uracil and all("C2'" in unit.atoms for unit in piece)


def _name_chains(pieces: list[list[_Unit]]) -> tuple[list[_Strand], list[str]]:
    """Tell chain breaks from 5' ends, and give a new chain name where labels would be blank or ambiguous."""
    taken = {piece[0].residue.chain for piece in pieces}
    unused = (name for name in chain_names() if name not in taken)
    strands: list[_Strand] = []
    labels: set[tuple[str, int, str]] = set()
    renamed = []
    for piece in pieces:
        follows_break = bool(strands) and _continues(strands[-1].units[-1], piece[0])
        chain = strands[-1].chain if follows_break else piece[0].residue.chain
        numbers = [(unit.residue.number, unit.residue.insertion) for unit in piece]
        if len(set(numbers)) < len(numbers):
            raise InputError(f"The strand that starts at {piece[0].residue} uses a residue number twice. Renumber it.")
        if not chain or any((chain, *number) in labels for number in numbers):
            chain, follows_break = next(unused), False
            renamed.append(f"{chain} (from {piece[0].residue})")
        labels.update((chain, *number) for number in numbers)
        strands.append(_Strand(piece, chain, follows_break))
    note = f"Strands without a chain name of their own were named {abridged(renamed)}."
    return strands, [note] if renamed and len({strand.chain for strand in strands}) > 1 else []


def _continues(before: _Unit, after: _Unit) -> bool:
    """Whether two unlinked nucleotides flank a break in one chain; if not, the second is a 5' end."""
    step = after.residue.number - before.residue.number
    if before.residue.chain != after.residue.chain or step < 0:
        return False
    return _five_prime(after) == "phosphate" or (step > 1 and bool(after.residue.chain))


def _five_prime(unit: _Unit) -> FivePrime:
    if "PG" in unit.atoms or unit.residue.name == f"{unit.base}TP":
        return "triphosphate"
    return "phosphate" if "P" in unit.atoms else "hydroxyl"


def _nucleotide(unit: _Unit, strand: int, chain: str) -> Nucleotide:
    names = [name for name in chemistry.HEAVY_ATOMS[unit.base] if name in unit.atoms]
    positions = [tuple(unit.atoms[name]) for name in names]
    if len(set(positions)) < len(positions):
        raise InputError(f"Two atoms of {unit.residue} have the same coordinates. Delete atoms that were never placed.")
    if max(max(axis) - min(axis) for axis in zip(*positions, strict=True)) > _WIDEST_NUCLEOTIDE:
        raise InputError(
            f"The atoms of {unit.residue} lie far apart. Delete any that were never placed; or, if a periodic box "
            "cuts the molecule, make it whole with `gmx trjconv -pbc whole` or cpptraj's `autoimage`."
        )
    atoms = dict(zip(names, np.array(positions), strict=True))
    return Nucleotide(unit.base, strand, chain, unit.residue.number, unit.residue.insertion, atoms)


def _describe_others(residues: list[Residue], dna_length: int) -> str:
    polymers = Counter({"DNA": dna_length})
    small: Counter[str] = Counter()
    fragments = []
    for residue in residues:
        if is_water(residue):
            small["water"] += 1
        elif is_amino_acid(residue):
            polymers["protein"] += 1
        elif is_remnant(residue):
            fragments.append(str(residue))
        else:
            small[residue.name] += 1
    parts = [_polymer(kind, length) for kind, length in polymers.items() if length]
    if fragments:
        parts.append(f"nucleotides with too little backbone ({abridged(fragments)})")
    return abridged(parts + [f"{copies} {name}" for name, copies in small.items()], limit=12)


def without_kept(notes: Iterable[str], kept: Iterable[str]) -> list[str]:
    """The notes, less the residues that were `kept` after all in the list of `_describe_others`. Each copy is named."""
    found = list(notes)
    for name in kept:
        found = [shorter for note in found if (shorter := _less_one(note, name))]
    return found


def _less_one(note: str, name: str) -> str:
    if not (listed := re.fullmatch(r"Left out: (.*?)( and \d+ more)?\.", note)):
        return note
    parts = listed[1].split(", ")
    for index, part in enumerate(parts):
        if copies := re.fullmatch(rf"(\d+) {re.escape(name)}", part):
            parts[index] = f"{int(copies[1]) - 1} {name}" if int(copies[1]) > 1 else ""
        elif gemmi.find_tabulated_residue(name).is_amino_acid() and (chain := re.match(r"protein \((\d+) ", part)):
            parts[index] = _polymer("protein", int(chain[1]) - 1) if int(chain[1]) > 1 else ""
    return f"Left out: {', '.join(filter(None, parts))}{listed[2] or ''}." if any(parts) else ""


def _polymer(kind: str, length: int) -> str:
    return f"{kind} ({length} residue{'s' * (length > 1)})"


def _describe_strands(molecule: Molecule, strands: list[_Strand]) -> list[str]:
    units = [unit for strand in strands for unit in strand.units]
    aliases = sorted({u.residue.name for u in units if not u.is_modified and u.residue.name != u.base})
    aliases += sorted(
        {
            name
            for unit in units
            if not (unit.is_modified or unit.remark)
            for name in unit.residue.atoms.keys() - unit.atoms.keys()
            if chemistry.wwpdb_atom_name(name) in chemistry.HEAVY_ATOMS[unit.base]
        }
    )
    modified = dict.fromkeys(
        f"{unit.residue.name} as {unit.base}" for unit in units if unit.is_modified and not unit.remark
    )
    starts = [indices[0] for indices in molecule.strands]
    breaks = [
        f"{molecule.label(start - 1)}/{molecule.label(start)}"
        for start, strand in zip(starts, strands, strict=True)
        if strand.follows_break
    ]
    stretched = [
        f"{molecule.label(index - 1)}/{molecule.label(index)}"
        for index, (before, after) in enumerate(pairwise(units), start=1)
        if index not in starts and LONGEST_LINK < _distance(before.atoms, "O3'", after.atoms, "P") < math.inf
    ]
    incomplete = [
        molecule.label(index)
        for index, nucleotide in enumerate(molecule.nucleotides)
        if set(chemistry.HEAVY_ATOMS[nucleotide.base]).difference(
            nucleotide.atoms, (*chemistry.PHOSPHATE_ATOMS, "O5'") if index in starts else ()
        )
    ]
    notes = {
        "Mapped to wwPDB names": abridged(aliases),
        "Modified nucleotides read as their parents, without the extra atoms": abridged(modified, limit=20),
        _UNKNOWN_BASE: abridged(f"{u.residue} as {u.base}" for u in units if u.remark == _UNKNOWN_BASE),
        **{
            remark: abridged(molecule.label(index) for index, unit in enumerate(units) if unit.remark == remark)
            for remark in (_MISNAMED, _OTHER_SUGAR)
        },
        "Chain breaks, each starting a new strand": abridged(breaks, limit=20),
        "Overlong O3'-P links, kept as bonds": abridged(stretched),
        "Nucleotides with missing atoms": abridged(incomplete),
    }
    return [f"{subject}: {items}." for subject, items in notes.items() if items]

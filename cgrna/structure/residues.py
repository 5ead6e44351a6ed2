"""The residues in the first model of a PDB, mmCIF or GRO file, whatever kind of molecule they form."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

import gemmi

from cgrna.errors import InputError

Position = list[float]
SEVERAL_MODELS = "The file holds several models; the first is used."

_LARGEST_COORDINATE = 1e6  # Å
_PDB_ATOM = re.compile(r"^(ATOM[ \d]{2}|HETATM)", re.MULTILINE)
_PDB_MODEL_END = re.compile(r"^(ENDMDL|END *$)", re.MULTILINE)
_CIF_ATOMS = re.compile(r"^[ \t]*_atom_site\.", re.MULTILINE)
_STRUCTURE_SUFFIX = re.compile(r"\.(pdb\d*|ent|cif|mmcif)(\.gz)?$", re.IGNORECASE)
_GRO_SUFFIX = re.compile(r"\.gro(\.gz)?$", re.IGNORECASE)


@dataclass
class Residue:
    """A residue under the file's own names, with positions in Å for its first conformation."""

    name: str
    chain: str
    number: int
    insertion: str = ""
    is_hetero: bool = False
    atoms: dict[str, Position] = field(default_factory=dict)

    def __str__(self) -> str:
        prefix = f"{self.chain}:" if self.chain else ""
        return f"{self.name} {prefix}{self.number}{self.insertion}"


def is_structure(text: str, path: Path) -> bool:
    """Whether a file holds atoms, or by its name should."""
    named = _STRUCTURE_SUFFIX.search(path.name) or _GRO_SUFFIX.search(path.name)
    return bool(named or _PDB_ATOM.search(text) or _CIF_ATOMS.search(text))


def is_gro(path: Path) -> bool:
    return _GRO_SUFFIX.search(path.name) is not None


def is_atom_record(line: str) -> bool:
    """Whether a line of a PDB file is meant to hold an atom."""
    return _PDB_ATOM.match(line) is not None or line.lstrip().startswith(("ATOM ", "HETATM"))


def read_residues(text: str, path: Path) -> tuple[list[Residue], list[str]]:
    """The residues of a structure file in its own order, and notes on what was passed over."""
    residues, notes = (_read_gro(text, path), []) if is_gro(path) else _read_wwpdb(text, path)
    if not residues:
        raise InputError(f"{path} holds no atoms. Give a PDB or mmCIF file with ATOM records.")
    for residue in residues:
        for name, (x, y, z) in residue.atoms.items():
            if not abs(x) + abs(y) + abs(z) < _LARGEST_COORDINATE:
                raise InputError(
                    f"{path}: atom {name} of {residue} has no usable coordinates ({x:g}, {y:g}, {z:g}). "
                    "Correct or delete that atom."
                )
    return residues, notes


def _read_wwpdb(text: str, path: Path) -> tuple[list[Residue], list[str]]:
    # gemmi counts columns in bytes, so each character has to be one.
    text = text.encode("ascii", errors="replace").decode()
    try:
        if _CIF_ATOMS.search(text):
            structure = gemmi.make_structure_from_block(block_with_atoms(text))
            has_more_models = len(structure) > 1
        else:
            records, has_more_models = _first_pdb_model(text, path)
            structure = gemmi.read_pdb_string(records, split_chain_on_ter=True)
    except InputError:
        raise
    except (RuntimeError, ValueError, IndexError) as error:
        raise InputError(f"{path} is damaged or incomplete ({error}). Export or download it again.") from None
    if not len(structure):
        return [], []
    notes = [SEVERAL_MODELS] if has_more_models else []
    residues, has_alternatives = _first_conformation(structure[0], path)
    if has_alternatives:
        notes.append("Some atoms have alternative locations; the first is used.")
    return residues, notes


def block_with_atoms(text: str) -> gemmi.cif.Block:
    document = gemmi.cif.read_string(text)
    return next((block for block in document if block.find_values("_atom_site.Cartn_x")), document[0])


def _first_conformation(model: gemmi.Model, path: Path) -> tuple[list[Residue], bool]:
    residues: list[Residue] = []
    has_alternatives = False
    for chain in model:
        for source in chain:
            if source.seqid.num is None:
                raise InputError(f"{path}: a residue {source.name} has no number. Number every residue.")
            label = (chain.name or source.segment, source.seqid.num, source.seqid.icode.strip())
            previous = residues[-1] if residues else None
            same_place = previous and (previous.chain, previous.number, previous.insertion) == label
            if same_place and source[0].has_altloc():
                has_alternatives = True
                continue
            residue = Residue(source.name, *label, is_hetero=source.het_flag == "H")
            for atom in source:
                name = atom.name
                if name not in residue.atoms:
                    residue.atoms[name] = atom.pos.tolist()
                elif atom.has_altloc():
                    has_alternatives = True
            residues.append(residue)
    return residues, has_alternatives


def _first_pdb_model(text: str, path: Path) -> tuple[str, bool]:
    """The atom records of the first model, made safe for gemmi, and whether more models follow.

    gemmi reads a garbled coordinate as zero and merges residues whose labels coincide. So numbers
    are checked here, and a TER goes wherever a label is used a second time.
    """
    first_atom = _PDB_ATOM.search(text)
    end = _PDB_MODEL_END.search(text, first_atom.start()) if first_atom else None
    stop = end.start() if end else len(text)
    lines = []
    for number, line in enumerate(text[:stop].split("\n"), start=1):
        if is_atom_record(line):
            pdb_position(line, number, path)
            lines.append(line[:76].ljust(76))  # programs fill the element and charge columns freely
    records: list[str] = []
    seen: defaultdict[str, set[str]] = defaultdict(set)
    for label, run in groupby(lines, key=lambda line: line[17:27] + line[72:76] * (line[21] == " ")):
        atoms = list(run)
        names = {line[12:17] for line in atoms}
        if seen[label] & names:
            records.append("TER")
            seen.clear()
        seen[label] |= names
        records += (line if line[21] == " " else line[:72] for line in atoms)
    return "\n".join(records) + "\n", _PDB_ATOM.search(text, stop) is not None


def pdb_position(line: str, number: int, path: Path) -> Position:
    """The coordinates in the fixed columns of an atom record."""
    try:
        position = [float(line[30:38]), float(line[38:46]), float(line[46:54])]
    except ValueError:
        pass
    else:
        if len(line) >= 54 and line[0] != " ":
            return position
    raise InputError(
        f"{path}, line {number}: columns 31-54 should hold three coordinates, but read {line[30:54]!r}. "
        "Restore the fixed columns of the PDB format, or export the file again."
    )


def _read_gro(text: str, path: Path) -> list[Residue]:
    residues: list[Residue] = []
    for name, number, atom, position in gro_atoms(text, path):
        if not residues or (residues[-1].name, residues[-1].number) != (name, number):
            residues.append(Residue(name, "", number))
        residues[-1].atoms.setdefault(atom, position)
    return residues


def gro_atoms(text: str, path: Path) -> Iterator[tuple[str, int, str, Position]]:
    """Residue name and number, atom name and position in the first frame of a GROMACS file.

    It has a title, an atom count, and fixed columns in nm.
    """
    lines = text.split("\n")
    number = 2
    try:
        for number in range(3, int(lines[1]) + 3):
            line = lines[number - 1]
            point = line.index(".", 20)
            width = line.index(".", point + 1) - point
            if len(line) < 20 + 3 * width:
                raise ValueError
            position = [10 * float(line[20 + axis * width :][:width]) for axis in range(3)]
            yield line[5:10].strip(), int(line[:5]), line[10:15].strip(), position
    except (ValueError, IndexError):
        raise InputError(
            f"{path}, line {number}: this is not the GRO format, or the file is cut short. Export it again."
        ) from None

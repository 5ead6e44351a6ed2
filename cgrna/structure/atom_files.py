"""An all-atom molecule as a PDB file, with wwPDB names and a TER record after each strand.

Beyond 99,999 atoms the serial numbers go on as A0000, A0001, ... (hybrid-36), without a note.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

import gemmi
import numpy as np

from cgrna.errors import abridged
from cgrna.files import write_file
from cgrna.structure.chain_letters import chain_and_segment, short_names
from cgrna.structure.nucleotide import Nucleotide

REBUILT = "HEAVY ATOMS REBUILT BY CGRNA FROM A COARSE-GRAINED MODEL"  # a remark
_NUMBERS = range(-999, 10_000)  # that fit four columns
_COORDINATES = -999.0, 9999.0  # Å that fit eight columns


def _chain_letters(nucleotides: Sequence[Nucleotide]) -> tuple[dict[str, str], list[str]]:
    letters = short_names(each.chain for each in nucleotides)
    changes = abridged((f"{name} is {letter}" for name, letter in letters.items() if name != letter), limit=20)
    notes = [f"A PDB file has one letter or digit for a chain, so {changes}."] if changes else []
    if any(letter[1:] for letter in letters.values()):
        notes.append("The chains for which no letter was left have their numbers in the segment columns instead.")
    return letters, notes


def _residue_ids(nucleotides: Sequence[Nucleotide]) -> tuple[list[gemmi.SeqId], list[str]]:
    """The input's own, except that a chain with a number or code that does not fit is numbered from 1."""
    unfit = [each.chain for each in nucleotides if each.number not in _NUMBERS or each.insertion[1:]]
    counts, ids = dict.fromkeys(unfit, 0), []
    for each in nucleotides:
        if each.chain in counts:
            counts[each.chain] += 1
            ids.append(gemmi.SeqId(counts[each.chain], " "))
        else:
            ids.append(gemmi.SeqId(each.number, each.insertion or " "))
    note = "The numbering of chain {} does not fit a PDB file, so it starts from 1 there."
    return ids, list(map(note.format, counts))


def fitting_shift(positions: np.ndarray) -> np.ndarray:
    """What to add to [atom, xyz] positions so that they fit the columns of a PDB file; mostly nothing."""
    if positions.min() < _COORDINATES[0] or positions.max() > _COORDINATES[1]:
        return np.maximum(-positions.mean(axis=0), _COORDINATES[0] - positions.min(axis=0))
    return np.zeros(3)


def write_atoms(path: Path, nucleotides: Sequence[Nucleotide], remarks: Sequence[str] = ()) -> list[str]:
    """Returns notes on whatever had to change to fit the format. `remarks` are short ASCII lines for the header."""
    (letters, renamed), (ids, renumbered) = _chain_letters(nucleotides), _residue_ids(nucleotides)
    notes = renamed + renumbered
    if (shift := fitting_shift(np.array([at for each in nucleotides for at in each.atoms.values()]))).any():
        notes.append("The atoms were moved toward the origin, since their coordinates did not fit a PDB file.")
    model, structure = gemmi.Model(1), gemmi.Structure()
    for _, indices in groupby(range(len(nucleotides)), key=lambda i: nucleotides[i].strand):
        strand = list(indices)
        letter, segment = chain_and_segment(letters[nucleotides[strand[0]].chain])
        chain = gemmi.Chain(letter)
        for i in strand:
            residue = gemmi.Residue()
            residue.name, residue.seqid, residue.het_flag = nucleotides[i].base, ids[i], "A"
            residue.segment = segment
            residue.entity_type = gemmi.EntityType.Polymer  # gemmi ends only a polymer with TER
            for name, position in nucleotides[i].atoms.items():
                atom = gemmi.Atom()
                atom.name, atom.element, atom.b_iso = name, gemmi.Element(name[0]), 0
                atom.pos = gemmi.Position(*(position + shift))
                residue.add_atom(atom)
            chain.add_residue(residue)
        model.add_chain(chain)
    structure.add_model(model)
    header = "".join(f"REMARK 999 {remark}\n" for remark in remarks)
    options = gemmi.PdbWriteOptions(minimal=True, cryst1_record=False, end_record=True)
    write_file(path, header + structure.make_pdb_string(options))
    return notes

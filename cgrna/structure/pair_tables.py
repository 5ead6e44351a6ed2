"""CT and BPSEQ files, which give each nucleotide a row with its base and its partner.

In CT, a strand ends where the index of the next nucleotide is 0, or at a linker III or LLL.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from cgrna.errors import InputError
from cgrna.structure.limits import check_length
from cgrna.structure.molecule import Molecule
from cgrna.structure.secondary import with_pairs
from cgrna.structure.sequences import parse_sequence

_SEPARATOR = r'[ \t,;"]'
_GAP, _NUMBER = _SEPARATOR + "+", r"([0-9]{1,9})"
# BPSEQ: index, base, partner. CT: index, base, previous, next, partner, and then numbers that are not needed:
# the author's own, UNAFold's stacking partners, a probability or a reactivity.
_ROW = re.compile(
    rf"^{_SEPARATOR}*{_NUMBER}{_GAP}([A-Za-z]){_GAP}(?:{_NUMBER}{_GAP}{_NUMBER}{_GAP})?{_NUMBER}"
    rf"(?(3)(?:{_GAP}-?[0-9][\w.+-]*)*){_SEPARATOR}*(?:#.*)?$"
)
_LIKE_A_ROW = re.compile(rf"^{_SEPARATOR}*[0-9][0-9.eE+]*{_GAP}[A-Za-z]{_GAP}-?[0-9]", re.MULTILINE)
_CT_HEADER = re.compile(rf"{_SEPARATOR}*{_NUMBER}({_SEPARATOR}|$)")
_LINKER = re.compile(r"(?<=.)(III|LLL)(?=.)")  # with which RNAstructure and mfold join two strands


class _Row(NamedTuple):
    base: str
    partner: int
    ends_strand: bool
    line: int


def is_pair_table(text: str) -> bool:
    return _LIKE_A_ROW.search(text, 0, 100_000) is not None


def parse_pair_table(name: str, text: str) -> Molecule:
    """The first structure of a CT or BPSEQ file. Pairs that the models cannot make are left out, with a note."""
    rows, notes = _first_structure(text)
    _check_partners(rows)
    linker = range(*found.span()) if (found := _LINKER.search("".join(row.base for row in rows))) else range(0)
    kept = [i for i in range(len(rows)) if i not in linker]
    sequence = "".join(rows[i].base + "&" * (rows[i].ends_strand or i + 1 in linker) for i in kept)
    index_of = {old: new for new, old in enumerate(kept)}
    pairs = ((first, index_of.get(rows[old].partner - 1, -1)) for old, first in index_of.items())
    molecule = parse_sequence(name, sequence.rstrip("&")).noting(notes)
    return with_pairs(molecule, ((first, second) for first, second in pairs if second > first))


def _first_structure(text: str) -> tuple[list[_Row], list[str]]:
    """Its rows, and notes on what is passed over."""
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(' \t,;"') and not line.lstrip().startswith("#")
    ]
    # A CT header such as "76 t 1" could pass for a row, but not for the first.
    start = next((i for i, (_, line) in enumerate(lines) if (row := _ROW.match(line)) and int(row[1]) == 1), None)
    if start is None:
        raise InputError(
            "No row is that of nucleotide 1. Number them 1, 2, 3, ..., each followed by its base and its partner "
            "(BPSEQ), or by its base, its two neighbours and its partner (CT), in whole numbers."
        )
    rows: list[_Row] = []
    is_ct = goes_on = is_circle = False
    rest = []
    for place, (number, line) in enumerate(lines[start:], start):
        if not (row := _ROW.match(line)) or int(row[1]) != len(rows) + 1:
            rest = lines[place:]
            break
        is_ct = row[3] is not None
        if is_ct and rows and int(row[3]) == 0:
            rows[-1] = rows[-1]._replace(ends_strand=True)
        goes_on, is_circle = is_ct and int(row[4]) > int(row[1]), is_ct and int(row[4]) == 1
        rows.append(_Row(row[2].upper(), int(row[5]), is_ct and int(row[4]) == 0, number))
        check_length(len(rows), "It")
    following = next((row for _, line in rest if (row := _ROW.match(line))), None)
    if (following and int(following[1]) != 1) or (rest and not following and _CT_HEADER.match(rest[0][1])):
        raise InputError(
            f"Line {rest[0][0]} should be the row of nucleotide {len(rows) + 1}, but reads {rest[0][1][:40]!r}. "
            "Give each nucleotide one row, in order."
        )
    header = _CT_HEADER.match(lines[start - 1][1]) if is_ct and start else None
    if header and int(header[1]) != len(rows) and (goes_on or int(header[1]) < len(rows)):
        raise InputError(
            f"Its header announces {header[1]} nucleotides, but {len(rows)} follow. Save it again in full."
        )
    notes = ["The file holds several structures; the first is used."] if following else []
    return rows, notes + ["The RNA is a circle, and is read as a linear strand."] * is_circle


def _check_partners(rows: list[_Row]) -> None:
    for index, row in enumerate(rows, start=1):
        if row.partner > len(rows) or row.partner == index:
            raise InputError(
                f"Line {row.line} pairs nucleotide {index} with {row.partner}, which is not another of the "
                f"{len(rows)}. Check that the file is whole, and write 0 for no partner."
            )
        if row.partner and rows[row.partner - 1].partner != index:
            raise InputError(
                f"Line {row.line} pairs nucleotide {index} with {row.partner}, but line {rows[row.partner - 1].line} "
                f"gives that one the partner {rows[row.partner - 1].partner}. Make the two rows agree."
            )

"""SHAPE reactivities from .shape, .map, CSV and RDAT files, recognised by their content."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cgrna.csv_input import SEPARATORS, Cell, check_decimal_marks, is_comment, named_cells, split_cells
from cgrna.errors import InputError
from cgrna.structure.text import read_text

NO_DATA_BELOW = -500.0  # programs write -999, and RNAstructure ignores anything below this
LOWEST_REACTIVITY = -50.0  # subtracting a background gives small negative values; this is a marker of another kind
FURTHEST_POSITION = 10**6

# The names of each column, the preferred first. Norm_profile is ShapeMapper's.
_POSITION = ("position", "pos", "nucleotide_number", "number", "index", "residue", "nucleotide", "nt")
_REACTIVITY = ("reactivity", "shape", "shape_reactivity", "norm_profile", "reactivity_profile")
_BASE = ("base", "sequence", "seq", "nucleotide", "nt", "residue")
_LETTER = re.compile(r"[A-Za-z]")
_STARTS_WITH_NUMBER = re.compile(r"""[\s"']*[-+\N{MINUS SIGN}]?\d+(\.0*)?["']?([\s;,]|$)""")
_RDAT_KEY = re.compile(r"^\s*(RDAT_VERSION|SEQPOS)\b", re.MULTILINE)
_SEQPOS = re.compile(r"([A-Za-z]?)(-?\d+)")
_CONTROL = re.compile(r"modifier:(nomod|none|dmso)\b", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Reactivities:
    """`values` at ascending `positions`, NaN where there is none. `bases` has a letter for each, if given."""

    positions: np.ndarray
    values: np.ndarray
    bases: str | None
    notes: tuple[str, ...] = ()


def read_reactivities(path: str | Path) -> Reactivities:
    text = read_text(path)
    lines = text.split("\n")
    if _RDAT_KEY.search(text):
        return _from_rdat(lines, path)
    columns = named_cells(lines, path, list(dict.fromkeys(_POSITION + _REACTIVITY + _BASE)))
    if columns is not None and any(name in columns for name in _REACTIVITY):
        return _from_named_columns(columns, path)
    return _from_plain_columns(lines, path)


def _checked(
    path: str | Path, places: list[Cell], cells: list[Cell], letters: list[str] | None, *notes: str
) -> Reactivities:
    positions, values = (np.array([cell.number() for cell in column]) for column in (places, cells))
    check_decimal_marks(places + cells, path)
    seen = set()
    for cell, position, value in zip(places, positions.tolist(), values.tolist(), strict=True):
        if not (position.is_integer() and abs(position) < FURTHEST_POSITION):
            raise InputError(f"{cell.where}: {cell.text[:40]!r} is not a position. Number the nucleotides 1, 2, 3, ...")
        if position in seen:
            raise InputError(f"{cell.where}: position {position:.0f} comes a second time. Keep one profile of one RNA.")
        if NO_DATA_BELOW < value < LOWEST_REACTIVITY:
            raise InputError(f"{cell.where}: {value:g} is no reactivity. Mark a missing value with -999.")
        seen.add(position)
    values[values <= NO_DATA_BELOW] = np.nan
    if np.isnan(values).all():
        raise InputError(f"{path} has no reactivity at any position. Check that it is the right file.")
    order = np.argsort(positions)
    bases = "".join(letters[i] or "N" for i in order).upper().replace("T", "U") if letters else ""
    return Reactivities(positions[order].astype(int), values[order], bases if bases.strip("NX") else None, notes)


def _holds_letters(cells: list[Cell]) -> bool:
    return any(cell.text for cell in cells) and all(not cell.text or _LETTER.fullmatch(cell.text) for cell in cells)


def _from_named_columns(columns: dict[str, list[Cell]], path: str | Path) -> Reactivities:
    values = next(columns[name] for name in _REACTIVITY if name in columns)
    bases = next((columns[name] for name in _BASE if name in columns and _holds_letters(columns[name])), None)
    places = next((columns[name] for name in _POSITION if name in columns and columns[name] is not bases), None)
    for name in ("base", "sequence", "seq"):
        if bases is None and (odd := [c for c in columns.get(name, []) if c.text and not _LETTER.fullmatch(c.text)]):
            raise InputError(f"{odd[0].where}: {odd[0].text[:40]!r} is not a base. Give one letter in each row.")
    if places is None:  # then the rows count, and the sequence says where they belong
        if bases is None:
            raise InputError(f"{path} does not say which nucleotide a row is. Add a column `position` or `base`.")
        places = [Cell(str(number), cell.where) for number, cell in enumerate(values, start=1)]
    return _checked(path, places, values, [cell.text for cell in bases] if bases else None)


def _from_plain_columns(lines: list[str], path: str | Path) -> Reactivities:
    """Position and reactivity (.shape), with a base between them, or with an error and a base after them (.map)."""
    numbered = [(n, line) for n, line in enumerate(lines, start=1) if line.strip('\t;," ') and not is_comment(line)]
    first = next((index for index, (_, line) in enumerate(numbered) if _STARTS_WITH_NUMBER.match(line)), len(numbered))
    text = "\n".join(line.strip() for _, line in numbered[first:])
    # Between spaces, a comma is a decimal mark.
    separator = " " if re.search(r"^[^\s;,]+ +[^\s;,]", text, re.M) else next((s for s in SEPARATORS if s in text), " ")
    rows = [
        [Cell(cell, f"{path}, line {number}") for cell in split_cells(line.strip(), separator)]
        for number, line in numbered[first:]
    ]
    width = max((index + 1 for row in rows for index, cell in enumerate(row) if cell.text), default=0)
    columns = [[row[i] if i < len(row) else row[0]._replace(text="") for row in rows] for i in range(width)]
    if width == 2:
        return _checked(path, columns[0], columns[1], None)
    if width == 3 and _holds_letters(columns[1]):
        return _checked(path, columns[0], columns[2], [cell.text for cell in columns[1]])
    if width == 4 and _holds_letters(columns[3]):
        return _checked(path, columns[0], columns[1], [cell.text for cell in columns[3]])
    raise InputError(
        f"{path} is not in the .shape, .map or RDAT format, and it is unclear which column holds the reactivities. "
        "Give it a header line with `position`, `reactivity` and, if you have it, `base`."
    )


def _from_rdat(lines: list[str], path: str | Path) -> Reactivities:
    """The first profile that is not a no-reagent control. Its positions are those of SEQPOS."""
    fields: dict[str, list[Cell]] = {}
    for number, line in enumerate(lines, start=1):
        key, *words = line.split() or [""]
        if key in fields and key.startswith(("SEQPOS", "REACTIVITY", "DATA:")):
            raise InputError(f"{path}, line {number}: {key} comes a second time. Keep one RNA in the file.")
        fields.setdefault(key, []).extend(Cell(word, f"{path}, line {number}") for word in words)

    def annotation(key: str) -> str:
        index = key.partition(":")[2]
        return " ".join(
            c.text for name in ("ANNOTATION_DATA", "DATA_ANNOTATION") for c in fields.get(f"{name}:{index}", [])
        )

    profiles = [
        key
        for key in fields
        if re.fullmatch(r"(REACTIVITY|DATA)(:\d+)?", key)
        and not _CONTROL.search(annotation(key))
        and not re.search(r"datatype:(?!REACTIVITY(?!_))", annotation(key), re.IGNORECASE)
    ]
    if not profiles or not fields.get("SEQPOS"):
        raise InputError(f"{path} needs a SEQPOS line, and a REACTIVITY line for a sample with reagent.")
    values, places, letters = fields[profiles[0]], [], []
    for cell in fields["SEQPOS"]:
        if not (match := _SEQPOS.fullmatch(cell.text)):
            raise InputError(f"{cell.where}: {cell.text[:40]!r} is not a position such as G12 or 12. Correct it.")
        places.append(cell._replace(text=match[2]))
        letters.append(match[1])
    if len(values) != len(places):
        raise InputError(
            f"{path}: {profiles[0]} has {len(values)} values for {len(places)} positions. Write NaN for a missing one."
        )
    if not any(letters):  # older files give bare numbers, which count along SEQUENCE from OFFSET + 1
        sequence = "".join(cell.text for cell in fields.get("SEQUENCE", []))
        offset = fields["OFFSET"][0].number() if fields.get("OFFSET") else 0
        indices = [cell.number() - offset - 1 for cell in places]
        letters = [sequence[int(index)] if 0 <= index < len(sequence) else "" for index in indices]
    note = (
        f"{Path(path).name} has {len(profiles)} profiles. The first is used: {profiles[0]} {annotation(profiles[0])}."
    )
    return _checked(path, places, values, letters, *[note] * (len(profiles) > 1))

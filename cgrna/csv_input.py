"""Read columns of numbers from a table, as people type it or spreadsheets save it."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from cgrna.errors import InputError
from cgrna.structure.text import read_text

SEPARATORS = "\t;, "
_BLANKS = {"", "na", "n/a", "#n/a", "nan", "-"}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")


class Cell(NamedTuple):
    """`where` names the file and the line."""

    text: str
    where: str

    def number(self) -> float:
        """NaN for an empty cell."""
        text = self.text.replace("\N{MINUS SIGN}", "-")
        if text.lower() in _BLANKS:
            return math.nan
        if not _NUMBER.fullmatch(text) or not math.isfinite(float(text.replace(",", "."))):
            raise InputError(
                f"{self.where}: {self.text[:40]!r} is not a number. Give plain numbers, and leave missing ones empty."
            )
        return float(text.replace(",", "."))


def split_cells(line: str, separator: str) -> list[str]:
    line = line[:10_000]
    if separator == " ":
        return line.split()
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def _key(name: str) -> str:
    """Makes "Tm (°C)" and "tm_C" the same."""
    return re.sub(r"[^a-z0-9]", "", name.lower().replace("δ", "d"))


def check_decimal_marks(cells: Iterable[Cell], path: str | Path) -> None:
    """With both marks in use, 1,234 could be a thousand."""
    if {",", "."} <= {character for cell in cells for character in cell.text}:
        raise InputError(f"{path} has numbers with points and numbers with commas. Use one decimal mark, and no other.")


def named_cells(lines: Sequence[str], path: str | Path, known: Sequence[str]) -> dict[str, list[Cell]] | None:
    """The `known` columns that a table has, or None if it has no header.

    The header is the first line that names at least two of them; it also shows the separator.
    """
    names = {_key(name): name for name in known}
    candidates = (
        (start, separator, [names.get(_key(cell)) for cell in split_cells(line, separator)])
        for start, line in enumerate(lines[:100], start=1)
        for separator in SEPARATORS
    )
    found = next((candidate for candidate in candidates if sum(map(bool, candidate[2])) >= 2), None)
    if found is None:
        return None
    start, separator, header = found
    columns: dict[str, list[Cell]] = {name: [] for name in header if name}
    if len(columns) < sum(map(bool, header)):
        raise InputError(f"{path}, line {start}: a column is named twice. Keep one.")
    for number, line in enumerate(lines[start:], start=start + 1):
        cells = split_cells(line, separator)
        if not any(cells) or cells[0].startswith("#"):
            continue
        if any(cells[len(header) :]) or (separator == " " and len(cells) < len(header)):
            raise InputError(f"{path}, line {number}: there are {len(cells)} values under {len(header)} column names.")
        for name, cell in zip(header, cells + [""] * len(header), strict=False):
            if name:
                columns[name].append(Cell(cell, f"{path}, line {number}"))
    if not any(columns.values()):
        raise InputError(f"{path} has no numbers below its header.")
    return columns


def read_columns(path: str | Path, known: Sequence[str]) -> dict[str, list[float]]:
    """The `known` columns that the table has, with NaN for an empty cell."""
    columns = named_cells(read_text(path).split("\n"), path, known)
    if columns is None:
        raise InputError(f"{path} needs a header line that names at least two of: {', '.join(known)}.")
    numbers = {name: [cell.number() for cell in cells] for name, cells in columns.items()}
    check_decimal_marks((cell for cells in columns.values() for cell in cells), path)
    return numbers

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
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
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
    """1,234 could be a thousand, unless a comma elsewhere is plainly a decimal mark and there is no point."""
    cells = list(cells)
    with_comma = [cell for cell in cells if "," in cell.text]
    if with_comma and any("." in cell.text for cell in cells):
        raise InputError(f"{path} has numbers with points and numbers with commas. Use one decimal mark, and no other.")
    if with_comma and all(_THOUSANDS.fullmatch(cell.text) for cell in with_comma):
        raise InputError(
            f"{with_comma[0].where}: the comma in {with_comma[0].text} may mark thousands or decimals. "
            "Remove it, or write a point."
        )


def is_comment(line: str) -> bool:
    """A row that starts with a spreadsheet's #DIV/0! is faulty data, and not a comment."""
    return line.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(line.lstrip())


def _header(lines: Sequence[str], known: Sequence[str]) -> tuple[int, str, list[str]] | None:
    """The number, separator and cells of the first line that names at least two `known` columns."""
    keys = set(map(_key, known))
    candidates = (
        (number, separator, split_cells(line, separator))
        for number, line in enumerate(lines[:100], start=1)
        for separator in SEPARATORS
    )
    return next((found for found in candidates if sum(_key(cell) in keys for cell in found[2]) >= 2), None)


def other_columns(lines: Sequence[str], known: Sequence[str]) -> list[str]:
    """The names in the header that are not `known`."""
    _, _, cells = _header(lines, known) or (0, "", [])
    return [cell for cell in cells if _key(cell) and _key(cell) not in map(_key, known)]


def named_cells(lines: Sequence[str], path: str | Path, known: Sequence[str]) -> dict[str, list[Cell]] | None:
    """The `known` columns that a table has, or None if it has no header.

    The header is the first line that names at least two of them; it also shows the separator.
    """
    if (found := _header(lines, known)) is None:
        return None
    start, separator, titles = found
    names = {_key(name): name for name in known}
    header = [names.get(_key(title)) for title in titles]
    columns: dict[str, list[Cell]] = {name: [] for name in header if name}
    if len(columns) < sum(map(bool, header)):
        raise InputError(f"{path}, line {start}: a column is named twice. Keep one.")
    for number, line in enumerate(lines[start:], start=start + 1):
        cells = split_cells(line, separator)
        if not any(cells) or is_comment(cells[0]):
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

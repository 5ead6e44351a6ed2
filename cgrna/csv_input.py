"""Read columns of numbers from a table, as people type it or spreadsheets save it."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Sequence
from pathlib import Path

from cgrna.errors import InputError
from cgrna.structure.text import read_text

_BLANKS = {"", "na", "n/a", "nan", "-"}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]


def _key(name: str) -> str:
    """Makes "Tm (°C)" and "tm_C" the same."""
    return re.sub(r"[^a-z0-9]", "", name.lower().replace("δ", "d"))


def _number(cell: str, where: str) -> float:
    text = cell.replace("\N{MINUS SIGN}", "-")
    if text.lower() in _BLANKS:
        return math.nan
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text.replace(",", "."))):
        raise InputError(f"{where}: {cell[:40]!r} is not a number. Give plain numbers, and leave missing ones empty.")
    return float(text.replace(",", "."))


def read_columns(path: str | Path, known: Sequence[str]) -> dict[str, list[float]]:
    """The `known` columns that the table has, with NaN for an empty cell.

    The header is the first line that names at least two of them; it also shows the separator.
    """
    lines, names = read_text(path).split("\n"), {_key(name): name for name in known}
    candidates = (
        (start, separator, [names.get(_key(cell)) for cell in _cells(line[:10_000], separator)])
        for start, line in enumerate(lines[:100], start=1)
        for separator in "\t;, "
    )
    found = next((candidate for candidate in candidates if sum(map(bool, candidate[2])) >= 2), None)
    if found is None:
        raise InputError(f"{path} needs a header line that names at least two of: {', '.join(known)}.")
    start, separator, header = found
    columns: dict[str, list[float]] = {name: [] for name in header if name}
    if len(columns) < sum(map(bool, header)):
        raise InputError(f"{path}, line {start}: a column is named twice. Keep one.")
    seen = []
    for number, line in enumerate(lines[start:], start=start + 1):
        cells = _cells(line[:10_000], separator)
        if not any(cells) or cells[0].startswith("#"):
            continue
        if any(cells[len(header) :]) or (separator == " " and len(cells) < len(header)):
            raise InputError(f"{path}, line {number}: there are {len(cells)} values under {len(header)} column names.")
        for name, cell in zip(header, cells + [""] * len(header), strict=False):
            if name:
                columns[name].append(_number(cell, f"{path}, line {number}"))
                seen.append(cell)
    if not seen:
        raise InputError(f"{path} has no numbers below its header.")
    if any("," in cell for cell in seen) and any("." in cell for cell in seen):
        raise InputError(f"{path} has numbers with points and numbers with commas. Use one decimal mark, and no other.")
    return columns

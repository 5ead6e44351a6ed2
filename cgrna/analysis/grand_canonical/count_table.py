"""The table of counts: a row for each frame. It may have millions, so each distinct text is parsed only once."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from cgrna.analysis.grand_canonical.counts import CUBIC_NM, Counts
from cgrna.csv_input import SEPARATORS, Cell, check_decimal_marks, is_comment
from cgrna.errors import InputError
from cgrna.structure.text import read_text

FORMAT = 1
MOST_COPIES = 5000
_ROWS_PER_BATCH = 2000
_COUNTED = ("n_reagent", "n_a", "n_b")
_LABELS = ("trajectory", "frame")
_SETTINGS = ("format", "volume_nm3", "buffer_nm3", "temperature_k")
_SITE = "bound_"


@dataclass(frozen=True, eq=False)
class Sampled:
    """Counts, and what their source says of the runs: in Å and kelvin, with a box's volume for each frame."""

    name: str
    counts: Counts
    box_volumes: np.ndarray | None = None
    buffer_volume: float | None = None
    temperature: float | None = None
    region_radius: float | None = None
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()


def count_columns(counts: Counts, buffer_volume: float, temperature: float | None) -> dict[str, Sequence]:
    """A table that `read_counts` needs no options for."""
    constants = {"buffer_nm3": buffer_volume / CUBIC_NM, "temperature_K": temperature, "format": FORMAT}
    columns = {
        "n_reagent": counts.copies,
        "trajectory": counts.trajectory,
        "frame": counts.frame,
        "n_A": counts.in_region,
        "n_B": counts.copies - counts.in_region,
        **{_SITE + site: bound.astype(int) for site, bound in zip(counts.sites, counts.bound.T, strict=True)},
        **counts.observables,
    }
    return {name: values.tolist() for name, values in columns.items()} | {
        name: [value] * len(counts) for name, value in constants.items() if value
    }


def _key(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.strip("#' ").lower())


def _split(lines: list[str], separator: str) -> Iterator[list[str]]:
    return map(str.split, lines) if separator == " " else csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _header(lines: list[str], path: Path) -> tuple[int, str, list[str]]:
    """The number of the header's line, its separator, and the names in it."""
    for number, line in enumerate(lines[:100], start=1):
        for separator in SEPARATORS:
            names = [name.strip() for name in next(_split([line.lstrip("# ")[:100_000]], separator), [])]
            keys = [_key(name) for name in names if name]
            if "n_a" in keys and {"n_reagent", "n_b"} & set(keys):
                if len(set(keys)) < len(keys):
                    raise InputError(f"{path}, line {number}: a column is named twice. Keep one.")
                return number, separator, names
    if re.search(r"conc\w*[ _(]", "\n".join(lines[:100]), re.IGNORECASE):
        raise InputError(f"{path} looks like reactivities measured at several concentrations. Use `cgrna powerlaw`.")
    raise InputError(
        f"{path} needs a header line with n_A, the copies in region A, and n_reagent, those in the whole box. "
        "Trajectories must be named .xtc, .trr, .dcd or .nc."
    )


def _rows(lines: list[str], start: int, separator: str, names: list[str], path: Path) -> Iterator[list]:
    """Each row's cells, and after them its line number."""
    width, number = max(index for index, name in enumerate(names, start=1) if name), start
    try:
        for number, cells in enumerate(_split(lines[start:], separator), start=start + 1):
            if not "".join(cells).strip() or is_comment(cells[0]):
                continue
            if len(cells) < width or "".join(cells[width:]).strip():
                raise InputError(f"{path}, line {number}: there are {len(cells)} values under {width} column names.")
            yield [*cells[:width], number]
    except csv.Error:
        raise InputError(f"{path}, line {number + 1}: a quotation mark is never closed. Remove it.") from None


def _columns(path: Path, observables: Sequence[str]) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """The columns in use and " line", by key, and the name of each in the file."""
    lines = read_text(path).split("\n")
    start, separator, names = _header(lines, path)
    keys = {_key(name): name for name in names}
    if absent := [name for name in observables if _key(name) not in keys]:
        raise InputError(f"{path} has no column {absent[0]!r}. It has: {', '.join(names[:40])}.")
    wanted = {*_COUNTED, *_LABELS, *_SETTINGS, *map(_key, observables)}
    used = {key: index for index, key in enumerate(map(_key, names)) if key in wanted or key.startswith(_SITE)}
    parts: dict[str, list[np.ndarray]] = {key: [] for key in (*used, " line")}
    rows = _rows(lines, start, separator, names, path)
    earlier: list[Cell] = []  # with a decimal mark, which must not change between batches
    while batch := list(islice(rows, _ROWS_PER_BATCH)):
        *texts, numbers = zip(*batch, strict=True)
        parts[" line"].append(np.array(numbers))
        marked: list[Cell] = []
        for key, column in ((key, texts[index]) for key, index in used.items()):
            if key in _LABELS:
                parts[key].append(np.char.strip(np.array(column)))
                continue
            first_lines = dict(zip(reversed(column), reversed(numbers), strict=True))
            cells = {text: Cell(text.strip(), f"{path}, line {line}") for text, line in first_lines.items()}
            values = {text: cell.number() for text, cell in cells.items()}
            marked += (cell for text, cell in cells.items() if "," in text or "." in text)
            parts[key].append(np.fromiter(map(values.__getitem__, column), float, len(column)))
        check_decimal_marks(marked + earlier, path)
        earlier = marked or earlier
    if not parts[" line"]:
        raise InputError(f"{path} has no numbers below its header.")
    return {key: np.concatenate(part) for key, part in parts.items()}, keys


def read_counts(path: Path, observables: Sequence[str] = ()) -> Sampled:
    """Rows with the same n_reagent and `trajectory` are one run."""
    columns, names = _columns(path, observables)
    lines = columns.pop(" line")

    def require(holds: np.ndarray, problem: str) -> None:
        if not holds.all():
            raise InputError(f"{path}, line {lines[holds.argmin()]}: {problem}")

    labels = {key: columns.pop(key) for key in _LABELS if key in columns}
    for key, values in columns.items():
        require(~np.isnan(values), f"{names[key]} has no number. Fill it in, or delete the row.")
        if key in _COUNTED or key.startswith(_SITE):
            whole = (values >= 0) & (values <= MOST_COPIES) & (values % 1 == 0)
            require(whole, f"{names[key]} must be a whole number from 0 to {MOST_COPIES}.")
        elif key in _SETTINGS:
            require(values > 0, f"{names[key]} must be above zero.")
    if columns.get("format", np.zeros(1)).max() > FORMAT:
        raise InputError(f"{path} has a format above {FORMAT}, which this cgrna cannot read. Upgrade cgrna.")
    in_region = columns["n_a"].astype(int)
    copies = (columns["n_reagent"] if "n_reagent" in columns else in_region + columns["n_b"]).astype(int)
    require(in_region <= copies, "n_A is more than n_reagent. Check the names of the columns.")
    if "n_b" in columns:
        require(in_region + columns["n_b"] == copies, "n_A and n_B do not add up to n_reagent.")
    for key in {"buffer_nm3", "temperature_k"} & set(columns):
        require(np.isclose(columns[key], columns[key][0], rtol=1e-4), f"{names[key]} must be the same in every row.")
    if absent := [name for name in observables if _key(name) in labels]:
        raise InputError(f"{absent[0]} is a label, and cannot be an --observable.")
    texts = np.unique(labels.get("trajectory", copies), return_inverse=True)[1]
    _, first, run = np.unique(texts * (MOST_COPIES + 1) + copies, return_index=True, return_inverse=True)
    sites = [key for key in columns if key.startswith(_SITE)]
    counts = Counts(
        trajectory=first.argsort().argsort()[run],  # numbered as they first appear
        frame=labels.get("frame", np.arange(len(copies))),
        copies=copies,
        in_region=in_region,
        bound=np.array([columns[key] > 0 for key in sites], dtype=bool).reshape(len(sites), len(copies)).T,
        sites=[re.sub(r"(?i)^\W*bound[\s_-]+", "", names[key]) for key in sites],
        observables={names[_key(name)]: columns[_key(name)] for name in observables},
    )
    return Sampled(
        name=Path(path.name.removesuffix(".gz")).stem,
        counts=counts,
        box_volumes=CUBIC_NM * columns["volume_nm3"] if "volume_nm3" in columns else None,
        buffer_volume=CUBIC_NM * float(columns["buffer_nm3"][0]) if "buffer_nm3" in columns else None,
        temperature=float(columns["temperature_k"][0]) if "temperature_k" in columns else None,
    )

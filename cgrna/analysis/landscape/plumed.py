"""HILLS, COLVAR and fes.dat files, in the formats of PLUMED 2."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from cgrna.analysis.landscape.hills import HillHistory
from cgrna.analysis.landscape.surfaces import Axis, Period, shape_of
from cgrna.errors import InputError
from cgrna.structure.text import read_lines

FORMAT = 1
_ROWS_AT_ONCE = 20_000
_BOUND = re.compile(r"([-+]?)(\d*\.?\d*(?:[eE][-+]?\d+)?)(\*?pi)?(?:/(\d+\.?\d*))?")


@dataclass(frozen=True, eq=False)
class Table:
    """The columns that "#! FIELDS" names, and the constants of "#! SET". `warnings` say what was amiss."""

    path: Path
    columns: dict[str, np.ndarray]
    constants: dict[str, str]
    warnings: list[str] = field(default_factory=list)

    def column(self, name: str) -> np.ndarray:
        if name not in self.columns:
            raise InputError(f"{self.path} has no column {name}. Its columns are: {', '.join(self.columns)}.")
        return self.columns[name]

    def bounds(self, name: str) -> Period | None:
        """Outside a grid file, only a periodic variable has them."""
        given = [self.constants.get(f"{end}_{name}") for end in ("min", "max")]
        if given == [None, None]:
            return None
        low, high = (_bound(text or "") for text in given)
        if not low < high:
            raise InputError(f"{self.path} needs min_{name} below max_{name}, each written like -pi or 6.28.")
        return low, high


def _bound(text: str) -> float:
    """A number, or a multiple of pi. NaN if it is neither."""
    parts = _BOUND.fullmatch(text.lower())
    try:
        assert parts and (parts[2] or parts[3])
        return float(parts[1] + (parts[2] or "1")) * (math.pi if parts[3] else 1) / float(parts[4] or 1)
    except (AssertionError, ValueError, ZeroDivisionError):
        return math.nan


def _numbers(path: Path, lines: dict[int, str], width: int, infinite: bool) -> np.ndarray:
    """[row, column], from lines by their numbers."""

    def parsed(texts: Sequence[str]) -> np.ndarray | None:
        try:
            rows = np.loadtxt(texts, ndmin=2, comments=None)
        except ValueError:
            return None
        return rows if rows.shape[1] == width and (infinite or np.isfinite(rows).all()) else None

    if (rows := parsed(list(lines.values()))) is not None:
        return rows
    number, line = next((number, line) for number, line in lines.items() if parsed([line]) is None)
    raise InputError(
        f"{path}, line {number}: expected {width} finite numbers with decimal points, separated by spaces, but found "
        f"{line[:80]!r}. Use the file as the engine wrote it, or remove this line."
    )


def read_table(path: Path, infinite: bool = False) -> Table:
    """A header may recur, as after a restart. A last line that is still being written is left out."""
    names: list[str] = []
    constants: dict[str, str] = {}
    pending: dict[int, str] = {}
    parts, warnings = [], []
    for number, line in enumerate(read_lines(path), start=1):
        words = line.split() if line.lstrip().startswith("#!") else []
        if words[1:2] == ["FIELDS"]:
            if (names and names != words[2:]) or len(set(words[2:])) < len(words[2:]):
                raise InputError(f"{path}, line {number}: the fields change or repeat here. Keep one set of them.")
            names = words[2:]
        elif words[1:2] == ["SET"] and len(words) > 3:
            if constants.setdefault(words[2], words[3]) != words[3]:
                raise InputError(f"{path}, line {number}: {words[2]} changes here. Split the file at this line.")
        elif names and (content := line.partition("#")[0].strip(" \t\x1a")):
            if len(pending) == _ROWS_AT_ONCE:
                parts.append(_numbers(path, pending, len(names), infinite))
                pending = {}
            pending[number] = content
        elif re.match(r"\s*[-+]?\.?\d\S*\s+[-+]?\.?\d", line):
            break  # numbers before any header
    if not names:
        raise InputError(f"{path} does not start with a line like '#! FIELDS time ...'. Give a file of PLUMED 2.")
    if pending and (parts or len(pending) > 1) and len(pending[max(pending)].split()) < len(names):
        warnings.append(f"The last line of {path} is incomplete, and was left out.")
        del pending[max(pending)]
    if pending:
        parts.append(_numbers(path, pending, len(names), infinite))
    if not parts:
        raise InputError(f"{path} has no numbers below its header. Wait until the run has written some.")
    return Table(path, dict(zip(names, np.concatenate(parts).T, strict=True)), constants, warnings)


def hills_in(table: Table) -> HillHistory:
    path, times = table.path, table.column("time")
    kernel = table.constants.get("kerneltype", "gaussian")
    if table.constants.get("multivariate", "false") != "false" or kernel not in ("gaussian", "stretched-gaussian"):
        raise InputError(f"{path} has adaptive or non-Gaussian hills, which cgrna cannot sum. Use plumed sum_hills.")
    names = tuple(name for name in table.columns if f"sigma_{name}" in table.columns)
    if not 1 <= len(names) <= 2:
        raise InputError(f"{path} has hills on {len(names)} variables. Give a HILLS file of one or two.")
    centres, widths = (np.column_stack([table.columns[start + name] for name in names]) for start in ("", "sigma_"))
    if widths.min() <= 0:
        raise InputError(f"{path} has a hill whose width is not above zero. Remove that line.")
    factors = table.columns.get("biasf", np.ones(1))
    if np.ptp(factors) > 0:
        raise InputError(f"{path} has bias factors from {factors.min():g} to {factors.max():g}. Give hills of one.")
    factor = float(factors[0]) if factors[0] > 1 else math.inf  # PLUMED writes 1 or -1 for hills not tempered
    heights = table.column("height") * (1 - 1 / factor)
    periods = tuple(table.bounds(name) for name in names)
    return HillHistory(names, periods, times, centres, widths, heights, factor, kernel != "gaussian")


def check_alike(histories: Sequence[HillHistory], paths: Sequence[Path], one_bias: bool) -> None:
    def traits(hills: HillHistory) -> tuple[object, ...]:
        return hills.names, hills.periods, *((hills.bias_factor, hills.stretched) if one_bias else ())

    for hills, path in zip(histories, paths, strict=True):
        if traits(hills) != traits(histories[0]):
            raise InputError(f"{path} has other variables or hills than {paths[0]}. Give files of one kind of run.")


def merged_hills(histories: Sequence[HillHistory]) -> HillHistory:
    """Those of walkers that shared one bias, in order of time."""
    arrays = {
        name: np.concatenate([getattr(each, name) for each in histories])
        for name in ("times", "centres", "widths", "heights")
    }
    return replace(histories[0], **arrays)[np.argsort(arrays["times"], kind="stable")]  # type: ignore[arg-type]


def read_surface(path: Path, names: Sequence[str]) -> tuple[tuple[Axis, ...], np.ndarray]:
    """The grid and the values of a fes.dat file on the variables `names`."""
    table = read_table(path, infinite=True)
    fields = list(table.columns)
    if fields[: len(names)] != list(names) or len(fields) == len(names):
        raise InputError(f"{path} has the fields {' '.join(fields)}. Give a free energy on {' and '.join(names)}.")
    axes = []
    for name in names:
        points = np.unique(table.columns[name])
        if len(points) < 2 or not np.isfinite(points).all() or np.ptp(np.diff(points)) > 0.01 * np.diff(points).min():
            raise InputError(f"The values of {name} in {path} are not evenly spaced. Give a whole fes.dat file.")
        bounds = table.bounds(name) if table.constants.get(f"periodic_{name}") == "true" else None
        low, high = bounds or (points[0], points[-1])
        axes.append(Axis.spanning(name, low, high, len(points), bounds is not None))
    cells = tuple(axis.nearest(table.columns[axis.name]) for axis in axes)
    values = np.full(shape_of(axes), np.nan)
    values[cells] = table.columns[fields[len(names)]]
    if np.isnan(values).any() or len(cells[0]) != values.size or not np.isfinite(values).any():
        raise InputError(f"{path} lacks or repeats some points of its grid. Give a whole fes.dat file.")
    return tuple(axes), values


def table_text(
    columns: Mapping[str, np.ndarray], constants: Mapping[str, object], units: str, rows_per_block: int | None = None
) -> str:
    """A blank line follows each block of rows, as in a grid of two variables."""
    text = io.StringIO()
    text.write(f"#! FIELDS {' '.join(columns)}\n")
    text.writelines(f"#! SET {name} {value}\n" for name, value in constants.items())
    text.write(f"# cgrna format {FORMAT}; {units}\n")
    rows, layout = np.column_stack(list(columns.values())), " %.10g" + " %.7g" * (len(columns) - 1)
    for number, row in enumerate(rows.tolist()):
        text.write("\n" * bool(rows_per_block and number and number % rows_per_block == 0) + layout % tuple(row) + "\n")
    return text.getvalue()


def hills_text(hills: HillHistory, units: str) -> str:
    """For tempered hills on variables that are not periodic."""
    columns = {"time": hills.times, **dict(zip(hills.names, hills.centres.T, strict=True))}
    columns |= {f"sigma_{name}": widths for name, widths in zip(hills.names, hills.widths.T, strict=True)}
    columns |= {"height": hills.heights / hills.tempering, "biasf": np.full(len(hills.times), hills.bias_factor)}
    return table_text(columns, {"multivariate": "false", "kerneltype": "gaussian"}, units)


def grid_text(axes: Sequence[Axis], values: Mapping[str, np.ndarray], units: str) -> str:
    """The first variable changes fastest."""
    points = np.meshgrid(*(axis.points for axis in axes), indexing="ij")
    columns = dict(zip((axis.name for axis in axes), points, strict=True)) | dict(values)
    constants: dict[str, object] = {}
    for axis in axes:
        end = axis.start + axis.length if axis.periodic else axis.points[-1]
        given = {"min": f"{axis.start:.12g}", "max": f"{end:.12g}", "nbins": axis.count, "periodic": axis.periodic}
        constants |= {f"{key}_{axis.name}": str(value).lower() for key, value in given.items()}
    flat = {name: each.ravel(order="F") for name, each in columns.items()}
    return table_text(flat, constants, units, axes[0].count if len(axes) > 1 else None)

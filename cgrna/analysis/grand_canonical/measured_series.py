"""Reactivities measured at several concentrations of the reagent (section 3.8)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cgrna.csv_input import Cell, check_decimal_marks, named_cells
from cgrna.errors import InputError
from cgrna.structure.text import read_text

# The names that each column may have. The first that a table has is used.
_CONCENTRATIONS = {"concentration_mM": 1e-3, "conc_mM": 1e-3, "concentration_M": 1.0, "conc_M": 1.0}
_POSITIONS = ("position", "row")
_BASES = ("base", "seqRNA")
_VALUES = ("reactivity", "areaRX")


@dataclass(frozen=True, eq=False)
class Series:
    """One RNA. `values` is [position, concentration], with NaN for a missing one. Concentrations are in mol/L."""

    rna: str
    positions: list[int]
    bases: list[str]
    concentrations: np.ndarray
    values: np.ndarray

    def normalised(self) -> Series:
        """Each concentration's values, scaled to a mean in proportion to it, as the paper's authors do.

        A lane of a gel or capillary has an arbitrary scale. The mean is over the positions that no lane lacks.
        """
        complete = self.values[~np.isnan(self.values).any(axis=1)]
        if len(complete) < 2 or not (complete.mean(axis=0) > 0).all():
            raise InputError(
                f"The values of {self.rna} cannot be normalised: that takes a mean above zero, over two or more "
                "positions that were measured at every concentration. If they share one scale, give --absolute."
            )
        return replace(self, values=self.values * self.concentrations / complete.mean(axis=0))


def read_series(path: Path, column: str | None = None) -> tuple[list[Series], str]:
    """The RNAs of a table with a row for each position and concentration, and the name of the column of values."""
    choices = [tuple(_CONCENTRATIONS), _POSITIONS, (column,) if column else _VALUES]
    known = ["rna", *_BASES, *(name for names in choices for name in names)]
    columns = named_cells(read_text(path).split("\n"), path, known) or {}
    used = [next((name for name in names if name in columns), "") for names in choices]
    if "" in used:
        raise InputError(f"{path} needs a header line with a column called {' or '.join(choices[used.index('')])}.")
    check_decimal_marks((cell for name in used for cell in columns[name]), path)
    blanks = [Cell("", "")] * len(columns[used[0]])
    bases = next((columns[name] for name in _BASES if name in columns), blanks)
    found: dict[str, dict[tuple[int, float], float]] = {}
    letters: dict[tuple[str, int], str] = {}
    for rna, base, *cells in zip(columns.get("rna", blanks), bases, *(columns[name] for name in used), strict=True):
        amount, position, value = (cell.number() for cell in cells)
        if not (amount > 0 and position % 1 == 0) or ("rna" in columns and not rna.text):
            raise InputError(
                f"{cells[0].where}: each row needs a concentration above zero, a whole number as its {used[1]}, "
                "and its RNA's name if others have one. Fill them in, or delete the row."
            )
        name, key = rna.text or path.stem, (int(position), amount * _CONCENTRATIONS[used[0]])
        if key in found.setdefault(name, {}):
            raise InputError(f"{cells[0].where}: {used[1]} {key[0]} is given twice at this concentration. Keep one.")
        if base.text and letters.setdefault((name, key[0]), base.text).upper() != base.text.upper():
            raise InputError(f"{base.where}: {used[1]} {key[0]} has another base at another concentration. Align them.")
        found[name][key] = value
    series = []
    for name, values in found.items():
        positions, concentrations = (sorted(set(each)) for each in zip(*values, strict=True))
        if len(concentrations) < 2:
            raise InputError(f"{path} has {name} at one concentration only. A power law needs two or more.")
        grid = np.array([[values.get((at, each), math.nan) for each in concentrations] for at in positions])
        series.append(
            Series(name, positions, [letters.get((name, at), "") for at in positions], np.array(concentrations), grid)
        )
    return series, used[2]

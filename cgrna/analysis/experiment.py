"""Measured melting data, to be drawn beside the simulation's."""

from __future__ import annotations

from pathlib import Path

from cgrna.csv_input import read_columns
from cgrna.errors import InputError

# Each measured quantity, and the column that it is drawn against.
_AGAINST = {
    "tm_C": "salt_M",
    "dg37_kcal_mol": "salt_M",
    "fraction_folded": "temperature_C",
    "heat_capacity_kcal_mol_K": "temperature_C",
}


def read_experiment(path: str | Path) -> dict[str, list[float]]:
    columns = read_columns(path, ["salt_M", "salt_mM", "temperature_C", *_AGAINST])
    if "salt_mM" in columns:
        columns["salt_M"] = [value / 1000 for value in columns.pop("salt_mM")]
    if not columns.keys() & _AGAINST.keys():
        raise InputError(f"{path} has no measured values. Name a column one of: {', '.join(_AGAINST)}.")
    for name, axis in _AGAINST.items():
        if name in columns and axis not in columns:
            raise InputError(f"{path} has the column {name}, which needs a column {axis} beside it.")
    if not all(0 < salt <= 10 for salt in columns.get("salt_M", [])):
        raise InputError(
            f"{path} needs a salt between 0 and 10 M in every row. For millimolar, name the column salt_mM."
        )
    return columns

"""A force field's tables as the text of its file."""

from __future__ import annotations

from typing import Any

import tomlkit

from cgrna.energy.forcefield import read_force_field, without_scores
from cgrna.tables import PUBLISHED


def _changes(base: dict[str, Any], tables: dict[str, Any]) -> dict[str, Any]:
    """What `merged` needs to make `tables` of `base`."""
    differing = {key: value for key, value in tables.items() if key not in base or value != base[key]}
    nested = [key for key, value in differing.items() if isinstance(value, dict) and isinstance(base.get(key), dict)]
    return differing | {key: _changes(base[key], tables[key]) for key in nested}


def _keys_within(base: dict[str, Any], tables: dict[str, Any]) -> bool:
    return all(
        key in tables
        and (not isinstance(value, dict) or not isinstance(tables[key], dict) or _keys_within(value, tables[key]))
        for key, value in base.items()
    )


def _one_line(table: dict[str, Any]) -> Any:
    line = tomlkit.inline_table()
    line.update(table)
    return line


def _compact(value: Any) -> Any:
    """A table of a few numbers takes one line, and so does each table in a list."""
    if isinstance(value, list) and value and all(isinstance(entry, dict) for entry in value):
        lines = tomlkit.array().multiline(True)
        lines.extend(map(_one_line, value))
        return lines
    if not isinstance(value, dict):
        return value
    if len(value) > 3 or not all(isinstance(entry, int | float) for entry in value.values()):
        return {key: _compact(entry) for key, entry in value.items()}
    return _one_line(value)


def force_field_text(tables: dict[str, Any], heading: str) -> str:
    """Only what differs from a published model is written, if the tables grew from one."""
    for name in PUBLISHED:
        base = without_scores(read_force_field(name))
        if _keys_within(base, base | tables):
            tables = {"extends": name} | _changes(base, tables)
            break
    comment = "".join(f"# {line}".rstrip() + "\n" for line in heading.splitlines())
    return f"{comment}\n{tomlkit.dumps({key: _compact(value) for key, value in tables.items()})}"

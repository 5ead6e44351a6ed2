"""Parameter tables: where the shipped ones lie, and checking one against the annotations of what takes it."""

from __future__ import annotations

import inspect
import math
import tomllib
from collections.abc import Callable, Iterable
from dataclasses import is_dataclass
from functools import cache
from pathlib import Path
from typing import Any, NotRequired, TypeVar, get_args, get_origin, get_type_hints, is_typeddict

from cgrna.errors import InputError
from cgrna.structure.text import read_text

PUBLISHED = ("tis", "hire")  # these never change, and every other shipped model has the beads of one

Result = TypeVar("Result")


def shipped_folder() -> Path:
    """forcefields/ lies inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parent
    return package / "forcefields" if (package / "forcefields").is_dir() else package.parent / "forcefields"


def read_toml(path: str | Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None


def shipped_files(subfolder: str = "") -> dict[str, Path]:
    return {path.stem: path for path in sorted((shipped_folder() / subfolder).glob("*.toml"))}


def read_shipped_or_own(name: str | Path, what: str, subfolder: str = "") -> dict[str, Any]:
    """The tables of the shipped file with this name, or else of the file with this path."""
    shipped = shipped_files(subfolder)
    path = shipped.get(str(name), Path(name))
    if not path.is_file():
        raise InputError(f"There is no {what} {str(name)!r}. Use {', '.join(shipped)}, or a TOML file's path.")
    return read_toml(path)


def call_with_table(function: Callable[..., Result], table: Any, where: str, *leading: object) -> Result:
    """Call `function` with `leading` and then the table's entries. An unknown key is an error."""
    parameters = list(inspect.signature(function).parameters.values())[len(leading) :]
    hints = get_type_hints(function)
    required = {parameter.name for parameter in parameters if parameter.default is parameter.empty}
    kinds = {parameter.name: hints[parameter.name] for parameter in parameters}
    return function(*leading, **_entries(table, kinds, required, where))


def check_keys(table: Iterable[str], known: Iterable[str], where: str) -> None:
    """For a table whose keys are names, such as those of beads, which no annotation can list."""
    known = list(dict.fromkeys(known))
    if unknown := sorted(set(table).difference(known)):
        raise InputError(f"{where} has the unknown key {unknown[0]!r}. It takes: {', '.join(known)}.")


def _entries(table: Any, kinds: dict[str, Any], required: set[str], where: str) -> dict[str, Any]:
    _expect(isinstance(table, dict), "a table", table, where)
    check_keys(table, kinds, where)
    if missing := sorted(required - set(table)):
        raise InputError(f"{where} lacks the key {missing[0]!r}.")
    return {key: _checked(value, kinds[key], f"{where}.{key}") for key, value in table.items()}


@cache
def _keys_of(kind: Any) -> tuple[dict[str, Any], set[str]]:
    """The kind of each key of a typed dictionary, and those that it requires."""
    marked = get_type_hints(kind, include_extras=True)
    return get_type_hints(kind), {key for key, hint in marked.items() if get_origin(hint) is not NotRequired}


def _checked(value: Any, kind: Any, where: str) -> Any:
    if is_typeddict(kind):
        return _entries(value, *_keys_of(kind), where)
    if is_dataclass(kind) and isinstance(kind, type):
        return call_with_table(kind, value, where)
    if get_origin(kind) is dict:
        _expect(isinstance(value, dict), "a table", value, where)
        return {key: _checked(entry, get_args(kind)[1], f"{where}.{key}") for key, entry in value.items()}
    if get_origin(kind) is list:
        _expect(isinstance(value, list), "a list", value, where)
        return [_checked(entry, get_args(kind)[0], where) for entry in value]
    if kind is float:
        _expect(type(value) in (int, float) and math.isfinite(value), "a number", value, where)
        return float(value)
    if kind is not Any:
        _expect(type(value) is kind, {int: "a whole number", bool: "true or false", str: "text"}[kind], value, where)
    return value


def _expect(holds: bool, wanted: str, value: Any, where: str) -> None:
    if not holds:
        raise InputError(f"{where} must be {wanted}, but is {value!r}.")

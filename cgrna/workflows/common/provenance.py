"""Where a result came from: what its settings say of its methods, and the command that repeats it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from cgrna.conditions import CONDITIONS
from cgrna.energy.forcefield import read_force_field
from cgrna.errors import InputError
from cgrna.files import plain
from cgrna.report.page import Provenance
from cgrna.runs.folder import RunFolder
from cgrna.runs.shell import command_line
from cgrna.settings import Option, Record
from cgrna.tables import read_toml, shipped_files
from cgrna.units import ZERO_CELSIUS
from cgrna.version import __version__
from cgrna.workflows.common.settings import Output, SystemSettings, Workers
from cgrna.workflows.registry import COMMANDS

PYTHON_OBJECT = {"python": "object"}  # stands for a value that no command line can give
_OF_NO_EFFECT = ("out", *Workers.options())
_ALWAYS_STATED = (*CONDITIONS, "steps", "replicas", "timestep_fs", "seed")


def _typeable(value: Any) -> Any:
    if isinstance(value, list | tuple | range | np.ndarray):
        parts = [_typeable(part) for part in value]
        return PYTHON_OBJECT if PYTHON_OBJECT in parts else parts
    return plain(value) if value is None or isinstance(value, str | int | float | Path | np.generic) else PYTHON_OBJECT


def _chosen_options(settings: Record) -> dict[str, Any]:
    """The options that differ from their defaults, as JSON can hold them."""
    return {
        name: value
        for name, each in settings.options().items()
        if not (each.derived or each.positional or name in _OF_NO_EFFECT)
        and not (each.no_effect and each.no_effect.holds(settings))
        and (value := _typeable(getattr(settings, name))) not in (None, [])
        and (each.default is Option.default or value != _typeable(each.parse(each.default)))
    }


def _with_unit(option: Option, number: float) -> str:
    """The stored key names the unit."""
    if option.key.endswith("_K"):
        celsius = round(number - ZERO_CELSIUS, 1)
        return f"{celsius:g}C" if celsius + ZERO_CELSIUS == number else f"{number:.15g}K"
    if option.key.endswith("_M"):
        unit, size = ("M", 1) if number >= 1 or number == 0 else ("mM", 1e-3) if number >= 1e-3 else ("uM", 1e-6)
        return f"{number / size:.12g}{unit}"
    return f"{number:.15g}" + "s" * option.key.endswith("_seconds")


def _texts(option: Option, value: Any) -> list[str]:
    """One for each time that the option is given. Numbers have units only if they then read back exactly."""
    parts = value if isinstance(value, list) else [value]
    exact = [str(part) for part in parts]
    if option.repeated:
        return [",".join(map(str, part)) if isinstance(part, list) else str(part) for part in parts]
    if parts and all(isinstance(part, float) for part in parts):
        text = ",".join(_with_unit(option, part) for part in parts)
        with suppress(InputError, TypeError, ValueError):
            if plain(option.parse(text if option.key.endswith(("_K", "_M", "_seconds")) else float(text))) == value:
                return [text]
    return [",".join(exact)]


def option_words(kind: type[Record], values: Mapping[str, Any]) -> Iterator[str]:
    """The words of a command line that give these values to the arguments and flags of a record."""
    for name, option in kind.options().items():
        if (value := values.get(name)) is None or value == PYTHON_OBJECT:
            continue
        if option.positional:
            yield from (f"./{text}" if text.startswith("-") else text for text in _texts(option, value))
        elif option.flag and isinstance(option.default, bool):
            yield option.flag if value else f"--no-{option.flag[2:]}"
        elif option.flag:
            for text in _texts(option, value):
                yield from [f"{option.flag}={text}"] if text.startswith("-") else [option.flag, text]


def record_of_options(settings: Output) -> dict[str, Any]:
    """For run.json, whose settings lack some options, and do not tell the user's values from automatic ones."""
    return {"options": {"given": list(settings.given), "at_start": _chosen_options(settings)}}


def _repeating_values(settings: Record, run: RunFolder | None) -> dict[str, Any]:
    """What the user chose, with the seed that was drawn and the model, whose default may change."""
    options, chosen = settings.options(), _chosen_options(settings)
    if run and (recorded := run.record.get("options")):
        start = recorded["at_start"]
        now = {name: value for name, value in start.items() if name in options and not options[name].key} | chosen
        chosen = {name: value for name, value in now.items() if name in recorded["given"] or value != start.get(name)}
    fixed = [name for name, each in options.items() if each.positional or name in ("seed", "model")]
    return {name: _typeable(getattr(settings, name)) for name in fixed} | chosen


def _settings_sentence(settings: Record, values: Mapping[str, Any]) -> str:
    options = settings.options()
    stated = {name: _typeable(getattr(settings, name)) for name in _ALWAYS_STATED if name in options} | dict(values)
    parts = []
    for name, value in stated.items():
        option = options[name]
        if value is None or value == PYTHON_OBJECT or option.positional or option.file or name == "pairs":
            continue
        label, unit = (option.flag[2:] or name).replace("-", " "), " fs" if name.endswith("_fs") else ""
        text = ("on" if value else "off") if isinstance(value, bool) else " and ".join(_texts(option, value))
        parts.append(f"{label} {text}{unit}")
    return f"The settings were: {'; '.join(parts)}; and otherwise the defaults." if parts else ""


def _model_sentence(name: str, force_field: Mapping[str, Any]) -> str:
    credit = force_field.get("credit")
    shipped = shipped_files().get(name)
    subject = f"The force field was {name if shipped else f'that of the file {Path(name).name}'}"
    if not credit:
        return f"{subject}."
    is_own = shipped and "credit" in read_toml(shipped)  # and not that of a model which it extends
    return f"{subject}: {credit}." if is_own else f"{subject}, a variant of {credit}."


def _omissions(settings: Record, values: Mapping[str, Any], run: RunFolder | None) -> list[str]:
    """Why the command may not repeat the run."""
    options, found = settings.options(), []
    in_python = [name for name, value in values.items() if value == PYTHON_OBJECT or not options[name].flag]
    if in_python := sorted({*in_python, *(["terms"] if run and run.record.get("added_terms") else [])}):
        found.append(f"The run also had {', '.join(in_python)} from Python, which this command lacks.")
    unstored = [each.flag for name, each in options.items() if each.flag and not each.key and name not in _OF_NO_EFFECT]
    if run and unstored and "options" not in run.record:
        found.append(f"The folder does not tell how {', '.join(unstored)} were given. Add those that you used.")
    return found


def provenance(settings: Record | Mapping[str, Any] | Provenance, folder: Path) -> Provenance:
    """A `folder` that holds a run has the say, since its force field may no longer be the one in the file."""
    if isinstance(settings, Provenance):
        return settings
    if folder.name.startswith("mutant-") and (folder.parent / "run.json").is_file():
        folder = folder.parent  # the wild type's command is the one that makes its mutants
    run = RunFolder(folder) if (folder / "run.json").is_file() else None
    if run:
        settings = run.settings(COMMANDS[run.command].settings).changed(out=folder)
    software = f"The calculation was made with cgrna {__version__}."
    if not isinstance(settings, Record):
        return Provenance(plain(dict(settings)), software)
    [name] = [name for name, command in COMMANDS.items() if command.settings is type(settings)]
    values = _repeating_values(settings, run)
    force_field: Mapping[str, Any] = {}
    if isinstance(settings, SystemSettings) and settings.model is not None:
        with suppress(InputError):  # a file that has gone since costs only its credit
            force_field = run.record["force_field"] if run else read_force_field(settings.model)
        software += " " + _model_sentence(str(settings.model), force_field)
    return Provenance(
        plain({key: value for key, value in settings.stored().items() if key != "ignored"}),
        software,
        _settings_sentence(settings, values),
        force_field.get("accuracy", ""),
        command_line(["cgrna", name, *option_words(type(settings), values)]),
        _omissions(settings, values, run),
    )

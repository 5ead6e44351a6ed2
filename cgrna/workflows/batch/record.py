"""batch.json: what a batch was given, and the defaults that it began with, so that one table never mixes settings."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cgrna.energy.forcefield import FORMER
from cgrna.energy.term import Interactions
from cgrna.errors import InputError
from cgrna.files import json_text, partial_path
from cgrna.runs.added_terms import check_terms
from cgrna.runs.fingerprints import edition, fingerprint
from cgrna.runs.folder import RunFolder, check_vacant
from cgrna.runs.reading import stored_model
from cgrna.settings import REQUIRED, Implied
from cgrna.structure.load import exists
from cgrna.version import __version__
from cgrna.workflows.common.settings import SystemSettings, Workers
from cgrna.workflows.registry import COMMANDS

FORMAT = 2

# Format 1 stored no defaults. These are those of the version that wrote it, and never change.
_SYSTEM = {"model": "tis", "temperature": "37C", "salt": "150mM", "restrain_pairs": False, "saxs_strength": 1.0}
_MODEL = _SYSTEM | {"model": ["tis", "hire-folding-1"], "relax": False, "stability_ps": 0.0}
_FRAMES, _RANGE = {"skip": 0, "stride": 1}, {"q_min": 0.0, "q_max": 0.5, "hydration": True}
FORMAT_1_DEFAULTS: dict[str, dict[str, Any]] = {
    "info": _SYSTEM,
    "run": {**_SYSTEM, "steps": 100_000, "replicas": 1},
    "fold": {**_MODEL, "start": "extended", "method": "dynamics", "replicas": 32},
    "minimize": {**_MODEL, "space": "torsion", "starts": 1},
    "melt": {**_SYSTEM, "temperature_range": "0C,130C", "tm_error": 1.0, "max_time": "20min", "ladders": 2,
             "bias": True},
    "refine": {**_MODEL, **_RANGE, "model": "hire-folding-1", "temperature": "300K", "starts": 256, "cycles": 12,
               "cycle_steps": 8000, "bias": True, "new_stems": True, "hold_domains": True},
    "metad": {**_SYSTEM, "model": "tis-tertiary", "cv": "qtc", "steps": 2_400_000, "runs": 4, "hold_helices": False,
              "bias_factor": 5.0, "pace": 480},
    "titrate": {**_SYSTEM, "copies": "1-16", "cosolute": "probe", "steps": 500_000, "repeats": 2},
    "saxs": {**_FRAMES, **_RANGE, "vacuum": False, "background": True, "points": 251},
    "enm": {"beads": "sbp", "springs": "uniform", "modes": 20, "protein": False, "seed": 0},
    "analyze": {**_FRAMES, "cluster_rmsd": 3.0},
}  # fmt: skip


def present_defaults(command: str) -> dict[str, Any]:
    """As JSON holds them. An option that is worked out when it is not given has none, but for the model."""
    kind = COMMANDS[command].settings
    found = {name: each.default for name, each in kind.options().items() if not each.derived}
    if issubclass(kind, SystemSettings):
        found["model"] = found["model"] or kind.usual_model()
    kept = (name for name in found if found[name] not in (None, REQUIRED) and name not in Workers.options())
    return {name: fingerprint(found[name]) for name in kept}


def _filled(command: str, stored: Mapping[str, Any]) -> dict[str, Any]:
    """Stored defaults, with a value for each option that has been added since."""
    options = COMMANDS[command].settings.options()
    former = {name: fingerprint(each.formerly) for name, each in options.items() if each.formerly is not REQUIRED}
    return present_defaults(command) | former | {name: stored[name] for name in stored if name in options}


def named_files(command: str, options: Mapping[str, Any]) -> dict[str, Path]:
    """The options that take a file, and were given one that exists."""
    files = [name for name, each in COMMANDS[command].settings.options().items() if each.file]
    given = {name: Path(options[name]) for name in files if exists(options.get(name))}
    return {name: path.absolute() for name, path in given.items() if path.is_file()}


def _terms_in(value: Any) -> list[Interactions]:
    return [each for each in (value if isinstance(value, list | tuple) else [value]) if isinstance(each, Interactions)]


@dataclass(frozen=True)
class BatchRecord:
    """`inputs` has each as it was given, and where it is. `options` lacks the terms that `fingerprints` covers."""

    command: str
    inputs: list[list[Any]]
    options: dict[str, Any]
    fingerprints: dict[str, Any]
    defaults: dict[str, Any]
    edition: str

    @classmethod
    def of(cls, command: str, inputs: list[list[Any]], options: Mapping[str, Any], path: Path | None) -> BatchRecord:
        """With the defaults of the batch that `path` holds, if it does."""
        given = {name: value for name, value in options.items() if value is not None and name != "device"}
        given |= named_files(command, given)
        earlier = path and cls.read(path)
        defaults = earlier.defaults if earlier and earlier.command == command else present_defaults(command)
        storable = {name: value for name, value in given.items() if not _terms_in(value)}
        return cls(command, inputs, storable, fingerprint(given), defaults, edition())

    @classmethod
    def read(cls, path: Path) -> BatchRecord | None:
        """None if the folder is free for a new batch."""
        if not (file := path / "batch.json").is_file():
            if not partial_path(file).exists():
                check_vacant(path)
            return None
        try:
            stored = json.loads(file.read_bytes())
            if stored["format"] > FORMAT:
                raise InputError(f"{path} has format {stored['format']}, and this cgrna reads {FORMAT}. Upgrade cgrna.")
            if (command := stored["command"]) not in COMMANDS:
                raise InputError(f"{path} holds a batch of `cgrna {command}`, which this cgrna lacks. Upgrade cgrna.")
            options, fingerprints = stored["options"], stored["fingerprints"]
            # Format 1 knew the file of --pairs by its name alone.
            files = named_files(command, options)
            fingerprints |= {name: fingerprint(files[name]) for name in files if fingerprints[name] == options[name]}
            defaults = _filled(command, FORMAT_1_DEFAULTS[command] if stored["format"] == 1 else stored["defaults"])
            if stored["format"] == 1 and options.get("model") in FORMER:
                defaults["model"] = FORMER[options["model"]]
            return cls(command, stored["inputs"], options, fingerprints, defaults, stored.get("edition", ""))
        except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{file} is damaged ({error}). Restore it from a copy.") from None

    def text(self) -> str:
        return json_text({"format": FORMAT, "cgrna": __version__, **vars(self)})

    def former_defaults(self) -> dict[str, Any]:
        """Those that are in force here, and are no longer the command's."""
        present, in_force = present_defaults(self.command), self.defaults.keys() - self.fingerprints.keys()
        return {name: self.defaults[name] for name in sorted(in_force) if self.defaults[name] != present.get(name)}

    def completed(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """What each input is run with. A model's name keeps the meaning that it had."""
        is_renamed = (former := FORMER.get(str(options.get("model")))) and former == self.defaults.get("model")
        options = {**options, "model": former} if is_renamed else options
        return {**options, **{name: Implied(value) for name, value in self.former_defaults().items()}}

    def in_python(self) -> set[str]:
        """The options that hold terms."""
        return self.fingerprints.keys() - self.options.keys()

    def check_fits(self, path: Path, options: Mapping[str, Any]) -> list[str]:
        """Refuse a folder whose batch had other options. Returns warnings of terms that could not be compared."""
        if (stored := BatchRecord.read(path)) is None or not any(path.glob("runs/*")):
            return []
        if stored.command != self.command:
            raise InputError(f"{path} holds a batch of `cgrna {stored.command}`. Choose another --out.")
        old, new = (each.defaults | each.fingerprints for each in (stored, self))
        if not (changed := {name for name in old | new if old.get(name) != new.get(name)}):
            return []
        # Another cgrna may trace the same term to another graph.
        if stored.edition == self.edition or not changed <= stored.in_python() & self.in_python():
            raise InputError(
                f"The batch in {path} was run with another {', '.join(sorted(changed))}, and one table cannot mix "
                "them. Give the same options, and the same content in any file that they name, or choose another --out."
            )
        if (file := next(path.glob("runs/*/run.json"), None)) is None:
            return ["Another version of cgrna began this batch. Its rows agree only if it had the same added terms."]
        run, terms = RunFolder(file.parent), [term for value in options.values() for term in _terms_in(value)]
        return check_terms(run, stored_model(run, terms), terms)

"""The run folder: settings, molecule, and finished segments that each end in a checkpoint.

Every file appears by atomic rename, so the folder can be read at any time and survives a kill.
docs/run-folder.md describes the format.
"""

from __future__ import annotations

import io
import json
import secrets
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np

from cgrna.arrays import Arrays, joined
from cgrna.errors import InputError
from cgrna.files import json_text, partial_path, plain, replacing, write_file
from cgrna.runs.locks import LOCK_FILES, exclusive
from cgrna.runs.molecule_file import molecule_from_json, molecule_to_json
from cgrna.runs.shell import resume_command
from cgrna.settings import Record
from cgrna.structure.molecule import Molecule
from cgrna.version import __version__

FORMAT = 1

Settings = TypeVar("Settings", bound=Record)


def _was_never_begun(path: Path) -> bool:
    """Whether a folder holds only what a run writes before its run.json, and was then killed."""
    names = {entry.name for entry in path.iterdir()} - LOCK_FILES
    first = partial_path(path / "run.json").name
    return first in names and names <= {first, "molecule.json", partial_path(path / "molecule.json").name}


def check_vacant(path: Path) -> None:
    if (path / "run.json").is_file():
        raise InputError(
            f"{path} already holds a run. Continue it with `{resume_command(path)}`, or choose another --out."
        )
    if not path.exists() or (path.is_dir() and _was_never_begun(path)):
        return
    if not path.is_dir() or any(entry.name not in LOCK_FILES for entry in path.iterdir()):
        raise InputError(f"{path} exists and is not an empty folder. Choose another --out; nothing is overwritten.")


class RunFolder:
    """An existing run. `record` is the content of run.json."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if path.is_dir() and _was_never_begun(path):
            raise InputError(f"The run in {path} was killed before it began. Give its command again.")
        if not (path / "run.json").is_file():
            raise InputError(f"{path} is not a run folder: it has no run.json. Give the --out folder of a run.")
        with self._reading(path / "run.json"):
            self.record: dict[str, Any] = json.loads((path / "run.json").read_text(encoding="utf-8"))
            self._check_format(self.record["format"])

    @classmethod
    def create(cls, path: Path, molecule: Molecule, record: Mapping[str, Any]) -> RunFolder:
        """Begin a run in an empty folder that the caller holds."""
        with replacing(path / "run.json") as partial:
            partial.write_bytes(json_text({"format": FORMAT, "cgrna": __version__, **record}).encode())
            write_file(path / "molecule.json", molecule_to_json(molecule, FORMAT))
        return cls(path)

    def _check_format(self, version: int) -> None:
        if version > FORMAT:
            raise InputError(f"{self.path} has format {version}, and this cgrna reads up to {FORMAT}. Upgrade cgrna.")

    @contextmanager
    def _reading(self, file: Path) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{file} is missing or damaged ({error}). Restore it from a copy.") from None

    @property
    def command(self) -> str:
        return self.record["command"]

    def settings(self, kind: type[Settings]) -> Settings:
        with self._reading(self.path / "run.json"):
            return kind.from_stored(self.record["settings"])

    def change_settings(self, settings: Record) -> None:
        """Only what differs, so that no option which an earlier version did not store is given a value."""
        before, after = (plain(each.stored()) for each in (self.settings(type(settings)), settings))
        self.record["settings"] |= {key: value for key, value in after.items() if value != before[key]}
        write_file(self.path / "run.json", json_text(self.record))

    def molecule(self) -> Molecule:
        with self._reading(self.path / "molecule.json"):
            return molecule_from_json((self.path / "molecule.json").read_text(encoding="utf-8"))

    def _segments(self) -> list[Path]:
        """Numbered from zero without gaps, so that a lost one is noticed when it is read."""
        numbers = [int(path.stem) for path in self.path.glob("segments/*.h5") if path.stem.isdigit()]
        return [self._segment(number) for number in range(max(numbers, default=-1) + 1)]

    def _segment(self, number: int) -> Path:
        return self.path / "segments" / f"{number:06d}.h5"

    def add_segment(self, frames: Mapping[str, np.ndarray], checkpoint: Mapping[str, Any]) -> None:
        image = io.BytesIO()  # built in memory, so that a full disk is one plain error
        with h5py.File(image, "w") as file:
            file.attrs["format"] = FORMAT
            for name, arrays in {"frames": frames, "checkpoint": checkpoint}.items():
                file.create_group(name).update(arrays)
        (self.path / "segments").mkdir(exist_ok=True)
        write_file(self._segment(len(self._segments())), image.getvalue())

    @contextmanager
    def _group(self, segment: Path, name: str) -> Iterator[h5py.Group]:
        # By way of Python's file, HDF5 takes no lock, and does not mind how the user has the segment open.
        with self._reading(segment), segment.open("rb") as content, h5py.File(content, "r") as file:
            self._check_format(file.attrs["format"])
            yield file[name]

    def checkpoint(self) -> Arrays | None:
        if not (segments := self._segments()):
            return None
        with self._group(segments[-1], "checkpoint") as group:
            return {name: values[()] for name, values in group.items()}

    def frames_by_segment(self, *names: str, first: int = 0, stop: int = sys.maxsize) -> Iterator[Arrays]:
        """The named arrays, or all, for the frames from `first` to just before `stop`."""
        offset = 0
        for segment in self._segments():
            with self._group(segment, "frames") as group:
                count = max(map(len, group.values()), default=0)
                wanted = slice(max(first - offset, 0), max(min(stop - offset, count), 0))
                chosen = [name for name in group if name in names or not names] if wanted.start < wanted.stop else []
                arrays = {name: group[name][wanted] for name in chosen}
            offset += count
            if arrays:
                yield arrays

    def frames(self, *names: str, first: int = 0, stop: int = sys.maxsize) -> Arrays:
        return joined(list(self.frames_by_segment(*names, first=first, stop=stop)))


def make_whole(path: Path, fill: Callable[[Path], object]) -> bool:
    """Make a folder that appears filled or not at all. False if it is there, or another process comes first."""
    if path.exists():
        return False
    draft = path.with_name(f".{path.name[:40]}.{secrets.token_hex(4)}.partial")
    draft.mkdir(parents=True)
    try:
        fill(draft)
        draft.rename(path)
    except OSError:
        if path.exists():
            return False
        raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return True


@contextmanager
def begun(path: Path, molecule: Molecule, record: Mapping[str, Any]) -> Iterator[RunFolder]:
    """Begin a run, and hold its folder."""
    is_new = make_whole(path, lambda draft: RunFolder.create(draft, molecule, record))
    with exclusive(path):
        if not is_new:
            check_vacant(path)  # now that no other process can fill it
            RunFolder.create(path, molecule, record)
        yield RunFolder(path)

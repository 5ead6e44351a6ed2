"""Run one command over many inputs, side by side, into one table."""

from __future__ import annotations

import json
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from cgrna.engine.devices import thread_count
from cgrna.errors import ClusterError, InputError, Interrupted, SimulationError
from cgrna.files import plain, write_file
from cgrna.report.page import Provenance
from cgrna.runs.control import Control, controlled
from cgrna.runs.fingerprints import fingerprint
from cgrna.runs.folder import make_whole
from cgrna.runs.locks import exclusive
from cgrna.runs.shell import command_line
from cgrna.structure.load import exists
from cgrna.version import __version__
from cgrna.workflows.batch.inputs import Entry, read_entries
from cgrna.workflows.batch.record import BatchRecord, present_defaults
from cgrna.workflows.batch.remote import done_by_a_worker
from cgrna.workflows.batch.result import BatchResult, Row, failure_row, summary_rows
from cgrna.workflows.common.job import resumable
from cgrna.workflows.common.provenance import option_words
from cgrna.workflows.common.publishing import write_result
from cgrna.workflows.common.settings import with_warnings
from cgrna.workflows.registry import BATCH_COMMANDS, COMMANDS
from cgrna.workflows.resume.reopen import continue_folder
from cgrna.workflows.resume.settings import ResumeSettings


class _Batch:
    """Each input is a run of its own, in runs/KEY. It is finished once that has a summary.json."""

    def __init__(self, path: Path, command: str, options: dict[str, Any], cluster: Any) -> None:
        self._path, self._command, self._options, self._cluster = path, command, options, cluster

    def _folder(self, key: str) -> Path:
        return self._path / "runs" / key

    def is_finished(self, key: str) -> bool:
        return (self._folder(key) / "summary.json").is_file()

    def tidied(self, message: str) -> str:
        """A record is known by its label, and not by the file that it was cut to, which may be a temporary one."""
        return re.sub(re.escape(f"{self._path / 'inputs'}{os.sep}") + r"[\w-]+\.fasta", "The record", message)

    def rows(self, key: str, entry: Entry) -> list[Row]:
        file = self._folder(key) / "summary.json"
        try:
            return summary_rows(entry.label, f"runs/{key}", json.loads(file.read_bytes()))
        except (ValueError, KeyError, AttributeError):
            return [failure_row(entry.label, f"{file} is damaged. Delete it, and run the batch again.")]

    def attempt(self, key: str, entry: Entry, control: Control) -> Exception | None:
        """What is wrong with this input, if anything. What would stop every input is raised."""
        try:
            self._finish(key, entry, control)
        except (Interrupted, ClusterError, OSError):
            raise
        except Exception as error:
            return error
        return None

    def _finish(self, key: str, entry: Entry, control: Control) -> None:
        folder, source, options = self._folder(key), entry.source, dict(self._options)
        if entry.problem:
            raise InputError(entry.problem)
        if (folder / "run.json").is_file():
            own = {n: options[n] for n in ("terms", "device") if n in options}
            continue_folder(ResumeSettings(folder=folder, cluster=self._cluster, **own))
            return
        shutil.rmtree(folder, ignore_errors=True)  # half the files of a short command that was killed
        if entry.record is not None:
            source = str(self._path / "inputs" / f"{key}.fasta")
            Path(source).parent.mkdir(exist_ok=True)
            write_file(Path(source), entry.record)
        command = COMMANDS[self._command]
        function = command.function()
        if "threads" in command.settings.options():
            options["threads"] = 1
        if command.continuation:
            function(source, **options, cluster=self._cluster, out=folder)
        elif not (control.cluster and done_by_a_worker(self._command, {"source": source, **options}, folder, control)):
            function(source, **options, out=folder)


def _result(record: BatchRecord, batch: _Batch, entries: dict[str, Entry], errors: dict[str, Any]) -> BatchResult:
    """`errors` has what `attempt` gave for each input that was not finished before."""
    rows, failed, warned = [], 0, 0
    for key, entry in entries.items():
        if error := errors.get(key):
            cause = "" if isinstance(error, InputError | SimulationError) else f"{type(error).__name__}: "
            own = [failure_row(entry.label, cause + batch.tidied(str(error)))]
        else:
            own = batch.rows(key, entry)
        rows += own
        failed, warned = failed + (own[0]["status"] == "failed"), warned + bool(own[0]["warnings"])
    warnings = [f"{failed} of {len(entries)} inputs failed. The table says why."] if failed else []
    if warned:
        warnings.append(f"{warned} of {len(entries)} results came with a warning. Read it in batch.csv before use.")
    notes = [
        f"Each record of {source} is an input of its own. For several strands in one, join them with &."
        for source in dict.fromkeys(entry.source for entry in entries.values() if entry.record)
    ]
    if former := record.former_defaults():
        kept = ", ".join(f"{name} {value}" for name, value in former.items())
        notes.append(f"This batch keeps the defaults that it began with, which have changed since: {kept}.")
    return BatchResult(
        name=record.command,
        warnings=warnings,
        notes=notes,
        command=record.command,
        finished=len(entries) - failed,
        skipped=len(entries) - len(errors),
        failed=failed,
        rows=rows,
    )


def _provenance(record: BatchRecord) -> Provenance:
    """The command names the model, whose default may change."""
    usual, present = record.defaults.get("model"), present_defaults(record.command)
    options = {n: v for n, v in (record.former_defaults() | record.options).items() if fingerprint(v) != present.get(n)}
    if "model" not in record.options:
        options["model"] = usual if isinstance(usual, str) else None
    words = option_words(COMMANDS[record.command].settings, plain(options))
    in_python = ", ".join(sorted(record.in_python()))
    return Provenance(
        plain({"command": record.command, **record.defaults, **record.options}),
        f"The calculations were made with cgrna {__version__}.",
        command=command_line(["cgrna", "batch", record.command, *(given for given, _ in record.inputs), *words]),
        omissions=[f"The batch also had {in_python} from Python, which this command lacks."] if in_python else [],
    )


@contextmanager
def _held(path: Path, record: BatchRecord, options: dict[str, Any]) -> Iterator[Callable[[], None] | None]:
    """Hold a batch's folder, with `record` in it. If the batch is new, this gives a way to take it back."""
    made = make_whole(path, lambda draft: write_file(draft / "batch.json", record.text()))

    def take_back() -> None:
        (path / "batch.json").unlink()
        shutil.rmtree(path if made else path / "inputs", ignore_errors=True)

    with exclusive(path):
        record.check_fits(path, options)  # again, now that no other process can change it
        is_new = made or not (path / "batch.json").exists()
        write_file(path / "batch.json", record.text())
        yield take_back if is_new else None


def _run(
    entries: dict[str, Entry],
    record: BatchRecord,
    options: dict[str, Any],
    threads: int | None,
    cluster: Any,
    out: Path | None,
) -> BatchResult:
    unchecked = [] if out is None else record.check_fits(out, options)
    with (
        controlled(thread_count(threads), cluster, options.get("device", "cpu")) as control,
        tempfile.TemporaryDirectory(prefix="cgrna-") if out is None else nullcontext(out) as place,
        _held(Path(place), record, options) as take_back,
        resumable(out),
    ):
        path = Path(place)
        batch, began = _Batch(path, record.command, record.completed(options), cluster), control.clock()
        ended: list[Exception | None] = []
        unfinished = [key for key in entries if not batch.is_finished(key)]

        def attempt(key: str, own: Control) -> Exception | None:
            error = batch.attempt(key, entries[key], own)
            ended.append(error)
            finished = ended.count(None)  # a failure takes no time, so it says nothing of the time left
            left = (control.clock() - began) * (len(unfinished) - len(ended)) / finished if finished else None
            control.show(f"{len(ended)} of {len(unfinished)} inputs", len(ended) / len(unfinished), left)
            return error

        outcomes = control.side_by_side({key: partial(attempt, key) for key in unfinished})
        if take_back and outcomes[0] and len(set(map(str, outcomes))) == 1 and not any(path.glob("runs/*")):
            take_back()  # the same complaint about every input is one about the options
            raise outcomes[0]
        result = with_warnings(_result(record, batch, entries, dict(zip(unfinished, outcomes, strict=True))), unchecked)
        return result if out is None else write_result(result, out, result._write_files, _provenance(record))


def batch(
    command: str,
    inputs: str | Path | Iterable[str | Path],
    *,
    threads: int | None = None,
    cluster: Any = None,
    out: str | Path | None = None,
    **options: Any,
) -> BatchResult:
    """Run `command`, such as "melt", with the same `options` on each input, and gather the results in one table.

    Each record of a FASTA or Vienna file is an input. One that fails becomes a row with its error.
    Called again with the same `out`, this skips what is finished and continues what is not.
    """
    if command not in BATCH_COMMANDS:
        raise InputError(f"A batch can run {', '.join(BATCH_COMMANDS)}, but not {command!r}.")
    given = list(inputs) if isinstance(inputs, Iterable) and not isinstance(inputs, str) else [inputs]
    if not all(isinstance(each, str | os.PathLike) for each in given):
        raise InputError("A batch must be able to read its inputs again, so it takes no objects. Give files.")
    sources = list(map(str, given))
    places = [[source, Path(source).absolute() if exists(source) else source] for source in sources]
    entries, path = read_entries(sources), None if out is None else Path(out)
    return _run(entries, BatchRecord.of(command, places, options, path), options, threads, cluster, path)


def resume_batch(settings: ResumeSettings) -> BatchResult:
    """Run a batch again as it was last given."""
    path, terms, device = Path(settings.folder), settings.terms, settings.device
    stored = BatchRecord.read(path)
    assert stored is not None
    given = {place: source for source, place in stored.inputs}
    entries = {
        key: entry if entry.record else Entry(given[entry.source], entry.source, problem=entry.problem)
        for key, entry in read_entries(given).items()
    }
    options = stored.options | ({"terms": terms} if terms else {}) | ({} if device == "cpu" else {"device": device})
    record = BatchRecord.of(stored.command, stored.inputs, options, path)
    return _run(entries, record, options, settings.threads, settings.cluster, path)

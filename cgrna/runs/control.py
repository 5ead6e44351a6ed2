"""What surrounds a long calculation: worker threads, a progress bar, and stopping on a signal."""

from __future__ import annotations

import os
import shlex
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from cgrna.errors import InputError, Interrupted
from cgrna.sampling.portable import Portable

SECONDS_PER_SEGMENT = 10.0

Task = TypeVar("Task")
Mover = TypeVar("Mover", bound=Portable)
Outcome = TypeVar("Outcome")


def thread_count(threads: int | None) -> int:
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if threads < 1:
        raise InputError(f"--threads must be at least 1, but is {threads}.")
    return threads


class Control:
    def __init__(self, pool: ThreadPoolExecutor, bar: Any) -> None:
        self._pool, self._bar = pool, bar
        self._task = bar.add_task("starting", total=1.0, left="") if bar else None
        self._last_segment = time.monotonic()
        self.stop_requested = False

    def map(self, work: Callable[[Task], Outcome], tasks: Iterable[Task]) -> list[Outcome]:
        return list(self._pool.map(work, tasks))

    def advance(self, work: Callable[[Mover], Outcome], movers: Iterable[Mover]) -> list[Outcome]:
        """Like `map`, for work that changes what it is given."""
        return self.map(work, movers)

    def show(self, stage: str, done: float, seconds_left: float | None) -> None:
        if self._bar:
            left = "" if seconds_left is None else f"{seconds_left // 60:.0f}:{int(seconds_left) % 60:02d} left"
            self._bar.update(self._task, description=stage, completed=done, left=left)

    def segment_due(self) -> bool:
        """Whether to save now. Where segments end has no effect on the numbers."""
        due = self.stop_requested or time.monotonic() - self._last_segment > SECONDS_PER_SEGMENT
        if due:
            self._last_segment = time.monotonic()
        return due

    def stop_if_asked(self, folder: Path) -> None:
        if self.stop_requested:
            raise Interrupted(f"Stopped at a checkpoint. Continue with: cgrna resume {shlex.quote(str(folder))}")

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """The first Ctrl-C or SIGTERM asks for a stop; a second one acts as it normally would."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        previous = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM) if in_main_thread}

        def restore() -> None:
            for number, handler in previous.items():
                signal.signal(number, handler)

        def request_stop(*_: object) -> None:
            self.stop_requested = True
            restore()

        for number in previous:
            signal.signal(number, request_stop)
        try:
            yield
        finally:
            restore()


@contextmanager
def controlled(threads: int) -> Iterator[Control]:
    with ExitStack() as stack:
        # Threads of the linear-algebra library would compete with ours, and change how sums round.
        stack.enter_context(threadpool_limits(1))
        bar = None
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn

            columns = (
                TextColumn("{task.description}", markup=False),
                BarColumn(),
                TextColumn("{task.fields[left]}"),
            )
            bar = stack.enter_context(Progress(*columns, console=Console(stderr=True), transient=True))
        yield Control(stack.enter_context(ThreadPoolExecutor(threads)), bar)

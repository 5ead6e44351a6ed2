"""The one executor of long calculations: threads or a cluster, progress, and stopping on a signal.

How work is spread has no effect on the numbers.
"""

from __future__ import annotations

import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from cgrna.compiler.threads import using_threads
from cgrna.engine.devices import BackEnd, back_end
from cgrna.errors import Interrupted
from cgrna.runs.cluster import SECONDS_BETWEEN_LOOKS, DaskCluster, connected
from cgrna.runs.progress import Progress, progress
from cgrna.runs.shell import resume_command
from cgrna.runs.signals import handling
from cgrna.sampling.task import Task

SECONDS_PER_SEGMENT = 10.0
SECONDS_PER_TASK = 0.7  # on a thread
SECONDS_PER_CLUSTER_TASK = 4.0  # long beside a round trip through the scheduler
MOST_SIDE_BY_SIDE = 128  # runs; each holds a thread and a lock file

Item = TypeVar("Item")
SomeTask = TypeVar("SomeTask", bound=Task)
Outcome = TypeVar("Outcome")

_enclosing: ContextVar[Control | None] = ContextVar("enclosing", default=None)


@dataclass(frozen=True)
class _Shared:
    """What runs share when they go side by side. A thread computes only while it holds one of the `turns`."""

    threads: int
    pool: ThreadPoolExecutor
    turns: threading.Semaphore
    cluster: DaskCluster | None
    back_end: BackEnd
    progress: Progress


class Control:
    def __init__(self, shared: _Shared, parent: Control | None = None, label: str = "") -> None:
        self._shared, self._parent, self._label = shared, parent, label
        self._last_segment = time.monotonic()
        self._stop = False

    @property
    def cluster(self) -> DaskCluster | None:
        return self._shared.cluster

    @property
    def is_alone(self) -> bool:
        """Whether this is the run that the user began, and not one of several side by side."""
        return self._parent is None

    @property
    def stop_requested(self) -> bool:
        return self._stop or (self._parent is not None and self._parent.stop_requested)

    @property
    def seconds_per_task(self) -> float:
        """How long one call of `advance` should take."""
        return SECONDS_PER_CLUSTER_TASK if self.cluster else SECONDS_PER_TASK

    def clock(self) -> float:
        """Seconds that stand still while a cluster has no workers."""
        return time.perf_counter() - (self.cluster.idle_seconds if self.cluster else 0)

    @contextmanager
    def _waiting(self) -> Iterator[None]:
        self._shared.turns.release()
        try:
            yield
        finally:
            self._shared.turns.acquire()

    def map(self, work: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
        """Always on this machine's threads, so `work` may use any live object. Few items get several each."""
        items = list(items)
        each = max(1, self._shared.threads // max(1, len(items))) if self.is_alone else 1

        def in_turn(item: Item) -> Outcome:
            with self._shared.turns, using_threads(each):
                return work(item)

        with self._waiting():
            return list(self._shared.pool.map(in_turn, items))

    def advance(self, work: Callable[[SomeTask], Outcome], tasks: Iterable[SomeTask]) -> list[Outcome]:
        """Let `work` change each task: in place on a thread, or by way of its checkpoint on a cluster.

        `work` is sent with every call, so it should be small, and change nothing but its task. On this machine's GPU
        the tasks are kept in step and share launches, so one must never wait for another.
        """
        if self.cluster:
            with self._waiting():
                return self.cluster.advance(work, list(tasks), lambda: self.stop_requested)
        if lockstep := self._shared.back_end.lockstep:
            with self._waiting():
                return lockstep(work, list(tasks), self._shared.turns)
        return self.map(work, tasks)

    def side_by_side(self, runs: dict[str, Callable[[Control], Outcome]], width: int = 1) -> list[Outcome]:
        """Carry out whole runs, each with a control of its own, as many at once as get `width` threads each.

        The runs are steered from this machine. If one fails, the others stop at a checkpoint.
        """
        group, waiting = Control(self._shared, self), deque(runs.items())
        started: list[Future[Outcome]] = []
        running: set[Future[Outcome]] = set()
        with self._waiting(), self.catching_signals(), ThreadPoolExecutor(MOST_SIDE_BY_SIDE) as steering:
            try:
                while running or (waiting and not group.stop_requested):
                    while waiting and not group.stop_requested and len(running) < self._thread_room(width):
                        label, run = waiting.popleft()
                        started.append(steering.submit(Control(self._shared, group, label)._carry_out, run))
                        running.add(started[-1])
                    ended, running = wait(running, SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED)
                    group._stop |= any(future.exception() for future in ended)
            finally:
                group._stop = True
        errors = [error for future in started if (error := future.exception())]
        if failures := [error for error in errors if not isinstance(error, Interrupted | KeyboardInterrupt)]:
            raise failures[0]
        if errors or waiting:
            raise Interrupted("Stopped at a checkpoint.")
        return [future.result() for future in started]

    def room(self) -> int:
        """How many tasks one call of `advance` moves at once."""
        return max(self._thread_room(1), 1 if self.cluster else self._shared.back_end.tasks_at_once)

    def _thread_room(self, width: int) -> int:
        """How many things that each take `width` threads can go on at once."""
        threads = sum(self.cluster.threads().values()) if self.cluster else self._shared.threads
        return min(MOST_SIDE_BY_SIDE, max(1, threads // width))

    def _carry_out(self, run: Callable[[Control], Outcome]) -> Outcome:
        _enclosing.set(self)
        try:
            with self._shared.turns:
                if self.stop_requested:
                    raise Interrupted("Stopped at a checkpoint.")
                return run(self)
        finally:
            self._shared.progress.drop(self)

    def show(self, stage: str, done: float, seconds_left: float | None) -> None:
        self._shared.progress.show(self, ": ".join(filter(None, [self._label, stage])), done, seconds_left)

    def segment_due(self) -> bool:
        """Whether to save now. Where segments end has no effect on the numbers."""
        due = self.stop_requested or time.monotonic() - self._last_segment > SECONDS_PER_SEGMENT
        if due:
            self._last_segment = time.monotonic()
        return due

    def stop_if_asked(self, folder: Path) -> None:
        if self.stop_requested:
            raise Interrupted(f"Stopped at a checkpoint. Continue with: {resume_command(folder)}")

    def catching_signals(self) -> AbstractContextManager[None]:
        """The first Ctrl-C or SIGTERM asks for a stop; a second one acts as it normally would."""

        def request_stop(*_: object) -> None:
            self._stop = True

        return handling((signal.SIGINT, signal.SIGTERM), request_stop, once=True)


@contextmanager
def controlled(threads: int, cluster: Any = None, device: str = "cpu") -> Iterator[Control]:
    """`cluster` is a Dask client or address, whose workers compute on `device`.

    A run that was started by `side_by_side` gets the control that it was given there.
    """
    if enclosing := _enclosing.get():
        yield enclosing
        return
    with ExitStack() as stack:
        workers = None if cluster is None else stack.enter_context(connected(cluster, device))
        # Threads of the linear-algebra library would compete with ours, and change how sums round.
        stack.enter_context(threadpool_limits(1))
        shown = stack.enter_context(progress())
        pool = stack.enter_context(ThreadPoolExecutor(threads))
        turns = threading.Semaphore(threads - 1)  # we hold one
        control = Control(_Shared(threads, pool, turns, workers, back_end(device), shown))
        control.show("starting", 0, None)
        yield control

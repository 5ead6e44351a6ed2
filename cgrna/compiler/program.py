"""Bind kernels to their arrays, and run a list of them many times on the CPU, without the GIL."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numba
import numpy as np

from cgrna.compiler.intrinsics import cached, flush_subnormals, invoke
from cgrna.compiler.kernel import Kernel
from cgrna.compiler.layout import LANES, Layout, RowTable
from cgrna.compiler.native import address_of
from cgrna.compiler.threads import run_on_threads, threads_per_block


@dataclass(frozen=True, eq=False)
class Search:
    """The one unit of work that is written by hand for each device: filling a table with pairs of `members`.

    Where "stale" is not zero, it lists the pairs whose "position"s are within "reach", unless bit j - i of
    `masks[i]` excludes them. It copies the positions to "reference", writes the number of pairs to "found",
    and raises "alarm" if the table is too short. `native` gives the address and the arguments of the CPU's.
    """

    members: np.ndarray
    masks: np.ndarray
    native: Callable[[Call], tuple[int, Sequence[int]]]


@dataclass(frozen=True, eq=False)
class Routine:
    """Work that is written by hand for the CPU alone: a function's address, and its 64-bit arguments."""

    address: int
    arguments: Sequence[int]


@dataclass(frozen=True, eq=False)
class Call:
    """Work on a table of rows and on arrays made by `layout`, and the steps on which a program does it.

    Calls that follow each other on different branches, other than 0, write to no array that the other touches.
    They may be made at the same time.
    """

    work: Kernel | Search | Routine
    layout: Layout
    table: RowTable
    arrays: Mapping[str, np.ndarray]
    period: int = 1
    phases: tuple[int, ...] = (0,)
    branch: int = 0

    def on_steps(self, period: int, phases: Sequence[int] = (0,)) -> Call:
        """The same call, made only when the step number modulo `period` is one of `phases`."""
        return replace(self, period=period, phases=tuple(phases))


def bind(kernel: Kernel, layout: Layout, table: RowTable, arrays: Mapping[str, np.ndarray]) -> Call:
    return Call(kernel, layout, table, {name: arrays[name] for name in kernel.arrays})


def timetable(calls: Sequence[Call]) -> np.ndarray:
    """Whether each call is due, as [step, call], for one cycle of all their periods."""
    steps = np.arange(np.lcm.reduce([1, *(call.period for call in calls)]))
    due = [np.isin(steps % call.period, call.phases) for call in calls]
    return np.array(due, dtype=bool).reshape(len(calls), len(steps)).T


def _native(call: Call) -> tuple[int, Sequence[int]]:
    """The address of a function of one array of 64-bit arguments, and those arguments."""
    if call.layout.replicas not in (1, LANES // 2, LANES):
        raise ValueError(f"A CPU takes 1, {LANES // 2} or {LANES} replicas in a block, not {call.layout.replicas}.")
    if isinstance(call.work, Routine):
        return call.work.address, call.work.arguments
    if isinstance(call.work, Search):
        return call.work.native(call)
    used: list[np.ndarray] = [call.table.count, call.table.indices, *(call.arrays[name] for name in call.work.arrays)]
    return address_of(call.work, call.layout), [array.ctypes.data for array in used]


@numba.njit(inline="always")
def _step(calls: np.ndarray, alarms: np.ndarray) -> bool:
    for call in range(len(calls)):
        if calls[call, 0]:
            invoke(calls[call, 0], calls[call, 1])
            for alarm in range(len(alarms)):
                if alarms[alarm]:
                    return False
    return True


@cached(numba.njit, nogil=True)
def _run(schedule: np.ndarray, steps: int, clock: np.ndarray, alarms: np.ndarray) -> bool:
    flush_subnormals(True)
    step, sound = 0, True
    while sound and step < steps:
        for replica in range(len(clock)):
            clock[replica] = step
        sound = _step(schedule[step % len(schedule)], alarms)
        step += 1
    flush_subnormals(False)
    return sound


class Program:
    """Calls compiled for this CPU, and made in order on every step.

    `clock` (a word per replica) holds the step number while a step runs. A call stops the program by
    writing anything but zero into `alarm`.
    """

    def __init__(self, calls: Sequence[Call], clock: np.ndarray, alarm: np.ndarray) -> None:
        self._calls, self._clock, self._alarm = calls, clock, alarm.view(np.uint32)
        self._branches = np.array([call.branch for call in calls], dtype=int)
        due = timetable(calls)
        self._schedule = np.zeros((*due.shape, 2), dtype=np.int64)
        self._arguments: list[np.ndarray] = []
        for position, (address, arguments) in enumerate(map(_native, calls)):
            self._arguments.append(np.array(arguments, dtype=np.int64))
            self._schedule[due[:, position], position] = address, self._arguments[-1].ctypes.data

    def run(self, steps: int = 1) -> bool:
        """Whether all steps were made, with no alarm."""
        self._alarm[:] = 0
        if steps > 1 and self._branches.any() and threads_per_block.get() > 1:
            return run_on_threads(self._schedule, self._branches, steps, self._clock, self._alarm)
        return _run(self._schedule, steps, self._clock, self._alarm)

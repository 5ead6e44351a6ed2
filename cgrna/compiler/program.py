"""Bind compiled kernels to their arrays, and run a list of them many times without the GIL."""

from __future__ import annotations

import platform
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

from cgrna.compiler.kernel import Kernel
from cgrna.compiler.layout import Layout, RowTable
from cgrna.compiler.native import address_of

_FLUSH_BITS = 0x8040  # of the MXCSR register: flush to zero, and denormals are zero


@dataclass(frozen=True, eq=False)
class Call:
    """A function of one array of 64-bit arguments, and the steps on which a program runs it.

    `arrays` keeps alive the memory that the arguments point to.
    """

    address: int
    arguments: np.ndarray
    arrays: Sequence[np.ndarray]
    period: int = 1
    phases: tuple[int, ...] = (0,)

    def on_steps(self, period: int, phases: Sequence[int] = (0,)) -> Call:
        """The same call, made only when the step number modulo `period` is one of `phases`."""
        return replace(self, period=period, phases=tuple(phases))


def bind(kernel: Kernel, layout: Layout, table: RowTable, arrays: Mapping[str, np.ndarray]) -> Call:
    """Compile `kernel` and attach it to a table of rows and to arrays made by `layout`."""
    used: list[np.ndarray] = [table.count, table.indices, *(arrays[name] for name in kernel.arrays)]
    return Call(address_of(kernel, layout), np.array([array.ctypes.data for array in used], np.int64), used)


def cached(compiler: Callable, *signature: object, **options: object) -> Callable[[Callable], Any]:
    """A numba decorator that caches on disk wherever numba finds a folder it can write to."""

    def decorate(function: Callable) -> Any:
        try:
            return compiler(*signature, cache=True, **options)(function)
        except RuntimeError:
            return compiler(*signature, **options)(function)

    return decorate


@intrinsic
def _invoke(typing_context: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = ir.IntType(64).as_pointer()
        function = builder.inttoptr(values[0], ir.FunctionType(ir.VoidType(), [pointer]).as_pointer())
        builder.call(function, [builder.inttoptr(values[1], pointer)])

    return numba.void(numba.int64, numba.int64), generate


@intrinsic
def _flush_subnormals(typing_context: Any, flush: Any) -> Any:
    """Have this thread treat subnormal numbers as zero, or not. x86 takes a hundred times longer over them."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        if platform.machine().lower() in ("x86_64", "amd64"):
            word, byte_pointer = ir.IntType(32), ir.IntType(8).as_pointer()
            register, kind = builder.alloca(word), ir.FunctionType(ir.VoidType(), [byte_pointer])
            read, write = (get_or_insert_function(builder.module, kind, f"llvm.x86.sse.{x}mxcsr") for x in ("st", "ld"))
            builder.call(read, [builder.bitcast(register, byte_pointer)])
            bits = builder.select(values[0], word(_FLUSH_BITS), word(0))
            builder.store(builder.or_(builder.and_(builder.load(register), word(~_FLUSH_BITS)), bits), register)
            builder.call(write, [builder.bitcast(register, byte_pointer)])

    return numba.void(numba.boolean), generate


@numba.njit(inline="always")
def _step(calls: np.ndarray, alarms: np.ndarray) -> bool:
    for call in range(len(calls)):
        if calls[call, 0]:
            _invoke(calls[call, 0], calls[call, 1])
            for alarm in range(len(alarms)):
                if alarms[alarm]:
                    return False
    return True


@cached(numba.njit, nogil=True)
def _run(schedule: np.ndarray, steps: int, clock: np.ndarray, alarms: np.ndarray) -> bool:
    _flush_subnormals(True)
    step, sound = 0, True
    while sound and step < steps:
        for replica in range(len(clock)):
            clock[replica] = step
        sound = _step(schedule[step % len(schedule)], alarms)
        step += 1
    _flush_subnormals(False)
    return sound


class Program:
    """Calls made in order on every step.

    `clock` (a word per replica) holds the step number while a step runs. A call stops the program by
    writing anything but zero into `alarm`.
    """

    def __init__(self, calls: Sequence[Call], clock: np.ndarray, alarm: np.ndarray) -> None:
        self._calls, self._clock, self._alarm = calls, clock, alarm.view(np.uint32)
        cycle = np.lcm.reduce([1, *(call.period for call in calls)])
        self._schedule = np.zeros((cycle, len(calls), 2), dtype=np.int64)
        for position, call in enumerate(calls):
            due = np.isin(np.arange(cycle) % call.period, call.phases)
            self._schedule[due, position] = call.address, call.arguments.ctypes.data

    def run(self, steps: int = 1) -> bool:
        """Whether all steps were made, with no alarm."""
        self._alarm[:] = 0
        return _run(self._schedule, steps, self._clock, self._alarm)

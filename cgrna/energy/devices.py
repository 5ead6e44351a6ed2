"""The devices on which blocks can be computed, and the little that differs between them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cgrna.compiler.cuda.card import current_card
from cgrna.compiler.cuda.program import CudaProgram
from cgrna.compiler.layout import LANES
from cgrna.compiler.program import Call, Program
from cgrna.errors import InputError


class Runnable(Protocol):
    def run(self, steps: int = 1) -> bool:
        """Whether all steps were made, with no alarm. The host's arrays then hold the outcome."""


@dataclass(frozen=True)
class BackEnd:
    """`program` takes calls, a clock and an alarm. `describe` raises an InputError if the device cannot be used.

    A block holds up to `most_replicas`. One that is `padded` costs as much as a full one, unless it has only one.
    """

    program: Callable[[Sequence[Call], np.ndarray, np.ndarray], Runnable]
    describe: Callable[[], str]
    most_replicas: int
    padded: bool


_BACK_ENDS = {
    "cpu": BackEnd(Program, lambda: "one CPU core", LANES, padded=True),
    "gpu": BackEnd(CudaProgram, lambda: current_card().name, 1024, padded=False),
}


def back_end(device: str) -> BackEnd:
    if device not in _BACK_ENDS:
        raise InputError(f"--device must be {' or '.join(_BACK_ENDS)}, but is {device!r}.")
    return _BACK_ENDS[device]


def checked_device(name: str) -> str:
    back_end(name).describe()
    return name

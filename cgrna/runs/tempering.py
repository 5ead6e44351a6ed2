"""Run a melting simulation into a run folder: adapt the states, then sample until the answer is good.

The run is a series of phases, each with fixed states. The early ones serve to adapt the ladder and its
bias. Results come from the last phase alone, in which nothing changes, so reweighting it is exact.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from cgrna.analysis.convergence import count_events
from cgrna.analysis.ladder_design import adapted_states
from cgrna.analysis.reweighting import Reweighter, Samples
from cgrna.energy.conditions import ConditionGrid
from cgrna.errors import SimulationError
from cgrna.runs.control import Control
from cgrna.runs.folder import Arrays, RunFolder, joined
from cgrna.sampling.exchange import Ladder, States

FIRST_PHASE = 80  # rounds of exchange
PHASE_GROWTH = 1.4
ADAPTING_PHASES = range(4, 11)  # at least and at most this many
EVENTS_TO_SETTLE = 10  # in each direction, for each stem, within one phase
PHASES_POOLED = 3
_STATE_FIELDS = [field.name for field in fields(States)]


@dataclass
class History:
    """Where a run stands. Phase i used `phases[i]` from round `starts[i]` on."""

    phases: list[States]
    starts: list[int]
    adapting: bool = True
    rounds: int = 0
    next_check: int = FIRST_PHASE
    seconds: float = 0.0
    rollbacks: int = 0
    interpolation_error: float = 0.0

    def checkpoint(self) -> Arrays:
        states = {f"phase_{name}": np.stack([getattr(phase, name) for phase in self.phases]) for name in _STATE_FIELDS}
        return states | {field.name: np.array(getattr(self, field.name)) for field in fields(self)[1:]}

    @classmethod
    def restored(cls, checkpoint: Arrays) -> History:
        phases = [
            States(*arrays) for arrays in zip(*(checkpoint[f"phase_{name}"] for name in _STATE_FIELDS), strict=True)
        ]
        return cls(phases, *(checkpoint[field.name].tolist() for field in fields(cls)[1:]))

    def span(self, phase: int) -> range:
        return range(self.starts[phase], [*self.starts[1:], self.rounds][phase])


def _pooled(history: History, frames: Arrays, grid: ConditionGrid) -> Reweighter:
    """The last few phases together. `frames` starts at the first of them."""
    phases = history.phases[-PHASES_POOLED:]
    lengths = [len(history.span(phase)) for phase in range(-len(phases), 0)]
    state = frames["state"] + len(phases[0]) * np.arange(len(phases)).repeat(lengths)[:, None]
    states = States(*(np.concatenate([getattr(phase, name) for phase in phases]) for name in _STATE_FIELDS))
    return Reweighter(Samples.of(frames | {"state": state}), states, grid)


def _adapt(history: History, folder: RunFolder, grid: ConditionGrid, stems: list[list[int]]) -> None:
    frames, states = folder.frames(first=history.starts[-PHASES_POOLED:][0]), history.phases[-1]
    with suppress(SimulationError):  # too little overlap so far; the final analysis reports it if it lasts
        states = adapted_states(states, _pooled(history, frames, grid), folder.settings["bias"])
    length = len(history.span(-1))
    settled = count_events(frames["formed"][-length:], stems).min() >= EVENTS_TO_SETTLE or not folder.settings["bias"]
    history.adapting = len(history.phases) < (ADAPTING_PHASES[0] if settled else ADAPTING_PHASES[-1])
    history.phases.append(states)
    history.starts.append(history.rounds)
    history.next_check = history.rounds + math.ceil(length * (PHASE_GROWTH if history.adapting else 3))


class Tempering:
    """`shortfall` analyses the folder, and says how many times more sampling is needed: zero for none."""

    def __init__(
        self,
        folder: RunFolder,
        ladders: list[Ladder],
        history: History,
        shortfall: Callable[[History], float],
        control: Control,
    ) -> None:
        self._folder, self._ladders, self.history = folder, ladders, history
        self._shortfall, self._control = shortfall, control
        self._unsaved: list[Arrays] = []
        self._began = control.clock() - history.seconds
        self._expected_rounds: float | None = None

    def restore(self, checkpoint: Arrays) -> None:
        walkers = {
            name.removeprefix("ladder_"): each for name, each in checkpoint.items() if name.startswith("ladder_")
        }
        for number, ladder in enumerate(self._ladders):
            ladder.restore({name: each[number] for name, each in walkers.items()} | vars(self.history.phases[-1]))

    def _save(self) -> None:
        history, each = self.history, [ladder.checkpoint() for ladder in self._ladders]
        history.rollbacks = sum(ladder.ensemble.rollbacks for ladder in self._ladders)
        names = [name for name in each[0] if name not in _STATE_FIELDS]  # the history has the states
        walkers = {f"ladder_{name}": np.stack([checkpoint[name] for checkpoint in each]) for name in names}
        self._folder.add_segment(joined(self._unsaved), walkers | history.checkpoint())
        self._unsaved.clear()

    def _check(self) -> bool:
        """Act on the frames so far, and say whether they are enough."""
        history, first = self.history, self._ladders[0]
        if history.adapting:
            _adapt(history, self._folder, first.grid, first.native.stems)
            for ladder in self._ladders:
                ladder.use(history.phases[-1])
            return False
        factor, length = self._shortfall(history), len(history.span(-1))
        if factor:
            self._expected_rounds = history.starts[-1] + length * max(factor, 1.2)
            history.next_check = history.starts[-1] + math.ceil(length * min(max(factor, 1.2), 2.5))
        return not factor

    def _show_progress(self, allowed: float) -> None:
        history = self.history
        left = allowed - history.seconds
        if self._expected_rounds:
            left = min(left, history.seconds * (self._expected_rounds / history.rounds - 1))
        stage = "adapting the bias" if history.adapting else "sampling"
        left = max(left, 0)
        self._control.show(
            stage if self._expected_rounds else f"{stage}, at most",
            history.seconds / (history.seconds + left),
            left,
        )

    def run(self) -> None:
        """Sample until the answer is good enough or the time is up."""
        history, control, allowed = self.history, self._control, self._folder.settings["max_seconds"]
        batch = 1

        def time_is_up() -> bool:
            return history.seconds >= allowed and history.rounds >= FIRST_PHASE

        with control.catching_signals():
            while not time_is_up() and not (history.rounds == history.next_check and self._check()):
                rounds, began = min(batch, history.next_check - history.rounds), control.clock()
                by_ladder = control.advance(partial(Ladder.sample, rounds=rounds), self._ladders)
                self._unsaved.append(joined(by_ladder, axis=1))
                history.rounds += rounds
                history.seconds = control.clock() - self._began
                seconds_per_round = max(control.clock() - began, 1e-6) / rounds
                wanted = min(control.seconds_per_task, max(allowed - history.seconds, 0.1))
                batch = min(4 * batch, math.ceil(wanted / seconds_per_round))
                self._show_progress(allowed)
                if at_rest := history.rounds == history.next_check or time_is_up():
                    errors = control.advance(Ladder.interpolation_error, self._ladders)
                    history.interpolation_error = max(history.interpolation_error, *errors)
                if at_rest or control.segment_due():
                    self._save()
                    control.stop_if_asked(self._folder.path)

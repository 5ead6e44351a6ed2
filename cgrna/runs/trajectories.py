"""Run independent trajectories into a run folder, from its last checkpoint to a total length."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from cgrna.energy.forcefield import Dynamics
from cgrna.energy.model import Model
from cgrna.runs.control import Control
from cgrna.runs.folder import Arrays, RunFolder, joined
from cgrna.sampling.ensemble import Ensemble
from cgrna.sampling.langevin import Langevin
from cgrna.sampling.portable import Portable

LONGEST_LEG = 1000  # steps; a blow-up repeats at most this many

# Further things to record of each frame, as arrays by lane.
Measure = Callable[[Langevin], Arrays]


class Trajectories(Portable):
    """The `replicas` of one block, and what to record of them. `mover` is that of `Ensemble`."""

    def __init__(
        self,
        model: Model,
        dynamics: Dynamics,
        seed: int,
        replicas: range,
        temperature: object,
        salt: object,
        measure: Measure,
        mover: Any = Langevin,
    ) -> None:
        self.ensemble, self._measure = Ensemble(model, dynamics, seed, replicas, temperature, salt, mover), measure

    def _frame(self) -> Arrays:
        by_block = [
            {"positions": each.block.positions, "energy": each.block.total_energy(), **self._measure(each)}
            for each in self.ensemble.integrators
        ]
        return {name: values[: len(self.ensemble.replicas)] for name, values in joined(by_block).items()}

    def prepare(self) -> None:
        """Compile the dynamics and what is measured, before the clock starts."""
        for integrator in self.ensemble.integrators:
            integrator.prepare()
        self._frame()

    def advance(self, ends: list[int], frame_steps: list[int]) -> Arrays:
        """Make a leg between each two of `ends`. Returns the frames, each array as [frame, replica, ...]."""
        frames, recorded = [], set(frame_steps)
        for start, end in pairwise(ends):
            self.ensemble.advance(end - start)
            if end in recorded:
                frames.append(self._frame())
        return {name: np.stack([frame[name] for frame in frames]) for name in frames[0]} if frames else {}

    def checkpoint(self) -> Arrays:
        return self.ensemble.checkpoint()

    def restore(self, checkpoint: Mapping[str, np.ndarray]) -> None:
        self.ensemble.restore(checkpoint)


def _checkpoint(blocks: Sequence[Trajectories], step: int, seconds: float) -> Arrays:
    """By replica, so that it does not show how they were dealt into blocks."""
    each = [block.checkpoint() for block in blocks]
    counts = {"legs": each[0]["legs"], "rollbacks": sum(part["rollbacks"] for part in each)}
    by_replica = joined([{name: values for name, values in part.items() if values.ndim} for part in each])
    return by_replica | {name: np.array(value) for name, value in (counts | {"step": step, "seconds": seconds}).items()}


def _restore(blocks: Sequence[Trajectories], checkpoint: Arrays) -> None:
    for block in blocks:
        own = {name: values[block.ensemble.replicas] if values.ndim else values for name, values in checkpoint.items()}
        block.restore(own if block is blocks[0] else own | {"rollbacks": np.array(0)})


def _leg_ends(step: int, steps: int, frame_interval: int, batch: int) -> list[int]:
    """The steps at which the next batch's legs end. They depend on no earlier stop."""
    ends = [step]
    while ends[-1] < min(steps, step + batch):
        into_frame = ends[-1] % frame_interval
        leg = min(LONGEST_LEG - into_frame % LONGEST_LEG, frame_interval - into_frame)
        ends.append(min(steps, ends[-1] + leg))
    return ends


def run_trajectories(
    folder: RunFolder, blocks: Sequence[Trajectories], start: Callable[[], np.ndarray], control: Control
) -> Arrays:
    """Record a frame at each multiple of the frame interval and at the end. Returns the last checkpoint.

    `blocks` hold replicas 0, 1, ... in order. `start` gives one [bead, xyz] for all, or [replica, bead, xyz].
    """
    steps, frame_interval = folder.settings["steps"], folder.settings["frame_interval"]
    with control.catching_signals():
        if (checkpoint := folder.checkpoint()) is None:
            checkpoint = _checkpoint(blocks, 0, 0.0)
            checkpoint["positions"][:] = start()
            folder.add_segment({}, checkpoint)
        step, seconds = int(checkpoint["step"]), float(checkpoint["seconds"])
        if step < steps:
            _restore(blocks, checkpoint)
            control.advance(Trajectories.prepare, blocks)
        unsaved: list[Arrays] = []
        batch = 1
        while step < steps:
            ends = _leg_ends(step, steps, frame_interval, batch)
            frame_steps = [end for end in ends[1:] if end % frame_interval == 0 or end == steps]
            began = control.clock()
            by_block = control.advance(partial(Trajectories.advance, ends=ends, frame_steps=frame_steps), blocks)
            took = max(control.clock() - began, 1e-6)
            batch = math.ceil((ends[-1] - step) * min(4, control.seconds_per_task / took))
            step, seconds = ends[-1], seconds + took
            if frame_steps:
                unsaved.append(joined(by_block, axis=1) | {"step": np.array(frame_steps)})
            control.show(f"step {step:,} of {steps:,}", step / steps, seconds * (steps - step) / step)
            if step == steps or control.segment_due():
                checkpoint = _checkpoint(blocks, step, seconds)
                folder.add_segment(joined(unsaved), checkpoint)
                unsaved.clear()
                control.stop_if_asked(folder.path)
    return checkpoint

"""Run independent trajectories into a run folder, from its last checkpoint to a total length."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from cgrna.runs.control import Control
from cgrna.runs.folder import Arrays, RunFolder, joined
from cgrna.sampling.ensemble import Ensemble
from cgrna.sampling.langevin import Langevin

LONGEST_LEG = 1000  # steps; a blow-up repeats at most this many
SECONDS_PER_BATCH = 0.7  # after which the threads meet; it has no effect on the numbers

# Further things to record of each frame, as arrays by lane.
Measure = Callable[[Langevin], Arrays]


def _frame(integrator: Langevin, measure: Measure) -> Arrays:
    block = integrator.block
    return {"positions": block.positions.copy(), "energy": block.total_energy(), **measure(integrator)}


def _leg_ends(step: int, steps: int, frame_interval: int, batch: int) -> list[int]:
    """The steps at which the next batch's legs end. They depend on no earlier stop."""
    ends = [step]
    while ends[-1] < min(steps, step + batch):
        into_frame = ends[-1] % frame_interval
        leg = min(LONGEST_LEG - into_frame % LONGEST_LEG, frame_interval - into_frame)
        ends.append(min(steps, ends[-1] + leg))
    return ends


def _advance(ends: list[int], frame_steps: list[int], measure: Measure, integrator: Langevin) -> Arrays:
    frames = []
    for start, end in pairwise(ends):
        integrator.advance(end - start)
        if end in frame_steps:
            frames.append(_frame(integrator, measure))
    return {name: np.stack([frame[name] for frame in frames]) for name in frames[0]} if frames else {}


def run_trajectories(
    folder: RunFolder, ensemble: Ensemble, start: Callable[[], np.ndarray], measure: Measure, control: Control
) -> Arrays:
    """Record a frame at each multiple of the frame interval and at the end. Returns the last checkpoint."""
    steps, frame_interval = folder.settings["steps"], folder.settings["frame_interval"]
    with control.catching_signals():
        if (checkpoint := folder.checkpoint()) is None:
            ensemble.set_field("position", start())
            checkpoint = ensemble.checkpoint() | {"step": np.array(0), "seconds": np.array(0.0)}
            folder.add_segment({}, checkpoint)
        ensemble.restore(checkpoint)
        step, seconds = int(checkpoint["step"]), float(checkpoint["seconds"])
        for integrator in ensemble.integrators:
            integrator.prepare()
            _frame(integrator, measure)  # compiles what is measured, before the clock starts
        unsaved: list[Arrays] = []
        batch = 1
        while step < steps:
            ends = _leg_ends(step, steps, frame_interval, batch)
            frame_steps = [end for end in ends[1:] if end % frame_interval == 0 or end == steps]
            began = time.perf_counter()
            by_block = control.map(partial(_advance, ends, frame_steps, measure), ensemble.integrators)
            took = time.perf_counter() - began
            batch = math.ceil((ends[-1] - step) * min(4, SECONDS_PER_BATCH / took))
            step, seconds = ends[-1], seconds + took
            if frame_steps:
                frames = {name: values[:, : len(ensemble.replicas)] for name, values in joined(by_block, 1).items()}
                unsaved.append(frames | {"step": np.array(frame_steps)})
            control.show(f"step {step:,} of {steps:,}", step / steps, seconds * (steps - step) / step)
            if step == steps or control.segment_due():
                checkpoint = ensemble.checkpoint() | {"step": np.array(step), "seconds": np.array(seconds)}
                folder.add_segment(joined(unsaved), checkpoint)
                unsaved.clear()
                control.stop_if_asked(folder.path)
    return checkpoint

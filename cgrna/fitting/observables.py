"""What one melting simulation says of its molecule's measurements under nearby parameters, and the slopes.

The slope of a folding free energy is <dU/dθ> in the folded state minus that in the melted one.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from cgrna.analysis.melting.curves import Melting
from cgrna.analysis.melting.measurements import Measurement
from cgrna.analysis.melting.reweighting import Reweighter
from cgrna.analysis.melting.transitions import Transitions, TwoState, transitions
from cgrna.arrays import Arrays
from cgrna.compiler.layout import LANES, Layout
from cgrna.conditions import Solution
from cgrna.energy.model import Model
from cgrna.engine.block import Block
from cgrna.engine.condition_grid import GridProbe
from cgrna.fitting.parameters import Parameters
from cgrna.fitting.slopes import Slopes, in_blocks
from cgrna.sampling.melting import MeltingSystem
from cgrna.units import BODY_TEMPERATURE, BOLTZMANN

QUANTITIES = ("tm", "tm2", "dg37", "dh")  # as `Measurement` names them
SPAN = 6.0  # K on either side of Tm, for the slope of the entropy
MOST_FRAMES = 4000  # for the slopes, which need not be precise


@dataclass(frozen=True, eq=False)
class Estimate:
    """Of the measurements of one molecule. `values` are [replicate, measurement, quantity], or NaN.

    The fit works on `linear` and its [measurement, quantity, parameter] `slopes`: the same quantities, from the tangent
    to dG(T) at the measured Tm. They equal the `values` once the fit is good, and exist however bad it is. `entropies`
    turn a change in dG into one in Tm.
    """

    values: np.ndarray
    linear: np.ndarray
    slopes: np.ndarray
    entropies: np.ndarray

    def after(self, step: np.ndarray) -> Estimate:
        """To first order in a further change of the parameters."""
        return replace(self, values=self.values + self.slopes @ step, linear=self.linear + self.slopes @ step)


def _solution(row: Measurement) -> Solution:
    return Solution(salt=row.salt, magnesium=row.magnesium)


def _values(found: Transitions, row: Measurement) -> list[np.ndarray]:
    """Two measured transitions are compared with the outer peaks, or lacking two, with the stems' midpoints."""
    tm, tm2 = found.tm, np.nan * found.tm
    if row.tm2 is not None:
        steps = found.peaks if len(found.peaks) > 1 else sorted(found.stem_midpoints, key=lambda each: each[0])
        tm, tm2 = steps[0], steps[-1]
    return [tm, tm2, found.two_state.dg(BODY_TEMPERATURE), found.two_state.dh]


class Reweighted:
    """The `frames` of a simulation of `system`, as they would weigh under another `model` of the same molecule."""

    def __init__(
        self, system: MeltingSystem, reweighter: Reweighter, frames: Arrays, model: Model, parameters: Parameters
    ) -> None:
        self._system, self._frames, self._parameters = replace(system, model=model), frames, parameters
        self._positions = frames["positions"].reshape(-1, *frames["positions"].shape[2:])
        self._sampled = self.reweighter = reweighter
        changed = [
            name for name in parameters.terms if model.force_field.terms[name] != system.model.force_field.terms[name]
        ]
        if changed:
            old, new = (
                self._on_grid(replace(each, terms={name: each.terms[name] for name in changed}))
                for each in (system.model, model)
            )
            self.reweighter = reweighter.toward(reweighter.samples.energies + new - old)
        self._states = self._melting().two_states()

    def _on_grid(self, model: Model) -> np.ndarray:
        block = Block(model, Layout(LANES), self._system.grid.nodes.select(0))
        return in_blocks(self._positions, block, GridProbe(model, self._system.grid, block).energies)

    def _melting(self, concentration: float | None = None) -> Melting:
        system = self._system
        if system.duplex and concentration:
            system = replace(system, duplex=replace(system.duplex, concentration=concentration))
        return system.melting(self.reweighter, self._frames)

    def _weights(self, reweighter: Reweighter, solution: Solution, temperature: float) -> np.ndarray:
        """Within the folded and within the melted state, as [frame, 2]."""
        return softmax(
            np.where(self._states, reweighter.log_weights(solution.at(np.array([temperature]))), -np.inf), axis=0
        )

    def effective_fraction(self, row: Measurement) -> float:
        """How much of the effective sample size is left under the other model, in the state that loses more."""
        at = _solution(row), row.tm or self._system.grid.axes.temperature.mean()
        before, after = ((self._weights(each, *at) ** 2).sum(axis=0) for each in (self._sampled, self.reweighter))
        return float((before / after).min())

    def estimate(self, rows: list[Measurement], values: np.ndarray, with_slopes: bool = True) -> Estimate:
        """`values` are the parameters of the other model."""
        system, duplex = self._system, self._system.duplex
        block = Block(system.model, Layout(LANES), system.grid.nodes.select(0))
        probe = Slopes(self._parameters, values).probe(block) if with_slopes else None
        chosen = slice(None, None, 1 + len(self._positions) // MOST_FRAMES | 1)  # an odd stride meets every walker
        computed, linear, entropies = [], [], []
        slopes = np.zeros((len(rows), len(QUANTITIES), len(self._parameters)))
        for row, slope in zip(rows, slopes, strict=True):
            curves = self._melting(row.strand_concentration).curves(_solution(row), with_pairs=False)
            found = transitions(curves, duplex, system.tm_is_peak)
            computed.append(_values(found, row))
            limits = curves.temperatures[0] + SPAN, curves.temperatures[-1] - SPAN
            at = float(np.clip(row.tm or np.nan_to_num(found.tm[0], nan=BODY_TEMPERATURE), *limits))
            line = TwoState.tangent(curves.temperatures, curves.dg_two_state, at)
            mixing = BOLTZMANN * duplex.log_k_at_tm(row.strand_concentration or duplex.concentration) if duplex else 0
            entropies.append(mixing - line.ds[0])
            tm = at - (line.dg(at) + mixing * at) / entropies[-1]
            linear.append([tm, np.nan * tm, line.dg(BODY_TEMPERATURE), line.dh])
            if probe:
                cool, warm = (
                    self._dg_slopes(block, probe, chosen, _solution(row), at + side) for side in (-SPAN, SPAN)
                )
                change = TwoState((cool + warm) / 2 + at * (cool - warm) / (2 * SPAN), (cool - warm) / (2 * SPAN))
                slope[[0, 2, 3]] = (
                    -change.dg(at) / entropies[-1],
                    change.dg(BODY_TEMPERATURE),
                    change.dh,
                )
        return Estimate(np.transpose(computed, (2, 0, 1)), np.transpose(linear, (2, 0, 1)), slopes, np.array(entropies))

    def _dg_slopes(
        self, block: Block, probe: Callable[[], np.ndarray], chosen: slice, solution: Solution, temperature: float
    ) -> np.ndarray:
        weights = self._weights(self.reweighter, solution, temperature)[chosen]
        for name, value in solution.at(temperature).by_name().items():
            block.arrays[name][:] = value
        folded, melted = (weights / weights.sum(axis=0)).T @ in_blocks(self._positions[chosen], block, probe)
        return folded - melted

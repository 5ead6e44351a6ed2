"""Run the cycles of a refinement into a run folder: many starts at first, then the offspring of the best.

Each cycle's starts follow from the stored outcome of the one before, so a run can stop between any two blocks.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from cgrna.energy.native_pairs import PossiblePairs
from cgrna.errors import SimulationError
from cgrna.runs.control import Control
from cgrna.runs.folder import Arrays, RunFolder, joined
from cgrna.sampling.ensemble import deal
from cgrna.sampling.refinement import Search, Starts
from cgrna.sampling.stem_proposals import StemProposals, stems_of
from cgrna.structure.molecule import BasePair

LATE_STARTS = 32  # the number of starts is halved in each cycle, down to this
FEWEST_FAMILIES = 4  # no first start supplies more than its share of the survivors, so rival folds stay in view
PATIENCE = 2  # cycles without a gain, after which the search ends
CHI_GAIN, MERIT_GAIN = 0.1, 3.0  # a share, and kcal/mol; less is noise
INHERITED = 0.4  # the share of a merit that is the parent's, which averages out some of its noise
WIDEST_BLOCK = 64  # starts, on a GPU: each reads the guides of all the others in its block
NUMBERS_PER_CYCLE = 2**16  # each start of each cycle has a number of its own, which seeds its noise


def pair_counts(partners: np.ndarray) -> np.ndarray:
    return (partners >= 0).sum(axis=-1) // 2


def survivors(outcome: Arrays, count: int) -> list[int]:
    """The best starts of a cycle, best first."""
    chosen: list[int] = []
    taken: Counter[int] = Counter()
    for start in np.argsort(outcome["merit"], kind="stable").tolist():
        taken[family := outcome["family"][start]] += 1
        if np.isfinite(outcome["merit"][start]) and taken[family] <= max(1, count // FEWEST_FAMILIES):
            chosen.append(start)
    if not chosen:
        raise SimulationError("The dynamics blew up in every start. Check the input for clashes, or lower --timestep.")
    return chosen[:count]


def leaders(outcome: Arrays) -> dict[str, float]:
    """Medians over the best few starts of a cycle, which are steadier than the values of the very best."""
    best = survivors(outcome, 8)
    values = {"chi": outcome["chi"], "pairs": pair_counts(outcome["partners"]), "merit": outcome["merit"]}
    return {name: float(np.median(each[best])) for name, each in values.items()}


def has_settled(outcomes: list[Arrays], biased: bool) -> bool:
    """Whether the last cycles brought no lower score, no more pairs and no better merit than those before."""
    if len(outcomes) <= PATIENCE:
        return False
    table = np.array([list(leaders(each).values()) for each in outcomes]) * [1, -1, 1]
    (chi, pairs, merit), before = table[-PATIENCE:].min(axis=0), table[:-PATIENCE].min(axis=0)
    return (
        not (biased and chi < (1 - CHI_GAIN) * before[0]) and pairs > before[1] - 1 and merit > before[2] - MERIT_GAIN
    )


@dataclass(frozen=True, eq=False)
class _Brood:
    """The starts of one cycle. A `family` is the first start that one descends from."""

    positions: np.ndarray
    wanted: list[list[BasePair]]
    families: np.ndarray
    merits: np.ndarray | None = None  # of the parents


class Refinement:
    """`outcomes` has what each finished cycle gave, by start."""

    def __init__(self, folder: RunFolder, search: Search, control: Control, device: str) -> None:
        self._folder, self.search, self._control, self._device = folder, search, control, device
        self._molecule = search.model.molecule
        self._by_ends = {(pair.first, pair.second): pair for pair in search.watched.pairs}
        guessing = isinstance(search.watched, PossiblePairs) and folder.settings["new_stems"]
        self._proposals = StemProposals(self._molecule, search.watched.pairs if guessing else [])
        self.outcomes: list[Arrays] = []

    def pairs_of(self, partners: np.ndarray) -> list[BasePair]:
        return [self._by_ends[ends] for ends in enumerate(partners.tolist()) if ends in self._by_ends]

    def _partners(self, pairs: Iterable[BasePair]) -> np.ndarray:
        partners = np.full(len(self._molecule), -1, dtype=np.int32)
        for pair in pairs:
            partners[pair.first], partners[pair.second] = pair.second, pair.first
        return partners

    def _varied(self, pairs: list[BasePair], random: np.random.Generator) -> list[BasePair]:
        """Perhaps without one of the stems that were guessed, and perhaps with new guesses."""
        guessed = stems_of(self._molecule, set(pairs) - set(self._molecule.canonical_pairs))
        dropped = guessed[random.integers(len(guessed))] if guessed and random.random() < 0.5 else []
        return self._proposals.completed([pair for pair in pairs if pair not in dropped], random)

    def _brood(self, start: np.ndarray) -> _Brood:
        """After the first cycle, each survivor goes on twice: as it is, and with its guesses varied."""
        cycle, starts = len(self.outcomes), self._folder.settings["starts"]
        random = np.random.default_rng([self.search.seed, cycle, 1])
        if not cycle:
            wanted = [self._proposals.completed(self._molecule.canonical_pairs, random) for _ in range(starts)]
            return _Brood(np.broadcast_to(start, (starts, *start.shape)), wanted, np.arange(starts))
        last, count = self.outcomes[-1], max(min(starts, LATE_STARTS), starts >> cycle)
        best = survivors(last, max(1, count // 2))
        parents = np.resize(best, count)
        wanted = [self.pairs_of(partners) for partners in last["wanted"][parents]]
        wanted[len(best) :] = [self._varied(pairs, random) for pairs in wanted[len(best) :]]
        return _Brood(last["positions"][parents], wanted, last["family"][parents], last["merit"][parents])

    def _run_cycle(self, brood: _Brood, done: int, work_left: int) -> None:
        """From the start numbered `done` on. `work_left` is the most starts that later cycles may hold."""
        cycle, control, began = len(self.outcomes), self._control, self._control.clock()
        firsts = range(done, len(brood.wanted), WIDEST_BLOCK)
        waiting = [
            block for first in firsts for block in deal(range(len(brood.wanted))[first:][:WIDEST_BLOCK], self._device)
        ]
        while waiting:
            wave, waiting = waiting[: control.room()], waiting[control.room() :]
            pieces = [
                Starts(
                    self.search, _numbers(cycle, block), brood.positions[block], brood.wanted[block.start : block.stop]
                )
                for block in wave
            ]
            found = joined(control.advance(partial(Starts.cycle, first=cycle == 0), pieces))
            part = slice(wave[0].start, wave[-1].stop)
            found |= {"wanted": np.array([self._partners(pairs) for pairs in brood.wanted[part]])}
            found |= {"family": brood.families[part], "cycle": np.full(len(found["chi"]), cycle)}
            if brood.merits is not None:
                found["merit"] = (1 - INHERITED) * found["merit"] + INHERITED * brood.merits[part]
            self._folder.add_segment(found, {})
            left = len(brood.wanted) - part.stop + work_left
            seconds = (control.clock() - began) * left / (part.stop - done)
            control.show(f"cycle {cycle + 1}, at most", part.stop / len(brood.wanted), seconds)
            control.stop_if_asked(self._folder.path)

    def _stored(self) -> Arrays:
        """The starts of the present cycle that are finished."""
        first = sum(len(outcome["chi"]) for outcome in self.outcomes)
        frames = self._folder.frames(first=first)
        return {name: values[frames["cycle"] == len(self.outcomes)] for name, values in frames.items()}

    def run(self, start: np.ndarray) -> None:
        most = self._folder.settings["cycles"]
        with self._control.catching_signals():
            while len(self.outcomes) < most and not has_settled(self.outcomes, self.search.biased):
                brood = self._brood(start)
                later = LATE_STARTS * (most - len(self.outcomes) - 1)
                self._run_cycle(brood, len(self._stored().get("chi", ())), later)
                self.outcomes.append(self._stored())

    def polished(self, starts: Sequence[int], clusters: Sequence[np.ndarray] = ()) -> Arrays:
        """Some starts of the last cycle, minimised while guided to their pairs, and to the mean of any `clusters`."""
        last = self.outcomes[-1]
        wanted = [self._kept_pairs(last["wanted"][start], last["partners"][start]) for start in starts]
        parts = [slice(block.start, block.stop) for block in deal(range(len(starts)), self._device)]
        positions, numbers = last["positions"][starts], range(len(starts))
        pieces = [Starts(self.search, numbers[at], positions[at], wanted[at], clusters[at]) for at in parts]
        return joined(self._control.advance(Starts.polish, pieces))

    def _kept_pairs(self, wanted: np.ndarray, formed: np.ndarray) -> list[BasePair]:
        """A frame has only some of a stem's pairs at any instant. So a wanted stem is kept whole if it has half."""
        has = self.pairs_of(formed)
        stems = stems_of(self._molecule, self.pairs_of(wanted))
        pairs = [pair for stem in stems if 2 * len(set(stem) & set(has)) >= len(stem) for pair in stem]
        taken = self._partners(pairs) >= 0
        return pairs + [pair for pair in has if not taken[pair.first] and not taken[pair.second]]


def _numbers(cycle: int, block: range) -> range:
    return range(cycle * NUMBERS_PER_CYCLE + block.start, cycle * NUMBERS_PER_CYCLE + block.stop)

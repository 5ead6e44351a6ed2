"""A refinement that changes its inputs as little as the data require. This is ours.

It frees hinges and loops, then the packing of helices, then the pairs, and takes each further step only while the fit
stays significantly poor. But a hinge can be forced to fit almost any curve, so an RNA that is small enough is also
folded anew, and repacked unless that finds the same fold. What comes next follows from the stored outcomes alone, so a
run can be resumed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np

from cgrna.arrays import Arrays, joined
from cgrna.compiler.layout import LANES
from cgrna.engine.strain import relieve_strain
from cgrna.sampling import refolding
from cgrna.sampling.generations import MERIT_GAIN, Breeder, Generation, leaders, pairs_to_guess, survivors
from cgrna.sampling.refinement import Search
from cgrna.sampling.search_guides import Hold, SearchGuides
from cgrna.sampling.stepwise_starts import StepwiseStarts
from cgrna.saxs.channels import Channels
from cgrna.topology.beads import Topology

FEWEST_CYCLES, MOST_CYCLES = 2, 4  # in one stage
STARTS_PER_FREE_NUCLEOTIDE, FEWEST_STARTS, MOST_STARTS = 4, 32, 128
REPACKING_STARTS = 64
BENT_AWAY = 3.0  # about the factor that the last slight bend takes off the misfit of a frame of dynamics
AS_GOOD = 2.0  # where nothing fits, a misfit within this factor of the lowest is as good


class Stage(IntEnum):
    """In the order of how much may change. Run folders keep the numbers.

    The survey comes after a fit was found with the helices in place. It is one cycle that repacks them, to learn what
    else would fit.
    """

    UNCHANGED, BENDING, HINGES, PACKING, PAIRS, SURVEY = range(6)


_HOLDS: dict[Stage, Hold] = {
    Stage.BENDING: "contacts",
    Stage.HINGES: "contacts",
    Stage.PACKING: "helices",
    Stage.PAIRS: "pairs",
    Stage.SURVEY: "helices",
}


@dataclass(frozen=True, eq=False)
class Candidate:
    """What a `stage` made of the input numbered `origin`. Stages of dynamics give the best of an `outcome`."""

    stage: Stage
    origin: int
    misfit: float
    positions: np.ndarray
    outcome: Arrays | None = None


def stage_of(outcome: Arrays) -> Stage:
    return Stage(outcome["stage"][0])


def _without_surveys(outcomes: list[Arrays]) -> list[Arrays]:
    return [outcome for outcome in outcomes if stage_of(outcome) != Stage.SURVEY]


def _candidate(outcome: Arrays) -> Candidate:
    """Its misfit is the median of the best few starts of the input that leads."""
    origin = int(outcome["origin"][survivors(outcome, 1)[0]])
    own = {name: values[outcome["origin"] == origin] for name, values in outcome.items()}
    best = survivors(own, 4)
    misfit = float(np.median(own["misfit"][best])) / BENT_AWAY
    return Candidate(stage_of(own), origin, misfit, own["positions"][best[0]], own)


@dataclass(eq=False)
class StepwiseSearch:
    """`inputs` are one RNA in one or more structures, or a sequence, with `placed` as the beads of each.

    `at_rest` are the candidates that need no dynamics. Given `starts` and `cycles` are used exactly.
    """

    search: Search
    channels: Channels
    inputs: Sequence[Topology]
    placed: Sequence[np.ndarray]
    first_stage: Stage
    starts: int | None
    cycles: int | None
    new_stems: bool
    keep_pairs: bool
    at_rest: list[Candidate] = field(default_factory=list)

    starts_class = StepwiseStarts

    def most_cycles(self, outcomes: list[Arrays]) -> int:
        stage = self.next_stage(outcomes) if self.cycles is None else None
        if stage == Stage.SURVEY:
            return len(outcomes) + 1
        if stage and self.refolds(stage):
            return sum(stage_of(outcome) != stage for outcome in outcomes) + refolding.CYCLES
        return self.cycles or MOST_CYCLES * (Stage.SURVEY - self.first_stage)

    def refolds(self, stage: Stage) -> bool:
        return stage > Stage.HINGES and refolding.can_refold(self.search.model)

    def breeder(self, stage: Stage, origin: int) -> Breeder:
        topology, search, hold = self.inputs[origin], self.search, _HOLDS[stage]
        if self.refolds(stage):
            search, hold = refolding.slowly_cooled(search), "stems" if hold == "helices" else hold
        search = replace(search, guides=SearchGuides(topology, hold))
        given = topology.molecule.canonical_pairs if self.keep_pairs or stage != Stage.PAIRS else ()
        return Breeder(search, pairs_to_guess(search, self.new_stems), given)

    def candidates(self, outcomes: list[Arrays]) -> list[Candidate]:
        """With the last cycle of each stage."""
        last = {stage_of(outcome): outcome for outcome in _without_surveys(outcomes)}
        return [*self.at_rest, *map(_candidate, last.values())]

    def tolerated(self, outcomes: list[Arrays]) -> float:
        """The highest misfit that is as good as any."""
        lowest = min(each.misfit for each in self.candidates(outcomes))
        return self.channels.limit if lowest <= self.channels.limit else AS_GOOD * lowest

    def chosen(self, outcomes: list[Arrays]) -> Candidate:
        """The least changed of those that fit as well as any. The control takes the best merit before refolding."""
        candidates = self.candidates(outcomes)
        if not self.search.biased:
            return min(candidates, key=lambda each: (self.refolds(each.stage), leaders(each.outcome or {}).merit))
        tolerated = self.tolerated(outcomes)
        return min(candidates, key=lambda each: (each.misfit > tolerated, each.stage, each.misfit))

    def rival(self, outcomes: list[Arrays]) -> Candidate | None:
        """What refolding found, if it fits as well as the hinges that were chosen."""
        if self.chosen(outcomes).stage != Stage.HINGES:
            return None
        tolerated = self.tolerated(outcomes) if self.search.biased else np.inf
        fitting = (each for each in self.candidates(outcomes) if each.misfit <= tolerated)
        return next((each for each in fitting if self.refolds(each.stage)), None)

    def fits(self, outcomes: list[Arrays]) -> bool:
        return self.search.biased and any(each.misfit <= self.channels.limit for each in self.candidates(outcomes))

    def _goes_on(self, stage: Stage, outcomes: list[Arrays]) -> bool:
        own = [outcome for outcome in outcomes if stage_of(outcome) == stage]
        if self.refolds(stage):
            return len(own) < refolding.CYCLES
        if len(own) >= MOST_CYCLES:
            return False
        return len(own) < FEWEST_CYCLES or leaders(own[-1]).merit < leaders(own[-2]).merit - MERIT_GAIN

    def _is_doubted(self, outcomes: list[Arrays]) -> bool:
        """After a survey of hinges that fit."""
        chosen = self.chosen(outcomes)
        if not self.refolds(Stage.SURVEY) or chosen.stage != Stage.HINGES:
            return False
        return not refolding.confirms(outcomes[-1], self.search.model.topology, chosen.positions)

    def next_stage(self, outcomes: list[Arrays]) -> Stage | None:
        """None once the search has its answer, whatever number of cycles was asked for."""
        if self.fits([]):
            return None if outcomes else Stage.SURVEY
        if not (searched := _without_surveys(outcomes)):
            return self.first_stage
        stage = max(map(stage_of, searched))
        if self._goes_on(stage, outcomes):
            return stage
        fits = self.fits(outcomes)
        if stage == Stage.HINGES and fits and len(searched) == len(outcomes):
            return Stage.SURVEY
        if stage == Stage.HINGES:
            return Stage.PACKING if not fits or self._is_doubted(outcomes) else None
        is_done = fits or (self.refolds(stage) and not self.search.biased)
        return Stage.PAIRS if stage == Stage.PACKING and not is_done else None

    def generations(self, outcomes: list[Arrays]) -> list[Generation]:
        """Of the next cycle, one for each input that takes part, or none at the end."""
        stage = self.next_stage(outcomes)
        if len(outcomes) == self.cycles or (stage is None and self.cycles is None):
            return []
        if stage is None:  # further cycles were asked for
            stage = self.chosen(outcomes).stage if self.chosen(outcomes).outcome else Stage.SURVEY
        random = np.random.default_rng([self.search.seed, len(outcomes), 1])
        earlier = [outcome for outcome in outcomes if stage_of(outcome) == stage]
        if self.refolds(stage):
            return self._refolded(stage, outcomes, random)
        if stage == Stage.SURVEY:
            made = {(best := self.chosen(outcomes)).origin: self._survey(best)}
        elif earlier:
            best, count = _candidate(earlier[-1]), len(earlier[-1]["merit"])
            count = max(min(count, LANES), LANES * math.ceil(count / 2 / LANES) if count > LANES else 0)
            made = {best.origin: self.breeder(stage, best.origin).offspring(best.outcome or {}, count, random)}
        else:
            made = {origin: self._first(stage, origin, outcomes, random) for origin in range(len(self.inputs))}
        return [replace(each, labels={"stage": int(stage), "origin": origin}) for origin, each in made.items()]

    def _first(self, stage: Stage, origin: int, outcomes: list[Arrays], random: np.random.Generator) -> Generation:
        """From the input. Every second start goes on from the stage before, if this input led in it."""
        breeder, search = self.breeder(stage, origin), self.search
        count = self._count(stage, breeder.search.guides)
        positions = np.array([relieve_strain(search.model, self.placed[origin], search.conditions)] * count)
        pairs = [self.inputs[origin].molecule.canonical_pairs] * count
        if outcomes and (before := _candidate(outcomes[-1])).origin == origin and before.outcome:
            parents = np.resize(survivors(before.outcome, 8), count // 2)
            positions[1::2] = before.outcome["positions"][parents]
            pairs[1::2] = map(breeder.pairs_of, before.outcome["wanted"][parents])
        wanted = [breeder.varied(each, random) for each in pairs]
        return Generation(breeder.search, positions, wanted, origin * count + np.arange(count))

    def _refolded(self, stage: Stage, outcomes: list[Arrays], random: np.random.Generator) -> list[Generation]:
        """Of the input that leads, or of all while none does. A survey is the first part of the first cycle."""
        searched, surveys = _without_surveys(outcomes), [each for each in outcomes if stage_of(each) == Stage.SURVEY]
        earlier = [outcome for outcome in searched if stage_of(outcome) == stage]
        leader = _candidate((earlier or searched)[-1]) if searched else self.chosen([]) if self.at_rest else None
        origins, search, made = [leader.origin] if leader else range(len(self.inputs)), self.search, []
        is_free = stage == Stage.PAIRS and (not self.keep_pairs or search.model.molecule.is_bare)
        ahead = surveys[:1] if stage == Stage.PACKING else []
        for origin in origins:
            starts = math.ceil((self.starts or refolding.STARTS) / len(origins))
            plan, before = refolding.Refolding(self.breeder(stage, origin), starts), leader.outcome if leader else None
            if earlier and before:
                own = [plan.offspring(before if earlier[1:] else joined([before, *ahead]))]
            else:
                rest = starts - plan.surveyed
                part = range(rest, starts) if stage == Stage.SURVEY else range(rest or 1 if ahead else starts)
                placed = relieve_strain(search.model, self.placed[origin], search.conditions)
                own = plan.first(placed, before, is_free and self.new_stems, random, part)
            made += [replace(each, labels={"stage": int(stage), "origin": origin}) for each in own]
        return made

    def _count(self, stage: Stage, guides: SearchGuides) -> int:
        """For each input. More free nucleotides can do more things."""
        if self.starts:
            return math.ceil(self.starts / len(self.inputs))
        fewest = FEWEST_STARTS if stage == Stage.HINGES else REPACKING_STARTS
        wanted = np.clip(STARTS_PER_FREE_NUCLEOTIDE * guides.hinges.sum(), fewest, MOST_STARTS)
        return LANES * max(1, round(wanted / len(self.inputs) / LANES))

    def _survey(self, best: Candidate) -> Generation:
        breeder, count = self.breeder(Stage.SURVEY, best.origin), min(self.starts or LANES, LANES)
        pairs = self.inputs[best.origin].molecule.canonical_pairs
        if best.outcome:
            start = survivors(best.outcome, 1)[0]
            pairs = breeder.kept_pairs(best.outcome["wanted"][start], best.outcome["partners"][start])
        positions = relieve_strain(self.search.model, best.positions.astype(float), self.search.conditions)
        return Generation(breeder.search, np.array([positions] * count), [pairs] * count, np.arange(count))

"""From the outcomes of a search to a few distinct models, the best first."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from cgrna.analysis.geometry import bead_rmsd, radius_of_gyration
from cgrna.analysis.ranking import energy_noise
from cgrna.analysis.trajectory.clusters import centroid, mutual_rmsd
from cgrna.arrays import Arrays, joined
from cgrna.sampling.generations import Breeder, FullSearch, has_settled, survivors
from cgrna.sampling.refolding import SAME_FOLD
from cgrna.sampling.stepwise import AS_GOOD, BENT_AWAY, Candidate, Stage, StepwiseSearch, stage_of
from cgrna.saxs.bias import SaxsScore
from cgrna.saxs.channel_bias import ChannelScore
from cgrna.topology.beads import Topology
from cgrna.topology.superposition import superpose
from cgrna.workflows.common.saxs_target import chi_of
from cgrna.workflows.refine.cycles import Refinement
from cgrna.workflows.refine.judge import AtomFit, Judge

FINALISTS, MOST_MODELS = 16, 5
CLUSTER_RADIUS, SAME_MODEL = 0.5, 0.25  # times the radius of gyration: what is averaged, and what is not worth listing
MERIT_ERROR, DRAWN = 8.0, 64  # kcal/mol, and the structures that are drawn by their weights
PLAUSIBLE = 5.0  # times the error of a fold's energy, above the best merit


@dataclass(frozen=True, eq=False)
class Pick:
    """It stands for so many `members` among the search's structures."""

    positions: np.ndarray
    fit: AtomFit
    chi: float
    members: int
    merit: float


@dataclass(frozen=True, eq=False)
class Choice:
    """The first of `picks` is what a `stage` made of the input numbered `origin`, and all are laid on that input.

    `as_good` are the structures that fit as well, as [structure, bead, xyz]. `stopped` says why the search ended.
    """

    picks: list[Pick]
    as_good: np.ndarray
    stage: str
    origin: int
    chi_initial: float
    settled: bool
    stopped: str


def _clusters(topology: Topology, positions: np.ndarray, radius: float) -> list[np.ndarray]:
    """The first structure with all that are near it, then the first of the rest, and so on."""
    clusters: list[np.ndarray] = []
    left, size = np.arange(len(positions)), float(radius_of_gyration(topology, positions[0]))
    while len(left) and len(clusters) < MOST_MODELS:
        near = bead_rmsd(topology, positions[left], positions[left[0]]) <= radius * size
        clusters.append(left[near])
        left = left[~near]
    return clusters


def _polished(
    refinement: Refinement, breeder: Breeder, outcome: Arrays, starts: list[int], clusters: list[np.ndarray]
) -> Arrays:
    wanted = [breeder.kept_pairs(outcome["wanted"][start], outcome["partners"][start]) for start in starts]
    return refinement.polished(breeder.search, outcome["positions"][starts], wanted, clusters)


def _typical(topology: Topology, positions: np.ndarray, members: np.ndarray) -> int:
    return int(members[centroid(mutual_rmsd(positions[members][:, topology.real]))])


def full_choice(plan: FullSearch, refinement: Refinement, judge: Judge) -> Choice:
    """Each cluster of the last cycle's best gives its most typical member, drawn toward the cluster's mean."""
    search, last, start = plan.search, refinement.outcomes[-1], judge.inputs[0].positions
    topology, score, finalists = search.model.topology, cast(SaxsScore, search.score), survivors(last, FINALISTS)
    polished = _polished(refinement, plan.breeder, last, finalists, [])
    positions = polished["positions"].astype(float)
    clusters = _clusters(topology, positions, CLUSTER_RADIUS)
    typical = [finalists[_typical(topology, positions, members)] for members in clusters]
    central = _polished(refinement, plan.breeder, last, typical, [positions[members] for members in clusters])
    placed = central["positions"].astype(float)
    placed = superpose(placed, placed, superpose(placed[0], placed[0], start))
    picks = [
        Pick(at, fit, float(chi), len(members), float(last["merit"][finalists[members[0]]]))
        for at, fit, chi, members in zip(placed, judge.rebuilt(placed), central["chi"], clusters, strict=True)
    ]
    as_good = positions[polished["chi"] <= AS_GOOD * max(picks[0].chi, score.floor)]
    settled = has_settled(refinement.outcomes, search.biased)
    stopped = "two cycles gained nothing" if settled else "--cycles was reached"
    return Choice(picks, as_good, "full", 0, chi_of(search.model, score, start), settled, stopped)


def _consensus(plan: StepwiseSearch, refinement: Refinement, chosen: Candidate) -> tuple[np.ndarray, float]:
    """The most typical structure of a stage, drawn toward the mean of those like it, and its merit.

    Merits are too noisy to name one winner, so each structure counts by a Boltzmann weight.
    """
    topology, tried = plan.search.model.topology, joined(refinement.outcomes)
    starts = np.flatnonzero((tried["stage"] == chosen.stage) & (tried["origin"] == chosen.origin))
    error = energy_noise(len(topology.molecule)) if plan.refolds(chosen.stage) else MERIT_ERROR
    weights = np.cumsum(np.exp((tried["merit"][starts].min() - tried["merit"][starts]) / error))
    starts = starts[np.searchsorted(weights, (np.arange(DRAWN) + 0.5) / DRAWN * weights[-1])]
    frames = tried["positions"][starts].astype(float)
    typical = _typical(topology, frames, np.arange(DRAWN))
    alike = bead_rmsd(topology, frames, frames[typical]) <= CLUSTER_RADIUS * radius_of_gyration(
        topology, frames[typical]
    )
    breeder = plan.breeder(chosen.stage, chosen.origin)
    polished = _polished(refinement, breeder, tried, [starts[typical]], [frames[alike]])
    return polished["positions"][0], float(tried["merit"][starts[typical]])


def _best(plan: StepwiseSearch, refinement: Refinement, judge: Judge, chosen: Candidate) -> Pick:
    own = judge.inputs[chosen.origin]
    positions, merit = _consensus(plan, refinement, chosen) if chosen.outcome else (chosen.positions, np.nan)
    positions = superpose(positions.astype(float), positions.astype(float), own.positions)
    fit = own.fit if chosen.stage == Stage.UNCHANGED else judge.rebuilt([positions])[0]
    return Pick(positions, fit, cast(ChannelScore, plan.search.score).chi(positions), 1, merit)


def _why_stopped(plan: StepwiseSearch, outcomes: list[Arrays], best: Pick) -> str:
    if plan.cycles:
        return "--cycles was reached"
    if not plan.search.biased:
        return "every stage had been tried"
    if plan.fits([]):
        return "the input fits" if plan.chosen([]).stage == Stage.UNCHANGED else "a slight bend fits"
    if best.fit.fits and stage_of(outcomes[-1]) == Stage.SURVEY and plan.refolds(Stage.SURVEY):
        return "the fit was within the noise, and folding anew gave the same fold"
    if best.fit.fits:
        return "the fit was within the noise"
    return "the fit was close to the noise" if plan.fits(outcomes) else "no stage brought the fit within the noise"


def _decided(plan: StepwiseSearch, refinement: Refinement, judge: Judge) -> tuple[Candidate, Pick]:
    """Moved hinges keep the details of the input, so they give way only to another fold."""
    chosen, topology = plan.chosen(refinement.outcomes), plan.search.model.topology
    best = _best(plan, refinement, judge, chosen)
    if chosen.stage == Stage.HINGES and plan.refolds(Stage.PACKING):
        best = replace(best, merit=np.nan)  # that of short, warm cycles cannot be compared with those of refolding
    if rival := plan.rival(refinement.outcomes):
        other = _best(plan, refinement, judge, rival)
        if bead_rmsd(topology, other.positions, best.positions) > SAME_FOLD:
            chosen, best = rival, other
    given = min((each for each in plan.at_rest if each.stage == Stage.UNCHANGED), key=lambda c: c.misfit, default=None)
    if given and given.misfit < best.fit.misfit:  # the atoms have the last word
        return given, _best(plan, refinement, judge, given)
    return chosen, best


def _as_good(plan: StepwiseSearch, outcomes: list[Arrays], chosen: Candidate) -> tuple[Arrays, np.ndarray]:
    """Starts, and in the order of their merit those that fit as well. Of refolded ones, only the plausible count."""
    biased, refolded = plan.search.biased, [each for each in outcomes if plan.refolds(stage_of(each))]
    tried = joined(refolded or (outcomes if biased else [chosen.outcome or {}]))
    counts = np.isfinite(tried["merit"]) & ((tried["misfit"] <= BENT_AWAY * plan.tolerated(outcomes)) | (not biased))
    if refolded:
        counts &= tried["merit"] <= tried["merit"].min() + PLAUSIBLE * energy_noise(len(plan.search.model.molecule))
    order = np.argsort(tried["merit"], kind="stable")
    return tried, order[counts[order]]


def stepwise_choice(plan: StepwiseSearch, refinement: Refinement, judge: Judge) -> Choice:
    """The other models are the clusters among all that fit as well, from any cycle, in the order of their merit."""
    outcomes, topology = refinement.outcomes, plan.search.model.topology
    chosen, best = _decided(plan, refinement, judge)
    tolerated, (tried, order) = plan.tolerated(outcomes), _as_good(plan, outcomes, chosen)
    frames = np.concatenate([best.positions[None], tried["positions"][order]])
    own, *rivals = _clusters(topology, frames, SAME_MODEL)
    picks = [replace(best, members=len(own) - bool(chosen.outcome) or 1)]
    if rivals:
        starts = [int(order[members[0] - 1]) for members in rivals]
        breeder = plan.breeder(Stage.PAIRS, chosen.origin)
        others = _polished(refinement, breeder, tried, starts, [frames[members] for members in rivals])
        placed = others["positions"].astype(float)
        placed = superpose(placed, placed, best.positions)
        each = zip(placed, judge.rebuilt(placed), others["chi"], rivals, tried["merit"][starts], strict=True)
        picks += [Pick(at, fit, float(chi), len(members), float(merit)) for at, fit, chi, members, merit in each]
    at_rest = [each.positions for each in plan.at_rest if each.misfit <= tolerated]
    chi_initial = cast(ChannelScore, plan.search.score).chi(judge.inputs[chosen.origin].positions)
    settled, stopped = plan.next_stage(outcomes) is None, _why_stopped(plan, outcomes, best)
    as_good = np.array([*frames, *at_rest])
    return Choice(picks, as_good, chosen.stage.name.lower(), chosen.origin, chi_initial, settled, stopped)

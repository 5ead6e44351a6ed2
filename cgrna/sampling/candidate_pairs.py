"""Secondary structures that a bare sequence might have, pseudoknots among them, for the 3D energy to choose from."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any

import numpy as np

from cgrna.errors import InputError, install_command
from cgrna.sampling.stem_proposals import StemProposals, without_lone_pairs
from cgrna.structure.brackets import parse_dot_bracket
from cgrna.structure.molecule import BasePair, Molecule

MOST_CANDIDATES, STEMS_TRIED = 8, 50
WINDOW = 4.0  # kcal/mol above the best
KNOT_COST = 8.0  # kcal/mol for the loops of a pseudoknot; ours, and rough
LEAST_DIFFERENT = 0.25  # of the pairs of two candidates; smaller changes happen in the dynamics
SHARING = 2.0  # kcal/mol; a candidate that is this much worse gets 1/e of the replicas
SHAPE_SLOPE, SHAPE_INTERCEPT = 1.8, -0.6  # kcal/mol for each stack, as in Deigan's method with ViennaRNA's defaults
SEED, GUESSES = 0, 200  # a sequence always gives the same candidates

Pairs = frozenset[BasePair]


def _from_vienna(molecule: Molecule, possible: list[BasePair], reactivities: np.ndarray | None) -> dict[Pairs, float]:
    """For each possible stem, the best structure that has it: nested, and with the other stems free to cross it."""
    import RNA

    by_ends, lengths = {(pair.first, pair.second): pair for pair in possible}, list(map(len, molecule.strands))
    data = np.full(len(molecule), np.nan) if reactivities is None else reactivities
    per_stack = np.nan_to_num(SHAPE_SLOPE * np.log1p(np.maximum(data, 0)) + SHAPE_INTERCEPT)

    def best(constraint: dict[int, str], sequence: str = molecule.sequence) -> tuple[Pairs, float]:
        compound: Any = RNA.fold_compound(sequence, RNA.md(noLP=1))
        for index in np.flatnonzero(per_stack).tolist():
            compound.sc_add_stack(index + 1, float(per_stack[index]))
        text = "".join(constraint.get(index, ".") for index in range(len(molecule)))
        compound.hc_add_from_db(text, RNA.CONSTRAINT_DB_DEFAULT | RNA.CONSTRAINT_DB_ENFORCE_BP)
        structure, energy = compound.mfe()
        ends = parse_dot_bracket(
            "&".join(structure[strand.start : strand.stop] for strand in molecule.strands), lengths
        )
        return frozenset(by_ends[each] for each in ends if each in by_ends), energy

    def stacking(stem: list[BasePair]) -> float:
        sides = (
            molecule.bases[first : last + 1]
            for first, last in ((stem[0].first, stem[-1].first), (stem[-1].second, stem[0].second))
        )
        hairpin = RNA.fold_compound("AAAA".join(sides), None, RNA.OPTION_EVAL_ONLY)
        steps = (
            hairpin.eval_int_loop(n, hairpin.length + 1 - n, n + 1, hairpin.length - n) for n in range(1, len(stem))
        )
        shape = per_stack[[[pair.first, pair.second] for pair in stem]].sum(axis=1)
        return sum(steps) / 100 + float((shape[1:] + shape[:-1]).sum())

    found = dict([best({})])
    for stem in sorted(StemProposals(molecule, possible).runs, key=stacking)[:STEMS_TRIED]:
        found |= dict([best({pair.first: "(" for pair in stem} | {pair.second: ")" for pair in stem})])
        for part in (stem[start:stop] for start in range(2) for stop in (len(stem), len(stem) - 1) if stop - start > 2):
            others, energy = best({index: "x" for pair in part for index in (pair.first, pair.second)})
            i, j = part[0].first, part[0].second
            if any((i < pair.first < j) != (i < pair.second < j) for pair in others):
                found.setdefault(others | set(part), energy + stacking(part) + KNOT_COST)
    return found


def _from_rough_rules(molecule: Molecule, possible: list[BasePair]) -> dict[Pairs, float]:
    proposals, random = StemProposals(molecule, possible), np.random.default_rng(SEED)
    guesses = (proposals.completed([], random, go_on=1) for _ in range(GUESSES))
    return {frozenset(pairs): proposals.cost(pairs) for pairs in guesses}


def candidate_pairs(
    molecule: Molecule, possible: list[BasePair], reactivities: np.ndarray | None = None
) -> dict[Pairs, float]:
    """The best first, each with its share of the replicas. `reactivities` are SHAPE data by nucleotide, or NaN."""
    has_vienna = find_spec("RNA") is not None
    if reactivities is not None and not has_vienna:
        raise InputError(f"--shape acts through ViennaRNA. Install that with {install_command('vienna')}.")
    found = _from_vienna(molecule, possible, reactivities) if has_vienna else _from_rough_rules(molecule, possible)
    chosen: dict[Pairs, float] = {}
    for pairs, energy in sorted(found.items(), key=lambda each: (each[1], sorted(each[0]))):
        pairs = frozenset(without_lone_pairs(molecule, pairs))
        is_new = all(len(pairs ^ other) > LEAST_DIFFERENT * len(pairs | other) for other in chosen)
        if is_new and len(chosen) < MOST_CANDIDATES and energy <= min(found.values()) + WINDOW:
            chosen[pairs] = energy
    weights = np.exp((min(chosen.values()) - np.array(list(chosen.values()))) / SHARING)
    return dict(zip(chosen, (weights / weights.sum()).tolist(), strict=True))


def dealt(shares: list[float], replicas: int) -> list[int]:
    """The candidate of each replica, by the method of Sainte-Laguë."""
    turns = sorted((-share / (2 * n + 1), candidate) for candidate, share in enumerate(shares) for n in range(replicas))
    return [candidate for _, candidate in turns[:replicas]]

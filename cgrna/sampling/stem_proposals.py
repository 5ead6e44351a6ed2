"""Guess, from the sequence alone, further stems that a partly folded RNA might close.

A guess only steers one start of a search, and the force field and the data then judge the outcome. So
the free energies here are rough, ours, and blurred by noise, which makes the starts differ.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from cgrna.structure.molecule import BasePair, Molecule
from cgrna.structure.secondary import stems

Stem = list[BasePair]

STACKING = {"CG": -3.0, "AU": -1.1, "GU": -0.7}  # kcal/mol; a stack is worth the mean for its two pairs
OPENING, CROSSING = 2.5, 1.0  # kcal/mol to begin a stem, and more if it makes a pseudoknot
NOISE = 1.0  # kcal/mol
SHORTEST_STEM = 2
GO_ON = 0.75  # the chance of looking for one more stem


def stems_of(molecule: Molecule, pairs: Iterable[BasePair]) -> list[Stem]:
    return stems(replace(molecule, pairs=tuple(sorted(pairs))))


def without_lone_pairs(molecule: Molecule, pairs: Iterable[BasePair]) -> list[BasePair]:
    return [pair for stem in stems_of(molecule, pairs) if stem[1:] for pair in stem]


def _cost(molecule: Molecule, stem: Stem, others: Sequence[BasePair]) -> float:
    bases = ("".join(sorted(molecule.nucleotides[i].base for i in (pair.first, pair.second))) for pair in stem)
    i, j = stem[0].first, stem[0].second
    crosses = any((i < other.first < j) != (i < other.second < j) for other in others)
    return OPENING + CROSSING * crosses + sum((STACKING[a] + STACKING[b]) / 2 for a, b in pairwise(bases))


class StemProposals:
    """`possible` are all the pairs that may form, and `runs` the longest stems among them."""

    def __init__(self, molecule: Molecule, possible: Sequence[BasePair]) -> None:
        self._molecule, self.runs = molecule, []
        by_diagonal: dict[int, list[BasePair]] = {}
        for pair in possible:
            by_diagonal.setdefault(pair.first + pair.second, []).append(pair)
        for pairs in by_diagonal.values():
            self.runs += [run for run in stems_of(molecule, pairs) if len(run) >= SHORTEST_STEM]

    def cost(self, pairs: Sequence[BasePair]) -> float:
        found = stems_of(self._molecule, pairs)
        return sum(
            _cost(self._molecule, stem, [pair for each in found[:n] for pair in each]) for n, stem in enumerate(found)
        )

    def completed(self, held: Sequence[BasePair], random: np.random.Generator, go_on: float = GO_ON) -> list[BasePair]:
        """The `held` pairs, and stems among the free bases: the best one, again and again, while one pays."""
        pairs, noise = list(held), random.normal(0, NOISE, len(self.runs))
        while random.random() < go_on:
            taken = {i for pair in pairs for i in (pair.first, pair.second)}
            offers = [
                (_cost(self._molecule, stem, pairs) + blur, stem)
                for run, blur in zip(self.runs, noise, strict=True)
                for stem in _free_parts(run, taken)
            ]
            cost, stem = min(offers, default=(0.0, []))
            if cost >= 0:
                break
            pairs += stem
        return pairs


def _free_parts(run: Stem, taken: set[int]) -> list[Stem]:
    parts: list[Stem] = [[]]
    for pair in run:
        if pair.first in taken or pair.second in taken:
            parts.append([])
        else:
            parts[-1].append(pair)
    return [part for part in parts if len(part) >= SHORTEST_STEM]

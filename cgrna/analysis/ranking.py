"""Rank the folds that a search ended in, without the native coordinates.

Each fold is taken for a guess at the truth, the likelier the lower its energy. The first model is the one nearest to
them all, and each further model is the one that brings the nearest of the models closest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from cgrna.analysis.trajectory.clusters import mutual_rmsd

MOST_MODELS = 5
MOST_FOLDS = 400  # those of lowest energy
DISTINCT = 3.0  # Å
ENERGY_NOISE = 2.0  # kcal/mol, for the root of the number of nucleotides
FAR = 8.0  # Å; beyond this it hardly matters how far off a model is


class Ranking(NamedTuple):
    """For each model: its fold, the share of the guesses that are nearest to it, and its mean RMSD from all of them."""

    folds: list[int]
    shares: np.ndarray
    spreads: np.ndarray


def energy_noise(nucleotides: int) -> float:
    """The error of a fold's energy in kcal/mol: of the force field more than of the sampling."""
    return ENERGY_NOISE * nucleotides**0.5


def ranked(folds: np.ndarray, energies: np.ndarray, nucleotides: int) -> Ranking:
    """`folds` are [fold, site, xyz]."""
    kept = np.argsort(energies, kind="stable")[:MOST_FOLDS]
    table = mutual_rmsd(folds[kept])
    weights = softmax(-energies[kept] / energy_noise(nucleotides))
    chosen: list[int] = []
    while len(chosen) < MOST_MODELS and (is_new := (table[:, chosen] > DISTINCT).all(axis=1)).any():
        nearest = np.minimum(table, table[chosen].min(axis=0, initial=np.inf))
        chosen.append(int(np.where(is_new, np.log1p(nearest / FAR) @ weights, np.inf).argmin()))
    shares = np.bincount(table[chosen].argmin(axis=0), weights, len(chosen))
    return Ranking(kept[chosen].tolist(), shares, table[chosen] @ weights)

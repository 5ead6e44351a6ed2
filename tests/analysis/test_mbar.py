import tracemalloc

import numpy as np
import pymbar
import pytest

from cgrna.analysis import mbar


def oscillators(centres, stiffnesses, counts, seed=0):
    """Exact samples of harmonic wells: U / kT as [sample, state], each sample's state, and the exact answer."""
    drawn_from = np.repeat(np.arange(len(counts)), counts)
    x = np.random.default_rng(seed).normal(centres[drawn_from], stiffnesses[drawn_from] ** -0.5)
    offsets = 300.0 * np.arange(len(counts))
    exact = 0.5 * np.log(stiffnesses / stiffnesses[0]) + offsets
    return 0.5 * stiffnesses * (x[:, None] - centres) ** 2 + offsets, drawn_from, exact


def test_the_solver_equals_pymbar_and_finds_the_exact_free_energies():
    counts = np.array([3000, 900, 2500, 4000, 1500, 2000])
    reduced, drawn_from, exact = oscillators(np.linspace(0, 4, 6), np.geomspace(0.5, 6, 6), counts)
    ours = mbar.solve(lambda part: reduced[part], drawn_from).free_energies
    peer = pymbar.MBAR(reduced.T, counts, initial_f_k=exact, relative_tolerance=1e-12).compute_free_energy_differences()
    assert ours == pytest.approx(peer["Delta_f"][0], abs=1e-6)
    assert (abs(ours - exact) <= 3 * peer["dDelta_f"][0]).all()


def test_a_gap_in_overlap_is_refused_and_located():
    reduced, drawn_from, _ = oscillators(np.array([0, 1, 15, 16, 2.0]), np.ones(5), [500] * 5)
    with pytest.raises(mbar.OverlapError) as refusal:
        mbar.solve(lambda part: reduced[part], drawn_from)
    assert (refusal.value.side == refusal.value.side[0]).tolist() == [True, True, False, False, True]


def test_the_solver_never_holds_the_whole_state_by_sample_matrix():
    reduced, drawn_from, _ = oscillators(np.linspace(0, 8, 40), np.ones(40), [2500] * 40)
    tracemalloc.start()
    mbar.solve(lambda part: reduced[part].copy(), drawn_from)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < reduced.nbytes / 4

"""The whole analysis, on samples of a model that can be solved by hand."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.special import expit

import cgrna
from cgrna.analysis.jackknife import standard_error
from cgrna.analysis.melting.convergence import Evidence, count_events
from cgrna.analysis.melting.curves import Melting
from cgrna.analysis.melting.duplex import Duplex
from cgrna.analysis.melting.reweighting import Reweighter
from cgrna.analysis.melting.transitions import peaks, salt_slope, transitions, value_at
from cgrna.arrays import joined
from cgrna.conditions import Conditions, Solution
from cgrna.energy.stem_bias import bias_features
from cgrna.engine.states import States
from cgrna.errors import SimulationError
from cgrna.sampling.adaptation import History
from cgrna.sampling.ladder_design import LARGEST_CHANGE, adapted_states
from cgrna.units import BOLTZMANN, MOLAR
from tests import two_state
from tests.two_state import DH, GRID, RANGE, SALT_SLOPE, TM, folding_dg


def melting(seed=0, rounds=2000, bias=1.0, memory=1, limits=RANGE, duplex=None):
    rng, states = np.random.default_rng(seed), two_state.ladder(bias=bias)
    samples, folded, walkers = two_state.sample(states, rounds, rng, memory)
    separation = 100 * rng.random(len(folded)) ** (1 / 3)  # uniform in a sphere
    return Melting(Reweighter(samples, states, GRID, walkers), folded[:, None], separation, [[0]], limits, duplex)


def assert_agrees(replicates, exact, largest_error):
    assert standard_error(replicates) < largest_error
    assert replicates[0] == pytest.approx(exact, abs=4 * standard_error(replicates) + largest_error / 20)


def exact_heat_capacity(temperature, salt):
    enthalpy, folded = folding_dg(0, salt), expit(-folding_dg(temperature, salt) / BOLTZMANN / temperature)
    return enthalpy**2 * folded * (1 - folded) / (BOLTZMANN * temperature**2)


@pytest.mark.parametrize("bias", [0.0, 1.0])
@pytest.mark.parametrize("salt", [0.02, 0.3])
def test_a_two_state_melt_is_recovered_with_or_without_bias_even_between_the_salts_sampled(salt, bias):
    curves = melting(bias=bias).curves(Solution(salt=salt))
    found, temperatures = transitions(curves), curves.temperatures
    midpoint = brentq(folding_dg, *RANGE, args=(salt,))
    peak = minimize_scalar(lambda t: -exact_heat_capacity(t, salt), bounds=(320, 360)).x
    assert len(found.peaks) == 1
    assert_agrees(found.tm, peak, 0.3)
    assert_agrees(found.stem_midpoints[0], midpoint, 0.3)
    assert_agrees(found.dg_zero, midpoint, 0.4)
    assert_agrees(found.two_state.dh, folding_dg(0, salt), 0.5)
    assert_agrees(found.two_state.ds, DH / TM, 0.002)
    assert_agrees(value_at(temperatures, curves.heat_capacity, 335), exact_heat_capacity(335, salt), 0.15)
    assert_agrees(found.two_state.dg(310.15), folding_dg(310.15, salt), 0.1)
    assert_agrees(transitions(curves, by_peak=False).tm, midpoint, 0.3)
    assert_agrees(value_at(temperatures, curves.dg_extrapolated, 310.15), folding_dg(310.15, salt), 0.1)
    assert_agrees(value_at(temperatures, curves.dg_populations, 330), folding_dg(330, salt), 0.06)


def test_the_salt_slope_is_recovered():
    analysis, salts = melting(), np.array([0.02, 0.05, 0.11, 1.0])
    every = [analysis.curves(Solution(salt=salt)) for salt in salts]
    slope, fitted = salt_slope(salts, np.column_stack([transitions(each).two_state.dg(310.15) for each in every]))
    assert fitted == (0.02, 0.11)
    assert_agrees(slope, SALT_SLOPE, 0.02)


def test_error_bars_match_the_scatter_over_seeds_when_frames_are_correlated():
    found = [transitions(melting(seed, rounds=400, memory=10).curves(Solution(salt=0.1))) for seed in range(40)]
    for replicates in ([each.tm for each in found], [each.stem_midpoints[0] for each in found]):
        scatter = np.std([each[0] for each in replicates], ddof=1)
        assert 0.7 < scatter / np.sqrt(np.mean([standard_error(each) ** 2 for each in replicates])) < 1.35


def test_a_stem_that_melts_without_a_peak_still_has_a_tm():
    curves = melting().curves(Solution(salt=0.1))
    found = transitions(replace(curves, heat_capacity=0 * curves.heat_capacity))
    assert found.peaks == []
    assert_agrees(found.tm, TM, 0.3)


def test_a_tall_peak_counts_though_its_tip_is_noisy_and_a_ripple_does_not():
    temperatures, random = np.arange(300.0, 360.0), np.random.default_rng(1)
    curve = 18 * np.exp(-(((temperatures - 320) / 4) ** 2)) + 0.6 * np.exp(-(((temperatures - 345) / 2) ** 2))
    replicates = np.vstack([curve, curve + random.normal(0, 0.15, (32, 60))])
    assert [each[0] for each in peaks(temperatures, replicates)] == pytest.approx([320])


def test_a_range_without_a_transition_gives_no_tm_and_no_dg_that_needs_one():
    curves = melting(limits=(273.15, 315)).curves(Solution(salt=0.1))
    assert np.isnan(transitions(curves).tm).all()
    assert np.isnan([*curves.dg_extrapolated.ravel(), *transitions(curves).two_state.dg(310.15)]).all()


@pytest.mark.parametrize(("identical", "symmetric", "factor"), [(False, False, 4), (True, True, 2), (True, False, 1)])
def test_a_duplex_melts_where_mass_action_says(identical, symmetric, factor):
    """Half the strands are bound where K C = 4, or 1 for identical strands. A symmetric duplex has half the K."""
    duplex = Duplex(100.0, 1e-5, identical, symmetric, np.array([True]))
    curves = melting(duplex=duplex).curves(Solution(salt=0.1))
    volume = 4 / 3 * np.pi * 100**3 * MOLAR  # litres per mole of sphere

    def log_k(temperature):
        return np.log(volume) - folding_dg(temperature, 0.1) / BOLTZMANN / temperature

    assert_agrees(transitions(curves, duplex).tm, brentq(lambda t: log_k(t) - np.log(factor / 1e-5), *RANGE), 0.3)
    standard_dg = -BOLTZMANN * 310 * (log_k(310) - np.log(2) * symmetric)
    assert_agrees(transitions(curves, duplex).two_state.dg(310), standard_dg, 0.1)
    for route in (curves.dg_extrapolated, curves.dg_populations):
        assert_agrees(value_at(curves.temperatures, route, 310), standard_dg, 0.1)
    assert np.trapezoid(curves.heat_capacity[0], curves.temperatures) == pytest.approx(-DH, rel=0.04)


@pytest.mark.parametrize(
    ("sequence", "pairs", "identical", "symmetric"),
    [
        ("GGCGCC&GGCGCC", "((((((&))))))", True, True),
        ("GCGCA&GCGCA", "((((.&)))).", True, True),
        ("GGGACCC&GGGACCC", "(((....&....)))", True, False),
        ("GGAC&GUCC", "((((&))))", False, False),
    ],
)
def test_only_a_duplex_that_is_the_same_with_its_strands_exchanged_is_symmetric(sequence, pairs, identical, symmetric):
    duplex = Duplex.of(cgrna.load(sequence, pairs=pairs), 50, 1e-4)
    assert (duplex.identical, duplex.symmetric) == (identical, symmetric)


def test_adapting_thins_the_cold_end_of_the_ladder_and_levels_the_two_states():
    states = two_state.ladder()
    samples, _, _ = two_state.sample(states, 2000, np.random.default_rng(0))
    reweighter = Reweighter(samples, states, GRID)
    adapted = [states]
    for _ in range(8):
        adapted.append(adapted_states(adapted[-1], reweighter, biased=True))
    temperatures = adapted[-1].conditions.temperature
    dg, steps = folding_dg(temperatures, adapted[-1].conditions.salt), np.diff(temperatures)
    assert steps[np.searchsorted(temperatures, TM)] < steps[-1] < 0.6 * steps[0]
    first, last = (
        each.heights @ np.diff(bias_features(two_state.CONTACTS), axis=0)[0] for each in (adapted[1], adapted[-1])
    )
    assert (abs(first) <= 2.01 * LARGEST_CHANGE * BOLTZMANN * temperatures).all()
    assert last == pytest.approx(-dg, abs=0.5)


def test_phases_with_different_biases_pool_into_the_exact_answer():
    rng, history, frames = np.random.default_rng(0), History([], []), []
    for bias, rounds in (0.0, 100), (0.5, 400), (1.2, 500):
        history.phases.append(states := two_state.ladder(bias=bias))
        history.starts.append(history.rounds)
        history.rounds += rounds
        samples, folded, _ = two_state.sample(states, rounds, rng)
        frames.append({name: each.reshape(rounds, 16, *each.shape[1:]) for name, each in vars(samples).items()})
        frames[-1]["formed"] = folded.reshape(rounds, 16)
    kept = {name: each[history.first_counted :] for name, each in joined(frames).items()}
    reweighter = history.pooled(kept, GRID, np.arange(16))
    curves = Melting(reweighter, kept["formed"].reshape(-1, 1), np.zeros(0), [[0]], RANGE, None).curves(
        Solution(salt=0.1)
    )
    assert_agrees(transitions(curves, by_peak=False).tm, TM, 0.2)


def test_a_gap_in_the_ladder_names_the_state_to_add():
    temperatures = np.array([275.0, 280, 395, 400])
    states = States(Conditions(temperature=temperatures, salt=np.full(4, 0.1)), np.zeros((4, two_state.BINS - 1)))
    samples, _, _ = two_state.sample(states, 100, np.random.default_rng(0))
    with pytest.raises(SimulationError, match=r"at 7 C, 0.1 M and 122 C, 0.1 M .* near 64 C"):
        Reweighter(samples, states, GRID)


def test_only_complete_transitions_count_as_events():
    pairs_formed = np.array([0, 1, 2, 0, 3, 4, 1, 4, 2, 0, 2, 4])
    formed = (np.arange(4) < pairs_formed[:, None])[:, None, :]
    assert count_events(formed, [[0, 1, 2, 3]]).tolist() == [[2, 1]]


def test_each_kind_of_missing_evidence_is_a_doubt():
    started_folded = np.arange(32) < 16

    def replicates_of_mean(values):
        return np.array([values.mean(), *((values.sum() - values) / 31)])

    sound = Evidence(0.3, np.array([[50, 50]]), started_folded)
    noise = np.random.default_rng(0).normal(340, 2, 32)
    assert sound.warnings(["stem 1"]) == sound.warnings_about("Tm", replicates_of_mean(noise), 1.0) == []
    assert "uncertain" in sound.warnings_about("Tm", replicates_of_mean(noise), 0.1)[0]
    assert "differs by" in sound.warnings_about("Tm", replicates_of_mean(noise + 5 * started_folded), 1.0)[0]
    assert len(Evidence(0.001, np.array([[50, 3]]), started_folded).warnings(["stem 1"])) == 2
    assert "single walker" in sound.warnings_about("Tm", np.array([340.0, np.nan, *noise[1:]]), 1.0)[0]

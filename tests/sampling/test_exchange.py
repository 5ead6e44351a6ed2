from itertools import permutations

import numpy as np
import pytest
from scipy.special import softmax

from cgrna.analysis.jackknife import standard_error
from cgrna.analysis.melting.reweighting import Reweighter, Samples
from cgrna.compiler.layout import Layout
from cgrna.conditions import Conditions
from cgrna.energy.forcefield import force_field_from, read_force_field
from cgrna.energy.model import build_model
from cgrna.energy.stem_bias import BINS
from cgrna.engine.block import Block
from cgrna.engine.condition_grid import ConditionGrid, GridProbe
from cgrna.engine.ensemble import Ensemble
from cgrna.engine.native_pairs import NativePairs
from cgrna.engine.starts import input_structure
from cgrna.engine.states import States
from cgrna.sampling.exchange import Ladder, exchanged
from cgrna.sampling.ladder_design import first_states
from cgrna.topology.coordinates import extended_strands
from tests.molecules import tis_model


def test_swaps_visit_each_assignment_with_its_boltzmann_weight():
    rng = np.random.default_rng(0)
    reduced, assignments = rng.normal(0, 0.8, (4, 4)), list(permutations(range(4)))
    states, visits = np.arange(4), np.zeros(len(assignments))
    for _ in range(20_000):
        states = exchanged(states, reduced, rng)
        visits[assignments.index(tuple(states))] += 1
    exact = softmax([-reduced[range(4), assignment].sum() for assignment in assignments])
    assert (abs(visits - 20_000 * exact) < 5 * np.sqrt(20_000 * exact) + 1).all()


@pytest.mark.parametrize(("name", "most_magnesium"), [("tis", 0), ("tis-fitted", 0.02)])
def test_stored_components_give_the_energy_under_any_conditions(pseudoknot, name, most_magnesium):
    model, folded = build_model(pseudoknot[0].molecule, force_field_from(read_force_field(name))), pseudoknot[1]
    rng = np.random.default_rng(0)
    conditions = Conditions(
        temperature=rng.uniform(273, 403, 16),
        salt=np.exp(rng.uniform(np.log(0.02), 0, 16)),
        magnesium=most_magnesium * np.linspace(0, 1, 16) ** 4,
    )
    ends = Conditions(temperature=273, salt=0.02), Conditions(temperature=403, salt=1, magnesium=most_magnesium)
    grid, block = ConditionGrid.spanning(*ends), Block(model, Layout(16), conditions)
    for positions in (folded, extended_strands(model.topology)):
        block.positions[:] = positions
        interpolated = (GridProbe(model, grid, block).energies() * grid.weights(conditions)).sum(axis=1)
        assert interpolated == pytest.approx(block.total_energy(), abs=0.004)


def test_strands_that_do_not_attract_fill_their_sphere_evenly():
    model = tis_model("GC&GC", "((&))", {"terms": {"hbond": {"depth": 1e-3}}})
    ends = Conditions(temperature=300, salt=1), Conditions(temperature=330, salt=1)
    grid, radius = ConditionGrid.spanning(*ends), 2000.0  # far wider than a strand can diffuse in this time
    states = first_states(16, len(model.topology), grid, 1)
    ladder = Ladder(model, grid, states, False, model.force_field.equilibrium_dynamics, 1, 0, radius)
    ladder.ensemble.set_field("position", extended_strands(model.topology))
    volumes = (ladder.sample(120)["separation"][10:].astype(float) / radius) ** 3
    assert volumes.mean() == pytest.approx(0.5, abs=4 * volumes.mean(axis=0).std(ddof=1) / 4)
    assert volumes.mean(axis=0).std() < 0.1


def test_biased_exchange_reweights_to_what_plain_dynamics_gives():
    """A two-pair hairpin folds so often that plain dynamics can be the judge. The bias is arbitrary."""
    model = tis_model("GCAAAGC", "((...))")
    start, native, dynamics = input_structure(model), NativePairs(model), model.force_field.equilibrium_dynamics
    plain = Ensemble(model, dynamics, 1, range(16), Conditions(temperature=340.0, salt=0.1))
    plain.set_field("position", start)
    plain.advance(50_000)
    paired = []
    for _ in range(900):
        plain.advance(1000)
        paired.append(native.formed(plain.integrators[0].block).any(axis=1))
    by_replica = np.mean(paired, axis=0)

    grid = ConditionGrid.spanning(Conditions(temperature=300, salt=0.03), Conditions(temperature=390, salt=0.5))
    heights = np.outer(np.linspace(-0.25, 0.1, 16), np.ones(BINS - 1))
    states = States(Conditions(temperature=np.linspace(300, 390, 16), salt=np.resize([0.03, 0.5], 16)), heights)
    ladder = Ladder(model, grid, states, True, dynamics, 2, 0)
    ladder.ensemble.set_field("position", start)
    ladder.sample(100)
    frames = ladder.sample(1200)
    reweighter = Reweighter(Samples.of(frames), states, grid, np.tile(np.arange(16), 1200))
    members = np.column_stack([np.ones(19_200), frames["formed"].any(axis=2).ravel()])
    reweighted = np.exp(
        np.diff(reweighter.log_sums(Conditions(temperature=np.array([340.0]), salt=np.array([0.1])), members))
    ).ravel()

    error = np.hypot(standard_error(reweighted), by_replica.std(ddof=1) / 4)
    assert 0.15 < by_replica.mean() < 0.85
    assert error < 0.04
    assert reweighted[0] == pytest.approx(by_replica.mean(), abs=3.5 * error)

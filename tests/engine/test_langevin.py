import math

import numpy as np
import pytest

from cgrna.compiler.layout import Layout
from cgrna.conditions import Conditions
from cgrna.energy.forcefield import Dynamics
from cgrna.energy.term import tuple_term
from cgrna.engine.ensemble import Ensemble
from cgrna.engine.langevin import Langevin
from cgrna.engine.native_pairs import NativePairs
from cgrna.engine.starts import formed_pairs, input_structure
from cgrna.engine.strain import relieve_strain
from cgrna.errors import SimulationError
from cgrna.maths import BOLTZMANN, distance, dot, log
from cgrna.topology.coordinates import extended_strands, helical_strands
from tests.molecules import HAIRPIN, block_at, only, tis_model

TEMPERATURES = np.linspace(280, 400, 16)


@tuple_term
def tether(a, *, k):
    return k * dot(a, a)


def mean_and_error(samples):
    """From 20 blocks along the first axis."""
    blocks = np.reshape(samples, (20, -1, *np.shape(samples)[1:])).mean(axis=1)
    return blocks.mean(axis=0), blocks.std(axis=0, ddof=1) / math.sqrt(20)


@pytest.mark.parametrize(("replicas", "even_masses"), [(16, False), (16, True), (2, False)])
def test_tethered_beads_obey_equipartition_at_each_replicas_own_temperature(replicas, even_masses):
    """BAOAB is exact for a harmonic well, even with a step of a sixth of the period."""
    model = only(tis_model("ACGU" * 5))
    beads, temperatures = len(model.topology), TEMPERATURES[:: 15 // (replicas - 1)]
    model = model.with_terms([tether.over(np.arange(beads)[:, None], k=np.linspace(5, 90, beads))])
    ensemble = Ensemble(
        model, Dynamics(30, 1e-5, even_masses), 7, range(replicas), Conditions(temperature=temperatures, salt=0.1)
    )
    ensemble.advance(2000)
    potential, kinetic = [], []
    for _ in range(1000):
        ensemble.advance(101)
        potential.append(ensemble.gather(lambda each: each.block.total_energy()) / (1.5 * beads * BOLTZMANN))
        kinetic.append(ensemble.gather(Langevin.kinetic_temperatures))
    for samples in (potential, kinetic):
        mean, error = mean_and_error(samples / temperatures)
        assert error.max() < 0.008
        assert mean == pytest.approx(1, abs=4.5 * error.mean())


def test_free_beads_diffuse_as_stokes_and_einstein_say():
    model = only(tis_model("ACGU" * 50))
    block = block_at(model, 0.0, Layout(16), temperature=300)
    Langevin(block, Dynamics(30, 1e-5, False), 1, range(16)).advance(20_000)
    for radius in (2.0, 2.9):
        diffusion = 1.380649e-23 * 300 / (6 * math.pi * 1e-5 * radius * 1e-10) * 1e20  # Å²/s
        spread = np.mean(block.positions[:, model.topology.radii == radius] ** 2)
        assert spread == pytest.approx(2 * diffusion * 20_000 * 30e-15, rel=0.05)


@pytest.mark.parametrize("layout", [Layout(1, "float64"), Layout(16)], ids=str)
def test_without_friction_the_energy_is_conserved_to_second_order(pseudoknot, layout):
    model, folded = pseudoknot

    def largest_error(timestep):
        block = block_at(model, folded, layout)
        dynamics = Langevin(block, Dynamics(timestep, 0, False), 1, range(layout.replicas))
        totals = []
        for _ in range(50):
            kinetic = 0.5 * (dynamics.velocities.astype(float) ** 2).sum(axis=2) @ model.topology.masses
            totals.append(block.total_energy() + kinetic)
            dynamics.advance(round(400 / timestep))
        assert kinetic.min() > 20
        return np.median(abs(np.array(totals) - totals[0]).max(axis=0))

    fine, coarse = largest_error(1.0), largest_error(4.0)
    assert fine < 0.02
    assert 8 < coarse / fine < 32


def test_the_ag_dimer_has_the_stacking_free_energies_of_horis_rerun():
    """Eq. 6 with dG0 = 0, for the seven-bead dimer of the paper's Fig. 3."""
    model = tis_model("AG", changes={"terms": {"stacking": {"dimers": {"AG": {"h": 5.98, "s": 5.30}}}}})
    assert len(model.topology) == 7
    kT = np.repeat([0.60, 0.64, 0.68, 0.72, 0.76], 16)
    ensemble = Ensemble(
        model, model.force_field.dynamics, 1, range(80), Conditions(temperature=kT / BOLTZMANN, salt=1.0)
    )
    ensemble.set_field("position", helical_strands(model.topology))
    ensemble.advance(10_000)
    stacked = []
    for _ in range(600):
        ensemble.advance(3000)
        stacked.append(ensemble.gather(lambda each: each.block.energies()["stacking"]) < -kT)
    p = np.mean(stacked, axis=0).reshape(5, 16).mean(axis=1)
    assert -kT[::16] * np.log(p / (1 - p)) == pytest.approx([-0.82, -0.38, 0.05, 0.41, 0.78], abs=0.07)


def test_a_step_that_is_too_long_is_rolled_back_and_counted():
    model = tis_model(*HAIRPIN)
    block = block_at(model, input_structure(model), Layout(16))
    dynamics = Langevin(block, Dynamics(70, 1e-5, False), 1, range(16))
    for _ in range(5):
        dynamics.advance(500)
    assert dynamics.rollbacks == 5
    assert dynamics.kinetic_temperatures().mean() == pytest.approx(310, rel=0.15)


@tuple_term
def broken(a, b):
    return log(distance(a, b) - 1000) ** 2


def test_a_blow_up_that_recurs_names_replica_residue_and_term():
    model = tis_model(*HAIRPIN).with_terms([broken.over([("C5.B", "A7.B")])])
    block = block_at(model, helical_strands(model.topology), Layout(1))
    with pytest.raises(SimulationError, match=r"Replica 9 .* at C5\.B.* term broken"):
        Langevin(block, model.force_field.dynamics, 1, [9]).advance(100)


def test_relaxation_lets_dynamics_start_from_beads_that_coincide(pseudoknot):
    model, folded = pseudoknot
    strained = folded + np.random.default_rng(0).normal(0, 1, folded.shape)
    strained[20:26] = strained[60:66]
    block = block_at(model, relieve_strain(model, strained, Conditions(temperature=310, salt=0.15)), Layout(16))
    dynamics = Langevin(block, model.force_field.dynamics, 1, range(16))
    dynamics.advance(1000)
    assert dynamics.rollbacks == 0


def test_an_extended_start_is_straight_unpaired_and_unstrained():
    model = tis_model(*HAIRPIN)
    positions = extended_strands(model.topology)
    assert np.linalg.norm(positions[-1] - positions[0]) > 5 * len(HAIRPIN[0])
    assert not formed_pairs(model, positions).any()
    assert block_at(only(model, "bond", "excluded_volume"), positions).total_energy() < 0.01


@pytest.mark.parametrize(
    ("sequence", "pairs"),
    [
        ("GGCGCAGUGGGCUAGCGCCACUCAAAAGGCCCAU", "(((((..[[[[[[.)))))........]]]]]]."),
        ("GGACUGAU&AUCGGUCC", "((((((((&))))))))"),
        (
            "GCGGAUUUAGCUCAGUUGGGAGAGCGCCAGACUGAAGAUCUGGAGGUCCUGUGUUCGAUCCACAGAAUUCGCACCA",
            "(((((((..((((........)))).(((((.......))))).....(((((.......))))))))))))....",
        ),
    ],
)
def test_a_start_built_from_a_sequence_has_all_its_pairs(sequence, pairs):
    model = tis_model(sequence, pairs)
    block = block_at(model, input_structure(model))
    assert NativePairs(model).formed(block).all()
    assert block.energies()["excluded_volume"] < 2

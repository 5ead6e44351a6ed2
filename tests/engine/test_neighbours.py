import numpy as np
import pytest
from scipy.spatial.distance import pdist

from cgrna.compiler.layout import Layout
from cgrna.energy.term import pair_term
from cgrna.engine.langevin import Langevin
from cgrna.topology.coordinates import helical_strands
from tests.molecules import LAYOUTS, block_at, only, tis_model


@pair_term
def one(r):
    return 1.0


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
@pytest.mark.parametrize("seed", range(5))
def test_the_list_holds_each_pair_in_range_once(layout, seed):
    """Random walks, dense or sparse, alike or unrelated across replicas, with random exclusions."""
    rng = np.random.default_rng(seed)
    model = only(tis_model("&".join("A" * length for length in rng.integers(1, 150, 3))))
    beads = len(model.topology)
    members = np.flatnonzero(rng.random(beads) < rng.choice([0.3, 1]))
    first = rng.integers(beads - 1, size=300)
    excluded = np.column_stack([first, np.minimum(beads - 1, first + rng.integers(1, 64, 300))])
    cutoff = float(rng.choice([3.0, 12.0]))
    model = model.with_terms([one.among(members, cutoff=cutoff, excluded=excluded)])
    walks = rng.normal(0, rng.choice([0.5, 3]), (rng.choice([1, layout.replicas]), beads, 3)).cumsum(axis=1)
    block = block_at(model, walks + rng.normal(0, 1, (layout.replicas, beads, 3)), layout)
    counts = block.total_energy()

    listed = block.neighbours(model.terms["one"]).table.rows.tolist()
    assert len(set(map(tuple, listed))) == len(listed)
    i, j = (members[index] for index in np.triu_indices(len(members), 1))
    allowed = ~np.isin(i * beads + j, excluded[:, 0] * beads + excluded[:, 1])
    for positions, count in zip(block.positions, counts, strict=True):
        distances = pdist(positions[members].astype(float))[allowed]
        assert (distances < cutoff - 1e-4).sum() <= count <= (distances < cutoff + 1e-4).sum()


@pytest.mark.parametrize("layout", [Layout(1), Layout(16)], ids=str)
def test_a_list_that_is_kept_over_many_steps_misses_no_pair(layout):
    """Free, fast beads. After each chunk the list in use is checked, before anything can rebuild it."""
    model = only(tis_model("A" * 40))
    model = model.with_terms([one.among(range(len(model.topology)), cutoff=6.0)])
    block = block_at(model, 0.3 * helical_strands(model.topology), layout, temperature=400)
    dynamics = Langevin(block, model.force_field.dynamics, 1, range(layout.replicas))
    i, j = np.triu_indices(len(model.topology), 1)
    for steps in range(4, 120, 4):
        dynamics.advance(steps)
        rows = block.neighbours(model.terms["one"]).table.rows.astype(int)
        near = np.any([pdist(positions) < 6 for positions in block.positions], axis=0)
        assert near.any()
        assert np.isin((i * 1000 + j)[near], rows[:, 0] * 1000 + rows[:, 1]).all()


def test_a_kept_list_follows_a_change_of_salt():
    model = only(tis_model("A" * 60), "electrostatic")
    kept, fresh = (block_at(model, helical_strands(model.topology), salt=salt) for salt in (1.0, 0.01))
    kept.energy_and_forces()
    kept.arrays["salt"][:] = 0.01
    assert kept.energy_and_forces()[0] == pytest.approx(fresh.total_energy(), rel=1e-12)

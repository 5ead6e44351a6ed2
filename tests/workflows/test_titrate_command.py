"""The co-solute in the engine, and `titrate` from end to end."""

from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
import pytest
from scipy.integrate import quad

import cgrna
from cgrna.compiler.layout import Layout
from cgrna.energy.cosolute import COPIES, cosolute_from, read_cosolute, with_cosolute
from cgrna.energy.particles import accessible_volume
from cgrna.energy.restraints import WALL_STIFFNESS
from cgrna.units import BOLTZMANN, COULOMB, MOLAR
from cgrna.workflows.common.titration_settings import Statistics
from cgrna.workflows.reweight.run import reweight
from cgrna.workflows.titrate.run import titrate
from tests.analysis.solvable import insertion_energies
from tests.molecules import HAIRPIN, block_at, only


@pytest.fixture(autouse=True)
def quick_analysis(monkeypatch):
    monkeypatch.setattr("cgrna.workflows.common.titration.titration_plots", lambda *_: {})
    monkeypatch.setattr("cgrna.workflows.titrate.run.Statistics", partial(Statistics, bootstrap=300))


def hairpin(**options):
    defaults = {"pairs": HAIRPIN[1], "copies": "1-8", "repeats": 2, "seed": 3, "threads": 1}
    return titrate(HAIRPIN[0], **defaults | options)


def test_each_lane_feels_its_own_number_of_copies(pseudoknot):
    model, folded = pseudoknot
    rna, affinity = model.topology, {"sugar": 0.3, "base": 0.5, "A": 0.9, "G1.B": 2.0, "self": 0.2}
    cosolute = replace(cosolute_from(read_cosolute("probe")), charge=2.0, affinity=affinity)
    points = folded[2] + np.random.default_rng(0).uniform(-9, 9, (2000, 3))
    points = points[np.linalg.norm(points[:, None] - folded, axis=2).min(axis=1) > 5.7]  # touching at most
    first = points[np.linalg.norm(points - folded[2], axis=1).argmin()]
    second = points[abs(np.linalg.norm(points - first, axis=1) - 7).argmin()]
    copies = np.array([first, second, folded[2] + 1e-4])  # the last is never present
    bathed = with_cosolute(model, cosolute, 3, 50, 90.0)
    positions = np.vstack([folded, copies])
    block = block_at(only(bathed, "sticky_sphere", "screened_cosolute"), positions, Layout(16), 298.15, 0.1)
    block.arrays[COPIES][:] = np.arange(16) % 3

    depths = np.array([{"P": 0, "S": 0.3, "A": 0.9}.get(bead.name, 0.5) for bead in rna.beads])
    depths[2] = 2.0
    sticky = insertion_energies(copies[:2], folded[rna.real], rna.radii[rna.real], depths[rna.real], cosolute)
    sticky[1] += insertion_energies(copies[:1], copies[1:2], 3.0, 0.2, cosolute)[0]
    kT = BOLTZMANN * 298.15
    bjerrum = COULOMB / (78.285 * kT)
    r = np.linalg.norm(copies[:2, None] - positions[:-2], axis=2) + 1e-9
    screened = kT * bjerrum * np.exp(-r * np.sqrt(8 * np.pi * bjerrum * MOLAR * 0.1)) / r
    charged = 2 * screened[:, :-1] @ rna.charges * 4.4 / bjerrum + [0, 4 * screened[1, -1]]
    for name, each in {"sticky_sphere": sticky, "screened_cosolute": charged}.items():
        assert block.energies()[name][:3] == pytest.approx([0, each[0], each.sum()], rel=1e-3, abs=1e-9)
    assert np.isfinite(block.forces()).all()
    assert not block.forces()[:, -1].any()
    own = block_at(only(bathed, "electrostatic"), positions).total_energy()
    assert own == pytest.approx(block_at(only(model, "electrostatic"), folded).total_energy())


def test_the_volume_inside_the_soft_wall_is_its_boltzmann_integral():
    def shell(r):
        return 4 * np.pi * r**2 * np.exp(-WALL_STIFFNESS * max(0, r - 30) ** 2 / (BOLTZMANN * 310))

    assert accessible_volume(30, 310) == pytest.approx(quad(shell, 0, 60, points=[30])[0])


def test_a_cosolute_that_does_not_interact_is_a_poisson_gas(tmp_path):
    result = hairpin(cosolute="ideal", steps=120_000, concentration="15mM", restrain_pairs=True, out=tmp_path)
    [condition] = result.conditions
    in_region = np.loadtxt(tmp_path / "counts.csv", delimiter=",", skiprows=1, usecols=3)
    expected = 0.015 * MOLAR * 4 / 3 * np.pi * result.region_radius_A**3
    assert condition.mean_in_region_error < 0.04 * expected
    assert condition.mean_in_region == pytest.approx(expected, abs=3.5 * condition.mean_in_region_error)
    assert result.weights[0] @ (in_region - expected) ** 2 == pytest.approx(expected, rel=0.12)
    assert not condition.coupled_pairs
    assert not result.warnings

    again = reweight(tmp_path / "counts.csv", concentration="15mM", bootstrap=100)
    assert again.conditions[0].mean_in_region == pytest.approx(condition.mean_in_region, rel=1e-5)
    smaller = reweight(tmp_path, concentration="15mM", region_radius=20, bootstrap=100)
    expected *= (20 / result.region_radius_A) ** 3
    assert smaller.conditions[0].mean_in_region == pytest.approx(expected, rel=0.12)
    assert "beyond region A" in "".join(smaller.warnings)


def test_a_split_run_on_one_thread_equals_a_whole_one_on_two(tmp_path):
    options = {"copies": "1-5", "repeats": 4, "frame_interval": 100}
    whole = hairpin(steps=4000, threads=2, **options)
    hairpin(steps=2500, out=tmp_path, **options)
    resumed = cgrna.resume(tmp_path, steps=4000, threads=1)
    assert resumed.summary()["conditions"] == whole.summary()["conditions"]
    assert "not a calibrated model of 1M7" in str(resumed)
    lines = (tmp_path / "snapshots.pdb").read_text().split("ENDMDL")[-2].splitlines()
    copies = [np.array(line[30:54].split(), float) for line in lines if line.startswith("HETATM")]
    assert len(copies) == 5
    assert min(np.linalg.norm(a - b) for a, b in combinations(copies, 2)) > 4.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"copies": "16"}, "such as 1-16"),
        ({"copies": "8-1"}, "Cannot read --copies"),
        ({"concentration": "200mM"}, r"Use --copies 1-\d+"),
        ({"sphere_radius": 20}, "must be at least"),
        ({"cosolute": "1M7"}, "Use ideal, probe"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, options, message):
    with pytest.raises(cgrna.InputError, match=message):
        hairpin(out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"size": 3}, "unknown key"), ({"affinity": {"ribose": 1}}, "'ribose'"), ({"charge": 1}, "needs a repulsion")],
)
def test_a_faulty_cosolute_is_refused(changes, message):
    with pytest.raises(cgrna.InputError, match=message):
        cosolute_from(read_cosolute("ideal") | changes)

"""Explicit Mg2+ and ligands in the engine, and in the commands."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import gemmi
import numpy as np
import pytest
from scipy.integrate import quad

import cgrna
from cgrna.analysis.solutes import by_run, departures_and_returns, weighted_mean
from cgrna.conditions import Conditions
from cgrna.energy.ions import Ions
from cgrna.energy.restraints import WALL_STIFFNESS
from cgrna.engine.solution import ion_counts
from cgrna.runs.folder import RunFolder
from cgrna.runs.reading import stored_model
from cgrna.structure.molecule import Ligand, LigandAtom
from cgrna.topology.coordinates import helical_strands
from cgrna.units import BOLTZMANN, MOLAR
from cgrna.workflows.common.dynamics import trajectory_resources
from cgrna.workflows.run.settings import RunSettings
from tests.compiler.cuda.host_cupy import NARROW, HostCupy, standing_in
from tests.compiler.cuda.test_cuda_runs import needs_compiler
from tests.energy.test_ions import BWYV
from tests.molecules import HAIRPIN

BUFFER = Conditions(temperature=298.15, salt=0.054, magnesium=0.001)
EXPLICIT = {"ions": "explicit", "magnesium": "2mM", "seed": 1, "threads": 1}


def volume(radius):
    def weight(r):
        return 4 * np.pi * r**2 * np.exp(-WALL_STIFFNESS * (r - radius) ** 2 / (BOLTZMANN * BUFFER.temperature))

    return 4 / 3 * np.pi * radius**3 + quad(weight, radius, radius + 30)[0]


def hairpin_model(**options):
    return cgrna.System(cgrna.load(HAIRPIN[0], pairs=HAIRPIN[1]), ions="explicit", **options).model


@pytest.fixture(scope="module")
def complexed():
    """A pseudoknot with a ligand of two beads in the best-buried hollow that has room for it."""
    molecule = cgrna.load(Path(__file__).parents[2] / "examples/pseudoknot.pdb")
    atoms, random = molecule.positions, np.random.default_rng(0)
    points = atoms[random.integers(len(atoms), size=3000)] + random.normal(0, 3, (3000, 3))
    gaps = np.linalg.norm(points[:, None] - atoms, axis=2)
    free, buried = points[gaps.min(axis=1) > 3.3], (gaps < 5.5).sum(axis=1)[gaps.min(axis=1) > 3.3]
    nearest = free[np.argsort(np.linalg.norm(free - free[buried.argmax()], axis=1))[:12]]
    own = tuple(LigandAtom(f"C{n}", "C", tuple(at)) for n, at in enumerate(nearest.tolist()))
    return replace(molecule, ligands=(Ligand("LIG", "A", 101, "", own),))


def test_an_ideal_gas_has_poisson_counts(monkeypatch):
    """Most of the points that are tried lie near phosphates, which the acceptance must undo."""
    terms = Ions.terms
    monkeypatch.setattr(Ions, "terms", lambda *given, **named: terms(*given, **named)[:1])  # the wall
    monkeypatch.setattr(Ions, "excess_potential", lambda *_: 0)
    model = hairpin_model(ion_radius=25)
    counts = ion_counts(model, replace(BUFFER, magnesium=0.05), 1, 500, helical_strands(model.topology))
    expected = 0.05 * MOLAR * volume(25)
    assert counts.mean() == pytest.approx(expected, rel=0.025)
    assert counts.var() == pytest.approx(expected, rel=0.06)
    assert (counts == 0).mean() == pytest.approx(np.exp(-expected), rel=0.15)


def test_ions_that_repel_each_other_have_the_concentration_that_was_asked_for():
    """Their activity is 1.3 times that. Those near the wall lack neighbours, and so are a little too many."""
    counts = ion_counts(hairpin_model(ion_radius=100), replace(BUFFER, magnesium=0.01), 1, 40)
    assert 1 < counts.mean() / (0.01 * MOLAR * volume(100)) < 1.08


def test_rigid_bwyv_holds_as_many_ions_as_in_a_separate_program(shared):
    beads = np.array([bead[2:] for bead in json.loads((shared / "models/divalent/bwyv-mg.json").read_bytes())["beads"]])
    model = cgrna.System(cgrna.load(BWYV, pairs="." * 28, five_prime="phosphate"), ions="explicit", ion_radius=65).model
    held, alone = (ion_counts(model, BUFFER, 1, 150, at) for at in (np.vstack([beads, beads[-2]]), None))
    assert held.mean() - alone.mean() == pytest.approx(5.59, abs=0.15)


@needs_compiler
def test_the_gpu_code_and_a_lone_replica_exchange_the_ions_that_a_block_does():
    model, conditions = hairpin_model(ion_radius=25), replace(BUFFER, magnesium=0.02)
    rigid = helical_strands(model.topology)
    with standing_in(HostCupy(NARROW)), pytest.MonkeyPatch.context() as patch:
        patch.setattr("cgrna.engine.solution.FILLING_MOVES", 5)
        on_gpu = ion_counts(replace(model, device="gpu"), conditions, 1, 4, rigid, lanes=2)
        assert on_gpu.tolist() == ion_counts(model, conditions, 1, 4, rigid)[:, :2].tolist()
        assert on_gpu[:, :1].tolist() == ion_counts(model, conditions, 1, 4, rigid, lanes=1).tolist()
    assert len(np.unique(on_gpu)) > 1


@pytest.mark.usefixtures("no_reports")
def test_a_resumed_run_on_other_threads_is_the_whole_one(complexed, tmp_path, monkeypatch):
    monkeypatch.setattr("cgrna.workflows.run.run.time_series", lambda *_: None)
    options = EXPLICIT | {"ligand": "lig", "replicas": 20, "frame_interval": 100}
    whole = cgrna.run(complexed, steps=400, out=tmp_path / "whole", **options)
    cgrna.run(complexed, steps=200, out=tmp_path / "split", **options)
    split = cgrna.resume(tmp_path / "split", steps=400, threads=2)
    ends = [RunFolder(tmp_path / name).checkpoint() for name in ("whole", "split")]
    assert all(np.array_equal(ends[0][key], ends[1][key]) for key in ("positions", "solute_positions"))
    assert split.summary()["excess_ions"] == whole.excess_ions > 10 * whole.excess_ions_error > 0

    with (tmp_path / "whole/ions.csv").open() as file:
        at_phosphates = sum(float(row["ions"] or 0) for row in csv.DictReader(file))
    assert 0.2 * whole.excess_ions < at_phosphates < whole.excess_ions
    names = [residue.name for chain in gemmi.read_pdb(str(tmp_path / "whole/solutes.pdb"))[0] for residue in chain]
    assert names.count("LIG") == 1 and 0 < names.count("MG") < len(complexed) / 2
    assert "excess Mg2+" in str(whole) and "cgrna's own" in str(whole)
    assert cgrna.open_run(tmp_path / "whole").trajectory().positions.shape[0] == 4

    folder = RunFolder(tmp_path / "whole")
    model, settings = stored_model(folder), folder.settings(RunSettings)
    disks = [trajectory_resources(each, settings, False).disk for each in (model, replace(model, solutes=()))]
    assert disks[0] - disks[1] == folder.frames("solutes")["solutes"].nbytes


@pytest.mark.parametrize(
    ("name", "before", "after"),
    [
        ("LIG", "1 LIG", None),
        ("LIG", "2 MG, 1 LIG, 1 LIG2", "2 MG, 1 LIG2"),
        ("LIG", "3 LIG, 9 water and 2 more", "2 LIG, 9 water and 2 more"),
        ("LYS", "protein (1 residue), 1 K", "1 K"),
    ],
)
def test_a_ligand_that_is_kept_is_not_said_to_be_left_out(complexed, name, before, after):
    molecule = replace(complexed, ligands=(replace(complexed.ligands[0], name=name),), notes=(f"Left out: {before}.",))
    notes = cgrna.System(molecule, ligand=name).model.topology.notes
    assert [note for note in notes if note.startswith("Left out:")] == ([f"Left out: {after}."] if after else [])


def test_a_ligand_stays_by_its_contacts_and_without_them_leaves_for_its_sphere(complexed):
    options = {"ligand": "LIG", "ligand_concentration": "50mM", "replicas": 16, "seed": 1, "threads": 1}
    held, free = (cgrna.run(complexed, steps=4000, ligand_strength=each, **options) for each in (3, 0))
    assert held.ligands[0].bound_fraction > 0.9 and not held.warnings
    assert free.ligands[0].bound_fraction < 0.2 and "was bound" in free.warnings[0]
    [ligand] = cgrna.System(complexed, ligand="LIG", ligand_concentration="2mM").model.solutes
    assert 1 / (MOLAR * volume(ligand.sphere_radius(BUFFER.temperature))) == pytest.approx(0.002, rel=1e-4)


def test_a_simulation_has_each_replicas_own_magnesium_and_places_the_ions_around_new_positions():
    system = cgrna.System(cgrna.load(HAIRPIN[0], pairs="." * 10), ions="explicit")
    simulation = cgrna.Simulation(system, magnesium=[0, "10mM"], replicas=16, seed=1, threads=1)
    simulation.step(8)
    simulation.positions = simulation.positions + 500
    ions = simulation.solutes()["Mg2+"]
    assert not sum(map(len, ions[::2])) and min(map(len, ions[1::2])) > 0
    assert np.linalg.norm(np.vstack(ions) - simulation.positions.mean(axis=(0, 1)), axis=1).max() < 70


def test_fold_and_metad_report_their_ions():
    options = EXPLICIT | {"pairs": HAIRPIN[1], "model": "tis"}
    folded = cgrna.fold(HAIRPIN[0], steps=400, frame_interval=100, replicas=16, **options)
    mapped = cgrna.metad(HAIRPIN[0], cv="rg", steps=960, pace=24, runs=1, **options)
    assert 0.1 < folded.summary()["excess_ions"] < 3 and 0.1 < mapped.summary()["excess_ions"] < 3


@pytest.mark.parametrize(
    ("command", "options", "words"),
    [
        ("melt", {"ions": "explicit"}, "Only run, fold and metad"),
        ("minimize", {"ligand": "LIG"}, "Leave out --ligand"),
        ("run", {"ions": "explicit"}, "--magnesium 1mM"),
        ("run", EXPLICIT | {"model": "hire"}, "--model tis"),
        ("run", EXPLICIT | {"salt": "0.1mM"}, "too large"),
        ("run", {"ion_radius": 50}, "without --ions explicit"),
        ("run", {"ligand": "SAM"}, "Choose from LIG"),
        ("run", {"ligand": "Mg"}, "--magnesium"),
        ("run", {"ligand": "LIG", "ligand_strength": float("nan")}, "from 0 to 3"),
        ("fold", {"ligand": "LIG", "method": "basin-hopping"}, "only in dynamics"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cure(complexed, tmp_path, command, options, words):
    with pytest.raises(cgrna.InputError, match=words):
        getattr(cgrna, command)(complexed, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_errors_count_runs_and_not_their_walkers():
    values = np.tile(np.repeat([1.0, 2, 3, 6], 16), (5, 1))
    mean, error = weighted_mean(by_run(values, 16), by_run(np.ones_like(values), 16))
    assert (mean, error) == pytest.approx((3, np.std([1, 2, 3, 6], ddof=1) / 2))
    assert departures_and_returns(np.array([[1, 0.3, 0, 0.3, 0.9, 0.2, 1, 0]]).T) == (2, 1)

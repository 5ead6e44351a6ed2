"""`cgrna analyze` on trajectories whose answers are known by construction, and on PLUMED's reference."""

import csv
import gzip
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import gemmi
import MDAnalysis
import mdtraj
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cgrna.analysis.trajectory import survey
from cgrna.errors import InputError
from cgrna.runs.folder import RunFolder
from cgrna.runs.reading import stored_model
from cgrna.structure import trajectory_files
from cgrna.workflows.analyze.inputs import open_trajectory
from cgrna.workflows.analyze.run import analyze
from cgrna.workflows.common.landscape import Landscape
from cgrna.workflows.run.run import run
from tests.molecules import HAIRPIN
from tests.sampling.double_well import KT, potential, run_double_well
from tests.structure.atom_models import Residue, duplex, pdb_text

pytestmark = pytest.mark.filterwarnings("ignore:.*netCDF4", "ignore::UserWarning:MDAnalysis")

STRANDS = "GACUGG", "CCAGUC"
FRAMES, BOX = 20, 60.0
OPEN = np.arange(FRAMES) % 4 == 3  # the frames in which the strands have parted


def models():
    """Water comes first, so that the RNA's atoms are not the file's first."""
    rng = np.random.default_rng(0)
    for is_open in OPEN:
        water = Residue("HOH", "W", 1, {"O": rng.uniform(20, 25, 3).round(2)}, "HETATM")
        shifts = ([0, -12.0 * (is_open and residue.chain == "B"), 0] for residue in duplex(*STRANDS))
        shaken = (rng.uniform(-0.12, 0.12, 3).round(2) + shift for shift in shifts)
        yield [water, *map(Residue.moved, duplex(*STRANDS), shaken)]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """One trajectory in every format. In the binary ones it tumbles, and is wrapped into a box."""
    folder, rng = tmp_path_factory.mktemp("trajectories"), np.random.default_rng(1)
    text = "".join(f"MODEL {n:8}\n{pdb_text(model)}ENDMDL\n" for n, model in enumerate(models(), start=1))
    (folder / "models.pdb").write_text(text)
    (folder / "windows.pdb.gz").write_bytes(gzip.compress(text.replace("\n", "\r\n").encode("utf-16")))
    (folder / "no_model_records.pdb").write_text("".join(f"{pdb_text(model)}END\n" for model in models()))
    gemmi.read_pdb_string(text).make_mmcif_document().write_file(str(folder / "models.cif"))
    (folder / "top.pdb").write_text(pdb_text(next(models())))
    frames = mdtraj.load(folder / "models.pdb")
    frames.xyz[1:] = (frames.xyz @ Rotation.random(FRAMES, rng).as_matrix())[1:] % (BOX / 10)
    frames.time, frames.unitcell_vectors = 500.0 * np.arange(FRAMES), np.tile(np.eye(3) * BOX / 10, (FRAMES, 1, 1))
    for suffix in ("xtc", "trr", "dcd", "nc"):
        frames.save(folder / f"wrapped.{suffix}")
    with mdtraj.formats.NetCDFTrajectoryFile(str(folder / "wrapped_untimed.ncdf"), "w") as file:
        file.write(10 * frames.xyz, None, 10 * frames.unitcell_lengths, frames.unitcell_angles)
    frames.unitcell_vectors = None
    frames.save(folder / "no_box.dcd")
    return folder


@pytest.fixture(scope="module")
def plain(files):
    return analyze(files / "models.pdb", beads="none")


def table(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_measures_equal_mdtrajs_and_the_planted_states_are_found(files, plain):
    frames = mdtraj.load(files / "models.pdb")
    frames = frames.atom_slice(range(1, frames.n_atoms))
    masses = np.array([gemmi.Element(atom.name[0]).weight for atom in frames.topology.atoms])
    weighted = frames.xyz - np.average(frames.xyz, axis=1, weights=masses)[:, None]
    inertia = np.einsum("fax,fax,a->f", weighted, weighted, masses)
    assert plain.series["rg_A"] == pytest.approx(10 * np.sqrt(inertia / masses.sum()), rel=1e-5)
    steps = frames.topology.select("name C2").reshape(2, 6)
    lengths = 10 * mdtraj.compute_distances(frames, np.column_stack([steps[:, :-1].ravel(), steps[:, 1:].ravel()]))
    assert plain.c2c2_variance_A2 == pytest.approx(lengths.var(axis=0), rel=1e-3)
    mutual = 10 * np.array([mdtraj.rmsd(frames, frames, frame) for frame in range(FRAMES)])
    assert plain.series["rmsd_A"] == pytest.approx(mutual[0], abs=0.01)
    assert plain.centroid_frame == (mutual**2).sum(axis=1).argmin()
    np.testing.assert_array_equal(plain.series["cluster"], 1 + OPEN)
    assert [cluster.population for cluster in plain.clusters] == [0.75, 0.25]
    assert abs(np.corrcoef(plain.series["pc1_A"], OPEN)[0, 1]) > 0.999


@pytest.mark.parametrize(
    "name",
    [
        *("wrapped.xtc", "wrapped.trr", "wrapped.dcd", "wrapped.nc", "wrapped_untimed.ncdf"),
        *("windows.pdb.gz", "no_model_records.pdb", "models.cif"),
    ],
)
def test_every_format_streamed_in_small_batches_gives_the_same_series(files, plain, name, monkeypatch):
    monkeypatch.setattr(trajectory_files, "ATOMS_PER_BATCH", 800)
    result = analyze(files / name, topology=files / "top.pdb" if "wrapped" in name else None, beads="none")
    for column in ("rmsd_A", "ermsd", "rg_A", "cluster"):
        assert result.series[column] == pytest.approx(plain.series[column], abs=0.01)
    timed = name.endswith(("xtc", "trr", "nc"))
    np.testing.assert_allclose(result.series["time_ns"], 0.5 * np.arange(FRAMES) if timed else np.nan)


def test_skip_stride_reference_and_a_small_sample(files, plain, tmp_path, monkeypatch):
    monkeypatch.setattr(trajectory_files, "ATOMS_PER_BATCH", 800)
    thinned = analyze(files / "models.pdb", skip=3, stride=5, beads="none")
    assert thinned.series["frame"].tolist() == [3, 8, 13, 18]
    assert thinned.series["rmsd_A"] == pytest.approx(plain.series["rmsd_A"][3::5])
    other = list(models())[7][1:]
    other[0].remove("P", "OP1", "OP2")
    (tmp_path / "other.pdb").write_text(pdb_text(other))
    monkeypatch.setattr(survey, "LARGEST_SAMPLE", 12)
    result = analyze(files / "models.pdb", reference=tmp_path / "other.pdb", beads="none")
    assert [result.series[name][7] for name in ("rmsd_A", "ermsd")] == pytest.approx([0, 0], abs=1e-6)
    assert [cluster.population for cluster in result.clusters] == [0.75, 0.25]
    assert any("random 12 of the frames" in note for note in result.notes)


def test_weighted_frames_count_as_repeated_ones(files, tmp_path):
    repeats = 1 + 5 * OPEN
    text = "".join(f"{pdb_text(model)}END\n" * n for model, n in zip(models(), repeats, strict=True))
    (tmp_path / "repeated.pdb").write_text(text)
    paths = files / "models.pdb", tmp_path / "repeated.pdb"
    once, often = (open_trajectory(path, None, None, None, 0, 1) for path in paths)
    weighted = survey.survey(replace(once, weights=repeats[:, None] / 7), 3.0, lambda *_: None)
    repeated = survey.survey(often, 3.0, lambda *_: None)
    for measure in (
        lambda found: [found.averages.of(found.series[name])[0] for name in ("rg_A", "rmsd_A", "ermsd", "cluster")],
        lambda found: [population for population, _ in found.populations.values()],
        lambda found: found.centres.positions,
        lambda found: found.main.covariance(),
        lambda found: found.step_variances,
        lambda found: found.distance_variances,
    ):
        np.testing.assert_allclose(measure(weighted), measure(repeated), atol=1e-8)
    assert OPEN[weighted.centroid.number[0]]


def test_the_trajectories_of_other_libraries_give_the_same_series(files, plain):
    names = str(files / "top.pdb"), str(files / "wrapped.xtc")
    universe = MDAnalysis.Universe(*names)
    objects = mdtraj.load(names[1], top=names[0]), universe.select_atoms("nucleic")
    for given in (*objects, gemmi.read_structure(str(files / "models.pdb"))):
        result = analyze(given, reference=files / "top.pdb", beads="none", stride=3)
        for column in ("rmsd_A", "ermsd", "rg_A"):
            assert result.series[column] == pytest.approx(plain.series[column][::3], abs=0.01)
        np.testing.assert_allclose(result.series["time_ns"][1], np.nan if isinstance(given, gemmi.Structure) else 1.5)
    assert universe.trajectory.frame == 0


def test_threads_that_read_dcd_files_leave_standard_output_alone(files, capfd):
    def read(number):
        os.write(1, b"a line\n" * (number == 0))
        return len(list(trajectory_files.BinaryTrajectory(files / "wrapped.dcd", atoms).batches()))

    atoms = sum(len(residue.atoms) for residue in next(models()))
    capfd.readouterr()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(read, range(24))) == [1] * 24
    with trajectory_files._decoding(files / "wrapped.dcd"):
        os.write(1, b"meanwhile\n")
    os.write(1, b"the summary\n")
    assert capfd.readouterr().out == "a line\nmeanwhile\nthe summary\n"


def test_the_command_prints_only_json_and_writes_the_populations(files, tmp_path):
    command = [sys.executable, "-m", "cgrna", "analyze", files / "wrapped.dcd", "--topology", files / "top.pdb"]
    summary = json.loads(
        subprocess.run([*command, "--json", "--out", tmp_path], capture_output=True, check=True).stdout
    )
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    assert [fit["network"] for fit in summary["networks"]] == ["sbp", "random", "halves"]
    pairs = {
        (row["first"], row["second"], row["kind"]): float(row["population"]) for row in table(tmp_path / "pairs.csv")
    }
    ladder = zip(range(1, 7), STRANDS[0], STRANDS[1][::-1], strict=True)
    assert pairs == {(f"A:{a}{i}", f"B:{b}{7 - i}", "watson-crick"): 0.75 for i, a, b in ladder}
    stacks = {(row["first"], row["second"]): float(row["population"]) for row in table(tmp_path / "stacks.csv")}
    assert stacks["A:G1", "A:A2"] == stacks["B:C1", "B:C2"] == 1
    first = float(table(tmp_path / "components.csv")[0]["variance"])
    assert np.var([float(row["pc1_A"]) for row in table(tmp_path / "frames.csv")]) == pytest.approx(first, rel=1e-4)
    gaps = [np.linalg.norm(model[1].atoms["C2"] - model[8].atoms["C2"]) for model in models()]
    assert float(table(tmp_path / "distance_variance.csv")[0]["B:C2.C2"]) == pytest.approx(np.var(gaps), rel=1e-3)
    assert len(gemmi.read_structure(str(tmp_path / "clusters.pdb"))) == 2


def test_bad_input_is_refused_before_anything_is_written(files, tmp_path):
    top, text = files / "top.pdb", (files / "models.pdb").read_text()
    water, *rna = next(models())
    made = {
        "dry.pdb": pdb_text(rna),
        "reordered.pdb": pdb_text([*rna, water]),
        "other.pdb": pdb_text(duplex()),
        "cut.pdb": text[: text.rindex("ATOM")],
        "still.pdb": f"{pdb_text(rna)}END\n" * 3,
        "text.xtc": text,
    }
    for name, content in made.items():
        (tmp_path / name).write_text(content)
    (tmp_path / "cut.xtc").write_bytes((files / "wrapped.xtc").read_bytes()[:-300])
    cases = [
        (files / "wrapped.xtc", {}, "Add --topology"),
        (files / "wrapped.xtc", {"topology": tmp_path / "dry.pdb"}, "exactly the atoms"),
        (files / "wrapped.xtc", {"topology": tmp_path / "reordered.pdb"}, "another order"),
        (files / "no_box.dcd", {"topology": top}, "periodic box"),
        (tmp_path / "cut.xtc", {"topology": top}, "cut short"),
        (tmp_path / "text.xtc", {"topology": top}, "damaged"),
        (tmp_path / "absent.xtc", {"topology": top}, "no file"),
        (tmp_path / "cut.pdb", {}, "model 20 does not list the same atoms"),
        (tmp_path / "still.pdb", {}, "same shape in every frame"),
        (top, {}, "holds one structure"),
        (files / "models.pdb", {"skip": 99}, "Fewer than two frames"),
        (files / "models.pdb", {"reference": tmp_path / "other.pdb"}, "same RNA"),
        (files / "models.pdb", {"stride": 0}, "--stride"),
        (files / "models.pdb", {"cluster_rmsd": float("nan")}, "--cluster-rmsd"),
        (files, {}, "not a run folder"),
    ]
    for source, options, message in cases:
        with pytest.raises(InputError, match=message):
            analyze(source, out=tmp_path / "out", **options)
        assert not (tmp_path / "out").exists()


def test_only_binary_formats_need_mdtraj(files, monkeypatch):
    monkeypatch.setitem(sys.modules, "mdtraj", None)
    assert analyze(files / "models.pdb", stride=7, beads="none").frames == 3
    with pytest.raises(InputError, match=r'pip install "\.\[trajectory\]"'):
        analyze(files / "wrapped.xtc", topology=files / "top.pdb")


@pytest.mark.parametrize("model", ["tis", "hire"])
def test_a_run_folder_gives_the_runs_own_numbers(model, tmp_path, monkeypatch, no_reports):
    monkeypatch.setitem(sys.modules, "mdtraj", None)
    options = {"steps": 2000, "frame_interval": 200, "replicas": 5, "temperature": "0C", "salt": "1M", "seed": 1}
    ran = run(HAIRPIN[0], pairs=HAIRPIN[1], model=model, threads=1, out=tmp_path / "run", **options)
    result = analyze(tmp_path / "run", skip=5, out=tmp_path / "out")
    assert result.series["rg_A"] == pytest.approx(ran.rg_A[5:].ravel(), rel=1e-4)
    assert result.series["time_ns"][::5] == pytest.approx(ran.time_ns[5:])
    assert (result.rg_A, result.rg_error_A) == pytest.approx((ran.mean_rg_A, ran.mean_rg_error_A), rel=1e-3)
    assert any("--skip 5." in note for note in result.notes)
    assert (result.reference, result.ermsd) == ("the centroid", None)
    at_centroid = (result.series["frame"] == result.centroid_frame) & (
        result.series["replica"] == result.centroid_replica
    )
    assert result.series["rmsd_A"][at_centroid] == pytest.approx([0], abs=1e-6)
    populations = {(row["first"], row["second"]): float(row["population"]) for row in table(tmp_path / "out/pairs.csv")}
    assert populations["G2", "C9"] > 0.5


def test_a_metad_folder_is_reweighted(tmp_path, monkeypatch, no_reports):
    """Unbiased, the two beads are 5.5 Å apart on average. The bias takes that to nearly 8."""
    monkeypatch.setattr(Landscape, "write", lambda *_: {})
    monkeypatch.setattr(survey, "LARGEST_SAMPLE", 50)
    run_double_well(tmp_path, steps=72_000, runs=2, frame_interval=720, out=tmp_path / "run")
    result, folder = analyze(tmp_path / "run", beads="none"), RunFolder(tmp_path / "run")
    frames = folder.frames("positions")["positions"][result.series["frame"], result.series["replica"]]
    [[first, second]] = stored_model(folder).topology.find_all("S S+")
    gaps, r = np.linalg.norm(frames[:, first] - frames[:, second], axis=1), np.linspace(2, 14, 1200)
    exact, weights = np.average(r, weights=r**2 * np.exp(-potential(r) / KT)), result.series["weight"]
    assert weights @ gaps == pytest.approx(exact, abs=0.35) and gaps.mean() > exact + 1
    assert result.rg_A == pytest.approx(weights @ result.series["rg_A"])
    assert "reweighted" in result.notes[0] and not any("metad" in warning for warning in result.warnings)


def test_ermsd_equals_plumeds(shared):
    folder = shared / "data/reference/trajectory"
    result = analyze(folder / "add_riboswitch.xtc", topology=folder / "add_riboswitch.pdb", beads="none")
    assert result.series["ermsd"] == pytest.approx(np.loadtxt(folder / "ermsd.dat")[:, 1], abs=1e-5)

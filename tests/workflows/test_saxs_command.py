"""`cgrna saxs`: its files, its ranking and its refusals."""

import csv
import json
from dataclasses import replace

import gemmi
import mdtraj
import numpy as np
import pytest
from typer.testing import CliRunner

from cgrna import scattering
from cgrna.cli.app import build_app
from cgrna.errors import InputError
from cgrna.saxs.data_files import read_curve
from cgrna.structure.load import load_molecule
from cgrna.workflows.run.run import run
from tests.molecules import HAIRPIN
from tests.saxs.scattering_models import strand, table

STRETCHES = 1.0, 1.1, 0.9, 1.05, 0.95


def changed(molecule, change):
    return replace(molecule, nucleotides=tuple(replace(n, atoms=change(n.atoms)) for n in molecule.nucleotides))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Models of different lengths, a file with them all, and the curve of the fourth in 1/nm."""
    folder = tmp_path_factory.mktemp("saxs")
    models = []
    for index, stretch in enumerate(STRETCHES):
        path = folder / f"{index}.pdb"
        changed(strand(), lambda atoms, s=stretch: {k: at * [1, 1, s] for k, at in atoms.items()}).write(path)
        models.append(f"MODEL {index + 1:8}\n{path.read_text().rpartition('END')[0]}ENDMDL\n")
    (folder / "all.pdb").write_text("".join(models))
    target = scattering(folder / "3.pdb", contrast=0.06, points=101)
    measured = 2e-6 * target.intensity[2:] + 0.01
    (folder / "data.dat").write_text(table(10 * target.q[2:], measured, 0.01 * measured))
    return folder


def test_the_command_writes_a_profile_that_fits_its_own_structure(files, tmp_path):
    arguments = ["saxs", str(files / "0.pdb"), "--model", "hire", "--no-hydration", "--json", "--out", str(tmp_path)]
    summary = json.loads(CliRunner().invoke(build_app(), arguments, catch_exceptions=False).stdout)
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    assert (summary["model"], summary["shell_contrast"], summary["chi2"]) == ("hire", 0, None)
    q, intensity = np.loadtxt(tmp_path / "profile.dat").T
    assert (q[0], q[-1]) == (0, 0.5)
    assert np.sqrt(3 * np.log(intensity[0] / intensity[1])) / q[1] == pytest.approx(summary["rg_A"], rel=1e-3)
    again = scattering(files / "0.pdb", model="hire", hydration=False, data=tmp_path / "profile.dat")
    assert again.chi2 < 1e-9 and again.scale == pytest.approx(1) and "no errors" in again.warnings[0]


def test_the_model_behind_the_data_ranks_first(files, tmp_path):
    result = scattering(files / "all.pdb", data=files / "data.dat", out=tmp_path)
    assert result.q_unit == "1/nm" and not result.warnings
    assert result.ranking[0].frame == 3 and result.chi2 < 1e-4 < result.ranking[1].chi2
    assert [result.scale, result.background, result.shell_contrast] == pytest.approx([2e-6, 0.01, 0.06], rel=1e-3)
    with (tmp_path / "ranking.csv").open() as file:
        assert [int(row["frame"]) for row in csv.DictReader(file)] == [row.frame for row in result.ranking]
    assert scattering(tmp_path / "best.pdb", data=tmp_path / "fit.dat").chi2 < 1e-4
    assert read_curve(tmp_path / "fit.dat").errors == pytest.approx(read_curve(files / "data.dat").errors)
    assert {path.stem for path in tmp_path.glob("*.png")} == {"fit", "kratky", "distances", "guinier", "ranking"}
    assert result.structures["model"].positions == pytest.approx(load_molecule(files / "3.pdb").positions, abs=1e-3)
    assert 'id="scene"' in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_objects_from_python_scatter_as_their_files_do(files):
    path, options = files / "all.pdb", {"data": files / "data.dat", "skip": 1, "stride": 2}
    frames, expected = mdtraj.load(path), scattering(path, **options)
    for given in (frames, gemmi.read_structure(str(path))):
        found = scattering(given, **options)
        assert [row.frame for row in found.ranking] == [3, 1] and found.notes == expected.notes
        assert found.ranking[1].chi2 == pytest.approx(expected.ranking[1].chi2, rel=1e-3)
    first = scattering(frames)
    assert first.rg_A == pytest.approx(scattering(load_molecule(path)).rg_A) and "first is used" in first.notes[0]
    assert scattering([frames[1], frames[3]], data=files / "data.dat").ranking[0].source == "mdtraj (input 2)"
    with pytest.raises(InputError, match="cannot be the input"):
        scattering(frames.topology)


def test_files_and_frames_rank_alike_on_any_number_of_threads(files):
    apart = scattering([files / "1.pdb", files / "3.pdb"], data=files / "data.dat", model="tis", threads=2)
    together = scattering(files / "all.pdb", data=files / "data.dat", model="tis", skip=1, stride=2, threads=1)
    assert [row.chi2 for row in apart.ranking] == [row.chi2 for row in together.ranking]
    assert apart.ensemble_chi2 == together.ensemble_chi2


def test_the_mean_curve_fits_a_mixture_that_no_member_fits(files, tmp_path):
    paths = [files / "1.pdb", files / "2.pdb"]
    first, second = map(scattering, paths)
    (tmp_path / "mixture.dat").write_text(table(first.q, first.intensity + second.intensity))
    result = scattering(paths, data=tmp_path / "mixture.dat")
    assert result.ensemble_chi2 < 1e-6 and result.chi2 > 1e-2


def test_the_frames_of_a_run_are_ranked_and_the_best_rebuilt(files, tmp_path):
    run(HAIRPIN[0], pairs=HAIRPIN[1], steps=400, frame_interval=200, seed=1, replicas=4, out=tmp_path / "run")
    result = scattering(tmp_path / "run", data=files / "data.dat", contrast=0.037, out=tmp_path / "ranked")
    assert result.model == "tis" and {row.replica for row in result.ranking} == {0, 1, 2, 3}
    assert load_molecule(tmp_path / "ranked/best.pdb").sequence == HAIRPIN[0]
    assert scattering(tmp_path / "ranked/best.pdb", motion=result.motion).rg_A == pytest.approx(result.rg_A, abs=0.3)
    with pytest.raises(InputError, match="holds tis beads"):
        scattering(tmp_path / "run", data=files / "data.dat", model="atoms")


def test_missing_matter_and_a_wrong_size_are_warned_of(files, tmp_path):
    changed(strand(), lambda atoms: {k: v for k, v in atoms.items() if "OP" not in k}).write(tmp_path / "bare.pdb")
    assert "lacks 9% of its heavy atoms" in scattering(tmp_path / "bare.pdb").warnings[0]
    q, intensity, errors = np.loadtxt(files / "data.dat").T
    (tmp_path / "larger.dat").write_text(table(q / 1.5, intensity, errors))
    assert "The model has Rg" in scattering(files / "3.pdb", data=tmp_path / "larger.dat").warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": "GGCGCAAGCC"}, "needs a structure"),
        ({"source": "GGCGCAAGCC", "model": "hire"}, "needs a structure"),
        ({"source": ["a.pdb", "b.pdb"]}, "several with --data"),
        ({"source": "md.xtc"}, "add --data"),
        ({"model": "martini"}, "atoms, hire or tis"),
        ({"q_max": 5}, "in 1/Å"),
        ({"q_max": float("nan")}, "in 1/Å"),
        ({"source": object()}, "Give a file"),
        ({"motion": 2}, "--motion goes from 0"),
        ({"contrast": -1}, "from 0 to 1"),
        ({"contrast": 0.1, "hydration": False}, "belongs to the hydration shell"),
        ({"q_unit": "1/nm"}, "Add --data"),
        ({"stride": 2}, "choose among the frames"),
        ({"data": "data.dat", "vacuum": True}, "measured in solution"),
        ({"data": "data.dat", "q_min": 0.49}, "too few usable points"),
        ({"data": "absent.dat"}, "no file"),
        ({"data": "0.pdb"}, "holds no scattering curve"),
        ({"source": "all.pdb", "data": "data.dat", "skip": 9}, "No frame is left"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(files, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(files)
    with pytest.raises(InputError, match=message):
        scattering(**{"source": "0.pdb"} | options, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()

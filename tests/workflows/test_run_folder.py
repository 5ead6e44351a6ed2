import json
import signal
import subprocess
import sys
import time

import h5py
import mdtraj
import numpy as np
import pytest

import cgrna
from cgrna.maths import distance
from cgrna.runs.folder import RunFolder, exclusive
from tests.molecules import HAIRPIN


def run(out, **options):
    defaults = {"pairs": HAIRPIN[1], "steps": 6000, "replicas": 18, "frame_interval": 1500, "seed": 4}
    return cgrna.run(HAIRPIN[0], out=out, **defaults | options)


def assert_same_frames(first, second):
    one, other = RunFolder(first).frames(), RunFolder(second).frames()
    assert one.keys() == other.keys()
    assert all(np.array_equal(one[name], other[name]) for name in one)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return run(tmp_path_factory.mktemp("run"), threads=2)


def test_a_split_run_on_one_thread_equals_a_whole_one_on_two(whole, tmp_path):
    run(tmp_path, steps=3000, threads=1)
    resumed = cgrna.resume(tmp_path, steps=6000, threads=1)
    assert resumed.final_energies == whole.final_energies
    assert_same_frames(tmp_path, whole.folder)
    assert cgrna.resume(tmp_path).steps == 6000
    assert (tmp_path / "trajectory.dcd").read_bytes() == (whole.folder / "trajectory.dcd").read_bytes()
    with pytest.raises(cgrna.InputError, match="total length"):
        cgrna.resume(tmp_path, steps=100)


def test_a_drawn_seed_is_recorded_and_repeats_the_run(whole, tmp_path):
    first = run(tmp_path, seed=None)
    recorded = json.loads((tmp_path / "run.json").read_text())["settings"]["seed"]
    assert run(None, seed=recorded).final_energies == first.final_energies != whole.final_energies


def test_the_trajectory_opens_in_mdtraj_with_its_bonds(whole):
    stored = RunFolder(whole.folder).frames("positions")["positions"][:, :, 1:-1]  # without the padding
    for topology in ("trajectory.psf", "trajectory.pdb"):
        trajectory = mdtraj.load(whole.folder / "replicas/0017.dcd", top=whole.folder / topology)
        assert trajectory.xyz * 10 == pytest.approx(stored[:, 17], abs=1e-4)
        assert "".join(residue.name for residue in trajectory.topology.residues) == HAIRPIN[0]
        bonds = [(a.index, b.index) for a, b in trajectory.topology.bonds]
        assert len(set(bonds)) == trajectory.n_atoms - 1
        assert mdtraj.compute_distances(trajectory, bonds).max() < 0.6


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGTERM, 130), (signal.SIGKILL, -9)])
def test_a_run_stopped_by_a_signal_resumes_to_the_same_numbers(tmp_path, stop, status):
    options = {"steps": 400_000, "replicas": 16, "frame_interval": 20_000, "seed": 1}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    command = [sys.executable, "-m", "cgrna", "run", HAIRPIN[0], "--pairs", HAIRPIN[1], *flags, "--out", tmp_path / "a"]
    with subprocess.Popen(command) as process:
        while not list(tmp_path.glob("a/segments/*.h5")) and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(stop)
    assert process.returncode == status
    assert RunFolder(tmp_path / "a").checkpoint()["step"] < 400_000
    cgrna.resume(tmp_path / "a")
    run(tmp_path / "b", **options)
    assert_same_frames(tmp_path / "a", tmp_path / "b")


def test_a_folder_is_never_overwritten_or_written_by_two(whole):
    with pytest.raises(cgrna.InputError, match="already holds a run"):
        run(whole.folder)
    with exclusive(whole.folder), pytest.raises(cgrna.InputError, match="Another cgrna"):
        cgrna.resume(whole.folder)


def test_a_newer_format_or_a_lost_segment_is_named(tmp_path):
    run(tmp_path, steps=10)
    with h5py.File(tmp_path / "segments/000001.h5", "r+") as segment:
        segment.attrs["format"] += 1
    with pytest.raises(cgrna.InputError, match="Upgrade cgrna"):
        cgrna.resume(tmp_path)
    (tmp_path / "segments/000000.h5").unlink()
    with pytest.raises(cgrna.InputError, match=r"000000\.h5 is missing"):
        RunFolder(tmp_path).frames()


def test_a_run_with_added_terms_resumes_only_with_the_same_terms(tmp_path):
    pull = cgrna.tuple_term(lambda a, b, *, force: -force * distance(a, b))

    def terms(force):
        return [pull.over([("G1.S", "C10.S")], force=force, name="pull")]

    run(tmp_path, steps=10, terms=terms(0.1))
    for wrong in ([], terms(0.2)):
        with pytest.raises(cgrna.InputError, match=r"added terms \['pull'\]"):
            cgrna.resume(tmp_path, steps=20, terms=wrong)
    assert cgrna.resume(tmp_path, steps=20, terms=terms(0.1)).steps == 20

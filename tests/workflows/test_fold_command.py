"""Folding: what it finds, when it stops, and what it says of both."""

from types import SimpleNamespace

import numpy as np
import pytest

import cgrna
from cgrna.analysis.model_choice import holding_fold
from cgrna.workflows.fold import report as fold
from cgrna.workflows.fold import stopping
from tests.molecules import HAIRPIN
from tests.processes import assert_same_frames

SEED = 1


def hairpin(**options):
    return cgrna.fold(HAIRPIN[0], **{"pairs": HAIRPIN[1], "replicas": 16, "seed": SEED, "threads": 1} | options)


@pytest.fixture
def no_files(monkeypatch):
    """They take longer than the runs."""
    monkeypatch.setattr("cgrna.workflows.common.job.Job.publish", lambda _, result, __: result)
    monkeypatch.setattr(fold, "write_best_model", lambda *_: [])


def test_a_hairpin_folds_from_an_extended_chain_to_its_nmr_structure(shared, tmp_path):
    result = cgrna.fold(shared / "data/structures/2koc.pdb", replicas=16, seed=SEED, out=tmp_path)
    assert result.pair_fraction_over_time[0].mean() < 0.2
    assert (result.native_pair_fraction, result.stopped_by, result.warnings) == (1, "agreement", [])
    late = result.rmsd_over_time[-10:]  # a folded frame lies 3.7 ± 0.7 Å away, and a chosen model 3.3 ± 0.35
    assert np.median(late) < 4.1
    assert late.min() < 3
    assert result.rmsd_A < 4.7
    assert result.steps < 1_000_000
    assert cgrna.info(tmp_path / "best.pdb").sequence == result.sequence
    assert list(result.structures) == ["best model", "input"]
    for words in "5 of 5 pairs that it was given", "low RMSD is no prediction", "on agreement":
        assert words in str(result)
        assert words in (tmp_path / "report.html").read_text()


def test_it_stops_where_it_would_have_after_a_kill_and_goes_on_to_any_length_asked(tmp_path, monkeypatch, no_files):
    monkeypatch.setattr("cgrna.workflows.fold.run._most_steps", lambda *_: 400_000)
    whole = hairpin(out=tmp_path)
    assert (whole.stopped_by, whole.native_pair_fraction, whole.rmsd_A, whole.warnings) == ("agreement", 1, None, [])
    assert (whole.pair_fraction_over_time[-len(whole.time_ns) // 5 :].mean(axis=0) > 0.85).sum() >= 3
    for time, fractions in zip(whole.folding_times_ns, whole.pair_fraction_over_time.T, strict=True):
        assert time == (whole.time_ns[fractions == 1][0] if (fractions == 1).any() else None)
    assert "TIS gives no prediction of tertiary structure" in str(whole)
    assert "--model hire-folding" in str(whole)

    assert cgrna.resume(tmp_path).summary() == whole.summary()
    for segment in sorted((tmp_path / "segments").iterdir())[-2:]:
        segment.unlink()
    assert cgrna.resume(tmp_path).summary() == whole.summary()
    longer = cgrna.resume(tmp_path, steps=whole.steps + 17_000)
    assert (longer.steps, longer.stopped_by) == (whole.steps + 17_000, "steps")


def test_heat_prevents_folding_and_the_checks_change_no_frame(tmp_path, monkeypatch, no_files):
    monkeypatch.setattr("cgrna.workflows.fold.run._most_steps", lambda *_: 4000)
    hot = hairpin(temperature="190C", frame_interval=100, out=tmp_path / "free")
    assert (hot.steps, hot.stopped_by, hot.median_folding_time_ns) == (4000, "limit", None)
    assert hot.native_pair_fraction < 1
    assert f"cgrna resume {tmp_path / 'free'} --steps 12000" in hot.warnings[0]
    assert hairpin(temperature="190C", frame_interval=100, full_length=True, out=tmp_path / "set").stopped_by == "steps"
    assert_same_frames(tmp_path / "free", tmp_path / "set")


def test_trajectories_that_start_folded_do_not_count_as_agreeing(monkeypatch):
    monkeypatch.setattr("cgrna.workflows.fold.run._most_steps", lambda *_: 4000)
    result = hairpin(start="input", temperature="0C", frame_interval=100)
    assert (result.steps, result.stopped_by, result.agreeing_trajectories) == (4000, "steps", None)


def test_a_fold_is_held_only_with_every_stem_and_at_the_lowest_energy():
    helix, lone_pair = np.ones((10, 4, 19), dtype=bool), np.ones((10, 4, 1), dtype=bool)
    energy = np.tile([[-101.0], [-99.0]], (5, 4))
    lone_pair[:, 1], helix[:2, 2], energy[:, 3] = False, False, energy[:, 3] + 2
    assert holding_fold([helix, lone_pair], energy).tolist() == [True, False, False, False]


def test_a_prediction_is_held_by_those_that_have_its_pairs_unless_another_lies_lower():
    job = SimpleNamespace(model=SimpleNamespace(pairs_freely=True))
    partners, energy = np.full((50, 8, 6), -1), np.tile([[-11.0], [-9.0]], (25, 8))
    assert stopping.agreeing(job, {"partners": partners, "energy": energy}).sum() == 0
    partners[:, :5], partners[:, 5:], energy[:, 5:] = [5, 4, -1, -1, 1, 0], [4, -1, -1, -1, 0, -1], energy[:, 5:] + 0.5
    assert stopping.agreeing(job, {"partners": partners, "energy": energy}).sum() == 5
    energy[:, 7] -= 5
    assert stopping.agreeing(job, {"partners": partners, "energy": energy}).sum() == 0


def test_basin_hopping_finds_the_pairs_and_reports_no_times():
    result = hairpin(method="basin-hopping", steps=40)
    assert result.dot_bracket == HAIRPIN[1]
    assert (result.folding_times_ns, result.time_ns) == (None, None)


def test_a_bare_sequence_folds_under_our_former_hire_weights_and_the_reference_weights_carry_a_warning():
    result = cgrna.fold("GGGGAAACCCC", model="hire-folding-1", steps=1000, replicas=16, seed=SEED)
    assert (result.method, result.native_pairs, result.pairs_given) == ("dynamics", 0, False)
    assert any("calibrated by cgrna" in note for note in result.notes)
    assert "are a prediction" in str(result)
    assert "tertiary" not in str(result)
    assert "melts within 0.1 ns" in cgrna.run(HAIRPIN[0], model="hire", steps=100, seed=SEED).warnings[0]


def test_a_prediction_beyond_a_short_hairpin_is_doubted_even_if_the_trajectories_agree():
    def warnings(length, native_fraction):
        job = SimpleNamespace(model=SimpleNamespace(molecule="N" * length), settings=SimpleNamespace(method="dynamics"))
        return " ".join(fold._warnings(job, ["a pair"], native_fraction, folded=32))

    assert "wrong pairs" in warnings(20, None)
    assert warnings(14, None) == warnings(20, 1.0) == ""

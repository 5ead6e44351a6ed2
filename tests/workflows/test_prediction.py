"""Prediction from a sequence: candidate pairs, annealing and the ranking of models."""

import shutil

import numpy as np
import pytest

import cgrna
from cgrna.analysis.ranking import ranked
from cgrna.engine.native_pairs import PossiblePairs
from cgrna.sampling import candidate_pairs
from cgrna.sampling.annealing import successors
from cgrna.structure.secondary import canonical_pairs_from
from cgrna.workflows.fold import prediction
from tests.molecules import HAIRPIN, hire_model
from tests.processes import assert_same_frames

MMTV = "GGCGCAGUGGGCUAGCGCCACUCAAAAGGCCCAU", "(((((..[[[[[[.)))))........]]]]]]."
BISTABLE = "GGGGGAAAACCCCCAAAAGGGGG"
EITHER = "(((((....))))).........", ".........(((((....)))))"


def candidates(sequence, reactivities=None):
    model = hire_model(sequence)
    return candidate_pairs.candidate_pairs(model.molecule, PossiblePairs(model).pairs, reactivities)


def pairs_of(sequence, brackets):
    return frozenset(canonical_pairs_from(brackets, cgrna.load(sequence)))


def test_a_hairpin_is_predicted_and_a_run_that_was_cut_short_ends_the_same(tmp_path, monkeypatch, no_reports):
    monkeypatch.setattr(prediction, "CYCLE", 5000)
    monkeypatch.setattr("cgrna.runs.control.Control.segment_due", lambda _: True)
    whole = cgrna.fold(HAIRPIN[0], steps=10_000, replicas=16, seed=1, out=tmp_path / "whole")
    assert (whole.method, whole.dot_bracket, whole.pairs_given) == ("annealing", HAIRPIN[1], False)
    assert whole.candidates[0] == HAIRPIN[1]
    assert 1 < whole.expected_rmsd_A == whole.summary()["models"][0]["expected_rmsd_A"] < 6
    assert sum(each.share for each in whole.models) == pytest.approx(1)
    assert all(each.rmsd_from_first_A > 1.5 for each in whole.models[1:])
    assert set(whole.folding_times_ns) == {None}
    written = [cgrna.load(path) for path in sorted((tmp_path / "whole" / "models").iterdir())]
    assert len(written) == len(whole.models) <= 5
    assert written[0].positions == pytest.approx(cgrna.load(tmp_path / "whole" / "best.pdb").positions)

    shutil.copytree(tmp_path / "whole", tmp_path / "cut")
    max((tmp_path / "cut" / "segments").iterdir()).unlink()
    resumed = cgrna.resume(tmp_path / "cut")
    assert_same_frames(tmp_path / "whole", tmp_path / "cut")
    assert resumed.models == whole.models


def test_given_pairs_are_held_although_the_sequence_has_others_as_good():
    result = cgrna.fold(BISTABLE, pairs=EITHER[1], model="hire-folding", steps=8000, replicas=16, seed=1)
    assert (result.native_pair_fraction, result.pairs_given, result.candidates) == (1, True, [EITHER[1]])


def test_a_pseudoknot_is_among_the_candidates_and_shape_data_choose_between_two_stems():
    pytest.importorskip("RNA")
    assert any(len(pairs & pairs_of(*MMTV)) >= 10 for pairs in candidates(MMTV[0]))
    assert {pairs_of(BISTABLE, each) for each in EITHER} <= set(candidates(BISTABLE))
    for brackets in EITHER:
        [first, *_] = shares = candidates(BISTABLE, np.array([1.5 * (symbol == ".") for symbol in brackets]))
        assert first == pairs_of(BISTABLE, brackets) and shares[first] > 0.8


def test_without_viennarna_rough_rules_give_the_candidates(monkeypatch):
    monkeypatch.setattr(candidate_pairs, "find_spec", lambda _: None)
    assert next(iter(candidates(HAIRPIN[0]))) == pairs_of(*HAIRPIN)
    with pytest.raises(cgrna.InputError, match="through ViennaRNA"):
        candidates(HAIRPIN[0], np.zeros(len(HAIRPIN[0])))


def test_replicas_are_dealt_in_proportion():
    assert np.bincount(candidate_pairs.dealt([0.5, 0.375, 0.125], 32)).tolist() == [16, 12, 4]


def test_rivals_with_one_candidate_go_on_from_their_lower_half():
    replicas = np.resize(np.arange(12), 16)  # the last four lanes only fill the block
    candidates, energies = np.array([0, 0, 0, 0, 1, 1, 1, 2, 0, 0, 0, 0]), -np.arange(12.0)
    found = successors(energies[replicas], replicas, candidates[replicas])
    assert found.tolist() == [2, 3, 2, 3, 6, 5, 6, 7, 10, 11, 10, 11, 2, 3, 2, 3]


def test_a_common_fold_outranks_a_rare_one_unless_that_lies_far_lower():
    random = np.random.default_rng(0)
    shapes, which = random.normal(0, 10, (3, 40, 3)), np.repeat([0, 1, 2], [20, 8, 2])
    folds = shapes[which] + random.normal(0, 0.3, (30, 40, 3))
    even = ranked(folds, np.zeros(30), 25)
    assert which[even.folds].tolist() == [0, 1, 2]
    assert even.shares == pytest.approx([20 / 30, 8 / 30, 2 / 30])
    assert which[ranked(folds, -60.0 * (which == 2), 25).folds[0]] == 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "annealing", "model": "tis"}, "only HiRE can find"),
        ({"shape": "a.shape", "model": "tis"}, "--shape has no effect"),
        ({"shape": "a.shape", "model": "hire-folding"}, "when the pairs are given"),
    ],
)
def test_what_annealing_cannot_use_is_refused(options, cause):
    with pytest.raises(cgrna.InputError, match=cause):
        cgrna.fold(HAIRPIN[0], pairs=HAIRPIN[1], **options)

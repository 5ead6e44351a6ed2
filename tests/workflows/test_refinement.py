import shutil

import numpy as np
import pytest

import cgrna
from cgrna.engine.native_pairs import PossiblePairs
from cgrna.runs.folder import RunFolder
from cgrna.sampling.generations import has_settled, survivors
from cgrna.sampling.stem_proposals import StemProposals
from cgrna.structure.load import load_molecule
from examples import fold_and_refine as example
from examples.fold_and_refine import PAIRS, SEQUENCE
from tests.molecules import hire_model
from tests.saxs.scattering_models import Q, coil, strand, table

SMALL = {"starts": 16, "cycles": 2, "cycle_steps": 1400, "seed": 1}
BRIEF = {"starts": 2, "cycle_steps": 100, "seed": 1}
pytestmark = pytest.mark.usefixtures("no_reports")


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    """The example's hairpin as atoms, and the curve that they give."""
    folder = tmp_path_factory.mktemp("sample")
    assert example.fold(folder, steps=40_000, replicas=16, seed=1).dot_bracket == PAIRS
    return folder / "folded/best.pdb", folder / "curve/profile.dat"


@pytest.fixture(scope="module")
def refined(sample):
    return example.refine(sample[0].parents[1], **SMALL)


def test_a_sequence_folds_to_the_structure_behind_its_curve(refined, sample):
    assert refined.chi_final < 0.05 * refined.chi_initial
    assert refined.rmsd_A < 4 < refined.rmsd_initial_A
    assert refined.native_pair_fraction >= 0.8
    best = refined.folder / "best.pdb"
    assert cgrna.info(best).dot_bracket == refined.dot_bracket
    assert cgrna.scattering(best, data=sample[1]).chi2 == pytest.approx(refined.chi2_atoms_final, rel=0.01)


def test_of_several_models_the_one_that_fits_is_ranked_first_and_left_as_it_is(sample, tmp_path):
    strand(SEQUENCE).write(tmp_path / "open.pdb")
    result = cgrna.refine([tmp_path / "open.pdb", sample[0]], data=sample[1], out=tmp_path / "out", **BRIEF)
    assert [(each.source, each.fits) for each in result.inputs] == [
        (str(sample[0]), True),
        (str(tmp_path / "open.pdb"), False),
    ]
    assert (result.stage, result.chosen_by, result.stopped_because) == ("unchanged", "input", "the input fits")
    assert [each.stage for each in result.by_cycle] == ["survey"]
    assert load_molecule(tmp_path / "out/best.pdb").positions == pytest.approx(load_molecule(sample[0]).positions)
    (tmp_path / "open.pdb").unlink()
    assert cgrna.resume(tmp_path / "out").inputs == result.inputs
    doubted = cgrna.refine(sample[0], data=sample[1], search="pairs", cycles=5, temperature="20C", **BRIEF)
    assert "cooled to 285 K" in " ".join(doubted.warnings) and "cooled" not in " ".join(result.warnings)
    assert [each.stage for each in doubted.by_cycle] == ["pairs"] * 5


def test_a_run_cut_short_resumes_to_the_same_models_and_the_reference_steers_nothing(refined, sample, tmp_path):
    first = cgrna.refine(SEQUENCE, data=sample[1], threads=1, **SMALL | {"cycles": 1})
    assert first.by_cycle == refined.by_cycle[:1]
    shutil.copytree(refined.folder, tmp_path / "cut")
    (tmp_path / "cut/segments/000001.h5").unlink()
    assert cgrna.resume(tmp_path / "cut").models == refined.models


def test_the_control_does_not_depend_on_the_data(sample, tmp_path):
    (tmp_path / "other.dat").write_text(table(Q, coil(Q, rg=12)))
    options = BRIEF | {"bias": False, "cycles": 2}
    runs = [
        cgrna.refine(SEQUENCE, data=data, out=tmp_path / data.stem, **options)
        for data in (sample[1], tmp_path / "other.dat")
    ]
    assert runs[0].chi_final != runs[1].chi_final
    assert np.array_equal(*(RunFolder(run.folder).frames()["positions"] for run in runs))


def test_the_bias_is_an_option_of_dynamics_and_is_kept_without_its_file(sample, tmp_path):
    shutil.copy(sample[1], tmp_path / "curve.dat")
    options = {"model": "hire-folding", "seed": 1, "frame_interval": 500}
    cgrna.run(SEQUENCE, steps=500, saxs=tmp_path / "curve.dat", saxs_strength=10, out=tmp_path / "run", **options)
    (tmp_path / "curve.dat").unlink()
    biased, free = cgrna.resume(tmp_path / "run", steps=6000), cgrna.run(SEQUENCE, steps=6000, **options)
    native = cgrna.run(sample[0], steps=10, **options).rg_A.mean()
    assert abs(biased.rg_A[-4:].mean() - native) < 1 < free.rg_A[-4:].mean() - native


def test_bad_input_is_refused_before_anything_is_written(sample, tmp_path):
    strand().write(other := tmp_path / "other.pdb")
    for message, source, options in [
        ("with the input's sequence", "GGCGCAAGCC", {"reference": sample[0]}),
        ("models of one RNA", [sample[0], other], {}),
        ("must all be structures", [sample[0], SEQUENCE], {}),
        ("built on one structure", [sample[0]] * 2, {"model": "tis"}),
        ("takes one input", [sample[0]] * 2, {"search": "full"}),
        ("needs a structure", SEQUENCE, {"search": "packing"}),
    ]:
        with pytest.raises(cgrna.InputError, match=message):
            cgrna.refine(source, data=sample[1], out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("seed", range(5))
def test_guessed_stems_keep_the_given_pairs_and_use_no_base_twice(seed):
    rng = np.random.default_rng(seed)
    sequence = "".join(rng.choice(list("ACGU"), 15)) + SEQUENCE + "".join(rng.choice(list("ACGU"), 15))
    model = hire_model(sequence, "." * 15 + PAIRS + "." * 15)
    possible, given = (
        PossiblePairs(model).pairs,
        load_molecule(sequence, pairs="." * 15 + PAIRS + "." * 15).canonical_pairs,
    )
    guesses = [StemProposals(model.molecule, possible).completed(given, rng) for _ in range(20)]
    for pairs in guesses:
        assert set(given) <= set(pairs) <= set(possible)
        assert len({i for pair in pairs for i in (pair.first, pair.second)}) == 2 * len(pairs)
    assert len(set(map(frozenset, guesses))) > 2


def outcome(merit, chi=1.0, pairs=3, family=range(8)):
    partners = np.tile(np.arange(20) < 2 * pairs, (8, 1)) - 1
    return {"merit": merit + np.arange(8.0), "chi": np.full(8, chi), "partners": partners, "family": np.array(family)}


def test_the_search_ends_only_when_nothing_has_improved_for_two_cycles():
    steady = [outcome(0), outcome(1), outcome(-1)]
    assert has_settled(steady, biased=True)
    assert not has_settled(steady[:2], biased=True)
    for gain in (outcome(-10), outcome(0, chi=0.5), outcome(0, pairs=4)):
        assert not has_settled([*steady, gain, outcome(0)], biased=True)
        assert has_settled([*steady, gain, outcome(0), outcome(0)], biased=True)


def test_one_family_does_not_crowd_out_the_others():
    assert survivors(outcome(0, family=[0, 0, 0, 1, 1, 2, 3, 4]), 4) == [0, 3, 5, 6]

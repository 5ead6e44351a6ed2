"""Tolerances are three and a half standard errors or more, so that any seed passes but by rare chance."""

import csv
import math

import numpy as np
import pytest

import cgrna
from cgrna.runs.folder import RunFolder
from tests.molecules import HAIRPIN

pytestmark = pytest.mark.usefixtures("no_reports")
SMALL = {"pairs": HAIRPIN[1], "salt": "20mM,1M", "ladders": 1, "seed": 1}


def test_l8_melts_where_the_paper_says():
    """Denesyuk and Thirumalai's own model gives 69.8 C, and -6.6 kcal/mol by their Eq. 19."""
    l8 = {"pairs": "((((((........))))))", "five_prime": "triphosphate", "salt": 0.11}
    result = cgrna.melt("GAAGCCAUUGCACCGGCUUC", model="tis", tm_error=1.3, ladders=1, seed=1, **l8)
    [at] = result.conditions
    assert (result.converged, result.stopped_by, result.warnings) == (True, "accuracy", [])
    assert at.tm_error_C <= 1.3
    assert at.tm_C == pytest.approx(69.8, abs=4 * at.tm_error_C)
    assert at.dg37_extrapolated_kcal_mol == pytest.approx(-6.6, abs=4 * at.dg37_extrapolated_error_kcal_mol)
    assert result.tm_definition == "heat-capacity peak"


def test_a_free_tail_has_no_share_in_the_stability():
    """Five G at the tail's end stack on each other, which the extrapolation takes for folding."""
    tail = {"pairs": "(((....)))........", "mutate": "U14G,U15G,U16G,U17G,U18G", "salt": 1, "ladders": 1}
    result = cgrna.melt("GGCGCAAGCCUUUUUUUU", model="tis", tm_error=1.7, seed=1, **tail)
    [effect] = result.mutants
    assert abs(effect.ddg37_kcal_mol) < 4 * effect.ddg37_error_kcal_mol < 1.5
    assert effect.ddg37_extrapolated_kcal_mol < effect.ddg37_kcal_mol - 0.7
    assert any("keeps every pair" in note for note in result.notes)


@pytest.fixture(scope="module")
def melted(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cgrna.workflows.common.publishing.write_report", lambda *_: None)
        return cgrna.melt(HAIRPIN[0], tm_error=3, mutate="G2A,C9U", out=tmp_path_factory.mktemp("melt"), **SMALL)


def test_salt_and_g_c_pairs_stabilize(melted):
    low, high = melted.conditions
    assert melted.converged
    assert low.tm_C < high.tm_C
    assert high.ddg37_kcal_mol < -3 * high.ddg37_error_kcal_mol
    assert all(effect.ddg37_kcal_mol > 3 * effect.ddg37_error_kcal_mol for effect in melted.mutants)


def test_one_run_gives_tm_against_magnesium_and_plots_it(tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr(
        "cgrna.workflows.common.publishing.write_report", lambda _, __, plots, *rest: drawn.extend(plots)
    )
    options = SMALL | {"salt": "50mM", "magnesium": "0,1mM,20mM"}
    result = cgrna.melt(HAIRPIN[0], max_time="0.001s", out=tmp_path, **options)
    assert [at.magnesium_M for at in result.conditions] == [0, 0.001, 0.02]
    assert (np.diff([at.tm_C for at in result.conditions]) > 0).all()
    assert any("20 mM is an extrapolation" in warning for warning in result.warnings)
    assert {"absorbance.png", "magnesium.png"} <= set(drawn)


def test_tm_dh_and_dg_are_those_of_one_two_state_fit(melted):
    with (melted.folder / "melting.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["salt_M"] == "1"]
    celsius, folded = (np.array([float(row[name]) for row in rows]) for name in ("temperature_C", "fraction_folded"))
    at = melted.conditions[1]
    assert np.interp(at.tm_C, celsius, folded) == pytest.approx(0.5, abs=0.002)
    slope = np.interp(at.tm_C, celsius, np.gradient(folded, celsius))
    assert at.dh_kcal_mol == pytest.approx(4 * 0.0019872 * (at.tm_C + 273.15) ** 2 * slope, rel=0.01)
    assert at.dg37_kcal_mol == pytest.approx(at.dh_kcal_mol * (1 - 310.15 / (at.tm_C + 273.15)), abs=0.01)


def test_curves_are_recomputed_and_read_between_the_salts_without_changing_the_run(melted):
    before = {path: path.stat().st_mtime_ns for path in melted.folder.rglob("*")}
    assert cgrna.curves(melted.folder).conditions == melted.conditions
    [between] = cgrna.curves(melted.folder, salt="50mM").conditions
    assert melted.conditions[0].tm_C < between.tm_C < melted.conditions[1].tm_C
    assert before == {path: path.stat().st_mtime_ns for path in melted.folder.rglob("*")}
    with pytest.raises(cgrna.InputError, match=r"covers only 0\.02 to 1 M"):
        cgrna.curves(melted.folder, salt="10mM")


def test_a_run_out_of_time_says_so_first_and_resumes_to_the_numbers_of_an_unbroken_one(melted, tmp_path):
    short = cgrna.melt(HAIRPIN[0], tm_error=3, max_time="0.001s", threads=1, out=tmp_path, **SMALL)
    assert (short.converged, short.stopped_by) == (False, "time")
    assert str(short).startswith("WARNING: Not converged")
    assert str(tmp_path) in short.warnings[0]
    assert cgrna.resume(tmp_path, max_time="1h").conditions == melted.conditions
    frames = len(RunFolder(tmp_path).frames("state")["state"])
    wanted = 0.9 * max(at.tm_error_C for at in melted.conditions)
    assert all(at.tm_error_C <= wanted for at in cgrna.resume(tmp_path, tm_error=wanted).conditions)
    assert len(RunFolder(tmp_path).frames("state")["state"]) > frames


def test_the_blocks_of_one_ladder_give_the_same_numbers_on_any_number_of_threads():
    one, two = (
        cgrna.melt(HAIRPIN[0], pairs=HAIRPIN[1], states=32, max_time="0.001s", seed=1, threads=threads)
        for threads in (1, 2)
    )
    assert one.conditions == two.conditions


def test_a_range_without_a_transition_gives_no_tm_and_is_not_converged():
    result = cgrna.melt(HAIRPIN[0], pairs=HAIRPIN[1], temperature_range="0C,20C", max_time="0.1s", seed=1)
    assert (result.conditions[0].tm_C, result.conditions[0].dg37_kcal_mol, result.converged) == (None, None, False)
    assert any("No melting transition lies between 0 and 20 C" in warning for warning in result.warnings)


def test_a_bulged_duplex_melts_higher_when_concentrated_as_van_t_hoff_says(tmp_path):
    bulged = {"pairs": "(((.(((&))))))", "salt": 1, "ladders": 1}
    dilute = cgrna.melt("GCGAGCG&CGCCGC", tm_error=3, seed=1, out=tmp_path, **bulged)
    low, high = (result.conditions[0] for result in (dilute, cgrna.curves(tmp_path, strand_concentration="1mM")))
    assert (dilute.converged, dilute.model_error.kind) == (True, "bulge")
    assert low.dg37_kcal_mol == high.dg37_kcal_mol
    enthalpy = 0.0019872 * math.log(10) / np.diff(1 / (273.15 + np.array([low.tm_C, high.tm_C])))[0]
    assert enthalpy == pytest.approx(low.dh_kcal_mol, rel=0.15)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"salt": "1,5,10mM"}, "unit"),
        ({"strand_concentration": 10}, "Give the unit"),
        ({"magnesium": "2mM", "salt": 0}, "salt"),
        ({"magnesium": 2}, "Give the unit"),
        ({"magnesium": "2mM", "model": "hire"}, "--magnesium has no effect"),
    ],
)
def test_a_concentration_that_cannot_be_meant_is_refused(options, cause):
    with pytest.raises(cgrna.InputError, match=cause):
        cgrna.melt("GGAC&GUCC", pairs="((((&))))", **options)

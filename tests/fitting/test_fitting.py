import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import cgrna
from cgrna.analysis.melting.kinds import kind_of
from cgrna.analysis.melting.measurements import Measurement
from cgrna.compiler.layout import Layout
from cgrna.conditions import Conditions
from cgrna.energy.forcefield import force_field_from, merged, read_force_field
from cgrna.energy.forcefield_text import force_field_text
from cgrna.energy.model import build_model
from cgrna.engine.block import Block
from cgrna.engine.starts import input_structure
from cgrna.fitting.least_squares import Equations, best_parameters
from cgrna.fitting.observables import Estimate
from cgrna.fitting.parameters import Parameters
from cgrna.fitting.peer import vienna_values
from cgrna.fitting.slopes import Slopes
from cgrna.fitting.split import families, unseen_families
from cgrna.tables import read_shipped_or_own


def prior(**patterns):
    return {"format": 1, "parameters": patterns}


@pytest.mark.parametrize("name", ["tis", "tis-fitted", "hire-folding"])
def test_the_compilers_slopes_are_the_finite_differences_of_the_energy(name):
    molecule = cgrna.load("GGCAGUGCUUCGGCGCAAGCCAA", pairs="(((.((((....))))..)))..")
    own = Path(__file__).parents[2] / "calibration/folding/prior.toml" if "hire" in name else "wide"
    parameters = Parameters(read_force_field(name), read_shipped_or_own(own, "prior", "priors"))

    def block_with(values):
        model = build_model(molecule, force_field_from(parameters.tables_with(values.tolist())))
        return Block(model, Layout(1, "float64"), Conditions(temperature=330.0, salt=0.05, magnesium=0.001))

    block = block_with(parameters.start)
    block.positions[0] = positions = input_structure(block.model)
    [slopes] = Slopes(parameters, parameters.start).probe(block)()
    direction, energies = np.random.default_rng(0).normal(size=len(parameters)), []
    for step in -1e-4, 1e-4:
        moved = block_with(parameters.start + step * direction)
        moved.positions[0] = positions
        energies.append(moved.total_energy()[0])
    assert np.count_nonzero(slopes) > 8
    assert (energies[1] - energies[0]) / 2e-4 == pytest.approx(slopes @ direction, rel=1e-6)


def test_a_prior_that_names_nothing_or_an_angle_is_refused():
    tables = read_force_field("tis")
    with pytest.raises(cgrna.InputError, match="names no number"):
        Parameters(tables, prior(**{"loops.asymmetry": {"each": 1}}))
    angle = Parameters(tables, prior(**{"stacking.phi1_0": {"each": 1}}))
    with pytest.raises(cgrna.InputError, match="cannot be fitted"):
        Slopes(angle, angle.start).symbolic_terms(build_model(cgrna.load("GGGAAACCC"), force_field_from(tables)))


def test_a_prior_ties_together_the_numbers_that_it_says():
    tables = {"terms": {"a": {"x": [1.0, 2.0], "y": [3.0, 4.0], "text": "no"}}}
    parameters = Parameters(tables, prior(**{"a.*.*": {"each": 1, "together": 2, "alike": [3, 4]}}))
    assert parameters.names == ["a.x.0", "a.x.1", "a.y.0", "a.y.1"]
    assert parameters.covariance[0].tolist() == [1 + 4 + 9 + 16, 4 + 9, 4 + 16, 4]


def test_least_squares_finds_the_parameters_behind_the_data_in_spite_of_a_wrong_row():
    rng = np.random.default_rng(0)
    truth, moved = rng.normal(size=(2, 5))
    parameters, equations = SimpleNamespace(start=np.zeros(5), covariance=np.eye(5)), []
    for number in range(60):
        slopes = rng.normal(size=(1, 4, 5)) * np.array([5, 0, 1, 0])[:, None]
        base = np.array([[330.0, np.nan, -5.0, -50.0]])
        tm, _, dg, _ = (base + slopes @ truth)[0] + (number == 0) * np.array([80, 0, 15, 0])
        linear = np.repeat([base + slopes @ moved], 17, axis=0)
        row = Measurement(name="", line=0, sequence="", salt=1, tm=tm, dg37=dg)
        equations.append(Equations.of([row], Estimate(linear, linear, slopes, np.array([0.15])), moved))
    assert best_parameters(parameters, equations) == pytest.approx(truth, abs=0.01)


def test_relatives_stay_on_one_side_of_a_split_that_ignores_the_order_of_the_rows():
    rng = np.random.default_rng(0)
    stems = ["".join(rng.choice(list("ACGU"), 7)) for _ in range(24)]
    molecules = [
        cgrna.load(
            stem + loop + stem[::-1].translate(str.maketrans("ACGU", "UGCA")), pairs="(" * 7 + "." * len(loop) + ")" * 7
        )
        for stem in stems
        for loop in ("GAAA", "UUUUU")
    ]
    family = families(molecules, [None] * 48)
    assert family[::2] == family[1::2]
    assert len(set(family)) == 24
    unseen = unseen_families(molecules, family, {family[0]: True, family[2]: False})
    assert (len(unseen), family[0] in unseen, family[2] in unseen) == (6, True, False)
    assert unseen_families(molecules[::-1], family[::-1], {family[0]: True, family[2]: False}) == unseen
    mutants = [cgrna.load(each, pairs="((((&))))") for each in ("GGAC&GUCC", "GUCC&GGGC", "CCAG&CUGG")]
    assert len(set(families(mutants[:2], [None] * 2))) == 1 < len(set(families(mutants, [None] * 3)))


@pytest.mark.parametrize(
    ("sequence", "pairs", "kind"),
    [
        ("GGACA&GUCC", "((((.&))))", "duplex"),
        ("GGGC&GUCC", "((((&))))", "duplex with G-U"),
        ("GGAGC&GCCC", "((.((&))))", "bulge"),
        ("GGAGC&GCACC", "((.((&)).))", "internal loop"),
        ("AGGGAAACCC", ".(((...)))", "hairpin"),
        ("GGAGGAAACCCC", "((.((...))))", "hairpin with an interrupted stem"),
        ("GGAAACCGGAAACC", "((...))((...))", "junction or several hairpins"),
        ("GGAAGCAACCAAGC", "((..[[..))..]]", "pseudoknot"),
    ],
)
def test_kinds_of_molecule(sequence, pairs, kind):
    assert kind_of(cgrna.load(sequence, pairs=pairs)) == kind


def test_the_peer_gives_the_nearest_neighbour_prediction_of_xia_et_al():
    """Their worked rules give GCAUGC -7.6 kcal/mol, with the symmetry of a self-complementary duplex."""
    pytest.importorskip("RNA")
    row = Measurement(name="", line=0, sequence="", salt=1.021, strand_concentration=1e-4)
    tm, _, dg, dh = vienna_values(cgrna.load("GCAUGC&GCAUGC", pairs="((((((&))))))"), row)
    assert dg == pytest.approx(4.09 + 0.43 - 2 * 3.42 - 2 * 2.11 - 1.10, abs=0.15)
    assert dh == pytest.approx(3.61 - 2 * 14.88 - 2 * 10.44 - 9.38, abs=1.5)
    assert tm == pytest.approx(dh / ((dh - dg) / 310.15 + 0.0019872 * np.log(1e-4)), abs=0.01)


@pytest.mark.parametrize("name", ["tis-fitted", "hire-folding", "tis-tertiary"])
def test_a_written_force_field_reads_back_the_same(name, tmp_path):
    tables = merged(read_force_field(name), {"note": 'A "name" \\ with\nlines'})
    (tmp_path / "own.toml").write_text(text := force_field_text(tables, "Two\nlines"), encoding="utf-8")
    assert read_force_field(tmp_path / "own.toml") == tables
    assert tomllib.loads(text).get("extends") == (None if name == "hire-folding" else "tis")

"""Options that can have no effect, options that earlier versions lacked, and names that must carry no meaning."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import cgrna
from cgrna.energy.forcefield import read_force_field
from cgrna.maths import distance
from cgrna.settings import Implied, beside, option, without
from cgrna.workflows.common.settings import Output
from cgrna.workflows.registry import COMMANDS
from tests.molecules import HAIRPIN, block_at, tis_model


class Example(Output):
    data: str | None = option(default=None)
    old: float = option(default=1.0, no_effect=without("data"), tolerated=True)
    new: float = option(default=0.0, no_effect=without("data"))
    early: bool = option(default=True, no_effect=beside("data"), formerly=False)


def test_an_option_without_effect_is_refused_unless_a_release_took_it():
    assert Example.parse(old=1.0).ignored == ["--old has no effect without --data, and was ignored."]
    for fine in (
        {},
        {"data": "a", "old": 2, "new": 2, "early": True},
        {"new": 0},
        {"new": Implied(2), "old": Implied(2)},
    ):
        assert Example.parse(**fine).ignored == []
    with pytest.raises(cgrna.InputError, match="--new has no effect without --data"):
        Example.parse(new=2)
    with pytest.raises(cgrna.InputError, match="--no-early has no effect with --data"):
        Example.parse(data="a", early=False)


def test_a_folder_from_before_an_option_gets_the_former_behaviour():
    assert [Example.from_stored(stored).early for stored in ({}, Example.parse().stored())] == [False, True]


@pytest.mark.parametrize(
    ("command", "options", "flag"),
    [
        ("fold", {"relax": True}, "--relax"),
        ("fold", {"method": "basin-hopping", "timestep_fs": 5}, "--timestep"),
        ("run", {"saxs_strength": 2}, "--saxs-strength"),
        ("metad", {"umbrella": "5:30", "height": 0.1}, "--height"),
        ("metad", {"umbrella": "5:30", "bias_factor": 8}, "--bias-factor"),
        ("metad", {"umbrella": "5:30", "width": 1}, "--width"),
        ("minimize", {"seed": 3}, "--seed"),
        ("enm", {"seed": 3}, "--seed"),
    ],
)
def test_released_calls_with_an_idle_option_get_a_warning(command, options, flag):
    [warning] = COMMANDS[command].settings.parse(HAIRPIN[0], **options).ignored
    assert warning.startswith(f"{flag} has no effect")


def test_a_condition_that_no_term_reads_is_named(caplog):
    def ignored(model, **conditions):
        warnings = cgrna.info("GGCA", model=model, **conditions).warnings
        return [warning.split()[0] for warning in warnings if f"no effect in the model {model}" in warning]

    assert ignored("hire", salt="150mM", temperature="20C") == ["--temperature", "--salt"]
    assert ignored("hire") == ignored("hire", magnesium="0mM") == []
    with pytest.raises(cgrna.InputError, match="--magnesium has no effect in the model hire"):
        ignored("hire", magnesium="2mM")
    assert ignored("hire-folding-1", salt="1M", temperature="20C") == ["--temperature"]
    for model in "hire", "tis":
        cgrna.Simulation(cgrna.System(cgrna.load(HAIRPIN[0], pairs=HAIRPIN[1]), model), salt="1M", temperature="20C")
    assert caplog.messages == ["salt has no effect: no term of hire depends on it."]


def test_an_object_as_input_is_stored_by_its_kind_and_refused_by_a_batch(tmp_path, no_reports):
    molecule = cgrna.load(HAIRPIN[0], pairs=HAIRPIN[1])
    cgrna.run(molecule, steps=1, replicas=16, out=tmp_path)
    assert cgrna.open_run(tmp_path).settings["input"] == "<Molecule from Python>"
    with pytest.raises(cgrna.InputError, match="no objects"):
        cgrna.batch("info", [molecule])


def test_the_warning_comes_at_the_start_and_stays_with_the_run(tmp_path, caplog, no_reports):
    result = cgrna.run(HAIRPIN[0], pairs=HAIRPIN[1], steps=1, replicas=16, saxs_strength=2, out=tmp_path)
    assert result.warnings == caplog.messages == ["--saxs-strength has no effect without --saxs, and was ignored."]
    cgrna.resume(tmp_path, steps=2)
    assert json.loads((tmp_path / "summary.json").read_text())["warnings"] == result.warnings


def test_the_label_of_a_term_changes_no_number(tmp_path):
    def folded(**options):
        result = cgrna.fold(HAIRPIN[0], pairs=HAIRPIN[1], start="input", steps=200, replicas=16, seed=1, **options)
        return result.dot_bracket, result.pair_fraction_over_time.tolist(), result.rg_over_time.tolist()

    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{json.dumps(key)} = {toml(each)}" for key, each in value.items()) + "}"
        return json.dumps(value, ensure_ascii=False)

    tables = read_force_field("tis")
    tables["terms"] = {f"my {name}": {"form": name, **table} for name, table in tables["terms"].items()}
    (renamed := tmp_path / "renamed.toml").write_text("\n".join(f"{key} = {toml(tables[key])}" for key in tables))
    idle = cgrna.tuple_term(lambda a, b: 0 * distance(a, b))
    assert folded(model=renamed, terms=[idle.over([(1, 2)], name=name) for name in ("pairing", "hbond")]) == folded()


def test_a_misspelt_parameter_of_a_block_is_an_error():
    with pytest.raises(KeyError):
        block_at(tis_model(*HAIRPIN), 0).arrays["temperatur"]


def test_maths_is_there_after_a_bare_import():
    script = "import cgrna; print(cgrna.maths.BOLTZMANN)"
    assert subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parents[1]).startswith(b"0.00198")

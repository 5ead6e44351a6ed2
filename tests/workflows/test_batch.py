import csv
import json
import random
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import cgrna
from cgrna.runs import control
from cgrna.runs.folder import RunFolder
from cgrna.workflows.batch.inputs import read_entries
from cgrna.workflows.batch.record import FORMAT_1_DEFAULTS, BatchRecord
from cgrna.workflows.batch.run import batch
from cgrna.workflows.info.settings import InfoSettings
from cgrna.workflows.registry import BATCH_COMMANDS
from tests.molecules import HAIRPIN
from tests.processes import assert_same_frames

OTHER = "GGCUUCGGCC"
RUN = {"pairs": HAIRPIN[1], "steps": 3000, "frame_interval": 1000, "replicas": 16, "seed": 0}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("cgrna.workflows.common.publishing.write_report", lambda *_: None)  # drawing is slow


def test_each_row_is_what_the_command_gives_alone_and_a_failure_stops_nothing():
    Path("two.fa").write_text(f">first\n{HAIRPIN[0]}\n>broken\nGGXG\n")
    result = batch("info", ["two.fa", "absent.pdb", OTHER], pairs=HAIRPIN[1], salt="1M", threads=2, out="out")
    with Path("out/batch.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["input"] for row in rows] == ["first", "broken", "absent.pdb", OTHER]
    assert [row["status"] for row in rows] == ["finished", "failed", "failed", "finished"]
    assert (result.finished, result.failed) == (2, 2)
    assert "'X' at position 3" in rows[1]["error"]
    for row, sequence in (rows[0], HAIRPIN[0]), (rows[3], OTHER):
        alone = cgrna.info(sequence, pairs=HAIRPIN[1], salt="1M").energy["total"]
        assert float(row["energy.total"]) == pytest.approx(alone, rel=1e-5)


def test_a_rerun_skips_what_is_finished_unless_its_content_or_the_options_changed():
    for name in "ab":
        Path(f"{name}.fa").write_text(f">{name}\n{HAIRPIN[0]}\n{HAIRPIN[1]}\n")
    Path("held.txt").write_text("G1 C10 20 21\n")
    first = batch("info", ["a.fa", "b.fa"], restraints="held.txt", out="out")
    kept = Path("out", first.rows[0]["folder"], "summary.json")
    written = kept.stat().st_mtime_ns
    Path("b.fa").write_text(f">b\n{OTHER}\n{HAIRPIN[1]}\n")
    again = batch("info", ["b.fa", "a.fa"], restraints=Path("held.txt"), salt="150mM", out="out")
    assert (again.skipped, kept.stat().st_mtime_ns) == (1, written)
    assert [row["sequence"] for row in again.rows] == [OTHER, HAIRPIN[0]]
    with pytest.raises(cgrna.InputError, match="another salt"):
        batch("info", "a.fa", restraints="held.txt", salt="1M", out="out")
    Path("held.txt").write_text("G1 C10 5 6\n")
    with pytest.raises(cgrna.InputError, match="another restraints"):
        cgrna.resume("out")
    with pytest.raises(cgrna.InputError, match="nothing is overwritten"):
        batch("info", "a.fa", out=".")


def test_a_batch_that_is_stopped_resumes_from_anywhere_to_the_numbers_of_single_runs(monkeypatch):
    add_segment = RunFolder.add_segment

    def add_then_stop(folder, frames, checkpoint):
        add_segment(folder, frames, checkpoint)
        if frames:
            raise KeyboardInterrupt

    Path("a.fa").write_text(f">a\n{OTHER}\n")
    with monkeypatch.context() as patch, pytest.raises(cgrna.Interrupted, match=r"cgrna resume out$"):
        patch.setattr(control, "SECONDS_PER_SEGMENT", 0)
        patch.setattr(RunFolder, "add_segment", add_then_stop)
        batch("run", [HAIRPIN[0], "a.fa"], **RUN, threads=1, out="out")
    assert len(list(Path("out/runs").iterdir())) == 1
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    rows = cgrna.resume("../out", threads=2).rows
    assert [row["input"] for row in rows] == [HAIRPIN[0], "a.fa"]
    for row, sequence in zip(rows, (HAIRPIN[0], OTHER), strict=True):
        assert_same_frames(Path("../out", row["folder"]), cgrna.run(sequence, **RUN, out="alone").folder)
        shutil.rmtree("alone")


@pytest.mark.parametrize("seed", range(10))
def test_records_are_found_however_the_file_was_saved(seed):
    rng = random.Random(seed)
    sequences = ["".join(rng.choices("ACGU", k=rng.randint(1, 30))) for _ in range(rng.randint(2, 6))]
    lines = ["; a comment", ""]
    for sequence in sequences:
        lines += [rng.choice([">same name", " >", ">é"]), sequence[:9], sequence[9:], *[""] * rng.randint(0, 2)]
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    Path("many.fa").write_bytes(rng.choice(["\n", "\r\n", "\r"]).join(lines).encode(encoding))
    assert ["".join(entry.record.split("\n")[1:]) for entry in read_entries(["many.fa"]).values()] == sequences


@pytest.mark.parametrize(
    "text",
    [
        "{0}\n{1}\n",
        "My hairpins\n{0}\n{1}\n",
        "GGC GCA AGC C\nGGC UUC GGC C\n",
        '"{0}",,\n"{1}",,\n',
        "5'-{0}-3'\n5'-{1}-3'\n",
        "first,{0}\nsecond,{1}\n",
        "the_first_of_my_hairpins {0}\nthe_second_of_my_hairpins {1}\n",
        "wild type,mutant\n{0},{1}\n{1},{0}\n",
    ],
)
def test_a_bare_list_of_sequences_is_not_run_as_one_rna(text):
    Path("list.txt").write_text(text.format(HAIRPIN[0], OTHER))
    with pytest.raises(cgrna.InputError, match=r"one RNA or many|position"):
        batch("info", "list.txt", out="out")
    assert not Path("out").exists()


@pytest.mark.parametrize("seed", range(30))
def test_each_row_of_a_table_is_an_input_however_it_was_saved(seed):
    rng = random.Random(seed)
    sequences = ["GC" + "".join(rng.choices("ACGU", k=rng.randint(4, 30))) + "GC" for _ in range(rng.randint(1, 5))]
    columns = {rng.choice(["sequence", "Seq", "RNA_sequence", "Sequence (5'-3')"]): sequences}
    others = {
        "Name": [rng.choice([f"#{n}", f"hp {n}, new", f"é{n}"]) for n in range(len(sequences))],
        "2D": [f"(({'.' * (len(each) - 4)}))" for each in sequences],
        "Tm": ["61.5"] * len(sequences),
    }
    columns |= dict(rng.sample(list(others.items()), rng.randint(0, 3)))
    names = rng.sample(list(columns), len(columns))
    with Path("table.csv").open("w", encoding=rng.choice(["utf-8-sig", "utf-16", "cp1252"]), newline="") as file:
        writer = csv.writer(file, delimiter=rng.choice(",;\t"), quoting=rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]))
        writer.writerows([["Table 2"]] * rng.randint(0, 1) + [names, *zip(*map(columns.get, names), strict=True), []])
    entries = list(read_entries(["table.csv"]).values())
    assert [entry.label for entry in entries] == columns.get("Name", sequences)
    for entry, sequence in zip(entries, sequences, strict=True):
        Path("one.fa").write_text(entry.record, encoding="utf-8")
        molecule = cgrna.load("one.fa")
        assert (molecule.sequence, len(molecule.pairs)) == (sequence, 2 * ("2D" in columns))


@pytest.mark.parametrize(
    "text",
    [
        "GCAA tetraloop\n{0}\n",
        "sequence\n{0}\n{1}\n",
        ">a\nGGCGC\nAAGCC\n",
        "1 ggcgc\n6 aagcc\n",
        ">x [whole]\nGGAC&GUCC\n((((&))))\n>x-A [chain]\nGGAC\n((((\n>x-B [chain]\nGUCC\n))))\n",
        "4 GGCGCAAGCC\n1 G 0 2 0 1\n2 G 1 3 0 2\n3 C 2 4 0 3\n4 C 3 0 0 4\n",
    ],
)
def test_a_file_of_one_rna_stays_one_input(text):
    Path("one.txt").write_text(text.format(*HAIRPIN))
    assert [vars(entry) for entry in read_entries(["one.txt"]).values()] == [
        {"label": "one.txt", "source": "one.txt", "record": None, "problem": None}
    ]


@pytest.mark.parametrize("version", [1, 2])
def test_a_batch_keeps_the_defaults_that_it_began_with(version, monkeypatch):
    Path("pairs.dbn").write_text(HAIRPIN[1])
    batch("info", HAIRPIN[0], pairs="pairs.dbn", out="out")
    if version == 1:
        record = json.loads(Path("out/batch.json").read_text())
        del record["defaults"]
        given = {"pairs": "pairs.dbn"}
        Path("out/batch.json").write_text(json.dumps(record | {"format": 1, "options": given, "fingerprints": given}))
    options = InfoSettings.options()
    later = options | {"salt": replace(options["salt"], default="1M")}
    monkeypatch.setattr(InfoSettings, "options", staticmethod(lambda: later))
    monkeypatch.setattr(InfoSettings, "paired_model", "hire")
    for given in {}, {"model": "tis", "salt": "150mM"}:
        result = batch("info", [HAIRPIN[0], OTHER], pairs="pairs.dbn", **given, out="out")
        assert [(row["error"] or row["model"], row.get("salt_M"), row["warnings"]) for row in result.rows] == [
            ("tis", 0.15, "")
        ] * 2
        assert ("model tis, salt 150mM" in " ".join(result.notes)) == (not given)
    with pytest.raises(cgrna.InputError, match="another model, salt"):
        batch("info", OTHER, pairs="pairs.dbn", model="hire", salt="1M", out="out")
    assert batch("info", OTHER, pairs="pairs.dbn").rows[0]["model"] == "hire"


def test_a_batch_of_melts_from_version_0_1_0_goes_on_under_tis(monkeypatch):
    class Begun(BaseException):
        pass

    def begin(command, settings, system, dynamics):
        raise Begun(system.model_name)

    given = {"pairs": HAIRPIN[1]}
    record = {"format": 1, "command": "melt", "inputs": [[OTHER, OTHER]], "options": given, "fingerprints": given}
    Path("out").mkdir()
    Path("out/batch.json").write_text(json.dumps(record))
    monkeypatch.setattr("cgrna.workflows.melt.run.new_job", begin)
    with pytest.raises(Begun, match=r"^tis$"):
        cgrna.resume("out")


@pytest.mark.parametrize(("format_", "weights"), [(1, "hire-folding-1"), (2, "hire-folding")])
def test_a_batch_goes_on_under_the_weights_that_its_model_had(tmp_path, format_, weights):
    options = {"model": "hire-folding"}
    stored = json.loads(BatchRecord.of("run", [], options, None).text()) | {"format": format_}
    (tmp_path / "batch.json").write_text(json.dumps(stored))
    assert BatchRecord.of("run", [], options, tmp_path).completed(options)["model"] == weights


def test_the_defaults_of_format_1_are_still_values_that_their_options_take():
    for command, defaults in FORMAT_1_DEFAULTS.items():
        options = BATCH_COMMANDS[command].settings.options()
        assert all(options[name].parse(defaults[name]) is not None for name in defaults.keys() & options.keys())
        assert defaults.keys() - options.keys() <= {"temperature"}

"""Kill each long command at random moments, and compare what `resume` gives with a run that was left alone.

    python -m benchmarks.kills [KILLS] [COMMAND ...]

There are KILLS (50) for each command. A run is killed and resumed until it ends, and then begun again. It saves
many times a second, and half of the kills wait from their random moment for the next file to be half written.
"""

import json
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from cgrna.runs.folder import RunFolder
from tests.molecules import HAIRPIN
from tests.processes import assert_same_frames, hurried, wait_for

RNA = [HAIRPIN[0], "--pairs", HAIRPIN[1]]
COMMON = ["--seed", 1, "--threads", 1]
JOBS = {
    "run": ["run", *RNA, "--replicas", 18, "--steps", 60_000, "--frame-interval", 1000],
    "fold": ["fold", *RNA, "--replicas", 16, "--steps", 100_000],
    "melt": ["melt", *RNA, "--tm-error", 6, "--states", 16],
    "mutant": ["melt", *RNA, "--max-time", "0.001s", "--states", 16, "--mutate", "G2A,C9U"],  # the shortest melt
    "metad": ["metad", *RNA, "--cv", "q", "--runs", 2, "--steps", 48_000],
    "titrate": ["titrate", *RNA, "--copies", "1-8", "--steps", 60_000],
    "refine": ["refine", *RNA, "--data", "DATA", "--starts", 16, "--cycles", 3, "--cycle-steps", 1000],
    "batch": ["batch", "run", "GGCUUCGGCC", *RNA, "--replicas", 16, "--steps", 40_000],
}


def numbers(value):
    """A summary without what may differ: times, and where it lies."""
    if isinstance(value, dict):
        return {
            key: numbers(each)
            for key, each in value.items()
            if key not in ("folder", "skipped") and "seconds" not in key
        }
    return list(map(numbers, value)) if isinstance(value, list) else value


def runs_in(folder):
    return sorted(file.parent.relative_to(folder) for file in folder.rglob("run.json") if ".partial" not in str(file))


def finish(*arguments):
    with hurried(*arguments) as process:
        error = process.communicate()[1]
    assert process.returncode == 0, error


def check_opens(folder):
    assert (folder / "run.json").is_file() or json.loads((folder / "batch.json").read_text())
    for run in (RunFolder(folder / place) for place in runs_in(folder)):
        run.molecule(), run.checkpoint(), run.frames()


def check_same(folder, reference):
    one, other = (numbers(json.loads((each / "summary.json").read_text())) for each in (folder, reference))
    assert one == other, (one, other)
    for place in runs_in(reference):
        assert_same_frames(folder / place, reference / place)
    assert not [path for path in folder.rglob("*.partial") if path.is_file() and path.parent.suffix != ".partial"]


def saved(folder):
    return sum(1 for _ in folder.rglob("*.h5")), (folder / "summary.json").exists()


def wait_for_moment(folder, process, start_up, length, rng):
    """One in five falls in the start-up of a run or a resume. The rest are spread over the work."""
    if rng.random() < 0.2:
        time.sleep(rng.uniform(0, start_up))
        wait_for(folder.exists, process)
        return
    before, began = saved(folder), time.monotonic()
    wait_for(lambda: saved(folder) != before or time.monotonic() > began + start_up, process)
    time.sleep(rng.uniform(0, length / 3))
    wait_for(folder.exists, process)
    if rng.random() < 0.5:
        stale = set(folder.rglob("*.partial"))
        wait_for(lambda: set(folder.rglob("*.partial")) - stale, process, pause=0.001)


def kill_repeatedly(arguments, kills, place, rng):
    reference, folder, tally = place / "reference", place / "killed", Counter()
    began = time.monotonic()
    with hurried(*arguments, "--out", reference) as process:
        wait_for(lambda: saved(reference)[0] > 1, process)
        start_up, error = time.monotonic() - began, process.communicate()[1]
    assert process.returncode == 0, error
    length = time.monotonic() - began - start_up
    while tally["kills"] < kills:
        command = ["resume", folder, "--threads", 1] if folder.exists() else [*arguments, "--out", folder]
        stale = set(folder.rglob("*.partial"))
        with hurried(*command) as process:
            wait_for_moment(folder, process, start_up, length, rng)
            process.kill()
            error = process.communicate()[1]
        assert process.returncode in (0, -9), error
        if was_killed := process.returncode != 0:
            tally["kills"] += 1
            tally["inside a write"] += bool(set(folder.rglob("*.partial")) - stale)
            check_opens(folder)
        if was_killed and tally["kills"] == kills:
            finish("resume", folder, "--threads", 1)
        if not was_killed or tally["kills"] == kills:
            check_same(folder, reference)
            tally["runs"] += 1
            shutil.rmtree(folder)
    return tally


def arguments_of(command, place):
    """The job's command line. A refinement gets a curve that is computed into `place`."""
    data = place / "saxs" / "profile.dat"
    if "DATA" in JOBS[command]:
        finish("minimize", *RNA, "--out", place / "model")
        finish("saxs", place / "model" / "best.pdb", "--out", data.parent)
    return [data if argument == "DATA" else argument for argument in JOBS[command]] + COMMON


def main(kills=50, *commands):
    for command in commands or JOBS:
        with tempfile.TemporaryDirectory() as name:
            tally = kill_repeatedly(arguments_of(command, Path(name)), int(kills), Path(name), random.Random(1))
        print(
            f"{command}: {tally['kills']} kills, {tally['inside a write']} inside a write; the folder opened each "
            f"time, and all {tally['runs']} resumed runs equal the unbroken one",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])

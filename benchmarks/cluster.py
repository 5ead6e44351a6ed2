"""What Dask adds to a job: the same command on two threads, and on two worker processes on loopback.

    python -m benchmarks.cluster [SECONDS] [run]
    python -m benchmarks.cluster numbers [COMMAND ...]

Each job is sized to take about SECONDS (120) on two threads. Wall time is what counts here, so the machine must
be quiet. The workers are fresh for each job, and their imports count; starting their processes does not.
`run` leaves out the melt. `numbers` times nothing, and compares a small run of each long command.
"""

import json
import math
import sys
import tempfile
from pathlib import Path

from benchmarks.common import L8, cgrna
from benchmarks.kills import JOBS, arguments_of, check_same, finish
from cgrna.runs.folder import RunFolder
from tests.cluster.loopback import loopback_cluster


def compare(title, arguments, numbers):
    def read(folder):
        frames = RunFolder(folder).frames()
        return {"frames_stored": {name: hash(values.tobytes()) for name, values in frames.items()}}

    local = cgrna(*arguments, "--threads", 2, read=read)
    with loopback_cluster(workers=2) as cluster:
        dask = cgrna(*arguments, "--threads", 2, "--cluster", cluster.address, read=read)
    same = all(json.dumps(local[name]) == json.dumps(dask[name]) for name in (numbers, "frames_stored"))
    here, there = local["wall_seconds"], dask["wall_seconds"]
    verdict = "the same frames and results" if same else "DIFFERENT NUMBERS"
    print(f"{title}: {here:.1f} s on threads, {there:.1f} s on Dask ({there / here - 1:+.1%}); {verdict}", flush=True)
    return same


def compare_numbers(*commands):
    with loopback_cluster(workers=2) as cluster:
        for command in commands or JOBS:
            with tempfile.TemporaryDirectory() as name:
                here, there, arguments = Path(name, "here"), Path(name, "there"), arguments_of(command, Path(name))
                finish(*arguments, "--out", here)
                finish(*arguments, "--out", there, "--cluster", cluster.address)
                check_same(there, here)
            print(f"{command}: the same frames and summary on Dask as on a thread", flush=True)


def main(seconds=120.0):
    run = ["run", *L8, "--replicas", 32, "--seed", 1]
    trial = cgrna(*run, "--steps", 50_000, "--threads", 2)  # which also fills the compile cache
    steps = math.ceil(50_000 * seconds / trial["dynamics_seconds"])
    agreed = [compare(f"run, 32 replicas of {steps:,} steps", [*run, "--steps", steps], "final_energies")]

    if "run" in sys.argv:
        sys.exit(0 if all(agreed) else 1)

    # A melt that stops at an accuracy does a fixed amount of work, and its error falls as the root of that.
    melt = ["melt", *L8, "--salt", "0.11", "--seed", 1]
    trial = cgrna(*melt, "--tm-error", 0.01, "--max-time", f"{seconds / 4}s", "--threads", 2)
    error = round(trial["conditions"][0]["tm_error_C"] / 2, 2)
    agreed.append(compare(f"melt to {error} C", [*melt, "--tm-error", error, "--max-time", "1h"], "conditions"))
    sys.exit(0 if all(agreed) else 1)


if __name__ == "__main__":
    if sys.argv[1:2] == ["numbers"]:
        compare_numbers(*sys.argv[2:])
    else:
        main(*map(float, sys.argv[1:2]))

"""The cost of a step beside that in a checkout of the release b1a99c0: python -m benchmarks.release FOLDER.

Each version runs in a process of its own, and the two take turns.
"""

import argparse
import os
import subprocess
import sys
from contextlib import ExitStack

import numpy as np

from benchmarks.common import ROOT, structure
from cgrna.compiler.processor import this_processor

# The structure, model, replicas, threads, and steps in a turn.
CASES = {
    "block": ("1rnk.pdb", "tis", 16, 1, 1000),
    "lone": ("1rnk.pdb", "tis", 1, 1, 6000),
    "hire-block": ("1y26.pdb", "hire-folding-1", 16, 1, 200),
    "hire-lone": ("1y26.pdb", "hire-folding-1", 1, 1, 1000),
    "large": ("1j5e_16s.pdb.gz", "tis", 1, 1, 200),
    "large-on-two": ("1j5e_16s.pdb.gz", "tis", 1, 2, 200),
}
RELEASED = """
from contextlib import nullcontext as using_threads
from cgrna.sampling.ensemble import Ensemble
from cgrna.workflows.request import read_request
from cgrna.workflows.starts import input_start
model, conditions = read_request(path, {"model": name.removesuffix("-1")}).model, (310.15, 0.15)
"""
PRESENT = """
import cgrna
from cgrna.compiler.threads import using_threads
from cgrna.conditions import Conditions
from cgrna.engine.ensemble import Ensemble
from cgrna.engine.starts import input_start
model, conditions = cgrna.System(cgrna.load(path), name).model, [Conditions(temperature=310.15, salt=0.15)]
"""
# One thread is timed by its CPU, which other work on the machine disturbs less.
TURNS = """
import resource, sys, time
path, name, replicas, threads, steps = *sys.argv[1:3], *map(int, sys.argv[3:])
{setup}
ensemble = Ensemble(model, model.force_field.dynamics, 1, range(replicas), *conditions)
ensemble.set_field("position", input_start(model, *conditions))
clock = time.process_time if threads == 1 else time.perf_counter
with using_threads(threads):
    ensemble.advance(steps)
    for _ in sys.stdin:
        began = clock()
        ensemble.advance(steps)
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print((clock() - began) / steps / replicas * 1e6, megabytes, flush=True)
"""


def turn(process):
    print(file=process.stdin, flush=True)
    return [float(number) for number in process.stdout.readline().split()]


def compare(release, case, turns):
    """Microseconds per replica and step, and peak memory, as [turn, version, quantity]."""
    name, *options = CASES[case]
    with ExitStack() as stack:
        processes = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-c", TURNS.format(setup=setup), structure(name), *map(str, options)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                    cwd=folder,
                    env=os.environ | {"PYTHONPATH": ""},
                )
            )
            for folder, setup in ((release, RELEASED), (ROOT, PRESENT))
        ]
        return np.array([[turn(process) for process in processes] for _ in range(turns + 2)])[2:]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--turns", type=int, default=31)
    options = parser.parse_args()
    print(f"{this_processor()}; medians of {options.turns} turns, with quartiles")
    for case in options.cases:
        times, memory = compare(options.folder, case, options.turns).T
        low, middle, high = np.percentile(times[0] / times[1], [25, 50, 75])
        print(
            f"  {case}: {np.median(times[0]):.2f} then, {np.median(times[1]):.2f} µs now; "
            f"{middle:.2f}x ({low:.2f}-{high:.2f}); {memory[0, -1]:.0f} then, {memory[1, -1]:.0f} MB now"
        )


if __name__ == "__main__":
    main()

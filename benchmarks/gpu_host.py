"""Run the CUDA source on the CPU under the host shim, driven by the real host code. It needs g++, and no GPU.

python -m benchmarks.gpu_host [terms] [races] [ensembles] [workflows]
"""

import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import cgrna
from benchmarks.gpu_systems import every_system
from cgrna.workflows.metad.run import metad
from cgrna.workflows.refine.run import refine
from cgrna.workflows.selftest import checks
from cgrna.workflows.titrate.run import titrate
from tests.compiler.cuda.host_cupy import NARROW, NARROW_GRID, SERIAL, T4, HostCupy, standing_in

FAST = ("-O2", "-march=native")


def shown(done):
    for each in done:
        print(f"{each.name}: {each.deviation:.2g} {each.unit} (limit {each.limit:g})", flush=True)
    return all(each.passed for each in done)


def terms():
    """Each term alone in double precision, then each whole system in both, in blocks of a T4's size."""
    systems, done = every_system(), []
    with standing_in(HostCupy(T4)):
        for system in (*systems[:3], systems[-1]):
            for name, term in system.model.terms.items():
                alone = replace(system, name=f"{system.name}, {name}", model=replace(system.model, terms={name: term}))
                done += checks.force_checks(replace(alone, positions=0.9 * system.positions, dtype="float64"), "gpu", 2)
        for system in systems:
            for dtype in checks.TOLERANCES:
                done += checks.force_checks(replace(system, name=f"{system.name}, {dtype}", dtype=dtype), "gpu")
    with standing_in(HostCupy(T4)) as cupy:
        done += checks.force_checks(checks.large_molecule(600), "gpu", replicas=1)
        print(f"The large molecule took {cupy.launches[-1].blocks} blocks of {cupy.launches[-1].threads} threads.")
    return shown(done)


def _raced(without_barriers):
    """The half of `races` that runs under ThreadSanitizer. Warps of one thread add no ordering of their own."""

    class Sanitised(HostCupy):
        def RawKernel(self, code, *others, **options):
            code = code.replace("if (task.then_wait) team.wait();", "") if without_barriers else code
            return super().RawKernel(code, *others, **options)

    tis = checks.hairpin()
    stem, grid, scattering = checks.biases(tis)
    biases = grid.model.with_terms([*stem.model.terms.values(), *scattering.model.terms.values()])
    systems = [tis] if without_barriers else [tis, checks.hairpin("hire"), replace(grid, model=biases)]
    for attributes in [NARROW] if without_barriers else [NARROW, NARROW_GRID]:
        with standing_in(Sanitised(attributes | {"WarpSize": 1}, flags=("-O0", "-fsanitize=thread"))):
            for system in systems:
                checks.positions_after(system, "gpu", 2, 200)


def races():
    """No data race in 200 steps, and one as soon as the barriers between stages are taken out."""
    library = subprocess.run(["g++", "-print-file-name=libtsan.so"], capture_output=True, text=True).stdout.strip()
    environment = os.environ | {"LD_PRELOAD": library, "TSAN_OPTIONS": "halt_on_error=1 exitcode=66"}
    statuses = []
    for without_barriers in (False, True):
        script = f"from benchmarks.gpu_host import _raced; _raced({without_barriers})"
        done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
        statuses.append((done.returncode, "data race" in done.stderr))
        print(f"Barriers {'removed' if without_barriers else 'in place'}: status and race found = {statuses[-1]}")
        if done.returncode and not without_barriers:
            print(done.stderr)
    return statuses == [(0, False), (66, True)]


def ensembles():
    """Averages from other seeds than the CPU's. One thread makes each replica: more give the same bits, but slowly."""
    tis, done = checks.hairpin(), []
    _, grid, scattering = checks.biases(tis)
    added = [*grid.model.terms.values(), *scattering.model.terms.values()]
    biased = replace(grid, name="tis with both biases", model=tis.model.with_terms(added))
    with standing_in(HostCupy(SERIAL, flags=FAST)):
        for system, chunks in ((tis, 50), (checks.hairpin("hire-folding"), 8), (biased, 15)):
            ours, theirs = (
                checks.sample(system, "gpu", 64, chunks, seed=2),
                checks.sample(system, "cpu", 256, chunks, seed=3),
            )
            for name in ours.means:
                both = (each.means[name] for each in (ours, theirs))
                texts = [f"{x.mean():.3f} ± {x.std(ddof=1) / np.sqrt(len(x)):.3f}" for x in both]
                print(f"{system.name}, {chunks * checks.STEPS_PER_CHUNK} steps, {name}: {texts[0]}, CPU {texts[1]}")
            done += checks.average_checks(system, ours, theirs)
    return shown(done)


def workflows():
    """Each reaches its end with --device gpu, far from converged. Ladders and runs must share launches."""
    (sequence, pairs), widest = checks.HAIRPIN, {}
    with tempfile.TemporaryDirectory() as folder, standing_in(HostCupy(SERIAL, flags=("-O1",))) as cupy:
        curve, q = Path(folder) / "curve.dat", np.linspace(0.01, 0.3, 60)
        np.savetxt(curve, np.column_stack([q, np.outer(np.exp(-((9 * q) ** 2) / 3), [1, 0.05])]))
        runs = {
            cgrna.run: {"steps": 200, "replicas": 40},
            cgrna.fold: {"steps": 200, "replicas": 40},
            cgrna.minimize: {"starts": 1},
            cgrna.melt: {"max_time": "20s", "states": 32, "ladders": 2},
            metad: {"cv": "rg", "steps": 4800, "runs": 2},
            titrate: {"copies": "1-4", "steps": 4000, "frame_interval": 100},
            refine: {"data": curve, "starts": 32, "cycles": 1, "cycle_steps": 400, "model": "tis"},
        }
        for workflow, options in runs.items():
            cupy.launches.clear()
            workflow(sequence, pairs=pairs, device="gpu", seed=1, threads=2, **options)
            replicas = widest[workflow] = max(each.blocks for each in cupy.launches)
            print(f"{workflow.__name__}: {len(cupy.launches)} launches, of up to {replicas} replicas", flush=True)
    return widest[cgrna.melt] == 2 * 32 and widest[metad] == 2 * 16


if __name__ == "__main__":
    parts = {part.__name__: part for part in (terms, races, ensembles, workflows)}
    outcomes = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(0 if all(outcomes) else 1)

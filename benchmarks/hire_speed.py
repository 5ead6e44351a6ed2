"""HiRE energy and forces for 1Y26 beside a plain scalar numba loop, and the speed of its dynamics."""

import numpy as np

import cgrna
from benchmarks.common import cpu_timed, structure
from benchmarks.scalar_loop import scalar_evaluation
from cgrna.compiler.processor import this_processor
from cgrna.conditions import Conditions
from cgrna.engine.ensemble import Ensemble
from cgrna.engine.starts import input_start

TURNS = 21


def warmed(name, replicas):
    model = cgrna.System(cgrna.load(structure("1y26.pdb")), name).model
    ensemble = Ensemble(model, model.force_field.dynamics, 1, range(replicas), Conditions(temperature=300, salt=0.15))
    ensemble.set_field("position", input_start(model, Conditions(temperature=300, salt=0.15)))
    ensemble.advance(1000)
    return ensemble


print(this_processor())
block, lone = (warmed("hire", replicas).integrators[0].block for replicas in (16, 1))
lone.positions[0] = block.positions[0]
energy, forces = lone.total_energy()[0], lone.forces()[0]
peers = {
    "all pairs": scalar_evaluation(lone, with_lists=False),
    "given our neighbour lists": scalar_evaluation(lone, with_lists=True),
}
for peer in peers.values():
    assert abs(peer()[0] - energy) < 0.01 and abs(peer()[1] - forces).max() < 0.05

block.energy_and_forces()
contestants = [lambda: block.energy_and_forces(), *peers.values()]
seconds = np.array([[cpu_timed(each, repeats=40) for each in contestants] for _ in range(TURNS)]) / [16, 1, 1]
print(f"Energy and forces, one thread: {np.median(seconds[:, 0]) * 1e6:.0f} µs per replica, with 16 replicas")
for name, peer_seconds in zip(peers, seconds.T[1:], strict=True):
    ratio = np.median(peer_seconds / seconds[:, 0])
    print(f"  scalar loop, {name}: {np.median(peer_seconds) * 1e6:.0f} µs, {ratio:.1f}x as long")

for replicas in (1, 16):
    both = [warmed(name, replicas) for name in ("hire-folding", "hire-folding-1")]
    turns = [[cpu_timed(lambda each=each: each.advance(400)) for each in both] for _ in range(9)]
    step, former = np.median(turns, axis=0) / 400
    nanoseconds = 86400 / step * both[0].model.force_field.dynamics.timestep_fs / 1e6
    print(
        f"hire-folding, {replicas} replica(s) on one thread: {nanoseconds:,.0f} ns per day each; "
        f"a step costs {step / former:.2f} times one of hire-folding-1"
    )

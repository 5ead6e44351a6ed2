"""The simulations of one known structure: a lane that is held at it, and free lanes from it and from misfolded starts.

They persist from one visit to the next, so that each goes on toward the ensemble of the force field as that changes.
"""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from calibration.folding.library import Entry
from cgrna.analysis.geometry import bead_rmsd, radius_of_gyration
from cgrna.compiler.geometry import Vector, squared_norm
from cgrna.compiler.graph import Scalar
from cgrna.compiler.layout import Layout
from cgrna.conditions import Conditions
from cgrna.energy.forcefield import ForceField
from cgrna.energy.model import Model, build_model
from cgrna.energy.restraints import guide, stem_distances
from cgrna.energy.site_wells import REFERENCE_TEMPERATURE
from cgrna.energy.term import per_replica, tuple_term
from cgrna.engine.block import Block
from cgrna.engine.langevin import Langevin
from cgrna.engine.native_pairs import NativePairs
from cgrna.engine.strain import relieve_strain
from cgrna.fitting.slopes import Slopes
from cgrna.structure.secondary import stems
from cgrna.units import BOLTZMANN

CONDITIONS = Conditions(temperature=REFERENCE_TEMPERATURE, salt=0.15)
HELD, NEAR, MISFOLDED = 0, [1, 2, 3], [4, 5, 6, 7]
LIFETIMES = [1, 3, 6]  # visits after which each of the NEAR lanes starts again at the structure
HOT, WARM = 430.0, 335.0  # K, at which loops melt, and at which they only loosen
STEM_FORCE = 0.5  # kcal/mol/Å
CHUNK, SETTLING, FRAMES = 600, 5, 10  # steps, and the chunks before and during sampling


@tuple_term
def tether(a: Vector, *, x: Scalar, y: Scalar, z: Scalar, k: Scalar) -> Scalar:
    return k * squared_norm(a - Vector(x, y, z))


class Visit(NamedTuple):
    """dU/dθ as [frame, parameter] near the structure and in free lanes, and some measures by lane."""

    held: np.ndarray
    free: np.ndarray
    measures: dict[str, np.ndarray]


def _restrained(model: Model) -> Model:
    topology = model.topology
    x, y, z = topology.native.T
    long_enough = [stem for stem in stems(model.molecule) if len(stem) > 1]
    rows, ideal, _ = map(np.concatenate, zip(*(stem_distances(topology, stem) for stem in long_enough), strict=True))
    return model.with_terms(
        [
            tether.over(np.arange(len(topology))[:, None], x=x, y=y, z=z, k=per_replica("tether")),
            guide.over(rows, r0=ideal, force=STEM_FORCE, onset=0, progress=per_replica("pull")),
        ]
    )


def _state(model: Model, path: Path) -> dict[str, np.ndarray]:
    if path.is_file():
        return dict(np.load(path))
    start = relieve_strain(model, model.topology.native, CONDITIONS)
    return {
        "positions": np.tile(start, (8, 1, 1)),
        "energies": np.zeros(8),
        "ages": np.zeros(8),
        "visits": np.array(0),
    }


def visit(entry: Entry, force_field: ForceField, slopes: Slopes, folder: Path, seed: int) -> Visit:
    """The misfolded lane of highest energy is heated with its stems held, and cooled. It counts from the next visit.

    Two times in three it first becomes a copy of the lowest, so that the misfolds get as good as those of a search.
    """
    model, path = build_model(entry.molecule, force_field), folder / f"{entry.name}.npz"
    state, block = _state(model, path), Block(_restrained(model), Layout(8), CONDITIONS)
    dynamics, probe = Langevin(block, force_field.dynamics, seed, range(8)), slopes.probe(block)
    block.positions[:] = state["positions"]
    block.positions[[lane for lane, life in zip(NEAR, LIFETIMES, strict=True) if state["visits"] % life == 0]] = (
        block.positions[HELD]
    )
    worst = max(MISFOLDED, key=lambda lane: (state["ages"][lane] > 0, state["energies"][lane]))
    melted = [worst] if state["visits"] else MISFOLDED
    is_copy = state["visits"] % 3 > 0
    if is_copy:
        block.positions[worst] = block.positions[min(MISFOLDED, key=lambda lane: state["energies"][lane])]
    block.arrays["tether"][HELD] = BOLTZMANN * REFERENCE_TEMPERATURE / 2 / entry.error**2
    frames, energies = [], []
    for chunk in range(SETTLING + FRAMES):
        block.arrays["pull"][MISFOLDED] = chunk < SETTLING - 1
        block.arrays["pull"][melted] = 1
        heat = [WARM if is_copy else HOT, WARM, REFERENCE_TEMPERATURE]
        block.arrays["temperature"][melted] = np.interp(chunk, [2, 4, SETTLING + FRAMES - 4], heat)
        dynamics.advance(CHUNK)
        if chunk >= SETTLING:
            frames.append(probe())
            energies.append(block.totals(tuple(block.model.terms[name] for name in model.terms)).sum(axis=0))
    state["ages"] += 1
    state["ages"][melted] = 0
    state |= {"positions": block.positions, "energies": np.mean(energies, axis=0), "visits": state["visits"] + 1}
    np.savez(path, **state)
    native, counted = model.topology.native, [lane for lane in NEAR + MISFOLDED if lane not in melted]
    measures = {
        "RMSD": bead_rmsd(model.topology, block.positions, native),
        "Rg": radius_of_gyration(model.topology, block.positions) / radius_of_gyration(model.topology, native),
        "T": dynamics.kinetic_temperatures() / REFERENCE_TEMPERATURE,
        "pairs": NativePairs(model).formed(block).mean(axis=1),
        "energy": (state["energies"] - state["energies"][HELD]) / len(entry.molecule),
    }
    shown = {
        name: np.array([*each[:4], *np.where(np.isin(MISFOLDED, melted), np.nan, each[4:])])
        for name, each in measures.items()
    }
    sampled = np.array(frames, dtype=np.float32)
    return Visit(sampled[:, HELD], sampled[:, counted].reshape(-1, sampled.shape[2]), shown)

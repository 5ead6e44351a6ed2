"""Take the strain out of a structure, so that dynamics can start from it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cgrna.compiler.layout import Layout
from cgrna.energy.block import Block
from cgrna.energy.model import Model
from cgrna.energy.term import is_slow

LARGEST_MOVE = 0.2  # Å per iteration
TIMESTEP = 0.06  # for unit masses: stable for stiffnesses up to 1000 kcal/mol/Å²
THERMAL_FORCE = 2.0  # kcal/mol/Å; the forces of thermal motion are several times this


def relax(
    model: Model,
    positions: np.ndarray,
    temperature: float,
    salt: float,
    tolerance: float = THERMAL_FORCE,
    iterations: int = 2000,
) -> np.ndarray:
    """Descend until no bead feels more than `tolerance`, by damped dynamics with capped moves.

    Capping, rather than a line search, copes with beads that lie on top of each other, and keeps the
    structure from jumping to another basin.
    """
    stiff = {name: term for name, term in model.terms.items() if not is_slow(term)}
    block = Block(replace(model, terms=stiff), Layout(1), temperature, salt)
    # A tiny fixed jitter gives coincident or collinear beads a direction in which to part.
    current = positions - positions.mean(axis=0) + np.random.default_rng(0).normal(0, 0.01, positions.shape)
    velocity = np.zeros_like(current)
    for _ in range(iterations):
        block.positions[0] = current
        force = np.nan_to_num(block.forces()[0], posinf=1e30, neginf=-1e30)
        if np.linalg.norm(force, axis=1).max() < tolerance:
            break
        uphill = np.einsum("bx,bx->b", force, velocity)[:, None] < 0
        velocity = np.where(uphill, 0.5, 0.95) * velocity + TIMESTEP * force
        velocity /= np.maximum(1, TIMESTEP * np.linalg.norm(velocity, axis=1, keepdims=True) / LARGEST_MOVE)
        current = current + TIMESTEP * velocity
    return current + positions.mean(axis=0)

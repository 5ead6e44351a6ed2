"""Small systems that use every kind of term, and how a device's numbers for them are compared with the CPU's."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cgrna.analysis.shape import radius_of_gyration
from cgrna.energy.block import Block
from cgrna.energy.devices import back_end
from cgrna.energy.forcefield import force_field_from, read_force_field
from cgrna.energy.grid_bias import BiasGrid, grid_bias
from cgrna.energy.model import Model, build_model
from cgrna.energy.native_pairs import NativePairs
from cgrna.energy.restraints import pair_restraints
from cgrna.energy.term import Interactions
from cgrna.energy.variables import centre_distance, gyration
from cgrna.sampling.ensemble import Ensemble
from cgrna.sampling.langevin import Langevin
from cgrna.sampling.relax import relax
from cgrna.sampling.stem_bias import height_names, stem_biases
from cgrna.saxs.bias import saxs_score
from cgrna.saxs.curve import Curve
from cgrna.structure.load import load_molecule
from cgrna.topology.coordinates import helical_strands
from cgrna.workflows.starts import input_structure

HAIRPIN = "GGACUUCGGUCC", "((((....))))"
TEMPERATURE, SALT = 330.0, 0.15
# Of the sum of the terms' sizes, and of the largest force. Rounding alone stays several times below.
TOLERANCES = {"float32": 5e-5, "float64": 1e-10}
SHORT_STEPS = 40  # rounding errors have not yet grown, and a different noise or force would show
LARGEST_DRIFT = 5e-3  # Å
STEPS_PER_LEG = 1000
STANDARD_ERRORS = 4.5


@dataclass(frozen=True)
class Check:
    """It passes if `deviation` is at most `limit`. A deviation that is not a number fails."""

    name: str
    deviation: float
    limit: float
    unit: str

    @property
    def passed(self) -> bool:
        return self.deviation <= self.limit


@dataclass(frozen=True, eq=False)
class System:
    """`prepare` gives a block the parameters of its biases."""

    name: str
    model: Model
    positions: np.ndarray
    dtype: str = "float32"
    prepare: Callable[[Block], None] = lambda block: None

    def ensemble(self, device: str, replicas: range, seed: int = 1) -> Ensemble:
        dynamics = self.model.force_field.dynamics
        ensemble = Ensemble(replace(self.model, device=device), dynamics, seed, replicas, TEMPERATURE, SALT)
        ensemble.set_field("position", self.positions)
        for integrator in ensemble.integrators:
            self.prepare(integrator.block)
        return ensemble


def _model(force_field: str, sequence: str, pairs: str | None = None) -> Model:
    return build_model(load_molecule(sequence, pairs=pairs), force_field_from(read_force_field(force_field)))


def hairpin(force_field: str = "tis") -> System:
    model = _model(force_field, *HAIRPIN)
    return System(force_field, model, relax(model, input_structure(model), TEMPERATURE, SALT))


def large_molecule(nucleotides: int) -> System:
    model = _model("tis", "GACU" * (nucleotides // 4))
    positions = relax(model, helical_strands(model.topology), TEMPERATURE, SALT, iterations=200)
    return System(f"tis, {nucleotides} nucleotides", model, positions - positions.mean(axis=0))


def biases(plain: System) -> list[System]:
    """Each without the force field, whose forces would hide a fault in it."""
    topology, random = plain.model.topology, np.random.default_rng(0)

    def alone(name: str, terms: list[Interactions], prepare: Callable[[Block], None] = plain.prepare) -> System:
        return System(name, replace(plain.model, terms={}).with_terms(terms), plain.positions, prepare=prepare)

    heights = {name: random.uniform(0.5, 2) for name in height_names(1)}
    hills = random.uniform((0, 4), (30, 12), (200, 2)), random.uniform(0.1, 1, 200)

    def raise_steps(block: Block) -> None:
        for name, height in heights.items():
            block.arrays[name][:] = height

    ends = centre_distance(topology, [1, 2], [len(topology) - 3, len(topology) - 2])
    q = np.linspace(0.01, 0.3, 60)
    intensity = 1 / (1 + (12 * q) ** 2 / 3)
    return [
        alone(
            "restraints and stem bias", [pair_restraints(topology), *stem_biases(NativePairs(plain.model))], raise_steps
        ),
        alone(
            "metadynamics bias",
            [grid_bias.of(ends, gyration(topology))],
            lambda block: BiasGrid(block, (1.5, 0.8)).add_hills(*hills),
        ),
        alone("SAXS bias", [saxs_score(topology, Curve(q, intensity, 0.05 * intensity)).term(k=10.0)]),
    ]


def force_checks(system: System, device: str, replicas: int = 3) -> list[Check]:
    """Against the CPU in double precision. Each replica has its own strain, temperature and salt."""
    strained = system.positions + np.random.default_rng(1).normal(0, 0.4, (replicas, *system.positions.shape))
    temperatures, salts = np.linspace(280, 370, replicas), np.geomspace(0.05, 1, replicas)

    def block_on(where: str, dtype: str) -> Block:
        layout = back_end(where).layout(replicas, dtype)
        lanes = np.resize(range(replicas), layout.replicas)
        block = Block(replace(system.model, device=where), layout, temperatures[lanes], salts[lanes])
        block.positions[:] = strained[lanes].astype(system.dtype)
        system.prepare(block)
        return block

    reference, tolerance = block_on("cpu", "float64"), TOLERANCES[system.dtype]
    terms = np.array([*reference.energies().values()])[:, :replicas]
    expected = reference.forces()[:replicas]
    energy, forces = (each[:replicas] for each in block_on(device, system.dtype).energy_and_forces())
    energy_errors = abs(energy - terms.sum(axis=0)) / abs(terms).sum(axis=0)
    force_errors = abs(forces - expected).max(axis=(1, 2)) / abs(expected).max(axis=(1, 2))
    return [
        Check(f"{system.name}: {quantity}", float(errors.max()), tolerance, "relative")
        for quantity, errors in {"energy": energy_errors, "forces": force_errors}.items()
    ]


def positions_after(system: System, device: str, replicas: int, steps: int) -> np.ndarray:
    ensemble = system.ensemble(device, range(replicas))
    ensemble.advance(steps)
    return ensemble.field("position")


def trajectory_check(system: System, device: str, replicas: int, steps: int = SHORT_STEPS) -> Check:
    """Every device draws the same noise for a seed, so trajectories part only as rounding errors grow."""
    ours, theirs = (positions_after(system, where, replicas, steps) for where in (device, "cpu"))
    return Check(f"{system.name}: {steps} steps from one seed", float(abs(ours - theirs).max()), LARGEST_DRIFT, "Å")


def repeat_check(system: System, device: str, replicas: int) -> Check:
    first, second = (positions_after(system, device, replicas, STEPS_PER_LEG) for _ in range(2))
    return Check(f"{system.name}: a seed repeats", float(abs(first - second).max()), 0.0, "Å")


@dataclass(frozen=True, eq=False)
class Sample:
    """Each quantity's mean in each replica, and the steps that all replicas together made in a second."""

    means: dict[str, np.ndarray]
    steps_per_second: float


def sample(system: System, device: str, replicas: int, legs: int, seed: int) -> Sample:
    """A first leg compiles and warms up, and does not count."""
    ensemble, frames, seconds = system.ensemble(device, range(replicas), seed), [], 0.0
    ensemble.advance(STEPS_PER_LEG)
    for _ in range(legs):
        began = time.perf_counter()
        ensemble.advance(STEPS_PER_LEG)
        seconds += time.perf_counter() - began
        frames.append(
            {
                "potential energy": ensemble.gather(lambda each: each.block.total_energy()),
                "kinetic temperature": ensemble.gather(Langevin.kinetic_temperatures),
                "radius of gyration": radius_of_gyration(system.model.topology, ensemble.field("position")),
            }
        )
    means = {name: np.mean([frame[name] for frame in frames], axis=0, dtype=float) for name in frames[0]}
    return Sample(means, replicas * legs * STEPS_PER_LEG / seconds)


def average_checks(system: System, ours: Sample, theirs: Sample) -> list[Check]:
    """Replicas are independent and all follow one protocol, so their means agree even before equilibrium."""
    checks = []
    for name in ours.means:
        both = ours.means[name], theirs.means[name]
        error = np.sqrt(sum(means.var(ddof=1) / len(means) for means in both))
        deviation = float(abs(both[0].mean() - both[1].mean()) / error)
        checks.append(Check(f"{system.name}: mean {name}", deviation, STANDARD_ERRORS, "standard errors"))
    return checks

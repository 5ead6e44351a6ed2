"""Checks that each term of cgrna must pass. A new term is enrolled by being defined."""

import importlib
import pkgutil
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import cgrna
from cgrna.compiler import interpreter
from cgrna.energy.cosolute import screened_cosolute, sticky_sphere
from cgrna.energy.forcefield import force_field_from, read_force_field
from cgrna.energy.model import build_model
from cgrna.energy.restraints import confinement, distance_restraint, guide
from cgrna.energy.term import TERMS, CollectiveInteractions, PairInteractions, per_replica
from cgrna.engine.kernels import force_kernel, frame_force_kernel, frame_kernel, sweeps, table_force_kernels
from cgrna.engine.native_pairs import NativePairs
from cgrna.sampling.annealing import staged_restraint
from cgrna.sampling.search_guides import lane_guide
from cgrna.saxs.bias import saxs_score
from cgrna.saxs.curve import Curve
from tests.energy.solute_terms import solute_terms
from tests.molecules import LAYOUTS, block_at
from tests.sampling.biased_blocks import attach_hills, example_terms
from tests.saxs.scattering_models import Q, coil

for module in pkgutil.walk_packages(cgrna.__path__, "cgrna."):
    if module.name != "cgrna.__main__":
        importlib.import_module(module.name)
OWN_TERMS = [term for term in TERMS if term.function.__module__.startswith("cgrna.")]


@pytest.fixture(scope="module")
def examples(pseudoknot, hire_hairpin):
    """Models, with positions, that together have every term."""
    model, folded = pseudoknot
    fitted = build_model(model.molecule, force_field_from(read_force_field("tis-fitted")))
    bias = NativePairs(model).stem_biases()[0]
    added = [
        bias,
        *bias.sums,
        distance_restraint.over([(3, 100), (10, 60)], lower=[0.0, 80], upper=[2.0, 90], k=0.5),
        confinement.over([(3, 100), (10, 60)], radius=[5.0, 8.0]),
        guide.over([(3, 100), (10, 60)], r0=[5.0, 8.0], force=0.3, onset=[0.1, -2], progress=per_replica("progress")),
        sticky_sphere.over(
            [(3, 4), (3, 6), (3, 9)], contact=5.0, depth=0.5, repulsion=1.0, width=9.0, rank=[0, 1, 2], copies=2
        ),
        screened_cosolute.over(
            [(3, 9), (6, 60)], charges=2, condensed=[1, 0], length_per_charge=4.4, dielectric=(80,), rank=0, copies=1
        ),
        staged_restraint.over([(3, 100), (10, 60)], r0=[5.0, 8.0], onset=0.1, owner=[1, 2], candidate=2, progress=0.7),
        *solute_terms(),
        *example_terms(model, folded),
        lane_guide.over([(3, 100), (10, 60)], r0=[5.0, 8.0], force=0.3, owner=[-1, 2], lane=2, pull=0.7),
        saxs_score(model.topology, Curve(Q[:30], coil(Q[:30]), 0.1 * coil(Q[:30]))).term(1.0),
        *(fitted.terms[name] for name in ("chirality", "backbone", "helix_steps", "helix_ends")),
    ]
    wells = build_model(hire_hairpin[0].molecule, force_field_from(read_force_field("hire-folding")))
    return (model.with_terms(added), folded), hire_hairpin, (wells, hire_hairpin[1])


@pytest.fixture(scope="module", params=OWN_TERMS, ids=lambda term: term.name)
def case(request, examples):
    """A model with that term alone, and strained positions at which it acts."""
    for each, positions in examples:
        for example in each.terms.values():
            # These two sums depend on the origin and the axes, and so are tested within a radius of gyration.
            within = request.param.name in ("projection", "second_moment") and example.name == "spread"
            if example.term is request.param or within:
                strained = 0.9 * positions + np.random.default_rng(1).normal(0, 0.3, positions.shape)
                return replace(each, terms={example.name: example}), strained
    pytest.fail(f"Add an example of {request.param.name} to the list above.")


def evaluated(model, positions, layout=LAYOUTS[1]):
    block = block_at(model, positions, layout)
    if "grid_bias" in model.terms:
        attach_hills(block)
    block.forces()  # which makes the arrays of frames
    adjustable = sorted(name for name in block.arrays if name.startswith(("bias", "progress")))
    for name, value in zip(adjustable, np.random.default_rng(0).uniform(0.2, 0.9, len(adjustable)), strict=True):
        block.arrays[name][:] = value
    return block


def test_forces_are_minus_the_finite_difference_gradient(case):
    model, positions = case
    block = evaluated(model, positions)
    forces = block.forces()[0]
    assert abs(forces).max() > 1e-3
    assert block.energy_and_forces()[0] == pytest.approx(block.total_energy(), rel=1e-12)
    for direction in np.random.default_rng(2).normal(size=(10, *positions.shape)):
        energies = []
        for step in (-1e-6, 1e-6):
            block.positions[0] = positions + step * direction
            energies.append(block.total_energy()[0])
        assert (energies[0] - energies[1]) / 2e-6 == pytest.approx((forces * direction).sum(), rel=1e-5, abs=1e-6)


def test_a_rigid_motion_keeps_the_energy_and_turns_the_forces(case):
    model, positions = case
    rotation = Rotation.random(random_state=3)
    before, after = evaluated(model, positions), evaluated(model, rotation.apply(positions) + np.array([40, -7, 3]))
    assert after.total_energy() == pytest.approx(before.total_energy(), abs=1e-9)
    assert after.forces()[0] == pytest.approx(rotation.apply(before.forces()[0]), abs=1e-8)
    assert before.forces()[0].sum(axis=0) == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
def test_every_layout_agrees_with_numpy(case, layout):
    model, positions = case
    [term] = model.terms.values()
    block = evaluated(model, positions, layout)
    parts = term.sums if isinstance(term, CollectiveInteractions) else (term,)
    arrays = {name: values.astype(float) for name, values in block.arrays.items()}
    arrays["force"] *= 0
    if term not in parts:
        arrays |= {f"sum {i}": total for i, total in enumerate(block.totals(parts))}
    kernels = {term: force_kernel(term)} if term in parts else {each.over: each.forces for each in sweeps(term)}
    for part, kernel in kernels.items():
        rows, frames = getattr(part, "rows", None), getattr(part, "frames", None)
        if isinstance(part, PairInteractions):
            pairs = {(i, j) for i in part.members.tolist() for j in part.members.tolist() if i < j}
            rows = np.array(sorted(pairs - set(map(tuple, part.excluded.tolist()))))
            rows = part.listed if frames and part.listed is not None else rows
        if frames:
            interpreter.run(frame_kernel(frames), frames.rows, arrays)
        interpreter.run(kernel, rows, arrays | part.columns)
        if frames:
            interpreter.run(frame_force_kernel(frames), frames.rows, arrays)
    if tables := getattr(term, "tables", None):
        arrays |= tables.columns() | {"cells": np.zeros((tables.cells, layout.replicas, 4))}
        arrays |= {f"sum {n}": np.zeros(layout.replicas) for n in range(tables.sums)}
        for kernel in (*tables.summing_kernels, *table_force_kernels(term)):
            interpreter.run(kernel, tables.pairs if kernel.slots == 2 else np.zeros((tables.cells, 1), int), arrays)
    expected = arrays["force"][:-1, :3].transpose(2, 0, 1)
    tolerance = 1e-10 if layout.dtype == "float64" else 1e-4
    assert abs(block.forces() - expected).max() < tolerance * abs(expected).max()


@pytest.mark.parametrize("layout", LAYOUTS[:2], ids=str)
def test_forces_stay_finite_at_straight_angles(case, layout):
    """Any three beads of a row in line, exactly or nearly; then the whole molecule in line."""
    model, positions = case
    [term] = model.terms.values()
    block = evaluated(model, positions, layout)
    row = getattr(getattr(term, "frames", None) or term, "rows", [range(3)])[0]
    for (a, b, c), offset in ((triple, offset) for triple in permutations(row, 3) for offset in (0, 1e-4)):
        block.positions[0] = positions
        block.positions[0, c] = 2 * block.positions[0, b] - block.positions[0, a] + offset
        assert np.isfinite(block.forces()).all()
        assert np.isfinite(block.total_energy()).all()
    block.positions[0] = np.outer(np.arange(len(positions)), [4, 0, 0])
    assert np.isfinite(block.forces()).all()


def test_a_hydrogen_bonds_force_is_bounded_as_its_angle_straightens(pseudoknot):
    model, folded = pseudoknot
    block = block_at(replace(model, terms={"hbond": model.terms["hbond"]}), folded)
    x1, y1, _, x2, _, _ = model.terms["hbond"].rows[0]
    along = (folded[x1] - folded[x2]) / np.linalg.norm(folded[x1] - folded[x2])
    for offset in np.random.default_rng(0).normal(size=(50, 3)) * np.geomspace(1e-8, 1, 50)[:, None]:
        block.positions[0, y1] = folded[x1] + 5 * along + offset
        assert abs(block.forces()).max() < 60

"""The TIS model written for OpenMM: the peer for energies, forces and speed.

It takes the beads and the list of hydrogen bonds from cgrna, and restates every formula. Lengths are in
nm and energies in kJ/mol on OpenMM's side.
"""

import math
from itertools import combinations

import numpy as np
import openmm as mm

from cgrna.energy.model import Model

KJ = 4.184
KB = 0.0019872036
WRAPPED = "{name} = {name}_raw - 2*pi*floor(({name}_raw + pi)/(2*pi)); {name}_raw = {value}"


def _bonds(model: Model) -> mm.Force:
    force = mm.HarmonicBondForce()
    for pattern, bond in model.force_field.terms["bond"]["types"].items():
        for a, b in model.topology.find_all(pattern).tolist():
            force.addBond(a, b, bond["r0"] / 10, 200 * KJ * bond["k"])
    return force


def _angles(model: Model) -> mm.Force:
    force = mm.HarmonicAngleForce()
    for pattern, angle in model.force_field.terms["angle"]["types"].items():
        for a, b, c in model.topology.find_all(pattern).tolist():
            force.addAngle(a, b, c, math.radians(angle["theta0"]), 2 * KJ * angle["k"])
    return force


def _excluded_volume(model: Model) -> mm.Force:
    table = model.force_field.terms["excluded_volume"]
    force = mm.CustomNonbondedForce(f"{KJ * table['epsilon']}*(x^12 - 2*x^6 + 1); x = {table['diameter'] / 10}/r")
    force.setNonbondedMethod(force.CutoffNonPeriodic)
    force.setCutoffDistance(table["diameter"] / 10)
    for _ in model.topology.beads:
        force.addParticle([])
    force.createExclusionsFromBonds(model.topology.bonds.tolist(), table["skip_within_bonds"])
    return force


def _stacking(model: Model, temperature: float) -> mm.Force:
    table, beads = model.force_field.terms["stacking"], model.topology.beads
    parts = [
        f"depth/(1 + {table['k_r']}*(10*distance(p3, p6) - r0)^2 + {table['k_phi']}*(a^2 + b^2))",
        WRAPPED.format(name="a", value=f"dihedral(p1, p2, p4, p5) - ({math.radians(table['phi1_0'])})"),
        WRAPPED.format(name="b", value=f"dihedral(p7, p5, p4, p2) - ({math.radians(table['phi2_0'])})"),
        f"pi = {math.pi}",
    ]
    force = mm.CustomCompoundBondForce(7, "; ".join(parts))
    force.addPerBondParameter("depth")
    force.addPerBondParameter("r0")
    for row in model.topology.find_all("P S B P+ S+ B+ P++").tolist():
        dimer = table["dimers"][beads[row[2]].name + beads[row[5]].name]
        depth = -dimer["h"] + KB * (temperature - dimer["melting_point"]) * dimer["s"]
        force.addBond(row, [KJ * depth, dimer["r0"]])
    return force


def _hydrogen_bonds(model: Model) -> mm.Force:
    table, term = model.force_field.terms["hbond"], model.terms["hbond"]
    parts = [
        f"-{KJ}*depth/(1 + {table['k_r']}*(10*distance(p1, p4) - r0)^2"
        f" + {table['k_theta']}*((t1 - theta1_0)^2 + (t2 - theta2_0)^2)"
        f" + {table['k_psi']}*(a^2*f1*f2 + b^2*f1*f3 + c^2*f2*f4))",
        WRAPPED.format(name="a", value="dihedral(p2, p1, p4, p5) - psi_0"),
        WRAPPED.format(name="b", value="dihedral(p4, p1, p2, p3) - psi1_0"),
        WRAPPED.format(name="c", value="dihedral(p1, p4, p5, p6) - psi2_0"),
    ]
    edge = math.sin(math.radians(table["straight_angle_width"])) ** 2
    for i in range(1, 5):
        parts.append(f"f{i} = s{i}*(2 - s{i}); s{i} = min(1, sin(t{i})^2/{edge})" if edge else f"f{i} = 1")
    parts.append("t1 = angle(p2, p1, p4); t2 = angle(p5, p4, p1); t3 = angle(p1, p2, p3); t4 = angle(p4, p5, p6)")
    force = mm.CustomCompoundBondForce(6, "; ".join([*parts, f"pi = {math.pi}"]))
    for name in term.columns:
        force.addPerBondParameter(name.removeprefix("parameter "))
    for row, *values in zip(term.rows.tolist(), *term.columns.values(), strict=True):
        force.addBond(row, values)
    return force


def _electrostatics(model: Model, temperature: float, salt: float) -> mm.Force:
    """All pairs, as explicit bonds: for a small RNA that is faster in OpenMM than a non-bonded force."""
    table, charges = model.force_field.terms["electrostatic"], model.topology.charges
    permittivity = np.polynomial.polynomial.polyval(temperature - 273.15, table["dielectric"])
    bjerrum = 332.06371 / (permittivity * KB * temperature)
    kappa = math.sqrt(8 * math.pi * bjerrum * 6.022e-4 * salt)
    strength = KJ * 332.06371 * (table["length_per_charge"] / bjerrum) ** 2 / permittivity / 10
    force = mm.CustomBondForce(f"{strength}*product*exp(-{10 * kappa}*r)/r")
    force.addPerBondParameter("product")
    for a, b in combinations(np.flatnonzero(charges).tolist(), 2):
        force.addBond(a, b, [charges[a] * charges[b]])
    return force


def tis_context(model: Model, positions: np.ndarray, temperature: float, salt: float, platform: str) -> mm.Context:
    """A one-thread Langevin context, with a force group for each term in the model's order."""
    system = mm.System()
    for mass in model.topology.masses:
        system.addParticle(mass)
    forces = {
        "bond": _bonds(model),
        "angle": _angles(model),
        "excluded_volume": _excluded_volume(model),
        "stacking": _stacking(model, temperature),
        "hbond": _hydrogen_bonds(model),
        "electrostatic": _electrostatics(model, temperature, salt),
    }
    for group, name in enumerate(model.terms):
        forces[name].setForceGroup(group)
        system.addForce(forces[name])
    integrator = mm.LangevinMiddleIntegrator(temperature, 0.27, model.force_field.dynamics.timestep_fs / 1000)
    integrator.setRandomNumberSeed(1)
    properties = {"Threads": "1"} if platform == "CPU" else {}
    context = mm.Context(system, integrator, mm.Platform.getPlatformByName(platform), properties)
    context.setPositions(positions / 10)
    context.setVelocitiesToTemperature(temperature, 1)
    return context


def energy_and_forces(context: mm.Context, group: int) -> tuple[float, np.ndarray]:
    """Those of one term, in kcal/mol and Å."""
    state = context.getState(getEnergy=True, getForces=True, groups={group})
    return state.getPotentialEnergy()._value / KJ, state.getForces(asNumpy=True)._value / KJ / 10

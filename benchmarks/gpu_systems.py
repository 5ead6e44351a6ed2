"""Systems for the GPU benchmarks, which between them use every term of cgrna."""

import importlib
import pkgutil
from dataclasses import replace

import cgrna
from cgrna import tuple_term
from cgrna.energy.cosolute import screened_cosolute, sticky_sphere
from cgrna.energy.forcefield import force_field_from, read_force_field
from cgrna.energy.model import build_model
from cgrna.energy.restraints import confinement, guide
from cgrna.energy.term import TERMS, per_replica
from cgrna.engine.starts import input_structure
from cgrna.maths import angle, atan2, cos, dihedral, distance, exp, log, sin
from cgrna.sampling.annealing import staged_restraint
from cgrna.sampling.search_guides import lane_guide
from cgrna.workflows.selftest import checks
from tests.energy.solute_terms import solute_terms
from tests.molecules import PSEUDOKNOT, tis_model
from tests.sampling.biased_blocks import attach_hills, example_terms


@tuple_term
def users_own(a, b, c, d, *, k):
    """Every function that a user's term may call."""
    return k * (sin(dihedral(a, b, c, d)) * cos(3 * angle(a, b, c)) + log(atan2(distance(a, d), 4) + exp(-k)))


def _other_terms():
    """The collective variables, the restraints, a co-solute, the fitted terms and a user's, on the pseudoknot."""
    model = tis_model(*PSEUDOKNOT)
    positions, pairs = input_structure(model), [(3, 100), (10, 60)]
    fitted = build_model(model.molecule, force_field_from(read_force_field("tis-fitted")))
    terms = [
        confinement.over(pairs, radius=[5.0, 8.0]),
        guide.over(pairs, r0=[5.0, 8.0], force=0.3, onset=[-0.5, -2], progress=per_replica("progress")),
        lane_guide.over(pairs, r0=[5.0, 8.0], force=0.3, owner=[-1, 0], lane=per_replica("lane"), pull=0.5),
        staged_restraint.over(pairs, r0=[5.0, 8.0], onset=0.1, owner=[1, 2], candidate=2, progress=0.7),
        *solute_terms(),
        sticky_sphere.over([(3, 4), (3, 6)], contact=5.0, depth=0.5, repulsion=1.0, width=9.0, rank=[0, 1], copies=2),
        screened_cosolute.over(
            [(3, 9), (6, 12)], charges=2, condensed=[1, 0], length_per_charge=4.4, dielectric=(80,), rank=0, copies=1
        ),
        *(fitted.terms[name] for name in ("chirality", "backbone", "helix_steps", "helix_ends")),
        users_own.over([(1, 4, 7, 10), (20, 23, 26, 60)], k=[1.0, 2.0]),
        *example_terms(model, positions),
    ]
    return checks.Case("other terms", replace(model, terms={}).with_terms(terms), positions, prepare=attach_hills)


def every_system():
    tis = checks.hairpin()
    return [tis, checks.hairpin("hire"), checks.hairpin("hire-folding"), *checks.biases(tis), _other_terms()]


def unused_terms(systems):
    for module in pkgutil.walk_packages(cgrna.__path__, "cgrna."):
        if module.name != "cgrna.__main__":
            importlib.import_module(module.name)
    applied = [term for system in systems for term in system.model.terms.values()]
    used = {each.term for term in applied for each in (term, *getattr(term, "sums", ()))}
    return [term.name for term in TERMS if term.function.__module__.startswith("cgrna.") and term not in used]

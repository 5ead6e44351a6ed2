"""Refine a model, or fold a sequence, toward a SAXS curve."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from cgrna.compiler.layout import LANES
from cgrna.energy.native_pairs import formable_pairs
from cgrna.energy.restraints import confine_strands, usual_confinement
from cgrna.errors import InputError
from cgrna.runs.control import thread_count
from cgrna.runs.needs import Needs, working_memory
from cgrna.runs.refinement import LATE_STARTS, Refinement
from cgrna.sampling.refinement import Search
from cgrna.sampling.relax import relax as relaxed
from cgrna.saxs.bias import LARGEST_Q, saxs_score
from cgrna.structure.load import load_molecule
from cgrna.structure.molecule import Molecule
from cgrna.topology.bead_input import atoms_or_beads
from cgrna.units import parse_salt, parse_temperature
from cgrna.workflows.best_model import check_relax_options
from cgrna.workflows.job import Job, new_job
from cgrna.workflows.options import whole_number
from cgrna.workflows.refine_output import report_refinement
from cgrna.workflows.refine_result import RefineResult
from cgrna.workflows.request import RunOptions, read_request
from cgrna.workflows.saxs_target import read_target, target_curve
from cgrna.workflows.starts import input_structure

MOST_STARTS, MOST_CYCLES = 4096, 1000


def _reference(path: str | Path, molecule: Molecule, chain: str | None) -> dict[str, Any]:
    """What the comparison needs of the reference, so that the run folder does not depend on its file."""
    reference = load_molecule(path, assemble=atoms_or_beads)
    if chain and len(reference) != len(molecule):
        reference = load_molecule(path, chain=chain, assemble=atoms_or_beads)
    if not reference.has_atoms or reference.bases != molecule.bases:
        raise InputError(
            f"--reference must be a structure with the input's sequence, {molecule.sequence}, but {path} has "
            f"{reference.sequence if reference.has_atoms else 'no atoms'}. Cut it to the same nucleotides."
        )
    return {
        "atoms": [{name: position.tolist() for name, position in each.atoms.items()} for each in reference.nucleotides],
        "pairs": [[pair.first, pair.second] for pair in reference.canonical_pairs],
    }


def _needs(beads: int, starts: int, cycles: int) -> Needs:
    """Every start of every cycle is kept. Each block at work lists all pairs of beads."""
    kept = 16 * beads * (2 * starts + LATE_STARTS * cycles)
    blocks = min(thread_count(None), math.ceil(starts / LANES))
    return Needs(
        kept, working_memory(beads, 2 * blocks) + 2 * kept + 20 * beads**2 * (1 + blocks), "Use fewer --starts."
    )


def refine(
    source: str | Path,
    *,
    data: str | Path,
    starts: int = 256,
    cycles: int = 12,
    cycle_steps: int = 8000,
    bias: bool = True,
    new_stems: bool = True,
    hold_domains: bool = True,
    reference: str | Path | None = None,
    hydration: bool = True,
    q_unit: str | None = None,
    q_min: float = 0.0,
    q_max: float = LARGEST_Q,
    temperature: str | float = "300K",
    salt: str | float = "150mM",
    relax: bool = False,
    stability_ps: float = 0.0,
    **options: Unpack[RunOptions],
) -> RefineResult:
    """Search from many `starts`, in at most `cycles` cycles, for stable folds that fit the curve in `data`.

    Without `bias` the curve steers and selects nothing. The `reference` never does. docs/refine.md has the rest.
    """
    check_relax_options(relax, stability_ps)
    settings: dict[str, Any] = {
        "starts": whole_number(starts, "--starts", 1, MOST_STARTS),
        "cycles": whole_number(cycles, "--cycles", 1, MOST_CYCLES),
        "cycle_steps": whole_number(cycle_steps, "--cycle-steps", 100, 10**7),
        "temperature_K": parse_temperature(temperature),
        "salt_M": parse_salt(salt),
    }
    settings |= {"data": str(data), "bias": bias, "new_stems": new_stems, "hold_domains": hold_domains}
    settings |= {"hydration": hydration}
    settings |= {"reference": reference and str(reference), "relax": relax, "stability_ps": stability_ps}
    request = read_request(source, {**options, "model": options.get("model") or "hire-folding"})
    model = request.model
    formable_pairs(model)  # for its check
    _needs(len(model.topology), starts, cycles).check(Path(options.get("out") or "."))
    start = input_structure(model)
    kept = {
        "start": start.tolist(),
        "reference": reference and _reference(reference, model.molecule, options.get("chain")),
        "target": read_target(data, model, start, hydration, q_unit, (q_min, q_max)),
    }
    with new_job("refine", replace(request, recipe=request.recipe | kept), model.force_field.dynamics, settings) as job:
        return continue_refine(job)


def continue_refine(job: Job) -> RefineResult:
    model, settings, record = job.model, job.settings, job.folder.record
    model = model.with_terms(confine_strands(model.topology, usual_confinement(model.molecule)))
    conditions: tuple[float, float] = settings["temperature_K"], settings["salt_M"]
    search = Search(
        model,
        formable_pairs(model),
        saxs_score(model.topology, target_curve(record["target"])),
        settings["bias"],
        settings["hold_domains"],
        job.dynamics,
        *conditions,
        settings["cycle_steps"],
        settings["seed"],
    )
    refinement = Refinement(job.folder, search, job.control, job.device)
    refinement.run(relaxed(model, np.array(record["start"]), *conditions))
    return report_refinement(job, refinement)

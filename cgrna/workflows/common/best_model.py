"""The model that a command chose, written as atoms and as beads."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cgrna.analysis.ranking import MOST_MODELS
from cgrna.energy.model import Model
from cgrna.errors import SimulationError
from cgrna.report.atom_notes import inspection_notes, misfit_notes, relaxation_note, stability_note
from cgrna.report.bead_files import write_pdb
from cgrna.sampling.atomistic import AtomisticModel, require_openmm
from cgrna.structure.atom_files import REBUILT, write_atoms
from cgrna.topology.backmap import back_map, with_hydroxyl_ends
from cgrna.topology.beads import Topology
from cgrna.workflows.common.settings import AllAtom


def check_relax(settings: AllAtom) -> None:
    """Refuse, before any long work, what `write_best_model` could not do after it."""
    if settings.relax:
        require_openmm()


def write_best_model(folder: Path, model: Model, positions: np.ndarray, settings: AllAtom) -> list[str]:
    """Write best_beads.pdb and the all-atom best.pdb for [bead, xyz] `positions`. Returns notes for the user."""
    rebuilt = back_map(model.topology, positions)
    molecule = with_hydroxyl_ends(rebuilt)
    write_pdb(folder / "best_beads.pdb", model.topology, positions)
    notes = [
        "The heavy atoms of best.pdb were rebuilt from the beads in best_beads.pdb, so their detail is an estimate.",
        *misfit_notes(rebuilt, model.topology, positions),
    ]
    remarks = [REBUILT]
    if set(model.molecule.five_prime) != {"hydroxyl"}:
        notes.append("Every strand in best.pdb starts at O5', because Amber's templates lack a 5' phosphate.")
        remarks.append("5' PHOSPHATES ARE LEFT OUT")
    # Written before OpenMM starts, so that a failed or interrupted relaxation still leaves a model.
    notes += write_atoms(folder / "best.pdb", molecule.nucleotides, remarks)
    if not settings.relax:
        return notes + inspection_notes(molecule, model.molecule)
    try:
        atomistic = AtomisticModel(molecule)
        relaxation = atomistic.minimize()
    except SimulationError as error:
        notes.append(f"best.pdb is NOT relaxed, and its stability was not checked. {error}")
        return notes + inspection_notes(molecule, model.molecule)
    write_atoms(
        folder / "best.pdb",
        relaxation.molecule.nucleotides,
        [*remarks, "MINIMIZED UNDER AMBER OL3 IN IMPLICIT SOLVENT"],
    )
    notes += [relaxation_note(relaxation), *inspection_notes(relaxation.molecule, model.molecule)]
    if settings.stability_ps:
        try:
            notes.append(stability_note(atomistic.check_stability(settings.stability_ps)))
        except SimulationError as error:
            notes.append(f"The stability check FAILED, so best.pdb may be too strained for dynamics. {error}")
    return notes


def write_ranked_models(folder: Path, topology: Topology, models: Sequence[np.ndarray]) -> None:
    """As models/1.pdb and so on. A run that was extended may have fewer than it had, so those of before go."""
    for rank in range(len(models) + 1, MOST_MODELS + 1):
        (folder / "models" / f"{rank}.pdb").unlink(missing_ok=True)
    for rank, positions in enumerate(models, start=1):
        (folder / "models").mkdir(exist_ok=True)
        rebuilt = with_hydroxyl_ends(back_map(topology, positions))
        write_atoms(folder / "models" / f"{rank}.pdb", rebuilt.nucleotides, [REBUILT])

"""Say what cgrna makes of an input, without simulating it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from cgrna.conditions import Solution
from cgrna.energy.model import Model
from cgrna.engine.simulation import Simulation
from cgrna.engine.starts import input_structure, is_clashing, open_pair_warnings
from cgrna.engine.system import System
from cgrna.errors import abridged
from cgrna.files import write_file
from cgrna.report.bead_files import write_pdb
from cgrna.report.content import Report, Table
from cgrna.report.figures import Plots
from cgrna.report.pair_plots import pair_figure
from cgrna.report.scene import Layer, Scene
from cgrna.structure.bond_list import format_hydrogen_bonds
from cgrna.structure.prediction import CannotPredict
from cgrna.structure.residue import Residue
from cgrna.structure.secondary import dot_bracket
from cgrna.topology.coordinates import helical_strands
from cgrna.topology.sites import bead_sites
from cgrna.units import energy_text
from cgrna.workflows.common.publishing import publish
from cgrna.workflows.common.result import Result
from cgrna.workflows.common.settings import takes
from cgrna.workflows.common.system import read_molecule, read_system
from cgrna.workflows.info.settings import InfoSettings

LONGEST_FOLDED = 100  # nucleotides; folding a longer sequence to its pairs takes more than a few seconds


@dataclass(frozen=True)
class FoundLigand:
    """A small molecule that touches the RNA, under the input's labels."""

    name: str
    chain: str
    number: int
    heavy_atoms: int

    def __str__(self) -> str:
        return f"{Residue(self.name, self.chain, self.number)} ({self.heavy_atoms} heavy atoms)"


@dataclass(frozen=True, kw_only=True, eq=False)
class InfoResult(Result):
    """`energy` is in kcal/mol, per term and in total. `pairs` and `hydrogen_bonds` use the input's labels.

    `magnesium_M` is that of the solution, and `magnesium_ions` counts those in the file.
    """

    model: str
    nucleotides: int
    sequence: str
    dot_bracket: str
    five_prime: list[str]
    pairs: list[tuple[str, str, str]]
    hydrogen_bonds: list[tuple[str, str, str, str]]
    temperature_K: float
    salt_M: float
    energy: dict[str, float]
    magnesium_M: float = 0.0
    ligands: list[FoundLigand] = field(default_factory=list)
    magnesium_ions: int = 0

    def _report(self) -> Report:
        others = [f"{a}-{b}" for a, b, kind in self.pairs if kind == "non-canonical"]
        facts = {
            "nucleotides": str(self.nucleotides),
            "sequence": self.sequence,
            "pairs": self.dot_bracket,
            "5' end": abridged(self.five_prime),
            "non-canonical pairs": abridged(others, limit=40) or "none",
            "hydrogen bonds": str(len(self.hydrogen_bonds)),
        }
        if self.ligands:
            facts["ligands"] = abridged(map(str, self.ligands), limit=20)
        if self.magnesium_ions:
            facts["Mg2+ in the file"] = str(self.magnesium_ions)
        solution = Solution(salt=self.salt_M, magnesium=self.magnesium_M).in_words()
        title = f"Energy in the {self.model} model at {self.temperature_K:g} K and {solution}, unrelaxed"
        rows = [[name, energy_text(value)] for name, value in self.energy.items()]
        energies = Table(title, ["term", "  kcal/mol"], rows)
        strands, canonical = len(self.five_prime), len(self.pairs) - len(others)
        return Report(
            self.name,
            self.warnings,
            facts,
            [energies],
            self.notes,
            answer=f"The input has {_counted(self.nucleotides, 'nucleotide')} in {_counted(strands, 'strand')}, "
            f"with {_counted(canonical, 'canonical base pair')}.",
            caveats=["The energy is that of one structure, and says nothing of its stability. For that, use melt."],
            files={
                "beads.pdb": "The beads whose energy is given",
                "hydrogen_bonds.txt": "The hydrogen bonds, as a list to edit and give to --hydrogen-bonds",
            },
        )


def _counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def _scene(model: Model, positions: np.ndarray) -> Scene:
    if model.molecule.has_atoms:
        return Scene("The RNA as it was read.", [Layer("input", model.molecule)])
    return Scene("Beads that were built from the sequence.", [Layer("beads", bead_sites(model.topology, positions))])


def _system(settings: InfoSettings) -> tuple[System, list[str]]:
    """A sequence whose pairs cannot be predicted is described without them, and a note says so."""
    molecule = read_molecule(settings)
    try:
        return read_system(settings, molecule), []
    except CannotPredict as reason:
        if settings.restrain_pairs:
            raise
        return read_system(settings, replace(molecule, is_bare=False)), [str(reason)]


def _structure(model: Model) -> tuple[np.ndarray, list[str], list[str]]:
    """The beads whose energy is given, warnings, and notes."""
    if model.molecule.has_atoms:
        return input_structure(model), [], []
    if len(model.molecule) > LONGEST_FOLDED or not model.molecule.canonical_pairs:
        note = "The input has no coordinates; the energy is that of unfolded, helical strands."
        return helical_strands(model.topology), [], [note]
    positions = input_structure(model)
    note = "The input has no coordinates; the energy is that of a structure built for its pairs."
    return positions, open_pair_warnings(model, positions), [note]


@takes(InfoSettings)
def info(settings: InfoSettings) -> InfoResult:
    """The sequence, pairs and energy of a structure as given, or of one built from a sequence.

    A sequence of at most 100 nucleotides is first folded to its pairs.
    """
    system, unpredicted = _system(settings)
    model, molecule = system.model, system.molecule
    positions, warnings, built = _structure(model)
    simulation = Simulation(system, device=settings.device, **settings.by_name())
    simulation.positions = positions
    energy = {name: float(value[0]) for name, value in simulation.energies().items()}
    if is_clashing(model, energy["total"]):
        warnings.append(
            "Beads lie on top of each other, so the energy means little. Look for overlapping chains or atoms."
        )
    label = molecule.label
    result = InfoResult(
        name=molecule.name,
        warnings=warnings,
        notes=model.topology.notes + unpredicted + built,
        model=system.model_name,
        nucleotides=len(molecule),
        sequence=molecule.sequence,
        dot_bracket=dot_bracket(molecule),
        five_prime=list(molecule.five_prime),
        pairs=[(label(pair.first), label(pair.second), pair.kind) for pair in molecule.pairs],
        hydrogen_bonds=[
            (label(b.first), b.first_atom, label(b.second), b.second_atom) for b in molecule.hydrogen_bonds
        ],
        temperature_K=settings.temperature,
        salt_M=settings.salt,
        magnesium_M=settings.magnesium,
        energy=energy,
        ligands=[FoundLigand(each.name, each.chain, each.number, len(each.atoms)) for each in molecule.ligands],
        magnesium_ions=len(molecule.magnesium),
        _scene=_scene(model, positions),
    )

    def write_files(path: Path) -> Plots:
        write_pdb(path / "beads.pdb", model.topology, positions)
        write_file(path / "hydrogen_bonds.txt", format_hydrogen_bonds(molecule))
        return {"pairs.png": pair_figure(molecule, "the input")} if molecule.canonical_pairs else {}

    return publish(result, write_files, settings.changed(model=system.model_name))

"""Say what cgrna makes of an input, without simulating it."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Unpack

import numpy as np

from cgrna.compiler.layout import Layout
from cgrna.energy.block import Block
from cgrna.energy.model import Model
from cgrna.report.bead_files import write_pdb
from cgrna.report.figures import Plots
from cgrna.report.findings import Findings, Table
from cgrna.runs.files import write_file
from cgrna.structure.bond_list import format_hydrogen_bonds
from cgrna.structure.chains import abridged
from cgrna.structure.prediction import CannotPredict
from cgrna.structure.secondary import dot_bracket
from cgrna.topology.coordinates import helical_strands
from cgrna.units import energy_text, parse_salt, parse_temperature
from cgrna.workflows.publishing import check_out, publish
from cgrna.workflows.request import ModelOptions, Request, read_request
from cgrna.workflows.result import Result
from cgrna.workflows.starts import input_structure, is_clashing, open_pair_warnings

LONGEST_FOLDED = 100  # nucleotides; folding a longer sequence to its pairs takes more than a few seconds


@dataclass(frozen=True, kw_only=True, eq=False)
class InfoResult(Result):
    """`energy` is in kcal/mol, per term and in total. `pairs` and `hydrogen_bonds` use the input's labels."""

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

    def _findings(self) -> Findings:
        others = [f"{a}-{b}" for a, b, kind in self.pairs if kind == "non-canonical"]
        facts = {
            "nucleotides": str(self.nucleotides),
            "sequence": self.sequence,
            "pairs": self.dot_bracket,
            "5' end": abridged(self.five_prime),
            "non-canonical pairs": abridged(others, limit=40) or "none",
            "hydrogen bonds": str(len(self.hydrogen_bonds)),
        }
        title = f"Energy in the {self.model} model at {self.temperature_K:g} K and {self.salt_M:g} M, unrelaxed"
        rows = [[name, energy_text(value)] for name, value in self.energy.items()]
        energies = Table(title, ["term", "  kcal/mol"], rows)
        return Findings(self.name, self.warnings, facts, [energies], self.notes)


def _request(source: str | Path, options: ModelOptions) -> tuple[Request, list[str]]:
    """A sequence whose pairs cannot be predicted is described without them, and a note says so."""
    try:
        return read_request(source, options, ModelOptions), []
    except CannotPredict as reason:
        if options.get("restrain_pairs"):
            raise
        return read_request(source, options, ModelOptions, predict=False), [str(reason)]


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


def info(
    source: str | Path,
    *,
    temperature: str | float = "37C",
    salt: str | float = "150mM",
    out: str | Path | None = None,
    **options: Unpack[ModelOptions],
) -> InfoResult:
    """The sequence, pairs and energy of a structure as given, or of one built from a sequence."""
    kelvin, molar = parse_temperature(temperature), parse_salt(salt)
    check_out(out)
    request, unpredicted = _request(source, options)
    model, molecule = request.model, request.model.molecule
    positions, warnings, built = _structure(model)
    block = Block(model, Layout(1, "float64"), kelvin, molar)
    block.positions[0] = positions
    energy = {name: float(value[0]) for name, value in block.energies().items()}
    if is_clashing(model, sum(energy.values())):
        warnings.append(
            "Beads lie on top of each other, so the energy means little. Look for overlapping chains or atoms."
        )
    label = molecule.label
    result = InfoResult(
        name=molecule.name,
        warnings=warnings,
        notes=model.topology.notes + unpredicted + built,
        model=request.model_name,
        nucleotides=len(molecule),
        sequence=molecule.sequence,
        dot_bracket=dot_bracket(molecule),
        five_prime=list(molecule.five_prime),
        pairs=[(label(pair.first), label(pair.second), pair.kind) for pair in molecule.pairs],
        hydrogen_bonds=[
            (label(b.first), b.first_atom, label(b.second), b.second_atom) for b in molecule.hydrogen_bonds
        ],
        temperature_K=kelvin,
        salt_M=molar,
        energy=energy | {"total": sum(energy.values())},
    )

    def write_files(path: Path) -> Plots:
        write_pdb(path / "beads.pdb", model.topology, positions)
        write_file(path / "hydrogen_bonds.txt", format_hydrogen_bonds(molecule))
        return {}

    return publish(result, out, write_files, {"input": str(source)})

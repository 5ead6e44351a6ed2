"""Beads as scatterers (Eqs. 5-9), from the tables that calibration/form_factors.py makes.

bead_form_factors(topology, q) -> kinds [bead], factors [kind, q]
mean_correction(topology, q) -> [q]
bead_scatterers(topology, positions, vacuum=False) -> Scatterers, of the real beads and with the correction
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from cgrna.errors import InputError
from cgrna.saxs.atoms import Scatterers
from cgrna.structure.chemistry import HEAVY_ATOMS, PHOSPHATE_ATOMS
from cgrna.tables import call_with_table, read_toml, shipped_files
from cgrna.topology.beads import Topology
from cgrna.topology.mapping import Mapping

FORMAT = 1


@dataclass(frozen=True)
class Medium:
    """Form factors by `kind_name`, and the mean correction, on the table's q."""

    correction: list[float]
    form_factors: dict[str, list[float]]


@dataclass(frozen=True)
class BeadTable:
    """`beads` has the atoms that place each bead type. `owners` is as in `atoms_of_beads`."""

    format: int
    beads: dict[str, str]
    owners: dict[str, str]
    shell_gap: float
    q: list[float]
    vacuum: Medium
    solution: Medium

    def describes(self, mapping: Mapping) -> bool:
        return self.format == FORMAT and self.beads == {name: kind.atoms for name, kind in mapping.beads.items()}

    def at(self, q: np.ndarray, values: list[float]) -> np.ndarray:
        if np.max(q) > self.q[-1] + 1e-9:
            raise InputError(
                f"Beads describe scattering up to q = {self.q[-1]:g} 1/Å, and this goes to {np.max(q):.3g}. "
                "Lower --q-max, or use all atoms."
            )
        return np.interp(np.square(q), np.square(self.q), values)  # in q², which keeps the curvature at zero


@cache
def _shipped_tables() -> list[BeadTable]:
    return [call_with_table(BeadTable, read_toml(path), str(path)) for path in shipped_files("saxs").values()]


def bead_table(topology: Topology) -> BeadTable:
    for table in _shipped_tables():
        if table.describes(topology.mapping):
            return table
    raise InputError("There are no form factors for this model's beads. Use a model with the beads of hire or tis.")


def atoms_of_beads(topology: Topology, owners: dict[str, str]) -> list[list[tuple[int, str]]]:
    """The heavy atoms that scatter from each bead, by nucleotide and name.

    An atom goes to the first real bead among the sites that `owners` lists for it. An atom that is not
    listed goes to the first bead of its nucleotide that it helps to place.
    """
    molecule = topology.molecule
    placed_by = {
        (bead.nucleotide, name): index
        for index, bead in reversed(list(enumerate(topology.beads)))
        for name in topology.mapping.beads[bead.name].atoms.split()
        if not bead.padding
    }
    atoms: list[list[tuple[int, str]]] = [[] for _ in topology.beads]
    for strand, five_prime in zip(molecule.strands, molecule.five_prime, strict=True):
        for index in strand:
            for name in HEAVY_ATOMS[molecule.nucleotides[index].base]:
                if index == strand[0] and five_prime == "hydroxyl" and name in PHOSPHATE_ATOMS:
                    continue
                found = (topology.find(index, site) for site in owners.get(name, "").split())
                real = [beads[0] for beads in found if beads and topology.real[beads[0]]]
                atoms[real[0] if real else placed_by[index, name]].append((index, name))
    return atoms


def kind_name(bead_type: str, atoms: list[tuple[int, str]]) -> str:
    """Beads of one type differ at the ends of a strand, so a kind is named by its atoms too."""
    return " ".join([f"{bead_type}:", *(name for _, name in atoms)]) if atoms else ""


def _kinds(topology: Topology, table: BeadTable, medium: Medium) -> tuple[np.ndarray, list[list[float]]]:
    """Each bead's row among the tabulated form factors that the molecule needs."""
    atoms = atoms_of_beads(topology, table.owners)
    names, kinds = np.unique(list(map(kind_name, (bead.name for bead in topology.beads), atoms)), return_inverse=True)
    known = medium.form_factors | {"": [0.0] * len(table.q)}
    if unknown := sorted(set(names.tolist()) - set(known)):
        raise InputError(f"There is no form factor for the bead {unknown[0]}. Use the strand ends of hire or tis.")
    return kinds, [known[name] for name in names]


def bead_form_factors(topology: Topology, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each bead's kind, and the [kind, q] form factors in solution (Eqs. 7-8). Padding beads get zero."""
    table = bead_table(topology)
    kinds, rows = _kinds(topology, table, table.solution)
    return kinds, np.array([table.at(q, row) for row in rows])


def mean_correction(topology: Topology, q: np.ndarray) -> np.ndarray:
    """The factor that takes the intensity of beads in solution to that of all atoms (Eqs. 13-14)."""
    table = bead_table(topology)
    return table.at(q, table.solution.correction)


def bead_scatterers(
    topology: Topology, positions: np.ndarray, vacuum: bool = False, table: BeadTable | None = None
) -> Scatterers:
    """The real beads among the [bead, xyz] `positions`.

    Their form factors carry the square root of the mean correction, which therefore leaves the shell alone.
    """
    used = table or bead_table(topology)
    medium = used.vacuum if vacuum else used.solution
    kinds, rows = _kinds(topology, used, medium)

    def form_factors(q: np.ndarray) -> np.ndarray:
        return np.array([used.at(q, row) for row in rows]) * np.sqrt(used.at(q, medium.correction))

    return Scatterers(positions[topology.real], kinds[topology.real], form_factors, used.shell_gap)

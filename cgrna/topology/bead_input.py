"""cgrna's own bead files as input. Atoms are rebuilt, so that every command and either model can take them."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from cgrna.errors import InputError
from cgrna.structure.chains import select_chains
from cgrna.structure.chemistry import BASE_ATOMS, HEAVY_ATOMS
from cgrna.structure.limits import check_length
from cgrna.structure.load import load_molecule
from cgrna.structure.molecule import FivePrime, Molecule
from cgrna.structure.nucleotide import Nucleotide
from cgrna.structure.residue import Residue
from cgrna.structure.strands import assemble_strands
from cgrna.tables import PUBLISHED, call_with_table, read_toml, shipped_files
from cgrna.topology.beads import Topology
from cgrna.topology.coordinates import helical_strands
from cgrna.topology.mapping import PHOSPHATE, Mapping

# Å by which the link to the next phosphate may exceed that of a helix, without and with consecutive numbers.
_SLACK, _STRAINED_SLACK = 1.0, 3.5
_MOST_MISFIT = 2.0  # Å between the beads and those of sound atoms, as a root mean square


def atoms_or_beads(name: str, residues: list[Residue], chain: str | None, five_prime: FivePrime | None) -> Molecule:
    """Like `assemble_strands`, but the residues may also be the beads of a shipped model."""
    sites = {site for residue in residues for site in residue.atoms}
    if "C1'" not in sites and sites - {PHOSPHATE} and all(residue.name in BASE_ATOMS for residue in residues):
        for model, mapping in _shipped_mappings().items():
            if sites <= {kind.site for kind in mapping.beads.values()}:
                return _from_beads(name, residues, chain, five_prime, model, mapping)
    return assemble_strands(name, residues, chain, five_prime)


def _shipped_mappings() -> dict[str, Mapping]:
    return {model: call_with_table(Mapping, read_toml(shipped_files()[model])["mapping"], model) for model in PUBLISHED}


def _strands(residues: list[Residue], mapping: Mapping) -> list[list[Residue]]:
    [sugar] = [first for first, second in mapping.links if second == f"{PHOSPHATE}+"]
    dimer = Topology(Molecule("", tuple(Nucleotide("A", 0, "A", n) for n in (1, 2)), ("hydroxyl",)), mapping)
    ideal = math.dist(*helical_strands(dimer)[dimer.find_all(f"{sugar} {PHOSPHATE}+")[0]])

    def are_linked(before: Residue, after: Residue) -> bool:
        if before.chain != after.chain or sugar not in before.atoms or PHOSPHATE not in after.atoms:
            return False
        slack = _STRAINED_SLACK if after.number == before.number + 1 else _SLACK
        return math.dist(before.atoms[sugar], after.atoms[PHOSPHATE]) <= ideal + slack

    strands: list[list[Residue]] = []
    for residue in residues:
        if not (strands and are_linked(strands[-1][-1], residue)):
            strands.append([])
        strands[-1].append(residue)
    return strands


def _from_beads(
    name: str, residues: list[Residue], chain: str | None, five_prime: FivePrime | None, model: str, mapping: Mapping
) -> Molecule:
    from cgrna.topology.backmap import back_map  # it loads scipy

    kept = select_chains([residue.chain for residue in residues], chain)
    residues = [residue for residue in residues if residue.chain in kept]
    check_length(len(residues), name)
    strands = _strands(residues, mapping)
    nucleotides = tuple(
        Nucleotide(r.name, index, r.chain or "A", r.number, r.insertion) for index, s in enumerate(strands) for r in s
    )
    ends: tuple[FivePrime, ...] = tuple("phosphate" if PHOSPHATE in s[0].atoms else "hydroxyl" for s in strands)
    topology = Topology(Molecule(name, nucleotides, ends), mapping)
    positions = np.full((len(topology), 3), np.nan)
    for index in np.flatnonzero(topology.real).tolist():
        bead = topology.beads[index]
        if bead.site not in residues[bead.nucleotide].atoms:
            raise InputError(f"{name} has beads of {model}, but lacks {topology.label(index)}. Give the whole file.")
        positions[index] = residues[bead.nucleotide].atoms[bead.site]
    molecule = _onto_beads(back_map(topology, positions), topology, positions)
    if five_prime:
        starts = [index == 0 or strand[0].chain != strands[index - 1][0].chain for index, strand in enumerate(strands)]
        ends = tuple(five_prime if is_end else end for is_end, end in zip(starts, ends, strict=True))
    note = (
        f"The file holds beads of the {model} model. Atoms were rebuilt on them, so the pairs and hydrogen bonds "
        "found are estimates, and may differ from those of the run that wrote it."
    )
    return replace(molecule, five_prime=ends, notes=(note,), is_rebuilt=True)


def _onto_beads(molecule: Molecule, topology: Topology, positions: np.ndarray) -> Molecule:
    """Move the atoms as little as will make them map to the very beads that were read."""
    from cgrna.topology.fragments import bead_weights

    nucleotides, misfits = [], []
    for nucleotide, beads in zip(molecule.nucleotides, topology.nucleotide_beads, strict=True):
        columns = [HEAVY_ATOMS[nucleotide.base].index(name) for name in nucleotide.atoms]
        weights = np.array([bead_weights(topology.mapping, topology.beads[i].name, nucleotide.base) for i in beads])
        atoms = np.array(list(nucleotide.atoms.values()))
        misfits.append(positions[beads] - weights[:, columns] @ atoms)
        atoms += np.linalg.pinv(weights[:, columns]) @ misfits[-1]
        nucleotides.append(replace(nucleotide, atoms=dict(zip(nucleotide.atoms, atoms, strict=True))))
    if np.sqrt(np.mean(np.sum(np.vstack(misfits) ** 2, axis=1))) > _MOST_MISFIT:
        raise InputError(f"No RNA fits the beads of {molecule.name}. Check that they are in Å, and were not edited.")
    return replace(molecule, nucleotides=tuple(nucleotides))


def load(
    source: str | Path,
    *,
    pairs: str | None = None,
    chain: str | None = None,
    five_prime: str | None = None,
    hydrogen_bonds: str | Path | None = None,
) -> Molecule:
    """Read an RNA from a structure or sequence file, a PDB id, or a sequence with & between strands.

    A gemmi Structure, an mdtraj Trajectory, or an MDAnalysis Universe or AtomGroup serves as a structure file.
    The options are the commands'. The molecule has a `name`, a `sequence` and `notes`, and can `write` a PDB file.
    """
    return load_molecule(
        source, pairs=pairs, chain=chain, five_prime=five_prime, hydrogen_bonds=hydrogen_bonds, assemble=atoms_or_beads
    )

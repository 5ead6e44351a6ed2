"""Beads as PDB, PSF and DCD files, with their bonds. Padding beads are left out."""

from __future__ import annotations

import string
import struct
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

import gemmi
import numpy as np

from cgrna.runs.files import replacing, write_file
from cgrna.topology.beads import Topology
from cgrna.units import TIME_UNIT_FS

_CHAIN_NAMES = string.ascii_uppercase + string.ascii_lowercase + string.digits


def _real_bonds(topology: Topology) -> np.ndarray:
    """Bonds between real beads, which are numbered from 1."""
    return np.cumsum(topology.real)[topology.bonds[topology.real[topology.bonds].all(axis=1)]]


def _chain_names(topology: Topology) -> dict[str, str]:
    """The input's own names, with a free letter for each that does not fit the PDB format's one column."""
    names = dict.fromkeys(nucleotide.chain for nucleotide in topology.molecule.nucleotides)
    free = (letter for letter in _CHAIN_NAMES if letter not in names)
    return {name: name if len(name) == 1 and name in _CHAIN_NAMES else next(free, "Z") for name in names}


def write_pdb(path: Path, topology: Topology, positions: np.ndarray) -> None:
    chains, names = {}, _chain_names(topology)
    real = [bead for bead in topology.beads if not bead.padding]
    previous = None
    for serial, (bead, position) in enumerate(zip(real, positions[topology.real].tolist(), strict=True), start=1):
        nucleotide = topology.molecule.nucleotides[bead.nucleotide]
        if bead.strand not in chains:
            chains[bead.strand] = gemmi.Chain(names[nucleotide.chain])
        if bead.nucleotide != previous:
            residue = gemmi.Residue()
            residue.name, residue.het_flag = nucleotide.base, "A"
            residue.seqid = gemmi.SeqId(nucleotide.number, nucleotide.insertion or " ")
            residue, previous = chains[bead.strand].add_residue(residue), bead.nucleotide
        atom = gemmi.Atom()
        atom.name, atom.serial, atom.pos, atom.b_iso = bead.site, serial, gemmi.Position(*position), 0
        atom.element = gemmi.Element({"P": "P", "B": "N"}.get(bead.site, "C"))
        residue.add_atom(atom)
    model, structure = gemmi.Model(1), gemmi.Structure()
    for chain in chains.values():
        model.add_chain(chain)
    structure.add_model(model)
    for a, b in _real_bonds(topology).tolist():
        structure.add_conect(a, b, 1)
    options = gemmi.PdbWriteOptions(
        minimal=True,
        cryst1_record=False,
        conect_records=True,
        preserve_serial=True,
        numbered_ter=False,
        end_record=True,
    )
    write_file(path, structure.make_pdb_string(options))


def write_psf(path: Path, topology: Topology) -> None:
    names, real = _chain_names(topology), np.flatnonzero(topology.real)
    lines = [
        "PSF EXT",
        "",
        f"{1:10d} !NTITLE",
        " REMARKS coarse-grained RNA from cgrna",
        "",
        f"{len(real):10d} !NATOM",
    ]
    for serial, index in enumerate(real, start=1):
        bead = topology.beads[index]
        nucleotide = topology.molecule.nucleotides[bead.nucleotide]
        labels = (
            names[nucleotide.chain],
            f"{nucleotide.number}{nucleotide.insertion}",
            nucleotide.base,
            bead.site,
        )
        text = " ".join(f"{label:<8}" for label in labels)
        lines.append(f"{serial:10d} {text} {bead.name:<6} {bead.charge:10.6f} {topology.masses[index]:13.4f} {0:11d}")
    bonds = _real_bonds(topology)
    lines += ["", f"{len(bonds):10d} !NBOND: bonds"]
    lines += ["".join(f"{bead:10d}" for bead in bonds[start : start + 4].ravel()) for start in range(0, len(bonds), 4)]
    for section in (
        "NTHETA: angles",
        "NPHI: dihedrals",
        "NIMPHI: impropers",
        "NDON: donors",
        "NACC: acceptors",
    ):
        lines += ["", f"{0:10d} !{section}", ""]
    write_file(path, "\n".join(lines) + "\n")


def _record(content: bytes) -> bytes:
    """A Fortran unformatted record."""
    return struct.pack("<i", len(content)) + content + struct.pack("<i", len(content))


def write_dcds(
    replica_of: dict[Path, int],
    topology: Topology,
    segments: Iterable[np.ndarray],
    frames: int,
    frame_interval: int,
    timestep_fs: float,
) -> None:
    """Stream [frame, replica, bead, xyz] segments into a CHARMM DCD file for each path's replica."""
    timing = frames, frame_interval, frame_interval, min(frames * frame_interval, 2**31 - 1)
    control = struct.pack("<4s9if10i", b"CORD", *timing, *[0] * 5, timestep_fs / TIME_UNIT_FS, *[0] * 9, 24)
    title = struct.pack("<i80s", 1, b"coarse-grained RNA from cgrna".ljust(80))
    header = _record(control) + _record(title) + _record(struct.pack("<i", topology.real.sum()))
    with ExitStack() as stack:
        partials = {stack.enter_context(replacing(path)): replica for path, replica in replica_of.items()}
        for partial in partials:
            partial.write_bytes(header)
        for positions in segments:
            for partial, replica in partials.items():
                axes = positions[:, replica, topology.real].transpose(0, 2, 1).astype("<f4")
                with partial.open("ab") as file:
                    file.writelines(_record(axis.tobytes()) for frame in axes for axis in frame)

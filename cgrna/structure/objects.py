"""The structures and trajectories of gemmi, mdtraj and MDAnalysis, read as if they were mmCIF files."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from os import PathLike
from pathlib import Path
from string import ascii_uppercase
from typing import Any, NamedTuple

import gemmi
import numpy as np

from cgrna.errors import InputError

_COLUMNS = "group_PDB label_comp_id auth_asym_id auth_seq_id pdbx_PDB_ins_code label_atom_id type_symbol"

Frame = tuple[np.ndarray, np.ndarray | None, float]  # positions and box vectors in Å, and the time in ns or NaN


class _Atom(NamedTuple):
    residue: int
    record: str
    residue_name: str
    chain: str
    number: int
    insertion: str
    name: str
    element: str


@dataclass(frozen=True)
class AtomObject:
    """`text` is mmCIF, and `path` only a name for it. Where `frames` are given, the text has only the `shown` one."""

    path: Path
    text: str
    length: int = 1
    frames: Callable[[], Iterator[Frame]] | None = None
    shown: str = "first"

    @property
    def notes(self) -> list[str]:
        return [f"Of the {self.length:,} frames, the {self.shown} is used."] if self.frames and self.length > 1 else []


def is_object(source: object) -> bool:
    return not isinstance(source, str | PathLike)


def _cif_text(atoms: Iterable[_Atom], positions: np.ndarray) -> str:
    """No two residues of a mmCIF file may have one label. mdtraj drops insertion codes, and GRO files lack chains."""
    lines = ["data_atoms", "loop_", *(f"_atom_site.{name}" for name in _COLUMNS.split())]
    lines += ["_atom_site.Cartn_x", "_atom_site.Cartn_y", "_atom_site.Cartn_z"]
    rows = iter(positions.tolist())
    seen: dict[str, set[tuple[int, str]]] = {}
    copies, previous, repeats = dict[str, int](), None, 0
    for _, members in groupby(atoms, key=lambda atom: atom.residue):
        first, *others = members
        place = first.chain, first.number, first.insertion
        repeats, previous = (repeats + 1) % 27 * (place == previous), place
        label = first.number, ascii_uppercase[repeats - 1] if repeats else first.insertion
        if label in seen.setdefault(first.chain, set()):
            copies[first.chain], seen[first.chain] = copies.get(first.chain, 1) + 1, set()
        seen[first.chain].add(label)
        chain = f"{first.chain or 'A'}-{copies[first.chain]}" if first.chain in copies else first.chain
        for atom in (first, *others):
            words = atom.record, atom.residue_name, chain, str(label[0]), label[1], atom.name, atom.element or "X"
            quoted = (gemmi.cif.quote(str(word)) if word else "." for word in words)
            lines.append(" ".join([*quoted, *(f"{value:.4f}" for value in next(rows))]))
    return "\n".join(lines) + "\n"


def _from_gemmi(source: Any) -> AtomObject:
    structure = source.clone() if isinstance(source, gemmi.Structure) else gemmi.Structure()
    if isinstance(source, gemmi.Chain):
        structure.add_model(gemmi.Model(1)).add_chain(source)
    elif isinstance(source, gemmi.Model):
        structure.add_model(source)
    name = "".join(filter(str.isalnum, structure.name)) or "gemmi"
    return AtomObject(Path(f"{name}.cif"), structure.make_mmcif_document().as_string(), len(structure))


def _from_mdtraj(source: Any) -> AtomObject:
    def described(atom: Any) -> _Atom:
        residue, element = atom.residue, atom.element.symbol if atom.element and atom.element.number else ""
        chain = (residue.chain.chain_id or "").strip() or residue.segment_id
        return _Atom(residue.index, "ATOM", residue.name, chain, residue.resSeq, "", atom.name, element)

    def frames() -> Iterator[Frame]:
        boxes, has_times = source.unitcell_vectors, not np.array_equal(source.time, np.arange(len(source)))
        for index, time_ps in enumerate(source.time):  # mdtraj counts 0, 1, 2, ... where it has no times
            box = None if boxes is None else 10 * boxes[index]
            yield 10 * source.xyz[index], box, time_ps / 1000 if has_times else np.nan

    if source.topology is None or not len(source):
        raise InputError("The mdtraj trajectory lacks a topology, or frames. Load it with top=.")
    text = _cif_text(map(described, source.topology.atoms), 10 * source.xyz[0])
    return AtomObject(Path("mdtraj.cif"), text, len(source), frames)


def _from_mdanalysis(source: Any) -> AtomObject:
    atoms = source.atoms
    if not all(hasattr(atoms, each) for each in ("names", "resnames", "resids", "positions")):
        raise InputError("The MDAnalysis atoms lack names or coordinates. Load a topology with a coordinate file.")
    trajectory = source.universe.trajectory

    def column(name: str) -> list[str]:
        return [str(value).strip() for value in getattr(atoms, name, [""] * len(atoms))]

    def frames() -> Iterator[Frame]:
        current = trajectory.frame
        try:
            for step in trajectory:
                time_ns = step.data.get("time", np.nan) / 1000  # step.time would be made up
                yield atoms.positions, step.triclinic_dimensions, time_ns
        finally:
            trajectory[current]

    segments = (segment.removeprefix("SYSTEM") for segment in column("segids"))  # its name for no segment
    chains = [chain or segment for chain, segment in zip(column("chainIDs"), segments, strict=True)]
    labels = column("resnames"), chains, atoms.resids.tolist(), column("icodes"), column("names"), column("elements")
    described = map(_Atom, atoms.resindices.tolist(), column("record_types"), *labels)
    return AtomObject(Path("MDAnalysis.cif"), _cif_text(described, atoms.positions), len(trajectory), frames, "current")


# By the package and the name of a class, so that none of these libraries need be imported.
_READERS = {
    "gemmi": (_from_gemmi, {"Structure", "Model", "Chain"}),
    "mdtraj": (_from_mdtraj, {"Trajectory"}),
    "MDAnalysis": (_from_mdanalysis, {"Universe", "AtomGroup", "ResidueGroup", "SegmentGroup", "Segment"}),
}


def is_of_a_library(source: object) -> bool:
    """Some such objects can be iterated, and yet are one input."""
    return any(kind.__module__.partition(".")[0] in _READERS for kind in type(source).__mro__)


def read_object(source: object) -> AtomObject:
    for kind in type(source).__mro__:
        read, names = _READERS.get(kind.__module__.partition(".")[0], (None, ()))
        if read and kind.__name__ in names:
            return read(source)
    raise InputError(
        f"An object of type {type(source).__name__} cannot be the input here. Give a file's name, a sequence, a gemmi "
        "Structure, an mdtraj Trajectory, or an MDAnalysis Universe or AtomGroup."
    )

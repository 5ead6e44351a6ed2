"""The conformations whose scattering is wanted: structures, the models of a file, trajectories and run folders."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from cgrna.analysis.trajectory.frames import FrameSource
from cgrna.energy.forcefield import force_field_from, read_force_field
from cgrna.errors import InputError
from cgrna.runs.folder import RunFolder
from cgrna.runs.reading import stored_model
from cgrna.saxs.atoms import Scatterers, atom_scatterers
from cgrna.saxs.beads import bead_scatterers, bead_table
from cgrna.saxs.curve import Curve
from cgrna.saxs.data_files import read_curve, within
from cgrna.structure.chains import advice_on_chains
from cgrna.structure.chemistry import HEAVY_ATOMS, PHOSPHATE_ATOMS
from cgrna.structure.load import file_for, is_folder, load_molecule
from cgrna.structure.molecule import Molecule
from cgrna.structure.objects import is_object, is_of_a_library, read_object
from cgrna.structure.residues import SEVERAL_MODELS
from cgrna.structure.trajectory_files import is_binary
from cgrna.topology.backmap import back_map
from cgrna.topology.bead_input import atoms_or_beads
from cgrna.topology.beads import Topology
from cgrna.topology.coordinates import helical_strands
from cgrna.topology.mapping import Mapping
from cgrna.workflows.analyze.inputs import open_object, open_trajectory
from cgrna.workflows.saxs.settings import ScatteringSettings

ATOMS = "atoms"
MODELS = (ATOMS, "hire", "tis")
MOST_MISSING = 0.02  # of the heavy atoms, before a warning
_OTHER_POLYMER = re.compile(r"Left out: .*(protein|DNA) \(")
_ONE_FRAME = re.compile(r"Of the [\d,]+ frames, the \w+ is used")  # an object's note, untrue once all are read


@dataclass(frozen=True, eq=False)
class Conformation:
    """`frame` and `replica` count from 0, and are None where there is only one. `atoms` is called only if needed."""

    source: str
    frame: int | None
    replica: int | None
    scatterers: Scatterers
    atoms: Callable[[], Molecule]

    @property
    def label(self) -> str:
        places = {"replica": self.replica, "frame": self.frame}
        return ", ".join([self.source, *(f"{name} {at}" for name, at in places.items() if at is not None)])


@dataclass(frozen=True, eq=False)
class Source:
    """One input. `read` starts again each time it is called, and `count` is how much it gives, if that is known."""

    molecule: Molecule
    model: str
    read: Callable[[], Iterator[Conformation]]
    count: int | None
    warnings: list[str]
    notes: list[str]
    has_frames: bool = True


@dataclass(frozen=True)
class Reader:
    """How to open each input. A file with several models gives them all if `every_model`, and else its first."""

    model: str | None
    vacuum: bool
    every_model: bool
    chain: str | None
    topology: Path | None
    skip: int
    stride: int

    def open(self, source: str | Path, place: str = "") -> Source:
        """An object from Python has no name of its own, so its `place` among the inputs tells it from the others."""
        if not is_object(source) and (is_binary(path := Path(source)) or is_folder(path)):
            if not self.every_model:
                raise InputError(f"{path} is not one structure. To rank its frames against a curve, add --data.")
            return self._run(path) if path.is_dir() else self._file(path, self.topology)
        molecule = load_molecule(source, chain=self.chain, assemble=atoms_or_beads)
        name = molecule.name + place if is_object(source) else str(source)
        if self.every_model and _is_object_with_frames(source):
            return self._trajectory(open_object(source, None, self.chain, self.skip, self.stride), name)
        if self.every_model and not is_object(source) and SEVERAL_MODELS in molecule.notes:
            return self._file(file_for(source) or Path(source), None)
        scatterers = self._scatterers(molecule, self._mapping())
        only = Conformation(name, None, None, scatterers, partial(replace, molecule))
        return replace(self._of_atoms(molecule, lambda: iter([only]), 1), has_frames=False)

    def _mapping(self) -> Mapping | None:
        return None if self.model in (None, ATOMS) else _mapping_of(str(self.model))

    def _scatterers(self, molecule: Molecule, mapping: Mapping | None) -> Scatterers:
        if mapping is None or not molecule.has_atoms:
            return atom_scatterers(molecule, self.vacuum)
        topology = Topology(molecule, mapping)
        return bead_scatterers(topology, np.asarray(topology.native), self.vacuum)

    def _kept(self, frames: int | None) -> int | None:
        return None if frames is None else len(range(self.skip, frames, self.stride))

    def _of_atoms(self, molecule: Molecule, read: Callable[[], Iterator[Conformation]], count: int | None) -> Source:
        advice = advice_on_chains(molecule)
        notes = [
            note for note in molecule.notes if note not in advice and not (self.every_model and note == SEVERAL_MODELS)
        ]
        return Source(molecule, self.model or ATOMS, read, count, advice + _what_is_missing(molecule), notes)

    def _file(self, path: Path, topology: Path | None) -> Source:
        return self._trajectory(open_trajectory(path, topology, None, self.chain, self.skip, self.stride), str(path))

    def _trajectory(self, trajectory: FrameSource, name: str) -> Source:
        molecule, mapping = trajectory.sites.molecule, self._mapping()

        def read() -> Iterator[Conformation]:
            for frames in trajectory.read():
                for number, positions in zip(frames.number.tolist(), frames.positions, strict=True):
                    moved = partial(molecule.moved_to, positions)
                    yield Conformation(name, number, None, self._scatterers(moved(), mapping), moved)

        source = self._of_atoms(molecule, read, self._kept(trajectory.extent))
        return replace(source, notes=[note for note in source.notes if not _ONE_FRAME.match(note)])

    def _run(self, path: Path) -> Source:
        trajectory = open_trajectory(path, None, None, self.chain, self.skip, self.stride)
        folder = RunFolder(path)
        topology = stored_model(folder).topology
        model = next(name for name in MODELS[1:] if bead_table(topology).describes(_mapping_of(name)))
        if self.model not in (None, model):
            raise InputError(f"{path} holds {model} beads. Leave out --model, or give its best.pdb instead.")
        beads = bead_scatterers(topology, helical_strands(topology), self.vacuum)
        in_chain_order = np.argsort(~topology.real, kind="stable").argsort()

        def read() -> Iterator[Conformation]:
            for frames in trajectory.read():
                for number, replica, sites in zip(frames.number, frames.replica, frames.positions, strict=True):
                    positions = sites[in_chain_order]
                    scatterers = replace(beads, positions=positions[topology.real])
                    atoms = partial(back_map, topology, positions)
                    yield Conformation(str(path), int(number), int(replica), scatterers, atoms)

        notes = [*topology.notes, "The atoms of a run's frames are rebuilt from beads, so their detail is an estimate."]
        count = folder.frames("positions", stop=1)["positions"].shape[1] * (self._kept(trajectory.extent) or 0)
        return Source(topology.molecule, model, read, count, list(trajectory.warnings), notes)


def _is_object_with_frames(source: object) -> bool:
    return is_of_a_library(source) and read_object(source).length > 1


def conformations_of(sources: list[Source]) -> Iterator[Conformation]:
    return chain.from_iterable(source.read() for source in sources)


def open_sources(settings: ScatteringSettings, model: str | None, vacuum: bool, every_model: bool) -> list[Source]:
    """They hold at least one conformation."""
    topology, frames = settings.topology, (settings.skip, settings.stride)
    if topology is not None and not any(is_binary(Path(name)) for name in settings.source if not is_object(name)):
        raise InputError("--topology goes with XTC, TRR, DCD and NetCDF files. Leave it out.")
    reader = Reader(model, vacuum, every_model, settings.chain, None if topology is None else Path(topology), *frames)
    sources = [reader.open(name, f" (input {number})") for number, name in enumerate(settings.source, start=1)]
    if frames != (0, 1) and not any(each.has_frames for each in sources):
        raise InputError("--skip and --stride choose among the frames that --data ranks. Leave them out.")
    if next(conformations_of(sources), None) is None:
        raise InputError(f"No frame is left after skipping {settings.skip}. Lower --skip.")
    return sources


def is_one_conformation(source: str | Path, chains: str | None) -> bool:
    """A sequence counts as one."""
    if is_object(source):
        return not _is_object_with_frames(source)
    if is_binary(Path(source)) or is_folder(Path(source)):
        return False
    return SEVERAL_MODELS not in load_molecule(source, chain=chains, assemble=atoms_or_beads).notes


def curve_for(sources: list[Source], path: str | Path, settings: ScatteringSettings) -> tuple[Curve, float]:
    """The data, and the rough Rg of the first conformation, which helped to tell their unit."""
    size = float(np.sqrt(next(conformations_of(sources)).scatterers.positions.var(axis=0).sum()))
    return within(read_curve(path, settings.q_unit, size), settings.q_min, settings.q_max, path), size


def _mapping_of(model: str) -> Mapping:
    return force_field_from(read_force_field(model)).mapping


def _what_is_missing(molecule: Molecule) -> list[str]:
    """Warnings on matter that scatters in the sample, but not in the calculation."""
    expected = sum(len(HEAVY_ATOMS[each.base]) for each in molecule.nucleotides)
    expected -= len(PHOSPHATE_ATOMS) * molecule.five_prime.count("hydroxyl")
    missing = 1 - sum(len(each.atoms) for each in molecule.nucleotides) / expected
    starts = [molecule.nucleotides[strand[0] - 1 : strand[0] + 1] for strand in molecule.strands[1:]]
    gaps = sum(max(after.number - before.number - 1, 0) for before, after in starts if before.chain == after.chain)
    warnings = []
    if missing > MOST_MISSING:
        warnings.append(f"{molecule.name} lacks {missing:.0%} of its heavy atoms, which distorts its curve.")
    if gaps > MOST_MISSING * len(molecule):
        warnings.append(
            f"By its numbering, {molecule.name} lacks {gaps} nucleotide(s). If the sample has them, its curve differs."
        )
    if any(map(_OTHER_POLYMER.match, molecule.notes)):
        warnings.append(f"The protein or DNA in {molecule.name} is left out, so this is not the curve of the complex.")
    return warnings

"""Open a run folder, or another program's trajectory, as a `FrameSource`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import gemmi
import numpy as np

from cgrna.analysis.trajectory.all_atom import AtomGeometry
from cgrna.analysis.trajectory.coarse import BeadContacts, CarriedRings, base_beads
from cgrna.analysis.trajectory.frames import Contact, Frames, FrameSource, Reference
from cgrna.analysis.trajectory.moments import BLOCKS
from cgrna.analysis.trajectory.periodic import is_real_box, made_whole
from cgrna.errors import InputError
from cgrna.runs.folder import RunFolder
from cgrna.runs.reading import stored_model
from cgrna.structure.assemblies import is_assembly
from cgrna.structure.atom_table import cif_models, read_models
from cgrna.structure.chemistry import LONGEST_COVALENT_BOND
from cgrna.structure.complexes import Complex, load_complex
from cgrna.structure.load import file_for, name_of
from cgrna.structure.molecule import Molecule
from cgrna.structure.objects import is_object, read_object
from cgrna.structure.proximity import close_pairs
from cgrna.structure.residues import SEVERAL_MODELS
from cgrna.structure.trajectory_files import (
    ATOMS_PER_BATCH,
    Batch,
    BinaryTrajectory,
    frame_batches,
    is_binary,
    model_batches,
)
from cgrna.topology.bead_input import atoms_or_beads
from cgrna.topology.beads import Topology
from cgrna.topology.coordinates import helical_strands
from cgrna.topology.sites import Sites, atom_sites, bead_sites
from cgrna.workflows.analyze.settings import AnalyzeSettings
from cgrna.workflows.common.settings import JobSettings
from cgrna.workflows.fold.settings import FoldSettings
from cgrna.workflows.metad.settings import MetadSettings

_NO_ENSEMBLE = "These frames are from a search, by basin hopping or annealing. Their averages fit no temperature."
_BIASED = "These frames were sampled under the bias of `cgrna metad`, so their plain averages are of no ensemble."
_REWEIGHTED = (
    "The frames are reweighted to remove the bias of `cgrna metad`, and its early frames are left out. "
    "Walls and held helices stay part of the ensemble."
)
BOND_RANGE = 0.7, 3.0  # Å; beyond these, a frame is not of the same molecule


def _with_atoms_of(path: Path, molecule: Molecule, chain: str | None) -> Molecule:
    """The molecule with the atoms of a reference structure, which must have the same sequence."""
    bases = molecule.bases
    others = load_complex(path, assemble=atoms_or_beads).molecule.nucleotides
    chains = [name.strip() for name in chain.split(",")] if chain else []
    single = ([n for n in others if n.chain == name] for name in dict.fromkeys(n.chain for n in others))
    for candidate in (others, [n for n in others if n.chain in chains], *single):
        if "".join(nucleotide.base for nucleotide in candidate) == bases:
            pairs = zip(molecule.nucleotides, candidate, strict=True)
            return molecule.with_atoms_of(replace(own, atoms=other.atoms) for own, other in pairs)
    raise InputError(
        f"The reference {path} ({len(others)} nucleotides) does not have the sequence of the trajectory "
        f"({len(bases)}), as a whole or in one chain. Give a structure of the same RNA."
    )


def _checked(frames: Frames, sites: Sites, bonds: np.ndarray, path: Path) -> Frames:
    lengths = np.linalg.norm(frames.positions[:, bonds[:, 0]] - frames.positions[:, bonds[:, 1]], axis=2)
    if not np.isfinite(frames.positions).all():
        raise InputError(f"{path} has coordinates that are not numbers. Cut it off before the simulation blew up.")
    if len(wrong := np.argwhere((lengths < BOND_RANGE[0]) | (lengths > BOND_RANGE[1]))):
        frame, bond = wrong[0]
        raise InputError(
            f"{path}, frame {frames.number[frame]}: the bond {' to '.join(map(sites.label, bonds[bond]))} is "
            f"{lengths[frame, bond]:.1f} Å long. Either the topology lists the atoms in another order, or a periodic "
            "box cuts the molecule: make it whole with `gmx trjconv -pbc whole` or cpptraj's `autoimage`."
        )
    return frames


def _atom_frames(
    batches: Callable[[], Iterator[Batch]], rows: np.ndarray, sites: Sites, path: Path
) -> Iterator[Frames]:
    bonds = np.column_stack(close_pairs(sites.positions, sites.positions, LONGEST_COVALENT_BOND))
    bonds = bonds[(bonds[:, 0] < bonds[:, 1]) & (np.diff(sites.residues[bonds])[:, 0] <= 1)]
    done = 0
    for batch in batches():
        positions, count = batch.positions[:, rows], len(batch.positions)
        if batch.boxes is not None and is_real_box(batch.boxes):
            positions = made_whole(positions, batch.boxes, sites.strands)
        yield _checked(
            Frames(positions, done + np.arange(count), np.zeros(count, int), batch.time_ns), sites, bonds, path
        )
        done += count


def _check_files(path: Path, topology: Path | None) -> None:
    named = topology or path
    if (named.parent / "run.json").is_file() and named.stem == "trajectory":
        raise InputError(f"{path} holds the beads of a cgrna run. Give its folder, {named.parent}, on its own.")
    if is_binary(path) and topology is None:
        raise InputError(f"{path} does not name its atoms. Add --topology with a PDB, mmCIF or GRO file of them.")
    if not is_binary(path) and topology is not None:
        raise InputError(
            f"--topology goes with XTC, TRR, DCD and NetCDF files, and {path} is not named as one. "
            "For a multi-model PDB file, leave it out; --reference sets what RMSD is measured from."
        )
    if topology is None and is_assembly(path):
        raise InputError(f"{path} is an assembly, whose models are not frames. For one structure, use `cgrna enm`.")


def _open_file(path: Path, topology: Path | None, reference: Path | None, chain: str | None) -> FrameSource:
    _check_files(path, topology)
    structure = load_complex(named := topology or path, chain, assemble=atoms_or_beads)
    if structure.molecule.is_rebuilt:
        raise InputError(f"{named} holds the beads of a cgrna run. Give the folder of that run, on its own.")
    if topology is None and SEVERAL_MODELS not in structure.molecule.notes:
        raise InputError(f"{path} holds one structure, and no trajectory. For its flexibility, use `cgrna enm`.")
    file = BinaryTrajectory(path, len(structure.table.labels)) if topology else None
    batches = file.batches if file else lambda: model_batches(path, read_models(path), structure.table)
    source = _atom_source(structure, batches, path, f"the first model of {named.name}", reference, chain)
    return replace(source, extent=file.length if file else None)


def _open_object(given: Any, reference: Path | None, chain: str | None) -> FrameSource:
    atoms, structure = read_object(given), load_complex(given, chain)

    def batches() -> Iterator[Batch]:
        if atoms.frames:
            return frame_batches(atoms.frames(), len(structure.table.labels))
        return model_batches(atoms.path, cif_models(atoms.text, atoms.path), structure.table)

    source = _atom_source(structure, batches, Path(atoms.path.stem), f"the {atoms.shown} frame", reference, chain)
    return replace(source, extent=atoms.length, notes=[note for note in source.notes if note not in atoms.notes])


def _atom_source(
    structure: Complex,
    batches: Callable[[], Iterator[Batch]],
    path: Path,
    origin: str,
    reference: Path | None,
    chain: str | None,
) -> FrameSource:
    """`origin` says where the atoms of the `structure` come from."""
    molecule = replace(structure.molecule, name=name_of(path))
    sites = atom_sites(molecule)
    measured_from = Reference(origin, sites.positions)
    if reference is not None:
        atoms = [nucleotide.atoms for nucleotide in _with_atoms_of(reference, molecule, chain).nucleotides]
        found = [atoms[i].get(name, np.full(3, np.nan)) for i, name in zip(sites.residues, sites.names, strict=True)]
        measured_from = Reference(reference.name, np.array(found))
    geometry = AtomGeometry(sites)
    return FrameSource(
        sites=sites,
        masses=np.array([gemmi.Element(name[0]).weight for name in sites.names]),
        read=partial(_atom_frames, batches, structure.table.rows_at(sites.positions, sites.chains), sites, path),
        extent=None,
        main_sites=("P", "C1'", "C2"),
        base_site="C2",
        contacts=geometry.contacts,
        rings=geometry.rings,
        reference=measured_from,
        is_all_atom=True,
        warnings=structure.warnings,
        notes=[note for note in molecule.notes if note != SEVERAL_MODELS],
    )


def _bead_frames(folder: RunFolder, order: np.ndarray, steps: np.ndarray) -> Iterator[Frames]:
    done, size = 0, max(1, ATOMS_PER_BATCH // len(order))
    for segment in folder.frames_by_segment("positions", stop=len(steps)):
        count, replicas = segment["positions"].shape[:2]
        number, replica = np.divmod(done * replicas + np.arange(count * replicas), replicas)
        time_ns = steps[number] * folder.settings(JobSettings).timestep_fs / 1e6
        frames = Frames(segment["positions"].reshape(len(number), -1, 3), number, replica, time_ns)
        for start in range(0, len(frames), size):
            some = frames[start : start + size]
            yield replace(some, positions=some.positions[:, order].astype(float))
        done += count


def _warnings_on_ensemble(folder: RunFolder) -> list[str]:
    if folder.command == "metad":
        return [_BIASED]
    is_search = folder.command == "fold" and folder.settings(FoldSettings).method != "dynamics"
    return [_NO_ENSEMBLE] if is_search else []


def _open_run(path: Path, reference: Path | None) -> FrameSource:
    folder = RunFolder(path)
    if not folder.frames("positions", stop=1):
        raise InputError(f"{path} holds no saved positions. Give the folder of `cgrna run`, `fold` or `metad`.")
    model, steps = stored_model(folder), folder.frames("step")["step"]
    topology = model.topology
    known = (
        topology if reference is None else Topology(_with_atoms_of(reference, model.molecule, None), topology.mapping)
    )
    sites, find_contacts = bead_sites(topology, helical_strands(topology)), BeadContacts(model)
    order = np.argsort(~topology.real, kind="stable")  # the padding, which only pairs need, goes last

    def contacts(positions: np.ndarray) -> list[list[Contact]]:
        return find_contacts(positions[:, order.argsort()])

    base_site = str(sites.names[base_beads(topology)][0])
    notes = [f"The model has no C2 atom, so its bead {base_site} stands in for it."]
    rings = measured_from = None
    if known.native is None:
        notes.append("The run began from a sequence. For eRMSD, give an all-atom structure with --reference.")
    else:
        rings = CarriedRings(known, known.native)
        measured_from = Reference(reference.name if reference else "the input structure", known.native[topology.real])
        notes.append("Beads do not orient a base, so eRMSD is an estimate: the reference's bases ride on the beads.")
    return FrameSource(
        sites=sites,
        masses=topology.masses[topology.real],
        read=partial(_bead_frames, folder, order, steps),
        extent=len(steps),
        main_sites=tuple(dict.fromkeys(kind.site for kind in topology.mapping.beads.values())),
        base_site=base_site,
        contacts=contacts,
        rings=rings,
        reference=measured_from,
        is_all_atom=False,
        warnings=_warnings_on_ensemble(folder),
        notes=topology.notes + notes,
    )


def open_trajectory(
    path: Path, topology: Path | None, reference: Path | None, chain: str | None, skip: int, stride: int
) -> FrameSource:
    """Every `stride`th frame of each replica, after the first `skip`."""
    if path.is_dir() and (topology is not None or chain is not None):
        raise InputError("A run folder knows its own molecule. Leave out --topology and --chain.")
    whole = _open_run(path, reference) if path.is_dir() else _open_file(path, topology, reference, chain)
    return _thinned(whole, skip, stride)


def open_object(given: Any, reference: Path | None, chain: str | None, skip: int, stride: int) -> FrameSource:
    """As `open_trajectory`, for a structure or trajectory of gemmi, mdtraj or MDAnalysis."""
    return _thinned(_open_object(given, reference, chain), skip, stride)


def _thinned(whole: FrameSource, skip: int, stride: int) -> FrameSource:
    def read() -> Iterator[Frames]:
        for frames in whole.read():
            yield frames[(frames.number >= skip) & ((frames.number - skip) % stride == 0)]

    return replace(whole, read=read)


def _reweighted(biased: FrameSource, folder: RunFolder) -> FrameSource:
    from cgrna.workflows.metad.weights import structure_weights  # it loads all that metadynamics needs

    weights = structure_weights(folder)
    return replace(
        _thinned(biased, int(weights.any(axis=1).argmax()), 1),
        weights=weights,
        runs=folder.settings(MetadSettings).runs,
        warnings=[warning for warning in biased.warnings if warning != _BIASED],
        notes=[_REWEIGHTED, *biased.notes],
    )


def _beside_the_run(frames: int) -> str:
    return (
        f"The mean Rg that `cgrna run` gave is of the second half of the frames alone, as with --skip {frames // 2}. "
        f"Its error is always from the replicas. Here, fewer than {BLOCKS} replicas are cut into {BLOCKS} blocks."
    )


def open_ensemble(settings: AnalyzeSettings) -> FrameSource:
    """The frames that `analyze` averages over, with the weights that remove any bias."""
    topology, reference = (None if path is None else Path(path) for path in (settings.topology, settings.reference))
    if is_object(settings.source):
        if topology is not None:
            raise InputError("A trajectory of another library knows its own atoms. Leave out topology=.")
        return open_object(settings.source, reference, settings.chain, settings.skip, settings.stride)
    path = file_for(settings.source) or Path(settings.source)
    source = open_trajectory(path, topology, reference, settings.chain, settings.skip, settings.stride)
    if path.is_dir() and RunFolder(path).command == "run":
        return replace(source, notes=[*source.notes, _beside_the_run(int(source.extent or 0))])
    return _reweighted(source, RunFolder(path)) if _BIASED in source.warnings else source

"""Where the fit starts: bonds and angles from their spread in the library, and a well wherever its contacts cluster."""

from __future__ import annotations

from collections import defaultdict
from itertools import combinations_with_replacement, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from calibration.folding.library import Entry
from calibration.melting.turner import motif_tables
from cgrna.compiler.geometry import angle, dihedral, distance
from cgrna.compiler.interpreter import evaluate_rows
from cgrna.compiler.kernel import read_vector
from cgrna.energy.backbone import HARMONICS
from cgrna.energy.forcefield import force_field_from, read_force_field
from cgrna.energy.site_frames import MEASURES, SITES, SWAPPED, Site, placement, site_frames, site_kinds
from cgrna.energy.site_wells import REFERENCE_TEMPERATURE
from cgrna.energy.stacked_pairs import OTHER_WAY, Doublet, step_distances
from cgrna.structure.nucleotide import Nucleotide
from cgrna.structure.secondary import stems
from cgrna.topology.beads import Topology
from cgrna.units import BOLTZMANN

KT = BOLTZMANN * REFERENCE_TEMPERATURE
BOND_SPREAD, ANGLE_SPREAD = 0.12, np.radians(7.5)  # the least, which sets the time step
TORSIONS = ["P O5 C5 R4", "O5 C5 R4 P+", "C5 R4 P+ O5+", "R4 P+ O5+ C5+", "R4 R1 A1 A2", "R4 R1 G1 G2"]
TORSIONS += [f"C5 R4 R1 {base}1" for base in "ACGU"]
TOUCHING, BONDED = 3.9, 3.5  # Å between heavy atoms, and between those of a hydrogen bond
RING = "N1", "C2", "N3", "C4", "C5", "C6"
VANISHING = {"vanishing_temperature": 600.0}
WIDER = 2.6  # a well is this much wider than its cluster
FEWEST = 2.5  # weighted members of a cluster
POSITIONS = [read_vector("position", slot) for slot in range(4)]


class Clustering(NamedTuple):
    """`slots` wells for two sites, whose members lie about `scale` apart in each measure."""

    slots: int
    scale: list[float]
    narrowest: list[float]
    depth: float


def _measures(along: float, across: float, apart: float, flip: float, twist: float) -> list[float]:
    return [along, along, across] * 2 + [apart, flip, twist]


CLUSTERINGS = {
    "pairing": Clustering(6, _measures(1.1, 1.3, 0.8, 0.5, 0.4), _measures(1.6, 1.7, 1.0, 0.5, 0.6), 2.8),
    "contacts": Clustering(4, _measures(1.9, 1.5, 1.2, 0.7, 1.0), _measures(2.2, 1.7, 1.4, 0.6, 1.0), 1.2),
    "stacking": Clustering(4, _measures(1.3, 1.2, 1.0, 0.45, 0.45), _measures(2.1, 1.7, 1.3, 0.5, 0.7), 1.0),
}
CANONICAL_DEPTHS, STACK_DEPTH, COAXIAL_DEPTH = {"A U": 4.6, "C G": 5.6, "G U": 4.0}, 2.2, 1.2

Samples = dict[str, list[tuple[np.ndarray, float]]]  # values and their weights


def _at(formulas: list[Any], rows: np.ndarray, fields: dict[str, np.ndarray]) -> np.ndarray:
    return np.hstack(evaluate_rows(formulas, rows, {name: each[:, :, None] for name, each in fields.items()}))


def _spread(samples: list[tuple[np.ndarray, float]]) -> tuple[np.ndarray, np.ndarray]:
    values, weights = map(np.array, zip(*samples, strict=True))
    mean = np.average(values, axis=0, weights=weights)
    return mean, np.sqrt(np.average((values - mean) ** 2, axis=0, weights=weights))


def _rounded(values: Any, digits: int = 2) -> Any:
    return (np.round(values, digits) + 0.0).tolist()


def _internal(pattern: str, formula: Any, library: list[tuple[Topology, float]]) -> list[tuple[np.ndarray, float]]:
    return [
        (value, weight)
        for topology, weight in library
        for value in _at([formula], topology.find_all(pattern), {"position": topology.native})[:, 0]
    ]


def _harmonic(pattern: str, library: list[tuple[Topology, float]]) -> dict[str, float]:
    is_bond = len(pattern.split()) == 2
    mean, spread = _spread(_internal(pattern, distance(*POSITIONS[:2]) if is_bond else angle(*POSITIONS[:3]), library))
    k = _rounded(KT / 2 / max(spread, BOND_SPREAD if is_bond else ANGLE_SPREAD) ** 2, 1)
    return {"k": k, "r0": _rounded(mean, 3)} if is_bond else {"k": k, "theta0": _rounded(np.degrees(mean), 1)}


def _fourier(pattern: str, library: list[tuple[Topology, float]]) -> list[float]:
    """Most of the potential of mean force. Other terms supply the rest."""
    angles, weights = zip(*_internal(pattern, dihedral(*POSITIONS), library), strict=True)
    counts, edges = np.histogram(angles, 72, (-np.pi, np.pi), weights=weights)
    energy = -0.7 * KT * np.log(gaussian_filter1d(counts / counts.sum(), 2, mode="wrap") + 1e-4)
    phi = (edges[1:] + edges[:-1]) / 2
    return _rounded([2 * np.mean(energy * wave(n * phi)) for n in (1, 2, 3) for wave in (np.cos, np.sin)])


def _touching_sites(topology: Topology) -> dict[tuple[int, int], bool]:
    """The sites of different nucleotides whose atoms touch, and whether those could be a hydrogen bond."""
    atoms = [
        (
            place,
            topology.tips[i]
            if "'" not in name and "P" not in name
            else topology.sugars[i]
            if "'" in name
            else phosphate[0],
            name[0] in "NO",
        )
        for i, nucleotide in enumerate(topology.molecule.nucleotides)
        for name, place in nucleotide.atoms.items()
        if (phosphate := topology.find(i, "P")) or "P" not in name
    ]
    places, sites, polar = map(np.array, zip(*atoms, strict=True))
    owners, framed, found = topology.owners, set(site_frames(topology).rows[:, 0].tolist()), defaultdict(bool)
    for a, b in KDTree(places).query_pairs(TOUCHING):
        if abs(owners[sites[a]] - owners[sites[b]]) > 1 and {sites[a], sites[b]} <= framed:
            found[min(sites[a], sites[b]), max(sites[a], sites[b])] |= (
                polar[a] and polar[b] and np.linalg.norm(places[a] - places[b]) < BONDED
            )
    return found


def _lie_flat(one: Nucleotide, other: Nucleotide) -> bool:
    """Whether two bases are edge to edge. The frames of beads cannot tell, since a pyrimidine's is tilted."""
    rings = [np.array([each.atoms[name] for name in RING]) for each in (one, other)]
    normals = np.array([np.linalg.svd(ring - ring.mean(axis=0))[2][2] for ring in rings])
    heights = abs(normals @ (rings[0].mean(axis=0) - rings[1].mean(axis=0)))
    return bool(heights.mean() < 1.8 and heights.min() < 1.5 and abs(normals[0] @ normals[1]) > 0.5)


def _placements(library: list[tuple[Topology, float]]) -> dict[str, Samples]:
    """Of sites in contact, by term and by their two kinds. Canonical pairs are kept apart."""
    found: dict[str, Samples] = defaultdict(lambda: defaultdict(list))
    formulas = placement(*(Site(*(read_vector(name, slot) for name in Site._fields)) for slot in (0, 1)))
    for topology, weight in library:
        frames, kinds, fields = site_frames(topology), site_kinds(topology), {"position": topology.native}
        for name, vector in frames.vectors.items():
            fields[name] = np.zeros_like(topology.native)
            fields[name][frames.rows[:, 0]] = _at(list(vector), frames.rows, fields)
        own, touching = np.column_stack([topology.sugars, topology.tips]), _touching_sites(topology)
        steps = [
            ends
            for strand in topology.molecule.strands
            for i, j in pairwise(strand)
            for ends in zip(own[i], own[j], strict=True)
        ]
        canonical = {
            (topology.tips[pair.first], topology.tips[pair.second]) for pair in topology.molecule.canonical_pairs
        }
        rows, nucleotides, owners = [*steps, *touching], topology.molecule.nucleotides, topology.owners
        for ends, measures in zip(rows, _at(formulas, np.array(rows), fields), strict=True):
            first, second = kinds[list(ends)].tolist()
            is_flat = (
                max(first, second) < 4 and ends in touching and _lie_flat(*(nucleotides[owners[end]] for end in ends))
            )
            if ends not in touching:
                found["stacking"][f"{SITES[first]} {SITES[second]}"].append((measures, weight))
            elif touching[ends] or ends in canonical or not is_flat:
                term = "canonical" if ends in canonical else "pairing" if is_flat else "contacts"
                both = [measures] * (first <= second) + [measures[SWAPPED]] * (first >= second)
                found[term][" ".join(SITES[kind] for kind in sorted((first, second)))] += [
                    (each, weight) for each in both
                ]
    return found


def _well(members: list[tuple[np.ndarray, float]], how: Clustering, depth: float) -> dict[str, Any]:
    centre, spread = _spread(members)
    widths = np.clip(WIDER * spread, how.narrowest, 2 * np.array(how.narrowest))
    return {"depth": depth, "centre": _rounded(centre), "widths": _rounded(widths)}


def _wells(
    samples: list[tuple[np.ndarray, float]], how: Clustering, slots: int, is_symmetric: bool
) -> list[dict[str, Any]]:
    """The densest cluster, again and again. Between like sites a well also serves its image, which takes a slot."""
    wells, samples = [], samples[:: 1 + len(samples) // 3000]
    while samples and slots > 0:
        scaled, weights = np.array([each for each, _ in samples]) / how.scale, np.array([each for _, each in samples])
        centre = scaled[(np.exp(-cdist(scaled, scaled, "sqeuclidean") / 4) @ weights).argmax()]
        for _ in range(5):
            centre = np.average(scaled, axis=0, weights=weights * (((scaled - centre) ** 2).sum(axis=1) < 7))
        is_own_image = is_symmetric and bool(((centre - centre[SWAPPED]) ** 2).sum() < 4)
        centre = (centre + centre[SWAPPED]) / 2 if is_own_image else centre
        near, image = (((scaled - each) ** 2).sum(axis=1) < 8 for each in (centre, centre[SWAPPED]))
        if weights[near].sum() < FEWEST * (1 + is_own_image):
            break
        members = [sample for sample, is_near in zip(samples, near, strict=True) if is_near]
        if (needed := 1 + (is_symmetric and not is_own_image)) <= slots:
            wells.append(
                _well(members + [(each[SWAPPED], weight) for each, weight in members] * is_own_image, how, how.depth)
            )
            slots -= needed
        samples = [
            sample for sample, is_taken in zip(samples, near | (image & is_symmetric), strict=True) if not is_taken
        ]
    return wells


def _all_wells(library: list[tuple[Topology, float]]) -> dict[str, dict[str, list[dict[str, Any]]]]:
    placements, found = _placements(library), {}
    for term, how in CLUSTERINGS.items():
        found[term] = {}
        for key, samples in sorted(placements[term].items()):
            first = (
                [_well(placements["canonical"][key], how, CANONICAL_DEPTHS[key])]
                if term == "pairing" and key in CANONICAL_DEPTHS
                else []
            )
            for well in first:  # a canonical pair that is too distorted to be recognized gets no well of its own
                samples = [each for each in samples if (((each[0] - well["centre"]) / well["widths"]) ** 2).sum() > 4]
            if wells := first + _wells(samples, how, how.slots - len(first), term != "stacking" and key[0] == key[2]):
                found[term][key] = wells
            if term == "stacking" and "S" not in key:
                wells[0]["depth"] = STACK_DEPTH
    for key, [step, *_] in found["stacking"].items():  # two helices stack coaxially as two neighbours do
        if "S" not in key:
            order = range(MEASURES) if key[0] <= key[2] else SWAPPED
            coaxial = {name: [step[name][n] for n in order] for name in ("centre", "widths")}
            found["pairing"][" ".join(sorted(key.split()))].append({"depth": COAXIAL_DEPTH} | coaxial)
    return found


def _steps(library: list[tuple[Topology, float]]) -> dict[str, dict[str, Any]]:
    """Each starts at a part of its free energy in Turner's rules."""
    found: Samples = defaultdict(list)
    formulas = step_distances(*(Doublet(*(read_vector("position", 4 * side + n) for n in range(4))) for side in (0, 1)))
    for topology, weight in library:
        for outer, inner in (two for stem in stems(topology.molecule) for two in pairwise(stem)):
            sides = [outer.first, inner.first], [inner.second, outer.second]
            row = np.concatenate([beads[side] for side in sides for beads in (topology.tips, topology.sugars)])
            [distances] = _at(formulas, row[None], {"position": topology.native})
            names = ["".join(topology.molecule.bases[i] for i in side) for side in sides]
            found["/".join(names)].append((distances, weight))
            found["/".join(names[::-1])].append((distances[OTHER_WAY], weight))
    return {
        name: {"depth": _rounded(1.0 - 0.4 * step["dg"]), "distances": _rounded(_spread(found[name])[0])}
        for name, step in motif_tables()["helix_steps"]["steps"].items()
    }


def starting_tables(entries: list[Entry]) -> dict[str, Any]:
    hire = read_force_field("hire")
    library = [(Topology(entry.molecule, force_field_from(hire).mapping), entry.weight) for entry in entries]
    wells, screened = _all_wells(library), read_force_field("hire-folding-1")["terms"]["electrostatic"]
    dynamics = {"timestep_fs": 24.0, "viscosity_Pa_s": 3e-6, "even_masses": True, "slow_interval_fs": 48.0}
    terms = {
        "bond": {"types": {each: _harmonic(each, library) for each in hire["terms"]["bond"]["types"]}},
        "angle": {"types": {each: _harmonic(each, library) for each in hire["terms"]["angle"]["types"]}},
        "chirality": {"k": 4.0, "beads": "C5 R4 R1 P+"},
        "dihedral": {"form": "fourier_torsions", "types": {each: _fourier(each, library) for each in TORSIONS}},
        "coupled_torsions": {"beads": "R4 P+ R4+ P++ R4++", "factors": np.zeros((HARMONICS, HARMONICS)).tolist()},
        "electrostatic": screened | {"range_debye_lengths": 3.0, "shortest_range": 20.0},
        "excluded_volume": {
            "form": "soft_wall", "k": 3.0, "sites": "P C5 R4 R1 B1 B2", "diameter": 4.0,
            "special": [
                {"first": "B1 B2", "second": "B1 B2", "diameter": 3.6},
                {"first": "B1 B2", "second": "R1", "diameter": 3.8},
                {"first": "P", "second": "P R1 R4", "diameter": 4.5},
            ],
        },
        "stacking": {
            "form": "neighbour_wells", "nearest": 4.0, "cutoff": 12.0, **VANISHING, "wells": wells["stacking"],
            "humps": {key: [0.0] * 4 for key in wells["stacking"]},
        },
        "pairing": {"form": "pairing_wells", "cutoff": 9.5, **VANISHING, "wells": wells["pairing"]},
        "stacked_pairs": {**VANISHING, "widths": [1.2, 1.2, 2.2, 2.2, 1.6, 1.6, 2.5, 2.5], "steps": _steps(library)},
        "contacts": {
            "nearest": 3.6, "cutoff": 9.0, **VANISHING, "wells": wells["contacts"],
            "humps": {" ".join(two): [0.0] * 4 for two in combinations_with_replacement(SITES, 2)},
        },
        "packing": {"site": "R4", "nearest": 8.0, "cutoff": 23.0, **VANISHING, "humps": [0.0] * 5},
    }  # fmt: skip
    return {
        "format": 1,
        "dynamics": dynamics,
        "equilibrium_dynamics": dynamics,
        "mapping": hire["mapping"],
        "terms": terms,
    }

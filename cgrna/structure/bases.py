"""How bases lie relative to each other: eRMSD and stacking (Bottaro, Di Palma and Bussi, 2014).

`rings` are the positions of three atoms in each base, as [..., nucleotide, atom, xyz]. NaN marks a missing one.
"""

from __future__ import annotations

import math

import numpy as np

from cgrna.structure.molecule import Molecule
from cgrna.structure.proximity import unit

ELLIPSOID = np.array([5.0, 5.0, 3.0])  # Å
ERMSD_CUTOFF = 2.4  # in units of the ellipsoid, as are the next
STACK_REACH = 1.7
# The limits for a stack are those of the program barnaba.
LEAST_RISE = 2.0  # Å along the normal, seen from both bases
LARGEST_SLIDE = 2.5  # Å across it, seen from either
LARGEST_TILT = 40.0  # degrees between the normals


def ring_atoms(molecule: Molecule) -> list[tuple[str, str, str]]:
    """For each base: x points from the middle of these atoms to the first, and y toward the second."""
    return [
        ("C2", "C6", "C4") if nucleotide.base in "AG" else ("C2", "C4", "C6") for nucleotide in molecule.nucleotides
    ]


def rings_of(molecule: Molecule) -> np.ndarray:
    named = zip(molecule.nucleotides, ring_atoms(molecule), strict=True)
    return np.array([[n.atoms.get(name, np.full(3, np.nan)) for name in names] for n, names in named])


def base_axes(rings: np.ndarray) -> np.ndarray:
    """Each base's own axes in one frame, as [nucleotide, axis, xyz]. In a helix, z points toward the 3' end."""
    origins = rings.mean(axis=1)
    x = unit(rings[:, 0] - origins)
    z = unit(np.cross(x, rings[:, 1] - origins))
    return np.stack([x, np.cross(z, x), z], axis=1)


def _neighbours(rings: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """In one frame, the [pair, 2] bases that may lie within `reach` ellipsoids of each other.

    With them come where each sees the other in its own axes, as [pair, 2, xyz], and the cosine between their normals.
    """
    from scipy.spatial import KDTree  # slow to import, and most commands never need it

    whole = np.flatnonzero(np.isfinite(rings).all(axis=(1, 2)))
    origins, axes = rings.mean(axis=1), base_axes(rings)
    z = axes[:, 2]
    pairs = whole[KDTree(origins[whole]).query_pairs(reach * ELLIPSOID.max(), output_type="ndarray")]
    seen = np.einsum("psax,psx->psa", axes[pairs], origins[pairs[:, ::-1]] - origins[pairs])
    return pairs, seen, (z[pairs[:, 0]] * z[pairs[:, 1]]).sum(axis=1)


def _g_vectors(rings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A key for each pair of neighbouring bases, and its two G-vectors as [pair, 2, 4].

    G = (sin(g r) r / |r|, 1 + cos(g r)) / g within the cutoff, with r scaled by the ellipsoid and g = π / cutoff.
    """
    pairs, seen, _ = _neighbours(rings, ERMSD_CUTOFF)
    scaled = seen / ELLIPSOID
    phase = np.linalg.norm(scaled, axis=2, keepdims=True) / ERMSD_CUTOFF
    vectors = np.concatenate([scaled * np.sinc(phase), (1 + np.cos(np.pi * phase)) * ERMSD_CUTOFF / np.pi], axis=2)
    return pairs @ [len(rings), 1], vectors * (phase < 1)


def ermsd(rings: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """sqrt(Σ |G - G_ref|² / N) for each frame, over the N bases that are whole in it and in the reference."""
    whole = np.isfinite(rings[0] + reference).all(axis=(1, 2))
    if not whole.any():
        return np.full(len(rings), np.nan)
    known, wanted = _g_vectors(reference[whole])
    squares = []
    for frame in rings:
        keys, vectors = _g_vectors(frame[whole])
        _, here, there = np.intersect1d(keys, known, assume_unique=True, return_indices=True)
        squares.append((vectors**2).sum() + (wanted**2).sum() - 2 * np.vdot(vectors[here], wanted[there]))
    return np.sqrt(np.maximum(squares, 0) / whole.sum())


def stacked_bases(rings: np.ndarray) -> np.ndarray:
    """The [stack, 2] bases that are stacked in one frame, whether or not they are neighbours in the chain."""
    pairs, seen, alignment = _neighbours(rings, STACK_REACH)
    return pairs[
        (np.linalg.norm(seen / ELLIPSOID, axis=2) < STACK_REACH).all(axis=1)
        & (abs(seen[..., 2]) > LEAST_RISE).all(axis=1)
        & (np.linalg.norm(seen[..., :2], axis=2) < LARGEST_SLIDE).any(axis=1)
        & (abs(alignment) > math.cos(math.radians(LARGEST_TILT)))
    ]

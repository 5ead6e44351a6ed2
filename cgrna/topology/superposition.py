"""Least-squares superposition (Kabsch, Acta Cryst. A32, 922, 1976). Leading axes broadcast."""

from __future__ import annotations

import numpy as np


def superpose(points: np.ndarray, mobile: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Move `points` by the rigid motion that best lays `mobile` on `target`, both [..., bead, xyz]."""
    origin, destination = mobile.mean(axis=-2, keepdims=True), target.mean(axis=-2, keepdims=True)
    left, _, right = np.linalg.svd(np.swapaxes(mobile - origin, -1, -2) @ (target - destination))
    left[..., -1] *= np.sign(np.linalg.det(left @ right))[..., None]  # a rotation, never a mirror
    return (points - origin) @ (left @ right) + destination


def rmsd(mobile: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The root-mean-square distance between matching beads after superposition."""
    return np.sqrt(((superpose(mobile, mobile, target) - target) ** 2).sum(axis=-1).mean(axis=-1))

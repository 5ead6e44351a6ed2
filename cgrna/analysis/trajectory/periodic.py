"""Mend molecules that a periodic box has cut. A box is three vectors as rows, in Å."""

from __future__ import annotations

from itertools import product

import numpy as np

NARROWEST_BOX = 20.0  # Å; programs write a smaller one, or zeros, to mean none
_NEIGHBOURING_CELLS = np.array(list(product((0, -1, 1), repeat=3)))


def is_real_box(boxes: np.ndarray) -> bool:
    return bool(np.isfinite(boxes).all() and (np.linalg.svd(boxes, compute_uv=False) > NARROWEST_BOX / 2).all())


def narrowest_width(boxes: np.ndarray) -> float:
    """The shortest distance from a point to its own image, in any of the boxes."""
    return float(np.linalg.norm(_NEIGHBOURING_CELLS[1:] @ boxes, axis=2).min())


def nearest_images(gaps: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    """The shortest periodic images of [frame, gap, xyz]. In a slanted box, rounding alone can miss them."""
    rounded = gaps - np.round(gaps @ np.linalg.inv(boxes)) @ boxes
    images = rounded[:, :, None] + (_NEIGHBOURING_CELLS @ boxes)[:, None]
    nearest = (images**2).sum(axis=3).argmin(axis=2)
    return np.take_along_axis(images, nearest[:, :, None, None], axis=2)[:, :, 0]


def made_whole(positions: np.ndarray, boxes: np.ndarray, strands: np.ndarray) -> np.ndarray:
    """[frame, atom, xyz] with each atom in the image beside the one before it, and each strand beside the others.

    `strands` numbers the strand of each atom, in ascending order.
    """
    jumps = np.round(np.diff(positions, axis=1, prepend=positions[:, :1]) @ np.linalg.inv(boxes))
    whole = positions - jumps.cumsum(axis=1) @ boxes
    for strand in np.unique(strands)[1:]:
        apart = whole[:, strands == strand].mean(axis=1, keepdims=True)
        apart -= whole[:, strands < strand].mean(axis=1, keepdims=True)
        whole[:, strands == strand] += nearest_images(apart, boxes) - apart
    return whole

"""Mend molecules that a periodic box has cut. A box is three vectors as rows, in Å."""

from __future__ import annotations

from itertools import product

import numpy as np

NARROWEST_BOX = 20.0  # Å; programs write a smaller one, or zeros, to mean none
_NEIGHBOURING_CELLS = np.array(list(product((0, -1, 1), repeat=3)))


def is_real_box(boxes: np.ndarray) -> bool:
    return bool(np.isfinite(boxes).all() and (np.linalg.svd(boxes, compute_uv=False) > NARROWEST_BOX / 2).all())


def made_whole(positions: np.ndarray, boxes: np.ndarray, strands: np.ndarray) -> np.ndarray:
    """[frame, atom, xyz] with each atom in the image beside the one before it, and each strand beside the others.

    `strands` numbers the strand of each atom, in ascending order.
    """
    to_cells = np.linalg.inv(boxes)
    jumps = np.round(np.diff(positions, axis=1, prepend=positions[:, :1]) @ to_cells)
    whole = positions - jumps.cumsum(axis=1) @ boxes
    for strand in np.unique(strands)[1:]:
        apart = whole[:, strands == strand].mean(axis=1, keepdims=True)
        apart -= whole[:, strands < strand].mean(axis=1, keepdims=True)
        # In a slanted box, rounding alone can miss the nearest image.
        shifts = (np.round(apart @ to_cells) + _NEIGHBOURING_CELLS) @ boxes
        nearest = np.linalg.norm(apart - shifts, axis=2).argmin(axis=1)
        whole[:, strands == strand] -= shifts[np.arange(len(shifts)), nearest, None]
    return whole

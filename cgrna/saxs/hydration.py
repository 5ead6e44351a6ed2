"""The explicit hydration shell (Eqs. 10-12): a layer of waters, each scattering w times as much as a real one."""

from __future__ import annotations

import numpy as np

from cgrna.saxs.debye import centred, compiled

SOLVENT_DENSITY = 0.334  # electrons per Å³
SHELL_CONTRAST = 0.037  # w, the paper's value
CONTRAST_LIMITS = (0.0, 0.3)  # the paper calls 0.01 to 0.3 typical
THICKNESS = 3.0  # Å, as in CRYSOL
SPACING = (10 / SOLVENT_DENSITY) ** (1 / 3)  # Å; a cubic lattice with the density of bulk water
_IN_SHELL, _IN_MOLECULE = 1, 2


@compiled
def _mark(lattice: np.ndarray, points: np.ndarray, inner: float, outer: float) -> None:
    for point in range(points.shape[1]):
        x, y, z = points[0, point], points[1, point], points[2, point]
        for i in range(int(x - outer) + 1, int(x + outer) + 1):
            for j in range(int(y - outer) + 1, int(y + outer) + 1):
                for k in range(int(z - outer) + 1, int(z + outer) + 1):
                    squared = (i - x) ** 2 + (j - y) ** 2 + (k - z) ** 2
                    state = (squared < outer**2) * _IN_SHELL + (squared < inner**2) * (_IN_MOLECULE - _IN_SHELL)
                    lattice[i, j, k] = max(lattice[i, j, k], state)


def shell_waters(positions: np.ndarray, gap: float) -> np.ndarray:
    """The [water, xyz] lattice points whose nearest atom or bead is from `gap` to `gap` + 3 Å away.

    The lattice follows the molecule's principal axes, so turning the molecule does not change its curve.
    """
    points = centred(positions) / SPACING
    axes = np.linalg.eigh(points @ points.T).eigenvectors
    points = axes.T @ points
    inner, outer = gap / SPACING, (gap + THICKNESS) / SPACING
    middle = np.ceil(np.abs(points).max(axis=1) + outer).astype(int) + 1
    lattice = np.zeros(2 * middle + 1, np.uint8)
    _mark(lattice, points + middle[:, None], inner, outer)
    return (np.argwhere(lattice == _IN_SHELL) - middle) @ axes.T * SPACING + positions.mean(axis=0)

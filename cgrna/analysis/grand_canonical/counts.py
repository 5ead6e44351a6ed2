"""What reweighting needs to know of each frame, and the rule that says a nucleotide is bound."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

CUBIC_NM = 1000.0  # Å³


@dataclass(frozen=True, eq=False)
class Counts:
    """Arrays have one entry per frame, and `bound` is [frame, site].

    `trajectory` numbers the independent runs from 0; each has one number of `copies`. `frame` is a label.
    """

    trajectory: np.ndarray
    frame: np.ndarray
    copies: np.ndarray
    in_region: np.ndarray
    bound: np.ndarray
    sites: list[str]
    observables: dict[str, np.ndarray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.copies)

    @property
    def trajectories(self) -> int:
        return int(self.trajectory.max()) + 1

    def by_trajectory(self) -> list[np.ndarray]:
        """The frames of each trajectory, in their order."""
        return np.split(np.argsort(self.trajectory, kind="stable"), np.bincount(self.trajectory).cumsum()[:-1])

    def subset(self, kept: np.ndarray) -> Counts:
        arrays = {name: getattr(self, name)[kept] for name in ("frame", "copies", "in_region", "bound")}
        renumbered = np.unique(self.trajectory[kept], return_inverse=True)[1]
        observables = {name: values[kept] for name, values in self.observables.items()}
        return replace(self, trajectory=renumbered, observables=observables, **arrays)

    @classmethod
    def joined(cls, parts: list[Counts], independent: bool = True) -> Counts:
        """Parts with the same sites. Unless they are `independent`, they continue the same trajectories."""
        offsets = np.cumsum([0] + [part.trajectories * independent for part in parts])
        arrays = ([getattr(part, name) for part in parts] for name in ("frame", "copies", "in_region", "bound"))
        frame, copies, in_region, bound = map(np.concatenate, arrays)
        trajectory = np.concatenate([part.trajectory + offset for part, offset in zip(parts, offsets, strict=False)])
        shared = [name for name in parts[0].observables if all(name in part.observables for part in parts)]
        observables = {name: np.concatenate([part.observables[name] for part in parts]) for name in shared}
        return cls(trajectory, frame, copies, in_region, bound, parts[0].sites, observables)


def sphere_volume(radius: float) -> float:
    return 4 / 3 * math.pi * radius**3


def bound_sites(distances: np.ndarray, within: float) -> np.ndarray:
    """[frame, site] from [frame, copy, site] distances. A copy binds its nearest site, if that is `within` reach."""
    bound = np.zeros((len(distances), distances.shape[2]), dtype=bool)
    frame, copy = np.nonzero(distances.min(axis=2) <= within)
    bound[frame, distances[frame, copy].argmin(axis=1)] = True
    return bound

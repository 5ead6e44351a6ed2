"""A SAXS curve as something to steer a model to, in the form in which a run folder keeps it."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cgrna.analysis.shape import radius_of_gyration
from cgrna.runs.files import plain
from cgrna.saxs.beads import bead_scatterers
from cgrna.saxs.curve import Curve
from cgrna.saxs.data_files import read_curve, within
from cgrna.saxs.fit import without_shell
from cgrna.saxs.profile import profile_of
from cgrna.topology.beads import Topology


def read_target(
    path: str | Path,
    topology: Topology,
    positions: np.ndarray,
    hydration: bool,
    q_unit: str | None,
    q_range: tuple[float, float],
) -> dict[str, Any]:
    """`bare` is the intensity less the hydration shell of the conformation at `positions` (Eq. 15)."""
    curve = within(read_curve(path, q_unit, float(radius_of_gyration(topology, positions))), *q_range, path)
    bare = without_shell(curve, profile_of(bead_scatterers(topology, positions), curve.q)) if hydration else curve
    kept = {"q": curve.q, "intensity": curve.intensity, "errors": curve.errors, "notes": curve.notes}
    return plain(kept | {"bare": bare.intensity})


def target_curve(target: Mapping[str, Any], intensity: str = "bare") -> Curve:
    errors = None if target["errors"] is None else np.array(target["errors"])
    return Curve(np.array(target["q"]), np.array(target[intensity]), errors, tuple(target["notes"]))

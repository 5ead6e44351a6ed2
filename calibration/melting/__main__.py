"""Make tis-fitted with `cgrna fit`, in two stages: `python -m calibration.melting FOLDER [STAGE]`.

The coarse stage moves whole tables, on a few of the molecules that the fit may see, until the model is near the data.
Its result is kept as near.toml. The full stage then frees every number. Give the same folder again to go on.
"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import cgrna
from calibration.melting.table import ion_targets, measurements, soft_targets, write_table
from calibration.melting.turner import motif_tables
from cgrna.analysis.melting.measurements import read_measurements
from cgrna.energy.forcefield import merged, read_force_field
from cgrna.energy.forcefield_text import force_field_text
from cgrna.tables import shipped_folder
from cgrna.workflows.fit.table import checked_and_split

HERE = Path(__file__).parent
STEP_ENTHALPY = 6.5  # kcal/mol; about what the hydrogen bonds and stacks of a helix step give already
COARSE_STRIDE = 9
HEADING = """The TIS model with terms for helix steps, helix ends and loops, fitted to measured melting.

Every number in this file is cgrna's own, and not the model's authors'. The rest is tis.toml.
`python -m calibration.melting` made it. docs/tis-fitted.md describes it, and credits the data.
Energies are in kcal/mol and widths in Å. A row of a table is a closing pair, with its bases in the order A, C, G, U."""


def _fit(table: Path, folder: Path, **options: Any) -> cgrna.FitResult:
    return cgrna.resume(folder) if folder.exists() else cgrna.fit(table, out=folder, seed=1, **options)


def coarse(folder: Path, rows: list[dict[str, object]]) -> None:
    tables = merged(read_force_field(HERE / "start.toml"), {"terms": motif_tables()})
    for step in tables["terms"]["helix_steps"]["steps"].values():
        step["dh"] = round(step["dh"] + STEP_ENTHALPY, 1)
    (start := folder / "start.toml").write_text(force_field_text(tables, "The start of the fit."), encoding="utf-8")
    split = checked_and_split(read_measurements(folder / "table.csv"), "table.csv", tables, [])
    seen = [
        row | {"split": "fit"}
        for row, side in zip(rows, split, strict=True)
        if side.split == "fit" and side.salt >= 1 and side.tm
    ]
    table = write_table(folder / "coarse.csv", seen[::COARSE_STRIDE])
    result = _fit(table, folder / "coarse", model=start, prior=HERE / "coarse.toml", rounds=2, tm_error=3)
    (HERE / "near.toml").write_text(result.force_field, encoding="utf-8")


def ship(fitted: Path) -> None:
    """Write a fit's force field as tis-fitted, with the words of a shipped model."""
    words = {
        "note": "tis-fitted is cgrna's own fit of the TIS model to measured melting, and not a published model.",
        "credit": "cgrna's own extension of the three-interaction-site model [@denesyuk2013], fitted to melting data",
        "accuracy": "The model was fitted to duplexes and hairpins, and opens the one pseudoknot tried too early.",
    }
    (shipped_folder() / "tis-fitted.toml").write_text(
        force_field_text(read_force_field(fitted) | words, HEADING), encoding="utf-8"
    )


def full(folder: Path) -> None:
    print(_fit(folder / "table.csv", folder / "full", model=HERE / "near.toml", prior="wide", rounds=2, tm_error=1.5))
    ship(folder / "full" / "forcefield.toml")


if __name__ == "__main__":
    folder, stages = Path(sys.argv[1]), sys.argv[2:] or ["coarse", "full"]
    folder.mkdir(parents=True, exist_ok=True)
    write_table(folder / "table.csv", rows := measurements() + soft_targets() + ion_targets())
    if "coarse" in stages:
        coarse(folder, rows)
    if "full" in stages:
        full(folder)

"""Fit hire-folding: `python -m calibration.folding FOLDER [--from FILE]`. Give the same folder again to go on.

It takes about an hour on two cores. With --from, the rounds begin at the numbers of a force field that an earlier fit
made, and are still pulled toward the same start.
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from calibration.folding.library import entries
from calibration.folding.likelihood import parameters_of, run_rounds
from calibration.folding.melting import calibrated
from calibration.folding.start import starting_tables
from cgrna.energy.forcefield import read_force_field
from cgrna.energy.forcefield_text import force_field_text
from cgrna.tables import shipped_folder

RATES = [0.6] * 50 + [0.35] * 17
AVERAGED = 13  # last rounds
HEADING = """HiRE-RNA's beads, with an energy that was fitted to known structures by maximum likelihood.

The beads and the form of the electrostatics are HiRE's. Every other number is cgrna's own, and not its authors'.
`python -m calibration.folding` made this file from wwPDB entries (CC0). docs/hire-model.md describes it.
Units are Å and kcal/mol. The nine measures of a well are those of `placement` in cgrna/energy/site_frames.py."""
WORDS = {
    "credit": "cgrna's own energy, fitted to wwPDB structures, for the beads of HiRE-RNA [@cragnolini2015]",
    "note": "hire-folding has HiRE-RNA's beads with an energy that was calibrated by cgrna, not by its authors.",
    "melting_point": "midpoint",
    "annealing_K": [285.0, 450.0],
}


def _write(path: Path, tables: dict[str, Any], heading: str) -> None:
    path.write_text(force_field_text(tables, heading), encoding="utf-8")


def averaged(folder: Path, rounds: range) -> dict[str, Any]:
    parameters = parameters_of(folder)
    values = [parameters.values_in(read_force_field(folder / "rounds" / f"{number}.toml")) for number in rounds]
    return parameters.tables_with((np.mean(values, axis=0).round(3) + 0.0).tolist()) | WORDS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--from", dest="earlier", metavar="FILE")
    given = parser.parse_args()
    rounds = given.folder / "rounds"
    if not rounds.is_dir():
        rounds.mkdir(parents=True)
        _write(rounds / "0.toml", starting_tables(entries()), "The start of the fit.")
        if given.earlier:
            parameters = parameters_of(given.folder)
            _write(
                rounds / "1.toml",
                parameters.tables_with(parameters.values_in(read_force_field(given.earlier)).tolist()),
                "",
            )
    run_rounds(given.folder, entries(), RATES)
    fitted = averaged(given.folder, range(len(RATES) - AVERAGED + 1, len(RATES) + 1))
    _write(shipped_folder() / "hire-folding.toml", calibrated(calibrated(fitted)), HEADING)
    print("Now measure its errors with benchmarks.targets, and add them as accuracy and prediction_error.")


if __name__ == "__main__":
    main()

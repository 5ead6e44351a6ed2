"""Structures tell the wells' depths at 300 K only. How fast they shrink with heat is set by measured melting."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import cgrna
from cgrna.energy.forcefield import merged
from cgrna.energy.forcefield_text import force_field_text
from cgrna.energy.site_wells import REFERENCE_TEMPERATURE
from cgrna.units import ZERO_CELSIUS

# Sequence, stem length and Tm (C) at 1 M, by the groups of Serra and Znosko. None is among those that test the fit.
HAIRPINS = [
    ("GGCAUAUAGCC", 3, 66.3),
    ("GGCUAACGGCC", 4, 65.6),
    ("GGUAUUUAACC", 3, 40.7),
    ("CGCGUAAAUCGCG", 4, 69.7),
    ("GCACGGCGAGUGC", 4, 69.6),
    ("GCGUAAUUAACGC", 4, 59.3),
]


def vanishing_at(tables: dict[str, Any], temperature: float) -> dict[str, Any]:
    warm = [name for name, term in tables["terms"].items() if "vanishing_temperature" in term]
    return merged(tables, {"terms": {name: {"vanishing_temperature": round(temperature)} for name in warm}})


def _tm(model: Path, sequence: str, stem: int) -> float:
    pairs = "(" * stem + "." * (len(sequence) - 2 * stem) + ")" * stem
    result = cgrna.melt(sequence, pairs=pairs, model=model, salt=1, tm_error=4, max_time="30s", seed=1)
    return (result.conditions[0].tm_C or np.nan) + ZERO_CELSIUS


def calibrated(tables: dict[str, Any]) -> dict[str, Any]:
    """One step, which takes a hairpin to melt wherever depth over temperature has the value at which it melts now."""
    with tempfile.TemporaryDirectory() as folder:
        (model := Path(folder, "model.toml")).write_text(force_field_text(tables, ""), encoding="utf-8")
        found = np.array([_tm(model, sequence, stem) for sequence, stem, _ in HAIRPINS])
    measured = np.array([tm for *_, tm in HAIRPINS]) + ZERO_CELSIUS
    print("Tm minus the measured one:", (found - measured).round())
    now, wanted = np.nanmean(found), measured[np.isfinite(found)].mean()
    slope = 1 / (tables["terms"]["pairing"]["vanishing_temperature"] - REFERENCE_TEMPERATURE)
    warmth = (1 - slope * (now - REFERENCE_TEMPERATURE)) * wanted / now
    return vanishing_at(tables, REFERENCE_TEMPERATURE + (wanted - REFERENCE_TEMPERATURE) / max(1 - warmth, 0.01))

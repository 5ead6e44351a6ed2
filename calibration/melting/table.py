"""The table that tis-fitted is fitted to: measurements, and soft targets from Turner's rules for what they lack."""

from __future__ import annotations

import csv
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import cgrna
from calibration.melting.tan_chen import tan_chen
from cgrna.analysis.melting.measurements import Measurement
from cgrna.fitting.peer import vienna_values
from cgrna.units import ZERO_CELSIUS

MEASURED = Path(__file__).parents[3] / "shared" / "data" / "melting" / "measured.csv"
KEPT = ["id", "sequence", "dot_bracket", "five_prime", "strand_concentration_M", "monovalent_M", "magnesium_M"]
KEPT += ["tm_C", "tm2_C", "dg37_kcal_mol", "dh_kcal_mol"]
ALWAYS_UNSEEN = "GAAGCCAUUGCAC", "GGCGCAGUGGGCUAGC"  # how L8 and L10, and the MMTV pseudoknot, begin
DOUBTFUL = {
    "the buffer is not given": 0.1,
    "are not counted": 0.1,
    "poorly determined": 0.3,
}  # weights, by the table's own notes
SOFT_WEIGHT = 0.4

# The unpaired nucleotides of each made-up molecule: a hairpin loop, or a loop between two helices of a duplex.
HAIRPIN_LOOPS = 3, 4, 4, 4, 6, 6, 7, 7, 8, 9, 9, 10, 11, 12, 14, 16, 20
DUPLEX_LOOPS = (
    (2, 0),
    (2, 0),
    (3, 0),
    (3, 0),
    (4, 0),
    (6, 0),
    (1, 3),
    (1, 4),
    (2, 3),
    (2, 3),
    (3, 3),
    (2, 4),
    (4, 4),
    (5, 5),
    (2, 2),
    (2, 2),
    (2, 2),
    (2, 2),
)
# And more, with all four bases alike: the hairpins that were least often measured, and small loops in hot helices.
MORE_HAIRPIN_LOOPS = (6, 7, 8, 9, 10) * 5
HOT_LOOPS = ((1, 0), (1, 1), (1, 2), (2, 2)) * 3
ION_MOLECULES = [
    ("GACUGCA&UGCAGUC", "(((((((&)))))))"),
    ("CAGUCAAGC&GCUUGACUG", "(((((((((&)))))))))"),
    ("GAUCUAGUACG&CGUACUAGAUC", "(((((((((((&)))))))))))"),
    ("CUAUGACUUAGAC&GUCUAAGUCAUAG", "(((((((((((((&)))))))))))))"),
    ("GCAUCUUAAUGAUGC", "(((((.....)))))"),
]
_PARTNER = str.maketrans("ACGU", "UGCA")


def _made_up() -> list[tuple[str, str]]:
    rng = np.random.default_rng(0)

    def loop(size: int, bases: str = "") -> str:
        return "".join(rng.choice(list(bases or ("AAACGU" if size > 2 else "AAAG")), size))

    def closed(inside: tuple[str, str], pairs: int) -> tuple[str, str]:
        side = "".join(rng.choice(list("ACCGGU"), pairs))
        return side + inside[0] + side[::-1].translate(_PARTNER), "(" * pairs + inside[1] + ")" * pairs

    def interrupted(first: int, second: int, length: int = 4) -> tuple[str, str]:
        sequence, pairs = closed(("&", "&"), length)
        return closed((loop(first) + sequence + loop(second), "." * first + pairs + "." * second), length)

    return [
        *(closed((loop(size), "." * size), 4 + (size > 4) + (size % 2)) for size in HAIRPIN_LOOPS),
        *(interrupted(*sizes) for sizes in DUPLEX_LOOPS),
        *(closed((loop(size, "ACGU"), "." * size), rng.integers(4, 7)) for size in MORE_HAIRPIN_LOOPS),
        *(interrupted(*sizes, length=5) for sizes in HOT_LOOPS),
    ]


def _turner_row(name: str, sequence: str, pairs: str) -> dict[str, Any]:
    concentration = 1e-4 if "&" in sequence else None
    conditions = Measurement(name="", line=0, sequence=sequence, salt=1.021, strand_concentration=concentration)
    tm, _, dg, dh = vienna_values(cgrna.load(sequence, pairs=pairs), conditions)
    values = [
        name,
        sequence,
        pairs,
        "",
        concentration,
        1.021,
        0,
        round(tm - ZERO_CELSIUS, 1),
        "",
        round(dg, 2),
        round(dh, 1),
    ]
    return dict(zip(KEPT, values, strict=True)) | {"family": name, "split": "fit", "weight": SOFT_WEIGHT}


def soft_targets() -> list[dict[str, object]]:
    """Computed, not measured."""
    rows = [_turner_row(f"turner-{number}", *molecule) for number, molecule in enumerate(_made_up())]
    return [row for row in rows if row["dg37_kcal_mol"] < 0]


def ion_targets() -> list[dict[str, object]]:
    """Also computed: long helices by Tan and Chen's formula, and the rule that 10 mM Mg2+ does as much as 1 M Na+.

    benchmarks/magnesium.py scores other lengths, salts and hairpins.
    """
    rows = []
    for number, (sequence, pairs) in enumerate(ION_MOLECULES):
        at_one_molar = _turner_row(f"ions-{number}", sequence, pairs) | {"tm_C": "", "dh_kcal_mol": "", "weight": 1.0}
        rows.append(at_one_molar)
        for salt, magnesium in product((0.035, 0.1), (0, 0.0005, 0.002, 0.006, 0.012) if "&" in sequence else (0.012,)):
            change = tan_chen(pairs.count("("), salt, magnesium) if "&" in sequence else 0
            dg = round(at_one_molar["dg37_kcal_mol"] + change, 2)
            rows.append(at_one_molar | {"monovalent_M": salt, "magnesium_M": magnesium, "dg37_kcal_mol": dg})
    return rows


def measurements() -> list[dict[str, object]]:
    with MEASURED.open(encoding="utf-8") as file:
        return [
            {name: row[name] for name in KEPT}
            | {
                "family": "",
                "split": "test" if row["sequence"].startswith(ALWAYS_UNSEEN) else "",
                "weight": min([1.0, *(weight for words, weight in DOUBTFUL.items() if words in row["note"])]),
            }
            for row in csv.DictReader(file)
        ]


def write_table(path: Path, rows: list[dict[str, object]]) -> Path:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path

"""Turner's 2004 rules, read from ViennaRNA, in the shape of the tables of `tis-fitted`.

Mathews et al., PNAS 101, 7287 (2004); Lorenz et al., Algorithms Mol. Biol. 6, 26 (2011). Steps with G-U pairs, and
helix ends, are as revised by Zuber et al., Nucleic Acids Res. 50, 5251 (2022).
"""

from __future__ import annotations

from collections import defaultdict
from itertools import product
from typing import Any

import numpy as np
import RNA

from cgrna.energy.motifs import BASES
from cgrna.fitting.peer import vienna_energies

PAIRS = ["AU", "CG", "GC", "GU", "UA", "UG"]
DOUBLETS = ["".join(two) for two in product(BASES, repeat=2)]
END_PENALTY = {pair: 0.45 * ("U" in pair) for pair in PAIRS}  # the tables for loops include it, and ours do not
USUAL_MISMATCH = -0.6  # kcal/mol; each table for internal loops is moved to this median, so that it attracts
SPECIAL_HAIRPINS = [
    "CAACGG", "CCAAGG", "CCACGG", "CCCAGG", "CCGAGG", "CCGCGG", "CCUAGG", "CCUCGG", "CUAAGG", "CUACGG", "CUCAGG",
    "CUCCGG", "CUGCGG", "CUUAGG", "CUUCGG", "CUUUGG", "ACAGUACU", "ACAGUGAU", "ACAGUGCU", "ACAGUGUU",
]  # fmt: skip
REVISED_STEPS = {
    "GU/GC": (-2.23, -14.73), "CU/GG": (-1.93, -9.26), "GG/UC": (-1.80, -12.41), "CG/UG": (-1.05, -5.64),
    "AU/GU": (-0.76, -9.23), "GA/UU": (-0.60, -10.58), "UG/UG": (-0.38, -8.76), "UG/UA": (-0.22, -2.72),
    "GG/UU": (-0.20, -9.06), "GU/GU": (-0.19, -7.66), "AG/UU": (0.02, -5.10),
}  # fmt: skip
REVISED_ENDS = {"AU on AU": 0.22, "AU on GU": -0.71, "GU on CG": 0.13, "GU on AU": -0.31, "GU on GU": -0.74}
SMALLEST_EXCEPTION = 0.25  # kcal/mol
LOOP_ENTROPY = 1.08  # kcal/mol for each factor e in a loop's length; the chain itself supplies that


def free_energy(sequence: str, pairs: str) -> float:
    return vienna_energies(sequence, pairs)[0]


def enthalpy(sequence: str, pairs: str) -> float:
    return vienna_energies(sequence, pairs)[1]


def _steps() -> dict[str, dict[str, float]]:
    steps: dict[str, dict[str, float]] = {}
    for (a, b), (c, d) in product(PAIRS, repeat=2):
        if f"{d}{b}/{a}{c}" not in steps:
            longer, shorter = (f"{a}{c}AAAAA{d}{b}", "((.....))"), (f"{c}AAAAA{d}", "(.....)")
            ends = ("U" in c + d) - ("U" in a + b)
            steps[f"{a}{c}/{d}{b}"] = {
                "dg": round(free_energy(*longer) - free_energy(*shorter) + 0.5 * ends, 2),
                "dh": round(enthalpy(*longer) - enthalpy(*shorter) + 3.7 * ends, 1),
            }
    return steps | {name: {"dg": dg, "dh": dh} for name, (dg, dh) in REVISED_STEPS.items()}


def _beyond_open_end(pair: str, after: str, before: str) -> float:
    hairpin = f"{pair[1]}GAAAAAC{pair[0]}", "((.....))"
    flanked = before + hairpin[0] + after, "." * len(before) + hairpin[1] + "." * len(after)
    return free_energy(*flanked) - free_energy(*hairpin)


def _hairpin_mismatch(pair: str, mismatch: str) -> float:
    loop = f"{pair[0]}{mismatch[0]}AAA{mismatch[1]}{pair[1]}"
    return (
        free_energy(loop, "(.....)") - 5.7 - 0.5 * ("U" in pair) - END_PENALTY[pair]
    )  # less the loop and the open end


def _internal_loop(one: str, other: str) -> float:
    """Each side is given with its two closing bases. Without the penalties for the ends of the helices."""
    loop = RNA.fold_compound(f"{one}AAAA{other}", None, RNA.OPTION_EVAL_ONLY)
    energy = loop.eval_int_loop(1, loop.length, len(one), len(one) + 5) / 100
    return energy - END_PENALTY[one[0] + other[-1]] - END_PENALTY[other[0] + one[-1]]


def _internal_mismatches(first: int, second: int) -> tuple[np.ndarray, np.ndarray]:
    """The [pair, mismatch] tables of the two ends whose sum is nearest to Turner's energy of each loop of this size."""
    rng, rows, energies = np.random.default_rng(0), [], []
    for outer, inner in rng.integers(len(PAIRS), size=(6000, 2)):
        one, other = ("".join(rng.choice(list(BASES), size)) for size in (first, second))
        (a, b), (d, c) = PAIRS[outer], PAIRS[inner]
        energies.append(_internal_loop(a + one + c, d + other + b))
        rows.append(np.zeros((2, len(PAIRS), len(DOUBLETS))))
        rows[-1][0, outer, DOUBLETS.index(one[0] + other[-1])] += 1
        rows[-1][int(first != second), inner, DOUBLETS.index(other[0] + one[-1])] += 1
    tables = np.linalg.lstsq(np.reshape(rows, (len(rows), -1)), energies)[0].reshape(rows[0].shape)
    one_end, other_end = (table - np.median(table[1:3]) + USUAL_MISMATCH for table in tables)
    return one_end, other_end


def _small_loops(mismatches: dict[str, np.ndarray]) -> list[dict[str, Any]]:
    """The loops of 1×1, 1×2 and 2×2 bases whose energy is not that of their size and their two mismatches."""

    def mismatch(one: str, other: str) -> float:
        table = mismatches[f"{len(one) - 2}x{len(other) - 2}"]
        return table[PAIRS.index(one[0] + other[-1]), DOUBLETS.index(one[1] + other[-2])]

    groups = defaultdict(set)
    for first, second in (1, 1), (1, 2), (2, 2):
        loops = [
            (a + "".join(bases[:first]) + c, d + "".join(bases[first:]) + b)
            for (a, b), (d, c) in product(PAIRS, repeat=2)
            for bases in product(BASES, repeat=first + second)
        ]
        left = np.array([_internal_loop(*sides) - mismatch(*sides) - mismatch(*sides[::-1]) for sides in loops])
        for sides, dg in zip(loops, left - np.median(left), strict=True):
            if abs(dg) > SMALLEST_EXCEPTION:
                groups[round(float(dg), 1)].add(min("&".join(sides), "&".join(sides[::-1])))
    return [{"dg": dg, "loops": " ".join(sorted(loops))} for dg, loops in sorted(groups.items())]


def _hairpin_sizes(longest: int = 16) -> list[float]:
    """How far each size lies off the smooth cost of a chain."""
    sizes = np.arange(1, longest + 1).clip(4)
    costs = [free_energy(f"G{'A' * size}C", f"({'.' * size})") for size in sizes] - LOOP_ENTROPY * np.log(sizes)
    return ((costs - costs[-1]).round(1) + 0.0).tolist()


def _by_pair(values: Any) -> dict[str, list[float]]:
    return dict(zip(PAIRS, (np.round(values, 2) + 0.0).tolist(), strict=True))


def motif_tables() -> dict[str, Any]:
    internal = {
        name: _internal_mismatches(*sizes)[0]
        for name, sizes in {"1x1": (1, 1), "2x2": (2, 2), "1xn": (1, 4), "internal": (3, 3)}.items()
    }
    internal["1x2"], internal["2x1"] = _internal_mismatches(1, 2)
    mismatches = {
        "open": [[_beyond_open_end(pair, *two) for two in DOUBLETS] for pair in PAIRS],
        "hairpin": [[_hairpin_mismatch(pair, two) for two in DOUBLETS] for pair in PAIRS],
        **dict(sorted(internal.items())),
    }
    dangles = {
        "three_prime": [[_beyond_open_end(pair, base, "") for base in BASES] for pair in PAIRS],
        "five_prime": [[_beyond_open_end(pair, "", base) for base in BASES] for pair in PAIRS],
    }
    closed = {loop: f"({'.' * (len(loop) - 2)})" for loop in SPECIAL_HAIRPINS}
    changes = {
        loop: np.subtract(vienna_energies(loop, pairs), vienna_energies(loop, pairs, special_hp=False))
        for loop, pairs in closed.items()
    }
    special = {loop: {"dg": round(float(dg), 2), "dh": round(float(dh), 1)} for loop, (dg, dh) in changes.items()}
    return {
        "helix_steps": {"steps": _steps()},
        "helix_ends": {
            "pairs": {pair: {"dg": END_PENALTY[pair], "dh": 3.7 * ("U" in pair)} for pair in ("AU", "GC", "GU")},
            "last_two_pairs": {name: round(dg - END_PENALTY["AU"], 2) for name, dg in REVISED_ENDS.items()},
            "dangles": {name: _by_pair(values) for name, values in dangles.items()},
            "mismatches": {name: _by_pair(values) for name, values in mismatches.items()},
        },
        "loops": {"sizes": {"hairpin": _hairpin_sizes()}, "sequences": special, "small": _small_loops(internal)},
    }

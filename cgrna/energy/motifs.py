"""The sequence's share in the stability of helix steps, helix ends and loops.

Each is an attraction between up to four nucleotides that is nearly flat while they lie as in an A-form helix. Its
depth is therefore close to the free energy that it adds, and can be read beside Turner's nearest-neighbour rules. The
entropy of the chain is not in these tables: it comes from the simulation.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypedDict

import numpy as np

from cgrna.compiler.geometry import Vector, distance
from cgrna.compiler.graph import Number, Scalar, lift
from cgrna.energy.electrostatics import salt_shortfall
from cgrna.energy.term import TupleInteractions, tuple_term
from cgrna.errors import InputError
from cgrna.structure.loops import StemEnd, stem_ends
from cgrna.structure.secondary import stems
from cgrna.topology.beads import Topology
from cgrna.topology.coordinates import ideal_duplex
from cgrna.units import BODY_TEMPERATURE

BASES = "ACGU"
COUNTED_BASES = 6  # closing a longer loop breaks no more of its stacks
_GAPS = "ab", "cd", "ad", "cb"
_AMBIGUOUS = {"N": "[ACGU]", "R": "[AG]", "Y": "[CU]"}

# For each closing pair, a value for each base, or for each two bases in the order AA, AC, AG, AU, CA, ...
ByPair = dict[str, list[float]]


class Energy(TypedDict):
    """A free energy at 37 C and its enthalpy, in kcal/mol."""

    dg: float
    dh: float


class SmallLoops(TypedDict):
    """Internal loops, separated by spaces, that cost `dg` more than their size and their two mismatches say.

    Of the two ways to spell a loop, the one that is first in the alphabet counts.
    """

    dg: float
    loops: str


def _well(dg: Scalar, dh: Scalar, temperature: Scalar, u: Number) -> Scalar:
    return (dh + (dg - dh) * temperature / BODY_TEMPERATURE) / (1 + u * u)


def _strain(
    a: Vector, b: Vector, c: Vector, d: Vector, distances: Sequence[Scalar], stiffnesses: Sequence[Number]
) -> Number:
    """The sum of k (r - r0)² over the four distances between two strands: a-b, c-d, a-d and c-b."""
    gaps = zip(((a, b), (c, d), (a, d), (c, b)), distances, stiffnesses, strict=True)
    return sum(k * (distance(*beads) - r0) ** 2 for beads, r0, k in gaps)


@tuple_term
def motif(
    a: Vector, b: Vector, c: Vector, d: Vector,
    *,
    dg: Scalar, dh: Scalar, r_ab: Scalar, r_cd: Scalar, r_ad: Scalar, r_cb: Scalar,
    k_ab: Scalar, k_cd: Scalar, k_ad: Scalar, k_cb: Scalar, temperature: Scalar,
) -> Scalar:  # fmt: skip
    """U = depth / (1 + u²), for the bases of a pair a-b and two more, c above a and d above b.

    u is their `_strain`. The depth is dg at 37 C, and has the enthalpy dh.
    """
    return _well(dg, dh, temperature, _strain(a, b, c, d, (r_ab, r_cd, r_ad, r_cb), (k_ab, k_cd, k_ad, k_cb)))


@tuple_term
def helix_step(
    a: Vector, b: Vector, c: Vector, d: Vector, sugar_a: Vector, sugar_b: Vector, sugar_c: Vector, sugar_d: Vector,
    *,
    dg: Scalar, dh: Scalar, per_salt: Scalar, r_ab: Scalar, r_cd: Scalar, r_ad: Scalar, r_cb: Scalar,
    sugars: tuple[float, ...], stiffnesses: tuple[float, ...], magnesium_as_salt: float,
    temperature: Scalar, salt: Scalar, magnesium: Scalar,
) -> Scalar:  # fmt: skip
    """As `motif`, for two pairs. The strain includes that of their sugars, without which the bases could lie askew.

    `sugars` are the four ideal distances of those. The depth is `per_salt` times the `salt_shortfall` shallower.
    """
    u = _strain(a, b, c, d, (r_ab, r_cd, r_ad, r_cb), stiffnesses[:4])
    u += _strain(sugar_a, sugar_b, sugar_c, sugar_d, [lift(each) for each in sugars], stiffnesses[4:])
    return _well(dg + per_salt * salt_shortfall(salt, magnesium, magnesium_as_salt), dh, temperature, u)


class _Row(NamedTuple):
    """`widths` (Å) are those of a-b, c-d, a-d and c-b. An infinite one leaves its distance free."""

    nucleotides: tuple[int, int, int, int]
    widths: tuple[float, float, float, float]
    dg: float
    dh: float


def _ideal_distances(topology: Topology, beads: np.ndarray) -> dict[str, np.ndarray]:
    """Those of `_strain` in an A-form helix, for [row, 4] beads."""
    ideal = np.array([ideal_duplex(topology, row.reshape(2, 2).T[:, :, None]) for row in beads]).reshape(-1, 4, 3)
    a, c, b, d = ideal.transpose(1, 0, 2)
    return {
        f"r_{name}": np.linalg.norm(gap, axis=1) for name, gap in zip(_GAPS, (a - b, c - d, a - d, c - b), strict=True)
    }


def _applied(topology: Topology, rows: list[_Row]) -> TupleInteractions:
    beads = topology.tips[np.array([row.nucleotides for row in rows], dtype=int).reshape(-1, 4)]
    widths = np.array([row.widths for row in rows]).reshape(-1, 4).T
    columns: dict[str, Any] = {f"k_{name}": width**-2.0 for name, width in zip(_GAPS, widths, strict=True)}
    columns |= _ideal_distances(topology, beads)
    return motif.over(beads, dg=[row.dg for row in rows], dh=[row.dh for row in rows], **columns)


def _entry(table: dict[str, list[float]], key: str, index: int, name: str) -> float:
    if index >= len(table.get(key, ())):
        raise InputError(f"The force field's table {name} needs a row {key} with at least {index + 1} values.")
    return table[key][index]


def _place(bases: str) -> int:
    """Of one or two bases in a row of a table."""
    return int("".join(str(BASES.index(base)) for base in bases), 4)


def helix_steps(
    topology: Topology,
    pair_width: float,
    cross_width: float,
    sugar_widths: list[float],
    per_salt: float,
    magnesium_as_salt: float,
    steps: dict[str, Energy],
) -> TupleInteractions:
    """Stacking across the strands of two pairs: in a stem, over a single bulged base, or between flush stems.

    A step is named by its two strands, each 5' to 3'. `sugar_widths` are within a pair and across the step.
    """
    molecule = topology.molecule
    found = [
        (outer.first, outer.second, inner.first, inner.second)
        for stem in stems(molecule)
        for outer, inner in pairwise(stem)
    ]
    for end in stem_ends(molecule):
        if beyond := end.flush or (end.facing if (len(end.after), len(end.before)) == (1, 0) else None):
            found.append((end.five, end.three, *beyond))
    energies = []
    for a, b, c, d in found:
        sides = [molecule.bases[i] + molecule.bases[j] for i, j in ((a, c), (d, b))]
        if (step := steps.get("/".join(sides)) or steps.get("/".join(sides[::-1]))) is None:
            raise InputError(f"The force field has no helix step {'/'.join(sides)}. Add it to its steps.")
        energies.append(step)
    nucleotides = np.array(found, dtype=int).reshape(-1, 4)
    sugars = _ideal_distances(topology, topology.sugars[np.zeros((1, 4), dtype=int)])
    columns: dict[str, Any] = _ideal_distances(topology, topology.tips[nucleotides])
    return helix_step.over(
        np.hstack([topology.tips[nucleotides], topology.sugars[nucleotides]]),
        dg=[step["dg"] for step in energies],
        dh=[step["dh"] for step in energies],
        per_salt=[per_salt] * len(found),
        magnesium_as_salt=magnesium_as_salt,
        sugars=tuple(float(each[0]) for each in sugars.values()),
        stiffnesses=tuple(float(width) ** -2 for width in np.repeat([pair_width, cross_width, *sugar_widths], 2)),
        **columns,
    )


def _mismatch_table(end: StemEnd) -> str:
    sizes = len(end.after), len(end.before)
    if end.kind != "internal":
        return end.kind
    return "{}x{}".format(*sizes) if max(sizes) <= 2 else "1xn" if min(sizes) == 1 else "internal"


def helix_ends(
    topology: Topology,
    pair_width: float,
    cross_width: float,
    enthalpy_ratio: float,
    pairs: dict[str, Energy],
    last_two_pairs: dict[str, float],
    dangles: dict[str, ByPair],
    second_dangles: dict[str, list[float]],
    mismatches: dict[str, ByPair],
) -> TupleInteractions:
    """The last pair of each stem, and the unpaired bases that stack on it: a dangling end, or a first mismatch.

    The enthalpy of such a stack is `enthalpy_ratio` times its free energy. `last_two_pairs`, such as "AU on GU", add to
    the last pair's free energy at an open end.
    """
    bases, rows, free = topology.molecule.bases, [], np.inf
    paired = {frozenset((pair.first, pair.second)) for pair in topology.molecule.canonical_pairs}
    for end in stem_ends(topology.molecule):
        a, b, after, before = end.five, end.three, end.after, end.before
        if end.kind == "bulge" and len(after + before) == 1:
            continue
        pair = bases[a] + bases[b]
        if (last := pairs.get(pair) or pairs.get(pair[::-1])) is None:
            raise InputError(f"The force field has no helix end {pair}. Add it to its pairs.")
        inner = bases[a - 1] + bases[b + 1] if {a - 1, b + 1} in paired and end.kind == "open" else ""
        context = last_two_pairs.get(" on ".join("".join(sorted(each)) for each in (pair, inner)), 0.0)
        rows.append(_Row((a, b, a, b), (pair_width, free, free, free), last["dg"] + context, last["dh"]))
        if end.kind == "bulge" or not after + before or (end.kind == "hairpin" and len(after) < 4):
            continue
        if after and before:
            table = _mismatch_table(end)
            dg = _entry(mismatches.get(table, {}), pair, _place(bases[after[0]] + bases[before[0]]), table)
        else:
            side, tail = ("three_prime", after) if after else ("five_prime", before)
            dg = _entry(dangles.get(side, {}), pair, _place(bases[tail[0]]), side)
            if tail[1:]:
                dg += _entry(second_dangles, side, _place(bases[tail[0]] + bases[tail[1]]), "second_dangles")
        widths = pair_width, free, cross_width if before else free, cross_width if after else free
        rows.append(_Row((a, b, (*after, a)[0], (*before, b)[0]), widths, dg, enthalpy_ratio * dg))
    return _applied(topology, rows)


def _matches(pattern: str, sequence: str) -> bool:
    return (
        re.fullmatch("".join(_AMBIGUOUS.get(letter) or re.escape(letter) for letter in pattern), sequence) is not None
    )


def loops(
    topology: Topology,
    pair_width: float,
    enthalpy_ratio: float,
    asymmetry: float,
    sizes: dict[str, list[float]],
    enthalpies: dict[str, list[float]],
    bases: dict[str, list[float]],
    sequences: dict[str, Energy],
    small: list[SmallLoops],
) -> TupleInteractions:
    """What closing a loop costs beyond the entropy of the chain, while the pairs that close it are formed.

    `sizes` and `enthalpies` count from one unpaired base, and their last value serves for longer loops. Each unpaired
    base adds its value in `bases`, less their mean. Each of the `sequences` that a loop matches, closing pairs
    included, adds its own. N is any base, R is A or G, Y C or U. `enthalpy_ratio` serves `bases` and `small`.
    """
    sequence, rows, free = topology.molecule.bases, [], np.inf
    special = {loop: group["dg"] for group in small for loop in group["loops"].split()}
    for end in stem_ends(topology.molecule):
        a, b = end.five, end.three
        c, d = end.facing or (a, b)
        if end.kind == "open" or c < a or (end.facing and d < a):  # a loop between two stems counts once
            continue
        sides = [sequence[a : c + 1], sequence[d : b + 1]] if end.facing else [sequence[a : b + 1]]
        unpaired = "".join(side[1:-1] for side in sides)
        dg, dh = (
            _entry(table, end.kind, max(0, min(len(unpaired), len(table.get(end.kind, ()))) - 1), name)
            for name, table in {"sizes": sizes, "enthalpies": enthalpies}.items()
        )
        dg += asymmetry * min(3, abs(len(end.after) - len(end.before))) * (end.kind == "internal")
        spellings = "&".join(sides), "&".join(sides[::-1])
        own = special.get(min(spellings), 0.0) + min(len(unpaired), COUNTED_BASES) * sum(
            _entry(bases, end.kind, place, "bases") * (unpaired.count(base) / len(unpaired) - 1 / len(BASES))
            for place, base in enumerate(BASES)
        )
        matched = [each for pattern, each in sequences.items() if any(_matches(pattern, way) for way in spellings)]
        dg += own + sum(each["dg"] for each in matched)
        dh += enthalpy_ratio * own + sum(each["dh"] for each in matched)
        rows.append(_Row((a, b, c, d), (pair_width, pair_width if end.facing else free, free, free), dg, dh))
    return _applied(topology, rows)

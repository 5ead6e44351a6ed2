"""The domains of a secondary structure: helical arms P1, P2, ..., and the strands J1/2, ... that join them."""

from __future__ import annotations

from itertools import groupby

from cgrna.structure.molecule import BasePair, Molecule
from cgrna.structure.secondary import dot_bracket, stems


def nested_stems(molecule: Molecule) -> list[list[BasePair]]:
    """The stems in round brackets. Pseudoknots and lone pairs are left out, as tertiary contacts."""
    symbols = dot_bracket(molecule).replace("&", "")
    return [stem for stem in stems(molecule) if symbols[stem[0].first] == "(" and len(stem) > 1]


def _arms(molecule: Molecule) -> list[list[BasePair]]:
    """The pairs of each run of stems that only bulges and internal loops interrupt, from the outside in."""
    pairs = [pair for stem in nested_stems(molecule) for pair in stem]
    inside: dict[BasePair | None, list[BasePair]] = {}
    enclosing: list[BasePair] = []
    for pair in pairs:
        enclosing = [outer for outer in enclosing if outer.second > pair.first]
        inside.setdefault(enclosing[-1] if enclosing else None, []).append(pair)
        enclosing.append(pair)
    continued = {inner[0]: outer for outer, inner in inside.items() if outer and len(inner) == 1}
    arm_of: dict[BasePair, list[BasePair]] = {}
    for pair in pairs:
        arm_of[pair] = arm_of[continued[pair]] if pair in continued else []
        arm_of[pair].append(pair)
    return [arm for pair, arm in arm_of.items() if pair not in continued]


def domains(molecule: Molecule) -> dict[str, list[int]]:
    """The nucleotides of each domain, in the order of their first. An arm includes its loops."""
    number, arms = [0] * len(molecule), _arms(molecule)
    for count, arm in enumerate(arms, start=1):
        outer, inner = arm[0], arm[-1]
        number[outer.first : outer.second + 1] = [count] * (outer.second + 1 - outer.first)
        if any(inner.first < other[0].first < inner.second for other in arms):
            number[inner.first + 1 : inner.second] = [0] * (inner.second - inner.first - 1)
    found: dict[str, list[int]] = {}
    for strand in molecule.strands:
        for count, members in groupby(strand, key=number.__getitem__):
            run = list(members)
            before = number[run[0] - 1] if run[0] > strand[0] else "5'"
            after = number[run[-1] + 1] if run[-1] < strand[-1] else "3'"
            found.setdefault(f"P{count}" if count else f"J{before}/{after}", []).extend(run)
    return found

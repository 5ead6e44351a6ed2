"""What lies beyond each end of a stem: a hairpin loop, a bulge, an internal loop, or none of these."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count, takewhile
from typing import Literal

from cgrna.structure.molecule import BasePair, Molecule
from cgrna.structure.secondary import stems

LoopKind = Literal["hairpin", "bulge", "internal", "open"]


@dataclass(frozen=True)
class StemEnd:
    """The last pair of a stem. One strand leaves it at `five` and runs on toward 3'; the other arrives at `three`.

    `after` are the unpaired nucleotides that follow `five`, and `before` those that precede `three`, nearest first.
    `facing` is the pair at the far side of a bulge or an internal loop, as its partners of these two strands.
    An end is open if it faces a strand's end or a junction. A stem that crosses this one in a pseudoknot counts as
    unpaired, as it is once it has melted. `flush` is the pair of another stem that follows `five` directly, and can so
    stack on this one.
    """

    five: int
    three: int
    after: tuple[int, ...]
    before: tuple[int, ...]
    kind: LoopKind
    facing: tuple[int, int] | None
    flush: tuple[int, int] | None


def _partners(pairs: Iterable[BasePair]) -> dict[int, int]:
    return {i: j for pair in pairs for i, j in [(pair.first, pair.second), (pair.second, pair.first)]}


def _end(molecule: Molecule, five: int, three: int) -> StemEnd:
    low, high = sorted((five, three))
    pairs = molecule.canonical_pairs
    partner = _partners(pair for pair in pairs if (low < pair.first < high) == (low < pair.second < high))

    def along(start: int, step: int) -> tuple[tuple[int, ...], int | None]:
        """The unpaired nucleotides beyond `start`, and the paired one that ends them."""
        strand = molecule.strands[molecule.nucleotides[start].strand]
        unpaired = tuple(takewhile(lambda index: index in strand and index not in partner, count(start + step, step)))
        last = start + step * (len(unpaired) + 1)
        return unpaired, last if last in strand else None

    (after, ahead), (before, behind) = along(five, 1), along(three, -1)
    kind: LoopKind = "hairpin" if ahead == three else "open"
    facing = (ahead, behind) if kind == "open" and ahead is not None and partner[ahead] == behind else None
    if facing:
        kind = "internal" if after and before else "bulge"
    following = (*after, ahead)[0]
    beside = None if following is None or (facing and not after) else _partners(pairs).get(following)
    return StemEnd(five, three, after, before, kind, facing, None if beside is None else (five + 1, beside))


def stem_ends(molecule: Molecule) -> list[StemEnd]:
    """Two for each stem."""
    return [
        _end(molecule, *ends)
        for stem in stems(molecule)
        for ends in ((stem[0].second, stem[0].first), (stem[-1].first, stem[-1].second))
    ]

"""Attractions that are learnt from known structures: a well for each way in which two oriented sites often lie.

They are free energies. Their depths are given at 300 K, and shrink linearly to nothing at a `vanishing_temperature`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, TypedDict

import numpy as np

from cgrna.compiler.graph import Number, Scalar, lift, maximum
from cgrna.energy.roles import BasePairing, PairTest
from cgrna.energy.site_frames import MEASURES, SITES, SWAPPED, Site, placement, site_frames, site_kinds, site_term
from cgrna.energy.term import ByKind, PairInteractions, pair_term
from cgrna.errors import InputError
from cgrna.topology.beads import Topology

REFERENCE_TEMPERATURE = 300.0
REACH = 8.0  # the sum of squared deviations, each over its width, at which a well ends
TAPER = 1.5  # Å before the cutoff, over which all wells fade out
OVERLAP = 1.25  # the half-width of a hump, over the distance between two
FORMED_FRACTION = 0.1  # of the depth of a pair's own well


class Well(TypedDict):
    """The `centre` and the `widths` are in the measures of `placement`."""

    depth: float
    centre: list[float]
    widths: list[float]


Wells = dict[str, list[Well]]  # by two sites, as in "A U"
Humps = dict[str, list[float]]


def warmth(temperature: Scalar, vanishing_temperature: float) -> Scalar:
    """The factor on every depth."""
    return maximum(0, (vanishing_temperature - temperature) / (vanishing_temperature - REFERENCE_TEMPERATURE))


def bell(deviations: Sequence[Scalar]) -> Scalar:
    """(1 - sum of d²)⁴ while that is positive. With d = (x - x0) / (w √REACH) it is close to a Gaussian of width w."""
    return maximum(0, sum((-d * d for d in deviations), lift(1))) ** 4


def _humps(r: Scalar, heights: Sequence[Scalar], first: float, last: float) -> Number:
    """A smooth function of distance, as evenly spaced humps of which the last ends at `last`."""
    spacing = (last - first) / (len(heights) - 1 + OVERLAP)
    places = ((r - first - n * spacing) / (OVERLAP * spacing) for n in range(len(heights)))
    return sum(height * maximum(0, 1 - t * t) ** 2 for height, t in zip(heights, places, strict=True))


@site_term
def oriented_wells(
    a: Site, b: Site,
    *,
    wells: tuple[tuple[Scalar, ...], ...], humps: tuple[Scalar, ...], nearest: float, farthest: float,
    vanishing_temperature: float, temperature: Scalar,
) -> Scalar:  # fmt: skip
    """U = sum of humps in the distance, minus the sum of depth times `bell` over the wells.

    A well is its depth, then for each measure the slope and the offset of its deviation.
    """
    measures = placement(a, b)
    depth, r = lift(0), measures[6]
    for own, *lines in wells:
        depth += own * bell(
            [x * slope + offset for x, slope, offset in zip(measures, lines[::2], lines[1::2], strict=True)]
        )
    taper = (1 - maximum(0, (r - farthest) / TAPER + 1) ** 2) ** 2
    return (_humps(r, humps, nearest, farthest) - taper * depth) * warmth(temperature, vanishing_temperature)


@pair_term
def radial_humps(
    r: Scalar,
    *,
    humps: tuple[Scalar, ...],
    nearest: float,
    farthest: float,
    vanishing_temperature: float,
    temperature: Scalar,
) -> Scalar:
    """U = sum of height (1 - ((r - r_n) / w)²)², over evenly spaced r_n."""
    return _humps(r, humps, nearest, farthest) * warmth(temperature, vanishing_temperature)


def _as_lines(well: Well, order: Sequence[int]) -> list[Any]:
    if len(well["centre"]) != MEASURES or len(well["widths"]) != MEASURES or min(well["widths"]) <= 0:
        raise InputError(f"Each well of the force field needs a centre and positive widths, {MEASURES} numbers each.")
    slopes = [1 / (well["widths"][n] * REACH**0.5) for n in order]
    lines = [(slope, -slope * well["centre"][n]) for n, slope in zip(order, slopes, strict=True)]
    return [well["depth"], *(number for line in lines for number in line)]


def _two_kinds(key: str) -> tuple[int, int]:
    if len(names := key.split()) != 2 or not set(names) <= set(SITES):
        raise InputError(f"The force field names the sites {key!r}. Name two of {' '.join(SITES)}, with a space.")
    return SITES.index(names[0]), SITES.index(names[1])


def _tables(wells: Wells, humps: Humps, is_ordered: bool) -> tuple[np.ndarray, np.ndarray]:
    """As [site, site, well, number] and [site, site, hump]. Unless their order matters, two sites may change places."""
    found: dict[tuple[int, int], list[list[Any]]] = {}
    for key, listed in wells.items():
        first, second = _two_kinds(key)
        for well in listed:
            found.setdefault((first, second), []).append(_as_lines(well, range(MEASURES)))
            is_own_image = first == second and [well["centre"][n] for n in SWAPPED] == well["centre"]
            if not is_ordered and not is_own_image:
                found.setdefault((second, first), []).append(_as_lines(well, SWAPPED))
    sizes = max(map(len, found.values()), default=0), max(map(len, humps.values()), default=0)
    by_well, by_hump = (
        np.zeros((len(SITES), len(SITES), *shape), object) for shape in ((sizes[0], 1 + 2 * MEASURES), sizes[1:])
    )
    for kinds, lines in found.items():
        by_well[kinds][: len(lines)] = lines
    for key, heights in humps.items():
        for kinds in [_two_kinds(key)] + [_two_kinds(key)[::-1]] * (not is_ordered):
            by_hump[kinds][: len(heights)] = heights
    return by_well, by_hump


def _steps_along(topology: Topology, sites: np.ndarray) -> np.ndarray:
    """The pairs of `sites` that are of one nucleotide, or of two that follow each other."""
    own = [np.intersect1d(beads, sites).tolist() for beads in topology.nucleotide_beads]
    close = [(i, i) for i in range(len(own))] + [
        step for strand in topology.molecule.strands for step in pairwise(strand)
    ]
    return np.array([(a, b) for i, j in close for a in own[i] for b in own[j] if a < b], dtype=int).reshape(-1, 2)


def _applied(
    topology: Topology, sites: np.ndarray, tables: tuple[np.ndarray, np.ndarray], cutoff: float, **numbers: Any
) -> PairInteractions:
    by_well, by_hump = (ByKind(site_kinds(topology), table) for table in tables)
    term = oriented_wells.among(
        sites, cutoff=cutoff, excluded=_steps_along(topology, sites),
        wells=by_well, humps=by_hump if by_hump.table.size else (), farthest=cutoff, **numbers,
    )  # fmt: skip
    return replace(term, frames=site_frames(topology), skin=2.5)


@dataclass(frozen=True, eq=False)
class WellPairing(BasePairing):
    """A pair is formed while it lies in the `first` well of its bases, which is the canonical one, if any."""

    first: PairInteractions
    distances: np.ndarray
    is_free = True

    def test(self, term: PairInteractions, tips: np.ndarray) -> PairTest:
        kinds = term.columns["kind"]  # with those of any particles that were added since
        first = replace(self.first, columns=self.first.columns | {"kind": kinds})
        return PairTest(first, tips, np.full(len(tips), -FORMED_FRACTION), self.distances[*kinds[tips].T])


def pairing_wells(topology: Topology, cutoff: float, vanishing_temperature: float, wells: Wells) -> PairInteractions:
    """Between any two bases that are not neighbours: edge to edge, or stacked as where two helices meet."""

    def applied(wells: Wells, vanishing: float) -> PairInteractions:
        return _applied(
            topology, topology.tips, _tables(wells, {}, False), cutoff, nearest=0.0, vanishing_temperature=vanishing
        )

    firsts: Wells = {key: [listed[0] | {"depth": 1.0}] for key, listed in wells.items() if listed}
    distances = np.zeros((len(SITES), len(SITES)))
    for key, [well] in firsts.items():
        distances[_two_kinds(key)] = distances[_two_kinds(key)[::-1]] = well["centre"][6]
    return replace(applied(wells, vanishing_temperature), role=WellPairing(applied(firsts, 1e12), distances))


def contacts(
    topology: Topology, nearest: float, cutoff: float, vanishing_temperature: float, wells: Wells, humps: Humps
) -> PairInteractions:
    """Between nucleotides that are not neighbours: stacks, minor-groove contacts and bonds to phosphates."""
    sites, tables = site_frames(topology).rows[:, 0], _tables(wells, humps, False)
    numbers = {"nearest": nearest, "vanishing_temperature": vanishing_temperature}
    return _applied(
        topology, sites, tables, cutoff, slow=True, **numbers
    )  # the deeper wells would heat a chain if slow


def neighbour_wells(
    topology: Topology, nearest: float, cutoff: float, vanishing_temperature: float, wells: Wells, humps: Humps
) -> PairInteractions:
    """From each base to the next, and from each sugar to the next. A key names the two in that order."""
    own = np.column_stack([topology.sugars, topology.tips])
    steps = [step for strand in topology.molecule.strands for step in pairwise(strand)]
    listed = np.array([ends for i, j in steps for ends in zip(own[i], own[j], strict=True)], dtype=int).reshape(-1, 2)
    tables = _tables(wells, humps, True)
    term = _applied(topology, own.ravel(), tables, cutoff, nearest=nearest, vanishing_temperature=vanishing_temperature)
    return replace(term, listed=listed)


def packing(
    topology: Topology, site: str, nearest: float, cutoff: float, vanishing_temperature: float, humps: list[float]
) -> PairInteractions:
    """Between beads at one `site`, out to the distances at which ions pack helices side by side."""
    beads = topology.find_all(site)[:, 0]
    return radial_humps.among(
        beads,
        cutoff=cutoff,
        excluded=_steps_along(topology, beads),
        slow=True,
        humps=ByKind(np.zeros(len(topology)), np.array([[humps]])),
        nearest=nearest,
        farthest=cutoff,
        vanishing_temperature=vanishing_temperature,
    )

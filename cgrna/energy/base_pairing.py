"""Pairing between any two bases in HiRE-RNA: a sum over wells, one for each way the two can pair."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TypedDict

import numpy as np

from cgrna.compiler.geometry import dot, norm
from cgrna.compiler.graph import Scalar, exp, lift
from cgrna.compiler.kernel import KINDS
from cgrna.energy.base_frames import BASES, Base, base_frames, base_kinds, base_term
from cgrna.energy.roles import BasePairing, PairTest
from cgrna.energy.term import ByKind, PairInteractions
from cgrna.errors import InputError
from cgrna.tables import check_keys
from cgrna.topology.beads import Topology

FORMED_FRACTION = 0.3

Wells = tuple[tuple[Scalar, ...], ...]


@base_term
def base_pair(a: Base, b: Base, *, wells: Wells, radial_width: float, plane_width: float, axis_radius: float) -> Scalar:
    """U = -Π Σ s exp[-((rho - rho0) / w)²] cos⁴(psi_a - alpha_a) cos⁴(psi_b - alpha_b).

    Each tip is seen from the other base, at distance rho, bearing psi in its plane and height z above
    it. Π is the mean of exp[-(z / w_z)²] over the two. A well is (s, rho0, then cos and sin of each alpha).
    """
    gap = b.tip - a.tip
    rho = norm(gap)
    (xa, ya, za), (xb, yb, zb) = (
        [dot(gap, axis) for axis in (base.outward, base.sideways, base.normal)] for base in (a, b)
    )
    # The even powers make the sign of the gap irrelevant. A bearing is undefined on the base's normal,
    # so its factor fades out within `axis_radius` of that line.
    in_plane = (xa**2 + ya**2 + axis_radius**2) * (xb**2 + yb**2 + axis_radius**2)
    planarity = (exp(-((za / plane_width) ** 2)) + exp(-((zb / plane_width) ** 2))) / 2
    bonding = lift(0)
    for strength, rho0, cos_a, sin_a, cos_b, sin_b in wells:
        bearings = ((xa * cos_a + ya * sin_a) * (xb * cos_b + yb * sin_b)) ** 2 / in_plane
        bonding += strength * exp(-(((rho - rho0) / radial_width) ** 2)) * bearings**2
    return -planarity * bonding


class Well(TypedDict):
    edges: str
    rho: float
    alpha: list[float]
    bonds: float
    kind: str


def base_pairing(
    topology: Topology,
    epsilon: float,
    radial_width: float,
    plane_width: float,
    axis_radius: float,
    cutoff: float,
    weights: dict[str, float],
    wells: dict[str, list[Well]],
) -> PairInteractions:
    """Each alpha stays with its base. For two like bases the first goes to the earlier nucleotide."""
    table = np.zeros((len(BASES), len(BASES), max(map(len, wells.values())), 6))
    for bases, listed in wells.items():
        for place, well in enumerate(listed):
            if len(bases) != 2 or set(bases) - set(BASES) or len(well["alpha"]) != 2 or well["kind"] not in weights:
                raise InputError(
                    f"The pairing well {bases} {well['edges']} needs two bases, two alphas and a known kind."
                )
            first, second = ([math.cos(alpha), math.sin(alpha)] for alpha in well["alpha"])
            size = [epsilon * well["bonds"] * weights[well["kind"]], well["rho"]]
            i, j = map(BASES.index, bases)
            table[j, i, place] = size + second + first
            table[i, j, place] = size + first + second
    check_keys(weights, (well["kind"] for each in wells.values() for well in each), "The force field's pairing.weights")
    term = base_pair.between(
        base_frames(topology),
        cutoff=cutoff,
        slow=True,
        wells=ByKind(base_kinds(topology), table),
        radial_width=radial_width,
        plane_width=plane_width,
        axis_radius=axis_radius,
    )
    return replace(term, skin=2.0, role=FreePairing())


class FreePairing(BasePairing):
    """A pair is formed when it has a fraction of its first well's depth: for A-U, G-C and G-U, the canonical well's."""

    is_free = True

    def test(self, term: PairInteractions, tips: np.ndarray) -> PairTest:
        wells = term.columns["table wells"].reshape(len(BASES), KINDS, -1)
        depths, distances = wells[*term.columns["kind"][tips].T, :2].T
        return PairTest(term, tips, -FORMED_FRACTION * depths, distances)

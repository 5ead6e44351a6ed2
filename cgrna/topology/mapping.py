"""The rules that turn a nucleotide into beads, as a force-field file states them."""

from __future__ import annotations

from dataclasses import dataclass

from cgrna.errors import InputError

PHOSPHATE = "P"


@dataclass(frozen=True)
class BeadType:
    """A bead that stands for `atoms` (names separated by spaces), at `site` of nucleotides with `base`."""

    site: str
    mass: float
    radius: float
    atoms: str
    charge: float = 0.0
    base: str = "ACGU"

    def __post_init__(self) -> None:
        if self.mass <= 0 or self.radius <= 0:
            raise InputError(f"The mass and radius of a bead at site {self.site} must be above zero.")


@dataclass(frozen=True)
class Helix:
    """An ideal helix about z: twist (degrees) and rise (Å) per step, and each bead type's
    radius (Å), azimuth (degrees) and height (Å)."""

    twist: float
    rise: float
    beads: dict[str, list[float]]


@dataclass(frozen=True)
class Mapping:
    """Bead types in their order within a nucleotide, and the covalent `links` between sites.

    The site called P is the phosphate on the 5' side of its nucleotide. Without
    `five_prime_phosphate`, the first nucleotide of a strand never has one.
    """

    beads: dict[str, BeadType]
    links: list[list[str]]
    pad_ends: bool
    five_prime_phosphate: bool
    mass_weighted: bool
    helix: Helix

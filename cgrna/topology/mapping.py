"""The rules that turn a nucleotide into beads, as a force-field file states them."""

from __future__ import annotations

from dataclasses import dataclass

from cgrna.errors import InputError
from cgrna.structure.chemistry import HEAVY_ATOMS
from cgrna.tables import check_keys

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

    def check(self) -> None:
        """Refuse what a file's tables say of beads, bases or atoms that do not exist."""
        check_keys(self.helix.beads, self.beads, "The force field's mapping.helix.beads")
        for name, kind in self.beads.items():
            where = f"The force field's mapping.beads.{name}"
            if len(self.helix.beads.get(name, [])) != 3:
                raise InputError(f"{where} needs a radius, an azimuth and a height in mapping.helix.beads.")
            check_keys(kind.base, HEAVY_ATOMS, f"{where}.base")
            check_keys(kind.atoms.split(), (atom for base in kind.base for atom in HEAVY_ATOMS[base]), f"{where}.atoms")

    @property
    def base_doublets(self) -> list[str]:
        """The keys that a table of dimers or pairs may have."""
        names = [name for name, kind in self.beads.items() if kind.site == "B"]
        return [first + second for first in names for second in names]

"""The known structures that hire-folding may see. Whatever is related to a molecule that tests it is left out."""

from __future__ import annotations

import csv
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.common import SHARED, structure
from calibration.hairpin_sets import kept_out
from cgrna.structure.load import load_molecule
from cgrna.structure.molecule import Molecule

DATA = SHARED / "data"
HELD_FOLDS = "1a60.pdb.gz", "1p5o.pdb.gz", "1y26.pdb"
SHARED_STRETCH, SHARED_FRACTION = 12, 0.7  # either makes two sequences relatives
LEAST_PAIRED = 0.3  # of the nucleotides; with fewer, the partners are in another copy in the crystal


@dataclass(frozen=True, eq=False)
class Entry:
    """Its `share` is lower the more relatives it has."""

    name: str
    molecule: Molecule
    is_nmr: bool
    share: float

    @property
    def weight(self) -> float:
        return self.share * (0.5 if self.is_nmr else 1)

    @property
    def error(self) -> float:
        """In Å, of each coordinate, thermal motion included."""
        return 1.3 if self.is_nmr else 0.6


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def targets() -> list[dict[str, str]]:
    return _rows(DATA / "prediction" / "index.csv")


def _are_related(one: str, other: str) -> bool:
    blocks = [block.size for block in SequenceMatcher(None, one, other, autojunk=False).get_matching_blocks()]
    return max(blocks) >= SHARED_STRETCH or sum(blocks) >= SHARED_FRACTION * max(len(one), len(other))


@cache
def entries() -> list[Entry]:
    listed = {
        f"{folder}/{row['id']}": row
        for folder in ("library", "library-extra")
        for row in _rows(DATA / folder / "index.csv")
    }
    tests = [row["sequence"] for row in targets()] + [molecule.bases for molecule in kept_out()]
    tests += [load_molecule(structure(name)).bases for name in HELD_FOLDS]
    homologues = {name for row in targets() for name in row["homologues"].split()}
    molecules = {
        name: load_molecule(DATA / f"{name}.pdb.gz")
        for name, row in listed.items()
        if name not in homologues and not any(_are_related(row["sequence"].replace("&", ""), test) for test in tests)
    }
    seen = {name: each for name, each in molecules.items() if 2 * len(each.canonical_pairs) >= LEAST_PAIRED * len(each)}
    relatives = np.array(
        [[a.name < b.name and _are_related(a.bases, b.bases) for b in seen.values()] for a in seen.values()]
    )
    shares = (1 + (relatives | relatives.T).sum(axis=1)) ** -0.5
    return [
        Entry(name.split("/")[1], molecule, "NMR" in listed[name]["method"], float(share))
        for (name, molecule), share in zip(seen.items(), shares, strict=True)
    ]

"""Print the A-form helix table of forcefields/hire.toml.

Every nucleotide inside a Watson-Crick helix of the library's crystal structures is laid on the ideal
helix of the TIS model, and the median place of each HiRE bead is taken.
"""

import csv
from collections import defaultdict

import numpy as np

from benchmarks.common import SHARED
from cgrna.energy.forcefield import force_field_from, read_force_field
from cgrna.structure.load import load_molecule
from cgrna.structure.secondary import stems
from cgrna.topology.beads import Topology
from cgrna.topology.coordinates import helical_strands
from cgrna.topology.superposition import superpose

LIBRARY = SHARED / "data" / "library"
tis, hire = (force_field_from(read_force_field(name)).mapping for name in ("tis", "hire"))
places = defaultdict(list)
with (LIBRARY / "index.csv").open() as index:
    crystals = [row["id"] for row in csv.DictReader(index) if row["method"] == "X-ray"]
for entry in crystals:
    molecule = load_molecule(LIBRARY / f"{entry}.pdb.gz")
    coarse, fine = Topology(molecule, tis), Topology(molecule, hire)
    ideal = helical_strands(coarse)
    inner = [pair for stem in stems(molecule) for pair in stem[1:-1] if pair.kind == "watson-crick"]
    for i in (i for pair in inner for i in (pair.first, pair.second) if molecule.nucleotides[i].strand == 0):
        anchors, beads = (
            list(coarse.find(i, "P S B P+")),
            [k for k, bead in enumerate(fine.beads) if bead.nucleotide == i],
        )
        for bead, (x, y, z) in zip(
            beads, superpose(fine.native[beads], coarse.native[anchors], ideal[anchors]), strict=True
        ):
            azimuth = (np.degrees(np.arctan2(y, x)) - i * tis.helix.twist + 180) % 360 - 180
            places[fine.beads[bead].name].append([np.hypot(x, y), azimuth, z - i * tis.helix.rise])
for name in hire.beads:
    print(f"beads.{name} = {np.median(places[name], axis=0).round(3).tolist()}")

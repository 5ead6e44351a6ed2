"""Small all-atom models whose pairs are known by construction, and writers for them.

Bases lie in the standard reference frame, in which turning one about x gives its Watson-Crick partner.
The backbone is schematic: it runs along z, away from the bases, with O3' 1.6 Å from the next P.
"""

from dataclasses import dataclass, replace

import gemmi
import numpy as np

BASES = {
    "A": "N9 -1.29 4.50, C8 0.02 4.90, N7 0.88 3.90, C5 0.07 2.77, C6 0.37 1.40, N6 1.61 0.91, "
    "N1 -0.67 0.53, C2 -1.91 1.02, N3 -2.32 2.29, C4 -1.27 3.12",
    "C": "N1 -1.29 4.54, C2 -1.47 3.16, O2 -2.63 2.71, N3 -0.39 2.34, C4 0.84 2.87, N4 1.88 2.03, "
    "C5 1.06 4.28, C6 -0.02 5.07",
    "G": "N9 -1.29 4.55, C8 0.02 4.96, N7 0.87 3.97, C5 0.07 2.83, C6 0.42 1.46, O6 1.55 0.96, "
    "N1 -0.70 0.64, C2 -2.00 1.09, N2 -2.95 0.14, N3 -2.34 2.36, C4 -1.27 3.18",
    "U": "N1 -1.28 4.50, C2 -1.46 3.13, O2 -2.56 2.61, N3 -0.30 2.40, C4 0.99 2.88, O4 1.94 2.09, "
    "C5 1.09 4.31, C6 -0.02 5.05",
}
BACKBONE = {
    "P": (-2.5, 10.0, -0.9),
    "OP1": (-1.5, 11.0, -0.9),
    "OP2": (-3.5, 11.0, -0.9),
    "O5'": (-2.5, 8.8, -0.9),
    "C5'": (-1.8, 8.0, -0.5),
    "C4'": (-2.2, 7.6, 0.0),
    "O4'": (-1.9, 6.6, 0.0),
    "C3'": (-3.0, 8.2, 0.6),
    "O3'": (-2.5, 10.0, 0.9),
    "C2'": (-3.6, 6.5, 0.0),
    "O2'": (-4.9, 7.0, 0.0),
    "C1'": (-2.48, 5.37, 0.0),
}
RISE = 3.4
TURN_OVER = np.array([1, -1, -1])


@dataclass
class Residue:
    name: str
    chain: str
    number: int
    atoms: dict
    record: str = "ATOM"
    insertion: str = ""
    altloc: str = ""

    def moved(self, shift):
        return replace(self, atoms={name: position + shift for name, position in self.atoms.items()})

    def rename_atoms(self, names):
        self.atoms = {names.get(name, name): position for name, position in self.atoms.items()}

    def remove(self, *names):
        self.atoms = {name: position for name, position in self.atoms.items() if name not in names}


def nucleotide(base, chain="A", number=1):
    atoms = {name: np.array(position) for name, position in BACKBONE.items()}
    for name, x, y in map(str.split, BASES[base].split(",")):
        atoms[name] = np.array([float(x), float(y), 0.0])
    return Residue(base, chain, number, atoms)


def duplex(first="GACU", second="AGUC"):
    """An untwisted ladder of chains A and B. In a G-U pair the U slides into the major groove."""
    residues = [nucleotide(base, "A", i + 1).moved([0, 0, RISE * i]) for i, base in enumerate(first)]
    for i, base in enumerate(second):
        partner = nucleotide(base, "B", i + 1)
        level = len(first) - 1 - i
        shear = {"GU": 2.0, "UG": -2.0}.get(first[level] + base, 0.0)
        for name, position in partner.atoms.items():
            slide = 0.0 if name in BACKBONE else shear
            partner.atoms[name] = position * TURN_OVER + [slide, 0, RISE * level]
        residues.append(partner)
    return residues


def pdb_text(residues):
    """Atom records that stop after the coordinates, with no TER."""
    atoms = [(residue, *atom) for residue in residues for atom in residue.atoms.items()]
    return "".join(
        f"{r.record:<6}{serial:5} {name:^4}{r.altloc:1}{r.name:>3} {r.chain:1}{r.number:4}{r.insertion:1}   "
        f"{x:8.3f}{y:8.3f}{z:8.3f}\n"
        for serial, (r, name, (x, y, z)) in enumerate(atoms, start=1)
    )


def cif_text(residues):
    structure = gemmi.read_pdb_string(pdb_text(residues))
    structure.setup_entities()
    return structure.make_mmcif_document().as_string()


def gro_text(residues):
    atoms = [(residue, *atom) for residue in residues for atom in residue.atoms.items()]
    lines = [
        f"{r.number:5}{r.name:<5}{name:>5}{serial:5}" + "".join(f"{value / 10:9.4f}" for value in position)
        for serial, (r, name, position) in enumerate(atoms, start=1)
    ]
    return "\n".join(["ladder", str(len(lines)), *lines, "5.0 5.0 5.0", ""])


def write_pdb(folder, residues):
    path = folder / "model.pdb"
    path.write_text(pdb_text(residues))
    return path

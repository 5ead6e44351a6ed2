"""Write forcefields/saxs/*.toml from the structure library: python -m calibration.form_factors

Bead form factors (Eqs. 6-8 of Mazzanti et al.), the mean correction (Eq. 13), and the gap between the beads
and their hydration shell.
"""

import json
from collections import defaultdict
from dataclasses import asdict, replace

import numpy as np
from scipy.optimize import minimize_scalar

from benchmarks.common import SHARED
from cgrna.energy.forcefield import force_field_from, read_force_field
from cgrna.saxs.atoms import SHELL_GAP, atom_scatterers, group_form_factors
from cgrna.saxs.beads import FORMAT, BeadTable, Medium, atoms_of_beads, bead_scatterers, kind_name
from cgrna.saxs.profile import atom_profile, profile_of
from cgrna.structure.load import load_molecule
from cgrna.tables import shipped_folder
from cgrna.topology.beads import Topology

Q = np.linspace(0, 1, 51)
# A bead scatters for the atoms that place it. Most HiRE beads are placed by one atom, and the paper does not say
# where the others go. Of eight assignments this one fitted the library best. The first nucleotide has no P bead.
OWNERS = {
    "hire": dict.fromkeys(["P", "OP1", "OP2"], "P O5")
    | dict.fromkeys(["O4'", "C3'", "O3'"], "R4")
    | dict.fromkeys(["C2'", "O2'"], "R1"),
    "tis": {},
}
HEADER = """\
# SAXS form factors of the beads of {model}.toml, in electrons, at q in 1/Å. Do not edit: calibration/form_factors.py
# computes them from {count} RNA structures of the Worldwide Protein Data Bank (wwPDB, CC0), by the method of
# L. Mazzanti, L. Alferkh, E. Frezza and S. Pasquali. `owners` and `shell_gap` are cgrna's own. See docs/saxs.md.
"""
CONFORMATIONS = 500  # of each kind of bead, spread over the library


def library():
    return [load_molecule(path) for path in sorted((SHARED / "data" / "library").glob("*.pdb.gz"))]


def topologies(model, molecules):
    mapping = force_field_from(read_force_field(model)).mapping
    return [Topology(molecule, mapping) for molecule in molecules]


def conformations(structures, owners):
    """For each kind of bead, the groups and the positions of its atoms wherever it is complete."""
    found = defaultdict(list)
    for topology in structures:
        atoms = atom_scatterers(topology.molecule)
        labels = ((i, name) for i, nucleotide in enumerate(topology.molecule.nucleotides) for name in nucleotide.atoms)
        row_of = {label: row for row, label in enumerate(labels)}
        for bead, own in zip(topology.beads, atoms_of_beads(topology, owners), strict=True):
            if own and all(label in row_of for label in own):
                rows = [row_of[label] for label in own]
                found[kind_name(bead.name, own)].append((atoms.kinds[rows], atoms.positions[rows]))
    return {name: examples[:: len(examples) // CONFORMATIONS + 1] for name, examples in sorted(found.items())}


def form_factor(examples, vacuum):
    """Eq. 6 or 7. The sign is that of Eq. 8 taken at each q, since the contrast of C5' passes through zero."""
    kinds, positions = map(np.array, zip(*examples, strict=True))
    factors = group_form_factors(Q, vacuum)[kinds]
    distances = np.linalg.norm(positions[:, :, None] - positions[:, None], axis=3)
    squares = np.einsum("ciq,cjq,cijq->q", factors, factors, np.sinc(distances[..., None] * Q / np.pi)) / len(examples)
    return (np.sign(factors.sum(axis=(0, 1))) * np.sqrt(squares)).tolist()


def log_ratios(structures, table, vacuum, q=Q, hydration=False):
    """ln(I of all atoms / I of beads), as [structure, q]."""
    pairs = (
        (atom_scatterers(topology.molecule, vacuum), bead_scatterers(topology, topology.native, vacuum, table))
        for topology in structures
    )
    intensities = np.array([[profile_of(each, q, hydration).intensity() for each in pair] for pair in pairs])
    return np.log(intensities[:, 0] / intensities[:, 1])


def shell_gap(structures, table):
    """The gap at which hydrated beads scatter most like their hydrated atoms."""
    q, some = Q[Q <= 0.4], structures[::4]
    wanted = np.log([atom_profile(topology.molecule, q).intensity() for topology in some])
    beads = [bead_scatterers(topology, topology.native, table=table) for topology in some]

    def misfit(gap):
        found = np.log([profile_of(replace(each, shell_gap=gap), q).intensity() for each in beads])
        return np.mean((found - wanted) ** 2)

    return round(minimize_scalar(misfit, bounds=(SHELL_GAP, 2 * SHELL_GAP), options={"xatol": 0.02}).x, 2)


def calibrate(model, structures):
    examples = conformations(structures, OWNERS[model])
    media = {
        name: Medium([1.0] * len(Q), {kind: form_factor(each, name == "vacuum") for kind, each in examples.items()})
        for name in ("vacuum", "solution")
    }
    beads = {name: kind.atoms for name, kind in structures[0].mapping.beads.items()}
    table = BeadTable(FORMAT, beads, OWNERS[model], SHELL_GAP, Q.tolist(), **media)
    corrections = {name: np.exp(log_ratios(structures, table, name == "vacuum").mean(axis=0)) for name in media}
    table = replace(table, **{name: replace(media[name], correction=corrections[name].tolist()) for name in media})
    return replace(table, shell_gap=shell_gap(structures, table))


def toml_lines(table, prefix=""):
    for key, value in table.items():
        if not isinstance(value, dict):
            rounded = [round(number, 5) for number in value] if isinstance(value, list) else value
            yield f"{key if key.isalnum() or key.isidentifier() else json.dumps(key)} = {json.dumps(rounded)}"
    for key, value in table.items():
        if isinstance(value, dict):
            yield f"\n[{prefix}{key}]"
            yield from toml_lines(value, f"{prefix}{key}.")


def main():
    molecules = library()
    for model in OWNERS:
        lines = toml_lines(asdict(calibrate(model, topologies(model, molecules))))
        path = shipped_folder() / "saxs" / f"{model}.toml"
        path.write_text("\n".join([HEADER.format(model=model, count=len(molecules)), *lines, ""]), encoding="utf-8")
        print(f"Wrote {path}")


if __name__ == "__main__":
    main()

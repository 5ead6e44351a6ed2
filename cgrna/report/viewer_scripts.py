"""A scene for PyMOL and ChimeraX: view.pml, view.cxc, and the PDB files that they open.

Both programs run what a script says, so no more of a label enters one than its ASCII letters and digits.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cgrna.files import write_file
from cgrna.report.scene import GREY, VALUE_COLOURS, Layer, Scene
from cgrna.report.site_files import write_sites
from cgrna.structure.atom_files import fitting_shift

FEWEST_FRAMES, MOST_FRAMES = 4, 60
MOST_POINTS = 50_000  # in all frames of a film; each takes about 400 bytes of memory while its PDB file is made
FILES = {
    "view.pml": "The 3D view for PyMOL: pymol view.pml",
    "view.cxc": "The 3D view for ChimeraX: chimerax view.cxc",
    "view/": "The models of the 3D view",
}


def _words(text: str) -> list[str]:
    return re.findall(r"[A-Za-z0-9]+", text.replace("Å", "A")[:60])


def _name(number: int, layer: Layer) -> str:
    """The number keeps it apart from the others, and from PyMOL's own words."""
    return "_".join([f"m{number}", *_words(layer.label)])


def _has_atoms(layer: Layer) -> bool:
    return not len(layer.sites.links) and len(layer.sites.named("O4'")) > 0


def _values(scene: Scene, layer: Layer) -> np.ndarray | None:
    """The first colouring for each site, in percent of its range, and -1 where it has no value."""
    sites = layer.sites
    if layer.faint or not scene.colourings or len(scene.colourings[0].values) != len(sites.molecule):
        return None
    percent = np.nan_to_num(100 * scene.colourings[0].fractions, nan=-1)
    return np.r_[percent, np.full(len(sites.partners), -1)][sites.residues]


def _heading(scene: Scene) -> Iterator[str]:
    for colouring in scene.colourings[:1]:
        low, high = colouring.limits
        yield f"# The B-factors are: {' '.join(_words(colouring.label))}, from {low:.3g} at 0 to {high:.3g} at 100."


def _pymol(scene: Scene) -> Iterator[str]:
    yield "# Open this in PyMOL. The next line finds the models, wherever the folder has been moved."
    yield "/cmd.cd(__import__('os').path.dirname(__script__) or '.')"
    yield from (*_heading(scene), "bg_color white", "set cartoon_ring_mode, 3")
    for number, layer in enumerate(scene.layers, start=1):
        name = _name(number, layer)
        yield f"load view/{name}.pdb, {name}"
        yield f"show_as {'cartoon' if _has_atoms(layer) else 'licorice'}, {name}"
        if layer.sites.partners:
            yield f"show nb_spheres, {name} and hetatm"
        by_value = _values(scene, layer) is not None
        yield f"color 0x{(GREY if by_value else scene.colour(layer))[1:]}, {name}"
        if by_value:
            yield f"spectrum b, {' '.join('0x' + each[1:] for each in VALUE_COLOURS)}, {name} and b > -0.5, 0, 100"
        if not layer.shown:
            yield f"disable {name}"
    yield f"orient {_name(1, scene.layers[0])}"


def _chimerax(scene: Scene) -> Iterator[str]:
    yield "# Open this in a new session of ChimeraX."
    yield from (*_heading(scene), "set bgColor white")
    for number, layer in enumerate(scene.layers, start=1):
        yield f"open view/{_name(number, layer)}.pdb" + " coordsets true" * (layer.frames is not None)
        if not _has_atoms(layer):
            yield from (f"hide #{number} cartoons", f"show #{number} atoms", f"style #{number} ball")
        by_value = _values(scene, layer) is not None
        yield f"color #{number} {GREY if by_value else scene.colour(layer)}"
        if by_value:
            yield f"color byattribute bfactor #{number} & @@bfactor>=0 palette {':'.join(VALUE_COLOURS)} range 0,100"
        if layer.frames is not None:
            yield f"coordset slider #{number}"
        if not layer.shown:
            yield f"hide #{number} models"
    yield "view"


def write_scripts(folder: Path, scene: Scene) -> None:
    (folder / "view").mkdir(exist_ok=True)
    films = [
        layer.film(int(np.clip(MOST_POINTS // len(layer.sites), FEWEST_FRAMES, MOST_FRAMES))) for layer in scene.layers
    ]
    shift = fitting_shift(np.concatenate([film.reshape(-1, 3) for film in films]))  # one for all, to keep the overlay
    for number, (layer, film) in enumerate(zip(scene.layers, films, strict=True), start=1):
        write_sites(folder / "view" / f"{_name(number, layer)}.pdb", layer.sites, film + shift, _values(scene, layer))
    write_file(folder / "view.pml", "\n".join(_pymol(scene)) + "\n")
    write_file(folder / "view.cxc", "\n".join(_chimerax(scene)) + "\n")

"""The 3D view's data, the scripts for other viewers, the drawing of pairs, and results in a notebook."""

import base64
import gzip
import hashlib
import json
import re
from dataclasses import dataclass, replace
from functools import partial
from html.parser import HTMLParser

import gemmi
import numpy as np
import pytest

import cgrna
from cgrna.report import viewer_scripts
from cgrna.report.content import Report, Table
from cgrna.report.page import Provenance, write_report
from cgrna.report.pair_plots import NESTED, PSEUDOKNOT, pair_figure
from cgrna.report.scene import GREY, VALUE_COLOURS, Colouring, Layer, Scene
from cgrna.report.viewer import view
from cgrna.topology.backmap import back_map
from cgrna.topology.coordinates import helical_strands
from cgrna.topology.sites import bead_sites
from cgrna.topology.superposition import rmsd
from cgrna.workflows.common.result import Result
from tests.molecules import hire_model, tis_model

NAMES = ["</script><script>alert(1)</script>", "=cmd|' /C calc'!A0", "a\nsystem touch x; run b.py", "<!--<script>"]


@pytest.fixture(scope="module")
def duplex():
    topology = tis_model("GGAC&GUCC", "((((&))))").topology
    return partial(back_map, topology, helical_strands(topology))


class Page(HTMLParser):
    """The attributes and content of each script, and all other text."""

    def __init__(self, html):
        super().__init__()
        self.scripts, self.text, self.frames = [], "", []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.frames += [Page(dict(attributes)["srcdoc"])] if tag == "iframe" else []
        self.kind = dict(attributes).get("id", "viewer")

    def handle_data(self, data):
        if self.cdata_elem == "script":
            self.scripts.append((self.kind, data))
        else:
            self.text += data


def layers_of(html):
    return json.loads(dict(Page(html).scripts)["scene"])["layers"]


def test_names_stay_text_and_only_the_viewers_scripts_may_run(duplex, tmp_path):
    molecule = duplex()
    molecule = replace(molecule, nucleotides=tuple(replace(n, chain="<b>" * n.strand) for n in molecule.nucleotides))
    scene = Scene(NAMES[0], [Layer(name, molecule) for name in NAMES], [Colouring(NAMES[2], np.arange(8.0))])
    write_report(tmp_path, Report(NAMES[0], NAMES, {}), {}, Provenance({}), scene)
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    page = Page(html)
    assert [kind for kind, _ in page.scripts] == ["scene", "library", "viewer"]
    assert all(name in page.text for name in NAMES)
    (_, data), (_, packed), (_, own) = page.scripts
    assert "<" not in data + "".join(name for layer in json.loads(data)["layers"] for name in layer["names"])
    digests = (hashlib.sha256(each).digest() for each in (gzip.decompress(base64.b64decode(packed)), own.encode()))
    allowed = re.search(r'script-src ([^"]*)"', html)[1].split()
    assert allowed == [f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests]
    write_report(plain := tmp_path / "view", Report("", [], {}), {}, Provenance({}), replace(scene, colourings=()))
    for name in ("view.pml", "view.cxc"):
        lines = [line for line in (tmp_path / name).read_text().splitlines() if line[0] not in "#/"]
        assert all(re.fullmatch(r"[\w ,.#:/>=&@-]+", line) and not line.startswith(("system", "run")) for line in lines)
        assert all((plain / path).is_file() for path in re.findall(r"view/\S+pdb", "".join(lines)))


@pytest.mark.parametrize("model", [tis_model, hire_model])
def test_the_view_keeps_shape_handedness_and_strands(model):
    topology = model("GGACAG&CUGUCC", "((((((&))))))").topology
    sites = bead_sites(topology, helical_strands(topology))
    frames = sites.positions + np.random.default_rng(1).normal(size=(500, len(sites), 3))
    [layer] = layers_of(view(Scene("", [Layer("beads", sites, frames)])))
    assert [[layer["nucleotides"][site] for site in strand] for strand in layer["strands"]] == [
        list(strand) for strand in topology.molecule.strands
    ]
    assert len(layer["sticks"]) == 12
    drawn = np.reshape(layer["frames"], (60, -1, 3))[:, np.concatenate(layer["strands"])]
    assert rmsd(drawn[[0, -1]], frames[[0, -1]][:, sites.named("S", "R4")]).max() < 0.07


def test_values_colour_their_nucleotides_in_the_page_and_the_scripts(duplex, tmp_path):
    values = np.array([2, 4, np.nan, 6, 2, 2, 2, 2])
    scene = Scene("", [Layer("best", duplex), Layer("start", duplex, faint=True)], [Colouring("moved", values)])
    write_report(tmp_path, Report("", [], {}), {}, Provenance({}), scene)
    best, start = (layer["colourings"][0]["colours"] for layer in layers_of(view(scene)))
    assert (best[0], best[2], best[3], set(start)) == (VALUE_COLOURS[0], GREY, VALUE_COLOURS[-1], {GREY})
    chain = gemmi.read_structure(str(tmp_path / "view/m1_best.pdb"))[0][0]
    assert [residue[0].b_iso for residue in chain] == [0, 50, -1, 100]


def test_the_drawing_tells_pseudoknots_and_pairs_that_differ():
    from matplotlib.colors import to_hex

    knot, hairpin = (cgrna.load("GGAGGACCAAACC", pairs=dots) for dots in ("((.[[.))...]]", "((....))....."))
    above, below = pair_figure(knot, other=hairpin)[0].axes[0].collections
    assert [to_hex(colour) for colour in above.get_colors()] == [NESTED, NESTED, PSEUDOKNOT, PSEUDOKNOT]
    assert [dashes is None for _, dashes in above.get_linestyles()] == [True, True, False, False]
    assert [sorted(arc[[0, -1], 0]) for arc in below.get_segments()] == [[0, 7], [1, 6]]


def test_a_result_holds_its_models_and_tables_and_shows_itself(duplex):
    @dataclass(frozen=True, kw_only=True, eq=False)
    class Example(Result):
        def _report(self):
            return Report(self.name, [], {}, [Table("Tm", ["salt", "C"], [["1M", "80"], ["0.1M", "70"]])])

    result = Example(name=NAMES[0], warnings=[], notes=[], _scene=Scene("", [Layer("best", duplex)]))
    assert result.structures["best"].sequence == "GGAC&GUCC"
    assert result.tables == {"Tm": {"salt": ["1M", "0.1M"], "C": ["80", "70"]}}
    assert set(result.summary()) == {"format", "name", "warnings", "notes", "folder"}
    page = Page(result._repr_html_())
    assert NAMES[0] in page.text and not page.scripts
    assert [kind for kind, _ in page.frames[0].scripts] == ["scene", "library", "viewer"]


def test_a_large_molecule_has_fewer_frames_in_the_files_for_other_viewers(tmp_path, monkeypatch):
    topology = tis_model("GGAC&GUCC", "((((&))))").topology
    sites = bead_sites(topology, helical_strands(topology))
    monkeypatch.setattr(viewer_scripts, "MOST_POINTS", 7 * len(sites))
    viewer_scripts.write_scripts(tmp_path, Scene("", [Layer("film", sites, np.stack([sites.positions] * 50))]))
    assert len(gemmi.read_pdb(str(tmp_path / "view/m1_film.pdb"))) == 7

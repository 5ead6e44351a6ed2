"""The terms of tis-fitted: which motifs a molecule has, and what each is worth in an ideal helix."""

from dataclasses import replace

import numpy as np
import pytest

import cgrna
from cgrna.compiler.layout import Layout
from cgrna.conditions import Conditions
from cgrna.energy.forcefield import force_field_from, merged, read_force_field
from cgrna.energy.model import build_model
from cgrna.engine.block import Block
from cgrna.structure.loops import stem_ends
from cgrna.topology.coordinates import helical_strands, ideal_duplex

TABLES = read_force_field("tis-fitted")
TERMS = TABLES["terms"]


def fitted(sequence, pairs, changes=None):
    return build_model(cgrna.load(sequence, pairs=pairs), force_field_from(merged(TABLES, changes or {})))


def depths(sequence, pairs, term):
    return sorted(fitted(sequence, pairs).terms[term].columns["parameter dg"])


def energy(model, term, positions, temperature=310.15, salt=1.0):
    block = Block(
        replace(model, terms={term: model.terms[term]}),
        Layout(1, "float64"),
        Conditions(temperature=temperature, salt=salt),
    )
    block.positions[0] = positions
    return block.total_energy()[0]


@pytest.mark.parametrize(
    ("sequence", "pairs", "ends"),
    [
        ("AGGAAACCAA", ".((...))..", [("open", 2, 1), ("hairpin", 3, 3)]),
        ("GGAGC&GCAACC", "((.((&))..))", [("open", 0, 0), ("internal", 1, 2), ("internal", 2, 1), ("open", 0, 0)]),
        ("GGAAGC&GCCC", "((..((&))))", [("open", 0, 0), ("bulge", 2, 0), ("bulge", 0, 2), ("open", 0, 0)]),
        ("GGAGCAACCAAAGC", "((.[[..))...]]", [("open", 5, 0), ("hairpin", 5, 5), ("open", 0, 3), ("hairpin", 7, 7)]),
    ],
)
def test_what_lies_beyond_each_end_of_a_stem(sequence, pairs, ends):
    assert [(end.kind, len(end.after), len(end.before)) for end in stem_ends(cgrna.load(sequence, pairs=pairs))] == ends


def test_an_ideal_helix_has_the_sum_of_its_steps_with_their_enthalpy():
    model = fitted("GAC&GUC", "(((&)))")
    beads = np.array(
        [np.column_stack([model.topology.sugars[side], model.topology.tips[side]]) for side in ([0, 1, 2], [5, 4, 3])]
    )
    positions = helical_strands(model.topology)
    positions[beads] = ideal_duplex(model.topology, beads)
    dg, dh = (sum(TERMS["helix_steps"]["steps"][step][name] for step in ("GA/UC", "AC/GU")) for name in ("dg", "dh"))
    assert energy(model, "helix_steps", positions) == pytest.approx(dg)
    assert energy(model, "helix_steps", positions, temperature=0) == pytest.approx(dh)
    positions[beads[1]] += 20
    assert abs(energy(model, "helix_steps", positions)) < 1e-3


def test_dangling_ends_and_mismatches_are_read_from_the_side_that_they_are_on():
    ends = TERMS["helix_ends"]
    blunt = [ends["pairs"]["GC"]["dg"]] * 2
    after, before = ends["dangles"]["three_prime"]["CG"][0], ends["dangles"]["five_prime"]["CG"][3]
    assert depths("GGCA&GCC", "(((.&)))", "helix_ends") == sorted([*blunt, after])
    assert depths("GGC&UGCC", "(((&.)))", "helix_ends") == sorted([*blunt, before])
    assert depths("GGCGUUAGCC", "(((....)))", "helix_ends") == sorted([*blunt, ends["mismatches"]["hairpin"]["CG"][8]])


@pytest.mark.parametrize("seed", range(5))
def test_a_duplex_has_the_same_motifs_whichever_strand_is_written_first(seed):
    rng = np.random.default_rng(seed)
    one, other = ["", ""], ["", ""]
    for _ in range(3):
        pairs, gaps = rng.choice(["AU", "UA", "GC", "CG", "GU", "UG"], 3), rng.integers(4, size=2)
        for side, strand in enumerate((one, other)):
            strand[0] += "".join(pair[side] for pair in pairs) + "".join(rng.choice(list("ACGU"), gaps[side]))
            strand[1] += "(((" + "." * gaps[side]
    other = [each[::-1] for each in other]
    for term in "helix_steps", "helix_ends", "loops":
        both = [
            depths(f"{a[0]}&{b[0]}", f"{a[1]}&{b[1].replace('(', ')')}", term) for a, b in ((one, other), (other, one))
        ]
        assert both[0] == pytest.approx(both[1])


def test_a_loop_gains_what_its_size_its_bases_and_each_of_its_patterns_say():
    loops = {
        "sizes": {"hairpin": [0.0, 0.0, 0.0, 1.0], "internal": [2.0]},
        "bases": {"hairpin": [0.0, 0.0, 0.0, 0.4], "internal": [0.0] * 4},
        "sequences": {"CUUCGG": {"dg": -10.0, "dh": 0.0}, "NUNCGN": {"dg": -100.0, "dh": 0.0}},
        "small": [{"dg": 0.7, "loops": "CAAG&CGAG CAG&CGG"}],
    }

    def depth(sequence, pairs):
        [only] = fitted(sequence, pairs, {"terms": {"loops": loops}}).terms["loops"].columns["parameter dg"]
        return only

    assert depth("GGCUUCGGCC", "(((....)))") == pytest.approx(1 - 110 + 0.4)
    assert depth("GGCACGUGCC", "(((....)))") == pytest.approx(1)
    assert depth("GCAGC&GCGGC", "((.((&)).))") == depth("GCGGC&GCAGC", "((.((&)).))") == pytest.approx(2.7)
    assert depth("GCAGC&GCAGC", "((.((&)).))") == pytest.approx(2)


def test_a_stem_of_a_pseudoknot_closes_the_loop_that_it_would_have_alone():
    sequence = "GGCGCAGUGGGCUAGCGCCACUCAAAAGGCCCAU"
    alone = [
        depths(sequence, pairs, "loops")[0]
        for pairs in ("(((((.........)))))" + "." * 15, "." * 7 + "((((((" + "." * 14 + ")))))).")
    ]
    assert depths(sequence, "(((((..[[[[[[.)))))........]]]]]].", "loops") == sorted(alone)


def test_a_mirror_image_costs_four_times_k_for_each_sugar_and_the_helix_nothing():
    model = fitted("GGC&GCC", "(((&)))")
    helix = helical_strands(model.topology)
    assert energy(model, "chirality", helix) == pytest.approx(0, abs=1e-9)
    assert energy(model, "backbone", helix) == pytest.approx(0, abs=1e-3)
    assert energy(model, "chirality", helix * [1, 1, -1]) == pytest.approx(6 * 4 * TERMS["chirality"]["k"])


def test_a_table_that_lacks_a_value_is_named():
    with pytest.raises(cgrna.InputError, match="table hairpin needs a row CG"):
        fitted("GGCGUUAGCC", "(((....)))", {"terms": {"helix_ends": {"mismatches": {"hairpin": {"CG": [0.0]}}}}})

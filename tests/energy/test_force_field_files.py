import numpy as np
import pytest

import cgrna
from cgrna.maths import BOLTZMANN, distance, exp
from tests.molecules import HAIRPIN


def info_with(tmp_path, text):
    (tmp_path / "mine.toml").write_text(text)
    return cgrna.info("GGACU", model=tmp_path / "mine.toml")


def test_a_file_that_extends_tis_changes_only_what_it_names(tmp_path):
    plain = cgrna.info("GGACU").energy
    changed = info_with(
        tmp_path, 'extends = "tis"\nterms.stacking = false\nterms.electrostatic.length_per_charge = 2.2'
    )
    assert "stacking" not in changed.energy
    assert changed.energy["electrostatic"] == pytest.approx(plain["electrostatic"] / 4)
    assert changed.energy["angle"] == plain["angle"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("terms.hbond.dept = 2.0", "unknown key 'dept'"),
        ("terms.stacking.dimers.AA.H = 2.0", "dimers.AA has the unknown key 'H'"),
        ("mapping.beads.P.weight = 2.0", "unknown key 'weight'"),
        ("terms.morse.k = 1.0", "unknown term 'morse'"),
        ("dynamic.timestep_fs = 10", "unknown key 'dynamic'"),
        ('terms.hbond.depth = "2.4"', "must be a number"),
        ("terms.hbond.depth = nan", "must be a number"),
        ('terms.bond.types."S X" = { k = 1, r0 = 2 }', "no bead called 'X'"),
        ('terms.bond.types."P S B" = { k = 1, r0 = 2 }', "needs 2 beads"),
        ('terms.bond.types."P P+" = { k = 1 }', "lacks the key 'r0'"),
        ("mapping.beads.P.mass = 0", "above zero"),
        ("format = 2", "upgrade cgrna"),
        ("terms.hbond.depth = ", "not valid TOML"),
    ],
)
def test_a_mistake_in_a_force_field_is_named(tmp_path, line, message):
    with pytest.raises(cgrna.InputError, match=message):
        info_with(tmp_path, f'extends = "tis"\n{line}\n')


@cgrna.tuple_term
def spring(a, b, *, k, temperature):
    return k * BOLTZMANN * temperature * distance(a, b) ** 2


@cgrna.pair_term
def attraction(r, *, depth):
    return -depth * exp(-r / 5)


@cgrna.collective_term
def product(first, second):
    return first * second


def test_a_users_terms_of_all_three_shapes_give_their_formulas(tmp_path):
    springs = spring.over([("G1.B", "C10.B"), ("G2.S", "5.P")], k=[1.0, 3.0])
    pairs = attraction.among("B", cutoff=100, depth=0.5)
    terms = [springs, pairs, product.of(springs, pairs)]
    energy = cgrna.info(HAIRPIN[0], pairs="." * 10, temperature=300, terms=terms, out=tmp_path).energy
    lines = [line for line in (tmp_path / "beads.pdb").read_text().splitlines() if line.startswith("ATOM")]
    at = {(int(line[22:26]), line[12:16].strip()): np.array(line[30:54].split(), float) for line in lines}
    stretch = np.sum((at[1, "B"] - at[10, "B"]) ** 2) + 3 * np.sum((at[2, "S"] - at[5, "P"]) ** 2)
    gaps = [np.linalg.norm(at[i, "B"] - at[j, "B"]) for i in range(1, 11) for j in range(1, i)]
    assert energy["spring"] == pytest.approx(BOLTZMANN * 300 * stretch, rel=1e-3)
    assert energy["attraction"] == pytest.approx(-0.5 * np.exp(-np.array(gaps) / 5).sum(), rel=1e-3)
    assert energy["product"] == pytest.approx(energy["spring"] * energy["attraction"])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: spring.over([("G1.B", "C99.B")], k=1), "no nucleotide C99"),
        (lambda: spring.over([("G1.B", "G2")], k=1), "no bead 'G2'"),
        (lambda: spring.over([(0, 10_000)], k=1), "does not exist"),
        (lambda: spring.over([(0, 1, 2)], k=1), "2 beads each"),
        (lambda: spring.over([(0, 1)], k=[1, 2]), "one per row"),
        (lambda: spring.over([(0, 1)], kay=1), "cannot take these arguments"),
        (lambda: spring.over([(0, 1)], k=1, name="bond"), "already a term called bond"),
        (lambda: cgrna.pair_term(lambda r, *, q: q[0] * q[1] / r).among("B", cutoff=9, q=[1, 2]), "a value for each"),
        (lambda: spring, "Apply each term"),
    ],
)
def test_a_mistake_in_applying_a_term_is_named(make, message):
    with pytest.raises(cgrna.InputError, match=message):
        cgrna.info(HAIRPIN[0], terms=[make()])

import numpy as np
import pytest

import cgrna
from cgrna.energy.restraint_file import read_restraints
from cgrna.energy.restraints import distance_restraint, pair_restraints
from cgrna.topology.coordinates import extended_strands, ideal_duplex
from tests.molecules import HAIRPIN, block_at, hire_model, only, tis_model


def test_a_restraint_is_free_inside_harmonic_just_outside_and_linear_far_away():
    model = only(tis_model("AC")).with_terms([distance_restraint.over([(0, 1)], lower=5, upper=8, k=3)])

    def energy(r):
        return block_at(model, np.outer(np.arange(7), [r, 0, 0])).total_energy()[0]

    assert energy(5.01) == pytest.approx(0, abs=1e-12) == energy(7.99)
    assert energy(4.99) == pytest.approx(3e-4, rel=1e-3) == energy(8.01)
    assert energy(101) - energy(100) == pytest.approx(6, rel=1e-3)


@pytest.mark.parametrize("make", [tis_model, hire_model])
def test_pair_restraints_leave_an_ideal_helix_alone_and_pull_on_open_strands(make):
    model = make("GACU&AGUC", "((((&))))")
    topology = model.topology
    restrained = only(model).with_terms([pair_restraints(topology)])
    positions = extended_strands(topology)
    assert block_at(restrained, positions).total_energy() > 50
    beads = np.array(
        [np.column_stack([topology.sugars[side], topology.tips[side]]) for side in ([0, 1, 2, 3], [7, 6, 5, 4])]
    )
    positions[beads] = ideal_duplex(topology, beads)
    assert block_at(restrained, positions).total_energy() == pytest.approx(0, abs=1e-9)
    assert np.linalg.norm(positions[beads[0, :, 1]] - positions[beads[1, :, 1]], axis=1).max() < 6.2


def test_a_restraint_from_a_file_holds_in_dynamics_and_after_the_file_is_gone(tmp_path):
    (tmp_path / "ends.txt").write_text("A1 A12 0 10  # the ends\n")
    free = cgrna.run("A" * 12, steps=20_000, seed=1)
    cgrna.run("A" * 12, steps=10_000, seed=1, restraints=tmp_path / "ends.txt", out=tmp_path / "run")
    (tmp_path / "ends.txt").unlink()
    assert cgrna.resume(tmp_path / "run", steps=20_000).rg_A[-5:].mean() < 0.85 * free.rg_A[-5:].mean()


@pytest.mark.parametrize(
    "line", ["G1 C10.S 4.5 8", "g1,C10.S,4.5,8", "G1;C10.S;4,5;8;", "G1\tC10.S\t4,5\t8\t1", "G1, C10.S, 4.5, 8"]
)
def test_a_restraint_reads_the_same_however_it_is_separated(line, tmp_path):
    (tmp_path / "r.txt").write_text(f"# mine\r\n\r\n{line}\r\n", encoding="utf-16")
    [(first, *rest)] = read_restraints(tmp_path / "r.txt", tis_model(HAIRPIN[0]).topology)
    assert (first.upper(), *rest) == ("G1", "C10.S", 4.5, 8, 1)


@pytest.mark.parametrize(
    "text",
    [
        "# bead bead lower upper\nG1 C10 5 8  # an NOE",
        "a,b,lower (nm),upper (nm)\nG1,C10,0.5,0.8",
        "a;b;min;max;k\n;;nm;nm;kJ/mol/nm^2\nG1;C10;0,5;0,8;418,4",
        "id,upper,bead 1,bead 2,lower,source\n7,8,G1,C10,5,an NOE",
    ],
)
def test_the_header_of_restraints_gives_their_order_and_units(text, tmp_path):
    (tmp_path / "r.txt").write_text(text)
    assert read_restraints(tmp_path / "r.txt", tis_model(HAIRPIN[0]).topology) == [("G1", "C10", 5, 8, 1)]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("G1 C10 5", "line 1: Write two beads"),
        ("G1 C10 5 8 1 2", "line 1: Write two beads"),
        ("G1 C10 8 5", "lower bound"),
        ("G1 C10 5 nan", "lower bound"),
        ("G1 G1 5 8", "the same"),
        ("G1 C10.R1 5 8", "no bead"),
        ("first second distance tolerance\nG1 C10 1 2", "column 'distance'"),
        ("a,b,lower,upper,k (pN/nm)\nG1,C10,1,2,3", "column 'k"),
        ("# nothing", "no restraints"),
    ],
)
def test_a_faulty_restraint_is_named(line, message, tmp_path):
    (tmp_path / "r.txt").write_text(line)
    with pytest.raises(cgrna.InputError, match=message):
        read_restraints(tmp_path / "r.txt", tis_model(HAIRPIN[0]).topology)

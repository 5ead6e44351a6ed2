"""The decisions of the stepwise refinement, on made-up outcomes, and the moves that repack helices."""

from types import SimpleNamespace

import numpy as np
import pytest

from cgrna.sampling.helix_moves import loose_links, swung
from cgrna.sampling.refolding import Refolding
from cgrna.sampling.stepwise import BENT_AWAY, Candidate, Stage, StepwiseSearch
from cgrna.topology.coordinates import helical_strands
from cgrna.workflows.refine.report import displacements
from tests.molecules import hire_model

JUNCTION = "GGAGCGAAAGCAAGGGAAACCACC", "((.((....))..((....)).))"
LIMIT = 15


def searched(given, misfits, biased=True, nucleotides=200, same_fold=0):
    """The stages that are run, the one that is chosen and any rival, if each gives these `misfits` and no gain.

    So many of the best starts of a survey have the `same_fold` as the other stages.
    """
    topology = hire_model(*JUNCTION).topology
    fold = helical_strands(topology)
    at_rest = [Candidate(stage, 0, misfit, None) for stage, misfit in zip(Stage, given, strict=False)]
    model = SimpleNamespace(force_field=SimpleNamespace(annealing_K=[285, 450]), molecule="A" * nucleotides)
    model.topology = topology
    search, channels = SimpleNamespace(biased=biased, model=model), SimpleNamespace(limit=LIMIT)
    plan, outcomes = StepwiseSearch(search, channels, [], [], Stage.HINGES, None, None, True, False, at_rest), []
    while (stage := plan.next_stage(outcomes)) is not None:
        misfit = BENT_AWAY * [*misfits, 1][stage - Stage.HINGES]
        values = {"stage": stage, "origin": 0, "misfit": misfit, "chi": 0, "merit": -misfit}
        outcome = {name: np.full(8, value) for name, value in values.items()}
        outcome["positions"] = np.array(
            [fold * (3 if stage == Stage.SURVEY and n >= same_fold else 1) for n in range(8)]
        )
        outcomes.append(outcome | {"family": np.arange(8), "partners": np.zeros((8, 4))})
    found = (each.stage.name for each in (plan.chosen(outcomes), plan.rival(outcomes)) if each)
    return " ".join(dict.fromkeys(Stage(each["stage"][0]).name for each in outcomes)), " or ".join(found)


@pytest.mark.parametrize(
    ("given", "misfits", "run", "chosen"),
    [
        ([14], [1, 1, 1], "SURVEY", "UNCHANGED"),
        ([40, 9], [1, 1, 1], "SURVEY", "BENDING"),
        ([99, 80], [14, 1, 1], "HINGES SURVEY", "HINGES"),
        ([99, 80], [16, 9, 1], "HINGES PACKING", "PACKING"),
        ([99, 80], [50, 40, 9], "HINGES PACKING PAIRS", "PAIRS"),
        ([200, 150], [70, 50, 40], "HINGES PACKING PAIRS", "HINGES"),
        ([60, 55], [70, 50, 40], "HINGES PACKING PAIRS", "UNCHANGED"),
    ],
)
def test_the_search_widens_only_while_the_fit_is_poor_and_keeps_the_least_change(given, misfits, run, chosen):
    assert searched(given, misfits) == (run, chosen)


def test_the_control_tries_every_stage_and_chooses_by_merit():
    assert searched([], [1, 90, 5], biased=False) == ("HINGES PACKING PAIRS", "PACKING")


def test_a_small_rna_is_also_refolded_unless_it_fits_at_rest_or_a_survey_finds_the_same_fold():
    assert searched([14], [1, 1, 1], nucleotides=70) == ("SURVEY", "UNCHANGED")
    assert searched([99, 80], [14, 1, 1], nucleotides=70) == ("HINGES SURVEY PACKING", "HINGES or PACKING")
    assert searched([99, 80], [14, 1, 1], nucleotides=70, same_fold=1)[0] == "HINGES SURVEY PACKING"
    assert searched([99, 80], [14, 1, 1], nucleotides=70, same_fold=2) == ("HINGES SURVEY", "HINGES")
    assert searched([99, 80], [14, 16, 1], nucleotides=70) == ("HINGES SURVEY PACKING", "HINGES")
    assert searched([99, 80], [16, 16, 1], nucleotides=70) == ("HINGES PACKING PAIRS", "PAIRS")
    assert searched([], [90, 90, 5], biased=False, nucleotides=70) == ("HINGES PACKING", "HINGES or PACKING")


@pytest.mark.parametrize(
    ("merits", "parents"),
    [
        ([9, 8, 1, 2, 3, 4, 5, 6], [1, 1, 2, 3, 4, 2, 3, 4]),
        ([1, 2, 9, 8, 7, 6, 5, 4], [0, 0, 7, 6, 5, 7, 6, 5]),
        ([np.inf, np.inf, 1, 2, 3, 4, 5, 6], [2, 3, 4, 5, 2, 3, 4, 5]),
    ],
)
def test_refolded_starts_and_those_from_the_input_do_not_crowd_each_other_out(merits, parents):
    last = {"merit": np.array(merits, float), "family": np.r_[0, 1, -6:0], "positions": np.arange(8)}
    breeder = SimpleNamespace(search=None, pairs_of=lambda _: [])
    assert Refolding(breeder, 16).offspring(last | {"wanted": np.arange(8)}).positions.tolist() == parents


def test_only_the_links_of_a_junction_are_loose():
    pairs = hire_model(*JUNCTION).molecule.canonical_pairs
    assert np.flatnonzero(loose_links(24, pairs)).tolist() == [2, 3, 11, 12, 13, 21, 22]


@pytest.mark.parametrize("seed", range(4))
def test_swings_keep_every_bond_and_pair_and_only_the_swung_part_is_said_to_move(seed):
    topology = hire_model(*JUNCTION).topology
    start, pairs = helical_strands(topology), topology.molecule.canonical_pairs
    moved = swung(topology, start, pairs, lambda _: 0.0, np.random.default_rng(seed))
    kept = np.vstack([topology.bonds, topology.tips[[(pair.first, pair.second) for pair in pairs]]])
    before, after = (np.linalg.norm(each[kept[:, 0]] - each[kept[:, 1]], axis=1) for each in (start, moved))
    assert after == pytest.approx(before) and abs(moved - start).max() > 3
    shifted = np.where((topology.owners >= 18)[:, None], start + np.array([9, 0, 0]), start)
    assert displacements(topology, shifted, start) == pytest.approx([0] * 18 + [9] * 6, abs=1e-6)

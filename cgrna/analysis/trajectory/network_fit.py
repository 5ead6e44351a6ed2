"""How well elastic networks of the centroid reproduce a trajectory: Figures 3 and 4B of Pinamonti et al. (2015).

Each kind of site is judged on its own, by the correlation of mean square fluctuations and by RWSIP. A network
of random springs marks a score that means nothing, and the trajectory's two halves the best to hope for.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from cgrna.analysis.elastic.measures import pearson, rwsip, square_fluctuations
from cgrna.analysis.elastic.models import count_springs, random_springs
from cgrna.analysis.elastic.network import ElasticNetwork
from cgrna.analysis.elastic.rigidity import CUTOFFS, rigid_networks
from cgrna.analysis.trajectory.survey import Survey
from cgrna.topology.sites import Sites

RANDOM, HALVES = "random", "halves"
RANDOM_DRAWS = 5
MOST_SCANNED_SPRINGS = 250_000  # beyond these, all-atom networks are slow, and far past their best


@dataclass(frozen=True)
class Score:
    """`network` is the name of one, or RANDOM or HALVES. `c2c2_pearson` is the same for each site."""

    network: str
    cutoff_A: float
    site: str
    msf_pearson: float
    rwsip: float
    c2c2_pearson: float = np.nan


def _scores(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    return pearson(square_fluctuations(first), square_fluctuations(second)), rwsip(first, second)


def bounds(survey: Survey) -> Iterator[Score]:
    """The scores of the null model, as means over a few draws, and of the halves."""
    rng = np.random.default_rng(0)
    for site, motion in survey.by_site.items():
        networks = (ElasticNetwork(motion.target, random_springs(motion.target, rng)) for _ in range(RANDOM_DRAWS))
        draws = [_scores(each.covariance(np.arange(len(motion.sites))), motion.covariance()) for each in networks]
        yield Score(RANDOM, np.nan, site, *np.mean(draws, axis=0).tolist())
        yield Score(HALVES, np.nan, site, *_scores(*motion.of_halves()))


def scan(name: str, beads: Sites, base_site: str, survey: Survey) -> Iterator[Score]:
    """The scores at each cutoff from the smallest that holds the `beads`, which lie as in the centroid."""
    measured = {site: motion.covariance() for site, motion in survey.by_site.items() if len(beads.named(site))}
    steps = beads.steps(base_site)
    affordable = takewhile(lambda cutoff: count_springs(beads.positions, cutoff) <= MOST_SCANNED_SPRINGS, CUTOFFS)
    for cutoff, network in rigid_networks(beads.positions, affordable):
        local = pearson(network.distance_variances(steps), survey.step_variances) if len(steps) else np.nan
        for site, covariance in measured.items():
            yield Score(
                name, cutoff, site, *_scores(network.effective_covariance(beads.named(site)), covariance), local
            )

"""What `enm` returns, and what its report says and shows."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from cgrna.analysis.elastic.network import ElasticNetwork, Modes
from cgrna.analysis.elastic.reactivity import Profile
from cgrna.errors import InputError
from cgrna.report.content import Report, with_error
from cgrna.report.scene import Colouring, Layer, Scene
from cgrna.report.site_files import AMPLITUDE, ANIMATED_MODES, mode_frames
from cgrna.topology.sites import Sites
from cgrna.workflows.common.result import ARRAY
from cgrna.workflows.common.shape_data import ShapeResult

UNIT = "kT/k"
_FILES = {
    "profile.csv": "Each nucleotide's fluctuation and C2-C2 variance, beside what was measured",
    "beads.csv": "Each bead's mean square fluctuation",
    "modes.csv": "The eigenvalue of each mode, and its part of all the motion",
    "modes.nmd": "The modes, for NMWiz in VMD",
    **{f"mode_{number}.pdb": f"Mode {number} as an animation" for number in range(1, ANIMATED_MODES + 1)},
    "msf.pdb": "The RNA, with its fluctuations as B-factors, in percent of the largest",
    "c2c2.pdb": "The RNA, with its C2-C2 variances as B-factors, in percent of the largest; -1 is none",
    "cross_correlation.csv": "How each two nucleotides move together",
    "distance_variance.csv": "How much the distance between each two nucleotides varies",
    "covariance.npy": "The covariance among the beads of those two tables, for numpy",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class EnmResult(ShapeResult):
    """Variances are in units of kT/k, and `eigenvalues` in units of the spring constant k.

    `c2c2_variance` follows `c2c2_pairs`. `msf` and the [mode, bead, xyz] `modes` follow `beads`.
    The methods `covariance(beads)`, `effective_hessian(beads)` and `distance_variance(first, second)` take labels such
    as G14.C2. Fluctuations include every mode, however few are kept. Ligands and protein enter no profile.
    """

    network: str
    cutoff_A: float | None
    bead_count: int
    mean_neighbours: float
    eigenvalues: list[float]
    c2c2_pairs: list[tuple[str, str]]
    c2c2_variance: list[float]
    b_factor_pearson: float | None
    beads: list[str] = field(metadata=ARRAY, repr=False)
    msf: np.ndarray = field(metadata=ARRAY, repr=False)
    modes: np.ndarray = field(metadata=ARRAY, repr=False)
    _network: ElasticNetwork = field(metadata=ARRAY, repr=False)
    _springs: str = field(metadata=ARRAY, repr=False)

    def _indices(self, beads: list[str], fewest: int = 1) -> np.ndarray:
        index_of = {label: index for index, label in enumerate(self.beads)}
        if unknown := [label for label in beads if label not in index_of]:
            raise InputError(f"There is no bead {unknown[0]!r}. Name one as in {self.beads[0]}; `beads` lists them.")
        if not fewest <= len(set(beads)) == len(beads):
            raise InputError(f"Name at least {fewest} beads, each of them once.")
        return np.array([index_of[label] for label in beads])

    def covariance(self, beads: list[str]) -> np.ndarray:
        """The covariance among the named beads, with x, y and z of each in turn."""
        return self._network.covariance(self._indices(beads))

    def effective_hessian(self, beads: list[str]) -> np.ndarray:
        """The Hessian of the named beads when all others follow them freely."""
        return self._network.effective_hessian(self._indices(beads, fewest=3))

    def distance_variance(self, first: str, second: str) -> float:
        """The variance of the distance between two beads, such as "G14.C2" and "C82.P"."""
        return float(self._network.distance_variances(self._indices([first, second], fewest=2)[None])[0])

    def _report(self) -> Report:
        ranked = sorted(zip(self.c2c2_variance, self.c2c2_pairs, strict=True), reverse=True)
        facts = {
            "network": f"{self.network}, {self.bead_count:,} beads with {self.mean_neighbours:.1f} neighbours each",
            "cutoff": "none" if self.cutoff_A is None else f"{self.cutoff_A:g} Å",
            "softest eigenvalues (k)": ", ".join(f"{value:.3g}" for value in self.eigenvalues[:3]),
            f"largest C2-C2 variances ({UNIT})": ", ".join(f"{a}-{b} {v:.3g}" for v, (a, b) in ranked[:3]) or "none",
            "Pearson with B-factors": with_error(self.b_factor_pearson, None, 2),
        }
        return Report(
            f"Elastic network of {self.name}",
            self.warnings,
            facts | self._shape_facts(),
            [],
            self.notes,
            answer=self._answer(["-".join(pair) for _, pair in ranked[:3]]),
            caveats=[
                "A network describes small motions about the structure given, without salt, temperature or crystal "
                f"contacts. Its variances are in {UNIT}, so only their ratios mean something."
            ],
            methods=self._methods(),
            files=_FILES,
        )

    def _answer(self, most_flexible: list[str]) -> str:
        if not most_flexible:
            return f"The bead that fluctuates most is {self.beads[self.msf.argmax()]}."
        answer = f"Neighbouring bases are loosest at {', '.join(most_flexible)}"
        if self.shape_pearson is not None and math.isfinite(self.shape_pearson):
            answer += f", and the profile correlates with the measured one at r = {self.shape_pearson:.2f}"
        return f"{answer}."

    def _methods(self) -> str:
        reach = "between all pairs" if self.cutoff_A is None else f"with a cutoff of {self.cutoff_A:g} Å"
        methods = (
            f"Fluctuations were computed from the pseudo-inverse of the Hessian of an elastic network "
            f"[@pinamonti2015], with {self.bead_count:,} beads ({self.network}) and {self._springs} springs {reach}."
        )
        shape = " The variance of the distance between consecutive C2 atoms was taken to predict SHAPE reactivity."
        return methods + (shape if self.c2c2_pairs else "")


def scene_of(sites: Sites, modes: Modes, msf: np.ndarray, c2c2: np.ndarray, profile: Profile | None) -> Scene:
    """The softest mode plays, and the next ones and the atoms wait behind their switches."""
    layers = [
        Layer(f"mode {number}", sites, frames=mode_frames(sites, vector), shown=number == 1)
        for number, vector in enumerate(modes.vectors[:ANIMATED_MODES], start=1)
    ]
    values = {f"mean square fluctuation ({UNIT})": sites.nucleotide_means(msf), f"C2-C2 variance ({UNIT})": c2c2}
    values |= {"measured reactivity": profile.values()} if profile else {}
    return Scene(
        f"The softest modes, at an arbitrary amplitude of {AMPLITUDE:g} Å RMSD.",
        [*layers, Layer("input", sites.molecule, shown=False)],
        [Colouring(label, each) for label, each in values.items() if np.isfinite(each).any()],
    )

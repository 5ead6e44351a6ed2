"""The result of folding, and how it reads."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from cgrna.report.content import Report, Table, with_error
from cgrna.workflows.common.result import ARRAY
from cgrna.workflows.common.solutes import SoluteResult

_FILES = {
    "best.pdb": "The best model, with its heavy atoms rebuilt",
    "best_beads.pdb": "The best model, as the beads that were simulated",
    "models": "The ranked models",
    "folding.csv": "Each trajectory's pairs, RMSD and Rg over time",
    "trajectory.dcd": "The trajectory that gave the best model; open it with trajectory.psf",
}


@dataclass(frozen=True)
class FoldModel:
    """Its `share` of the folds found, weighted by their energy, and its mean RMSD from them all, the `spread_A`.

    The energy is above that of the lowest fold. Dynamics and basin hopping give one model, with no expected RMSD.
    """

    rank: int
    dot_bracket: str
    expected_rmsd_A: float | None
    share: float
    energy_kcal_mol: float
    spread_A: float | None
    rmsd_from_first_A: float
    rg_A: float


@dataclass(frozen=True, kw_only=True, eq=False)
class FoldResult(SoluteResult):
    """The best model, and how the trajectories fared.

    `native_pair_fraction` needs an input with pairs, and `rmsd_A` one with atoms. A trajectory is folded
    once it has 90% of the input's pairs, or else of the best model's. `folding_times_ns` has None for one
    that never was. Basin hopping has no times. Arrays `*_over_time` are [frame, replica].

    `stopped_by` is "agreement", "limit" if the trajectories never agreed, or "steps" if the length was fixed.
    `pairs_given` tells whether the energy knew the input's pairs, and `predicts_contacts` whether it finds others.

    Annealing ranks `models`, tried the dot-brackets in `candidates`, and gives no folding time. `expected_rmsd_A` is
    the first model's likely distance from the truth, by the force field's errors on molecules that it never saw.
    """

    sequence: str
    dot_bracket: str
    native_pairs: int
    native_pair_fraction: float | None
    rmsd_A: float | None
    rg_A: float
    replicas: int
    folded_trajectories: int
    folding_times_ns: list[float | None] | None
    median_folding_time_ns: float | None
    steps: int
    stopped_by: str
    agreeing_trajectories: int | None
    agreement_needed: int | None
    pairs_given: bool
    predicts_contacts: bool
    method: str
    candidates: list[str]
    expected_rmsd_A: float | None
    models: list[FoldModel]
    rollbacks: int
    seed: int
    time_ns: np.ndarray | None = field(metadata=ARRAY, repr=False)
    pair_fraction_over_time: np.ndarray = field(metadata=ARRAY, repr=False)
    rmsd_over_time: np.ndarray | None = field(metadata=ARRAY, repr=False)
    rg_over_time: np.ndarray = field(metadata=ARRAY, repr=False)

    def _pairs(self) -> str:
        return f"{round((self.native_pair_fraction or 0) * self.native_pairs)} of {self.native_pairs}"

    def _answer(self) -> str:
        if self.native_pair_fraction is None:
            pairs = f"the predicted pairs {self.dot_bracket}" if "(" in self.dot_bracket else "no base pair"
        else:
            pairs = f"{self._pairs()} pairs {'that it was given' if self.pairs_given else 'of the input'}"
        if self.rmsd_A is not None:
            return f"The best model has {pairs}, and lies {self.rmsd_A:.1f} Å from the input."
        if self.expected_rmsd_A is not None:
            return (
                f"The best model has {pairs}, and is likely about {self.expected_rmsd_A:.0f} Å from the true structure."
            )
        return f"The best model has {pairs}."

    def _stop(self) -> str:
        held = f"{self.agreeing_trajectories} trajectories held the fold ({self.agreement_needed} needed)"
        if self.stopped_by == "agreement":
            return f"on agreement, after {self.steps:,} steps: {held}"
        if self.stopped_by == "limit":
            return f"at the limit of {self.steps:,} steps, without agreement: {held}"
        return f"at the set length of {self.steps:,} {'hops' if self.time_ns is None else 'steps'}"

    def _caveats(self) -> list[str]:
        if not self.pairs_given:
            caveats = ["The pairs of the best model are a prediction. Give any that you know with --pairs."]
        else:
            caveats = ["The model was given these pairs, so finding them is no prediction."]
        if not self.predicts_contacts and self.rmsd_A is None:
            caveats.append(
                "TIS gives no prediction of tertiary structure, since it knows no contact but these pairs. "
                "For a prediction from the same sequence and pairs, add --model hire-folding."
            )
        elif not self.predicts_contacts:
            caveats.append("It also knew the input's hydrogen bonds, so a low RMSD is no prediction either.")
        if self.stopped_by == "agreement" and self.median_folding_time_ns is None:
            caveats.append("The run ended before most trajectories had folded. For folding times, give more --steps.")
        return caveats

    def _tables(self) -> list[Table]:
        columns = ["rank", "expected RMSD (Å)", "share", "energy (kcal/mol)", "from the first (Å)", "Rg (Å)", "pairs"]
        rows = [
            [
                str(each.rank),
                with_error(each.expected_rmsd_A, None, 0),
                f"{each.share:.0%}",
                *(f"{value:.1f}" for value in (each.energy_kcal_mol, each.rmsd_from_first_A, each.rg_A)),
                each.dot_bracket,
            ]
            for each in self.models
        ]
        return [Table("Models", columns, rows)] if self.method == "annealing" else []

    def _methods(self) -> str:
        if self.method == "annealing" and self.time_ns is not None:
            held = (
                "the given stems"
                if self.pairs_given
                else f"the stems of one of {len(self.candidates)} candidate secondary structures"
            )
            return (
                f"{self.replicas} Langevin trajectories [@leimkuhler2013] were heated and cooled in cycles for "
                f"{self.time_ns[-1]:.3g} ns each, with {held} restrained. The folds in which the cycles ended "
                "were weighted by their energy. The models are those nearest to them all, relaxed and rebuilt to "
                "heavy atoms."
            )
        if self.time_ns is None:
            search = f"{self.replicas} searches by basin hopping [@wales1997] made {self.steps:,} hops each."
        else:
            search = (
                f"{self.replicas} Langevin trajectories [@leimkuhler2013] were run for {self.time_ns[-1]:.3g} ns each"
            )
            held = f", until {self.agreeing_trajectories} had held the same fold throughout their last fifth"
            search += f"{held}." if self.stopped_by == "agreement" else "."
        if self.predicts_contacts:
            frames = "frames with the pairs that were commonest in the trajectories of lower energy"
        elif self.stopped_by == "agreement":
            frames = "frames of those trajectories"
        else:
            frames = "frames of the trajectory with the most pairs and the lowest energy"
        return f"{search} The model is the most central of the late {frames}, relaxed and rebuilt to heavy atoms."

    def _report(self) -> Report:
        facts = {"sequence": self.sequence, "best model": self.dot_bracket}
        if self.native_pair_fraction is not None:
            facts["given pairs" if self.pairs_given else "native pairs"] = self._pairs()
        if self.rmsd_A is not None:
            facts["RMSD from the input"] = f"{self.rmsd_A:.1f} Å"
        facts["radius of gyration"] = f"{self.rg_A:.1f} Å"
        length = f"{self.steps:,} hops" if self.time_ns is None else f"{self.time_ns[-1]:.3g} ns"
        if self.method != "annealing":
            facts["trajectories folded"] = f"{self.folded_trajectories} of {self.replicas} within {length}"
        if self.median_folding_time_ns is not None:
            facts["median folding time"] = f"{self.median_folding_time_ns:.1f} ns"
        return Report(
            f"Folding of {self.sequence if self.name == 'sequence' else self.name}",
            self.warnings,
            facts | {"stopped": self._stop(), "seed": str(self.seed)},
            self._tables(),
            notes=self.notes,
            answer=self._answer(),
            converged=None
            if self.agreement_needed is None
            else (self.agreeing_trajectories or 0) >= self.agreement_needed,
            caveats=self._caveats(),
            methods=self._methods(),
            files=_FILES,
        )

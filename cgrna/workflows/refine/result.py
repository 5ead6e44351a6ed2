"""The result of a SAXS refinement, and how it reads."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath

from cgrna.errors import abridged
from cgrna.report.content import Report, Table
from cgrna.workflows.common.result import Result
from cgrna.workflows.common.saxs_words import FIT_METHOD, SCATTERING_METHOD, chance, verdict

_CHANGES = {
    "bending": "a slight bend",
    "hinges": "moving hinges and loops",
    "packing": "repacking the helices",
    "pairs": "a search with the pairs free to change",
    "full": "the full search",
}
_CHOICES = {
    "input": "the input: of the models that fit best, this one is changed least",
    "data": "the data: no other fold that the search found fits as well",
    "force field": "the force field: the data do not single it out",
}
_METHODS = {
    True: "Randomised starts were minimized and annealed under a bias toward the curve, after [@mazzanti2021], and the "
    "best were bred until nothing was gained.",
    False: "The model was changed stepwise: by bending, at hinges and loops, in the packing of helices, and in its "
    "pairs, and the least changed fold that fitted and that the force field did not reject was kept. Beyond bending, "
    "randomised starts were minimized and annealed under a bias toward the curve, after [@mazzanti2021], with "
    "restraints on what was to be kept.",
}
_FILES = {
    "best.pdb": "The best model",
    "models": "Each distinct model, by its rank",
    "models.csv": "Their fits and distances",
    "inputs.csv": "The inputs, ranked by their fit",
    "movement.csv": "How far each nucleotide moved, and its spread",
    "curves.csv": "The data, with the curves before and after",
    "cycles.csv": "The leading starts of each cycle",
}


@dataclass(frozen=True, kw_only=True)
class RefineCycle:
    """Medians over the cycle's best eight starts, at the end of their dynamics. The merit is in kcal/mol."""

    cycle: int
    stage: str
    starts: int
    chi: float
    pairs: float
    merit: float


@dataclass(frozen=True, kw_only=True)
class RankedInput:
    """An input as it was given. `misfit` is chi-square summed over the Shannon channels."""

    rank: int
    source: str
    chi2_atoms: float
    misfit: float
    p_value: float
    fits: bool
    rg_A: float
    rmsd_from_best_A: float
    rmsd_A: float | None


@dataclass(frozen=True, kw_only=True)
class RefinedModel:
    """It stands for a cluster with so many `members`. `merit` is in kcal/mol above the first that had dynamics."""

    rank: int
    members: int
    merit: float
    chi: float
    chi2_atoms: float
    p_value: float
    rg_A: float
    dot_bracket: str
    rmsd_from_best_A: float
    rmsd_from_start_A: float
    rmsd_A: float | None
    native_pair_fraction: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class RefineResult(Result):
    """The best model is what a `stage` made of the input `start`, to which every `initial` value belongs.

    `score` names what the chi values are: "chi-square" for data with errors, or else "mazzanti" (their Eq. 16). They
    come from beads. The `chi2_atoms` and p-values come from all atoms, as `saxs` gives them. `spread_A` is how far
    from the best model those lie that fit as well. The RMSDs from a reference, and its pairs, are None without one.
    """

    score: str
    biased: bool
    chi_initial: float
    chi_final: float
    chi2_atoms_initial: float
    chi2_atoms_final: float
    shannon_channels: int
    p_value_initial: float
    p_value_final: float
    fits_initial: bool
    fits_final: bool
    start: str
    stage: str
    rmsd_from_start_A: float
    moved: list[str]
    pairs_gained: int
    pairs_lost: int
    rg_initial_A: float
    rg_A: float
    guinier_rg_A: float | None
    spread_A: float
    chosen_by: str
    cycles: int
    settled: bool
    stopped_because: str
    sequence: str
    dot_bracket: str
    rmsd_initial_A: float | None
    rmsd_A: float | None
    native_pair_fraction: float | None
    inputs: list[RankedInput]
    models: list[RefinedModel]
    by_cycle: list[RefineCycle]
    rollbacks: int
    seed: int

    @property
    def _score_name(self) -> str:
        return "χ²" if self.score == "chi-square" else "score χ"

    def _answer(self) -> str:
        """Does it fit, what must change, and how sure is that?"""
        subject = PurePath(self.start).name if self.inputs[1:] else "The input"
        before = f"{subject} {verdict(self.fits_initial, self.chi2_atoms_initial, self.p_value_initial)}"
        change = ", and needs no change." if self.fits_initial else ", and no change made it fit clearly better."
        if self.stage != "unchanged":
            after = verdict(self.fits_final, self.chi2_atoms_final, self.p_value_final).replace(" the curve", "")
            change = f". The best model, {self.rmsd_from_start_A:.1f} Å from it after {_CHANGES[self.stage]}, {after}."
        others = "that fit as well" if self.biased else "of the last cycle"
        return f"{before}{change} Other models {others} lie up to {self.spread_A:.1f} Å from it."

    def _doubts(self) -> list[str]:
        if self.chosen_by != "input" or not self.models[1:] or not self.fits_final:
            return []
        return [
            "The input was kept because it fits, which does not make it right. Model 2, "
            f"{self.models[1].rmsd_from_best_A:.1f} Å from it, has the best merit of the others. If the input is a "
            "prediction, --search packing lets the force field choose."
        ]

    def _report(self) -> Report:
        facts = {}
        if self.stage != "unchanged":
            facts["moved by over 5 Å"] = abridged(self.moved) if self.moved else "nothing"
            facts["base pairs"] = f"{self.pairs_gained} gained, {self.pairs_lost} lost"
        data = "" if self.guinier_rg_A is None else f"; Guinier's of the data is {self.guinier_rg_A:.1f} Å"
        facts |= {
            "chosen by": _CHOICES[self.chosen_by],
            "Rg": f"{self.rg_initial_A:.1f} Å before, {self.rg_A:.1f} Å after{data}",
            "independent points": f"{self.shannon_channels} (Shannon channels)",
            "sequence": self.sequence,
            "best model": self.dot_bracket,
        }
        if self.rmsd_A is not None:
            facts["RMSD from the reference"] = f"{self.rmsd_initial_A:.1f} Å before, {self.rmsd_A:.1f} Å after"
        if self.native_pair_fraction is not None:
            facts["the reference's pairs"] = f"{self.native_pair_fraction:.0%}"
        facts |= {
            f"{self._score_name} of the beads": f"{self.chi_initial:.3g} before, {self.chi_final:.3g} after",
            "stopped": f"after {self.cycles} cycle(s), because {self.stopped_because}",
            "seed": str(self.seed),
        }
        title = f"Refinement of {self.sequence if self.name == 'sequence' else self.name}"
        return Report(
            title + ("" if self.biased else ": the control, which does not use the data"),
            self.warnings,
            facts,
            [*([self._input_table()] if self.inputs[1:] else []), self._model_table(), self._cycle_table()],
            self.notes,
            answer=self._answer(),
            converged=self.settled,
            caveats=[
                *self._doubts(),
                f"A curve of {self.shannon_channels} independent points cannot fix a fold. The spread covers only the "
                "models that the search found, so the true structure may lie further off. In tests on predicted "
                "models, the data gave a fit but on average no lower RMSD.",
                "The merit is the mean energy plus penalties for misfit and for leaving the input; less is better. "
                "p is the chance that the right model would fit as badly, and a fit is poor below 0.01. Unlike χ², it "
                "allows for the error of a computed curve, which is largest at high q.",
            ],
            methods=f"{SCATTERING_METHOD} {FIT_METHOD} {_METHODS[self.stage == 'full']}",
            files=_FILES,
        )

    def _table(self, title: str, rows: list[dict[str, str]], compared: Sequence[RankedInput | RefinedModel]) -> Table:
        for row, each in zip(rows, compared, strict=True):
            row |= {"χ²": f"{each.chi2_atoms:.3g}", "p": chance(each.p_value), "Rg (Å)": f"{each.rg_A:.1f}"}
            row |= {"Å from best": f"{each.rmsd_from_best_A:.1f}"}
            row |= {} if each.rmsd_A is None else {"Å from reference": f"{each.rmsd_A:.1f}"}
        return Table(title, list(rows[0]), [list(row.values()) for row in rows])

    def _input_table(self) -> Table:
        rows = [{"rank": str(each.rank), "input": each.source, "misfit": f"{each.misfit:.1f}"} for each in self.inputs]
        return self._table("The inputs as given, by their misfit over the independent points", rows, self.inputs)

    def _model_table(self) -> Table:
        rows = [
            {
                "rank": str(each.rank),
                "members": str(each.members),
                "merit": ""
                if each.rank == 1 and self.stage in ("unchanged", "bending", "hinges")
                else str(round(each.merit)),
                "pairs": str(len(each.dot_bracket.replace(".", "").replace("&", "")) // 2),
                "Å from input": f"{each.rmsd_from_start_A:.1f}",
            }
            for each in self.models
        ]
        return self._table("Distinct models, one for each cluster", rows, self.models)

    def _cycle_table(self) -> Table:
        rows = [
            [str(each.cycle), each.stage, str(each.starts), f"{each.chi:.3g}", f"{each.pairs:.0f}", f"{each.merit:.0f}"]
            for each in self.by_cycle
        ]
        return Table(
            "The best starts of each cycle", ["cycle", "stage", "starts", self._score_name, "pairs", "merit"], rows
        )

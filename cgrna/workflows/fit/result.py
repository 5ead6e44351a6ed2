"""The result of a fit: its scores on the unseen molecules, and how it reads."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from cgrna.report.content import Report, Table, with_error
from cgrna.workflows.common.result import ARRAY, Result

_FILES = {
    "forcefield.toml": "The fitted force field, for --model",
    "measurements.csv": "Each measurement beside what was computed, with its family and its side of the split",
    "parameters.csv": "Each parameter before and after",
}


@dataclass(frozen=True, kw_only=True)
class FitScore:
    """Over the unseen measurements of one kind of molecule. An error is a mean distance from measurement.

    A bias is the mean of computed minus measured. `start` is the force field that the fit began with.
    """

    kind: str
    molecules: int
    measurements: int
    tm_error_C: float | None
    tm_bias_C: float | None
    dg37_error_kcal_mol: float | None
    dh_error_kcal_mol: float | None
    start_tm_error_C: float | None
    start_dg37_error_kcal_mol: float | None
    vienna_tm_error_C: float | None
    vienna_dg37_error_kcal_mol: float | None


@dataclass(frozen=True, kw_only=True, eq=False)
class FitResult(Result):
    """The two errors are those of the first of the `scores`, which covers every kind. None means no score.

    `measurements` holds the columns of measurements.csv, and `force_field` the text of forcefield.toml.
    """

    converged: bool
    tm_error_C: float | None
    dg37_error_kcal_mol: float | None
    tm_sampling_error_C: float | None
    scores: list[FitScore]
    fitted_molecules: int
    fitted_tm_error_C: float | None
    parameters: int
    rounds: int
    seed: int
    measurements: dict[str, list[Any]] = field(metadata=ARRAY, repr=False)
    force_field: str = field(metadata=ARRAY, repr=False)

    def _answer(self) -> str:
        every = self.scores[0]
        errors = [
            f"{name} by {value:.{digits}f} {unit}"
            + (f" ({start:.{digits}f} before the fit)" if self.rounds and start is not None else "")
            for name, value, start, digits, unit in [
                ("Tm", every.tm_error_C, every.start_tm_error_C, 1, "C"),
                ("dG(37 C)", every.dg37_error_kcal_mol, every.start_dg37_error_kcal_mol, 2, "kcal/mol"),
            ]
            if value is not None
        ]
        if not errors:
            return "The force field has no score, since no measured Tm or dG was left out of the fit."
        molecules = f"{every.molecules} molecule{'s' * (every.molecules > 1)}"
        return f"On {molecules} that it was not fitted to, the force field misses {' and '.join(errors)} on average."

    def _table(self, title: str, digits: int, **columns: str) -> Table:
        rows = [
            [each.kind, str(each.molecules), *(with_error(getattr(each, name), None, digits) for name in columns)]
            for each in self.scores
            if any(getattr(each, name) is not None for name in columns)
        ]
        return Table(title, ["kind", "molecules", *columns.values()], rows)

    def _report(self) -> Report:
        facts = {
            "fitted to": f"{self.fitted_molecules} molecules, in {self.rounds} round(s)",
            "their Tm is missed by": f"{with_error(self.fitted_tm_error_C, None)} C, which is no test",
            "parameters": str(self.parameters),
            "sampling error of a Tm": f"{with_error(self.tm_sampling_error_C, None)} C, which is part of the errors",
            "seed": str(self.seed),
        }
        tables = [
            self._table(
                "Error in Tm on the unseen molecules (C)",
                1,
                tm_error_C="fitted",
                tm_bias_C="its bias",
                start_tm_error_C="before",
                vienna_tm_error_C="ViennaRNA",
            ),
            self._table(
                "Error in dG(37 C) on the unseen molecules (kcal/mol)",
                2,
                dg37_error_kcal_mol="fitted",
                start_dg37_error_kcal_mol="before",
                vienna_dg37_error_kcal_mol="ViennaRNA",
            ),
        ]
        caveats = [
            "The scores hold for molecules like those of the table. Check anything else before you trust it.",
            "A molecule is unseen by this fit only. The starting model or ViennaRNA may have been fitted to it.",
        ]
        methods = (
            "Each molecule was melted by replica exchange [@sugita1999] and reweighted by MBAR [@shirts2008]. The "
            "parameters were found by least squares on Tm, dG(37 C) and dH, with slopes from the derivative of the "
            "energy, and were pulled toward their starting values. Whole families of related molecules were left out "
            "for the score, which is compared with ViennaRNA [@lorenz2011] on the same pairs."
        )
        return Report(
            f"Fit to {self.name}",
            self.warnings,
            facts,
            [table for table in tables if table.rows],
            self.notes,
            answer=self._answer(),
            caveats=caveats,
            methods=methods,
            files=_FILES,
        )

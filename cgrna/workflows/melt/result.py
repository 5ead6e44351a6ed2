"""The result of a melting run: its numbers, its verdict, and how it reads."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from cgrna.conditions import Solution
from cgrna.report.content import Report, Table, with_error
from cgrna.workflows.common.result import ARRAY, Result

_FILES = {
    "melting.csv": "Heat capacity, fractions folded and paired, and dG, by temperature",
    "pairs.csv": "The fraction formed of each stem and each pair",
    "conditions.csv": "Tm, dG, dH and dS in each solution",
    "mutants.csv": "Each mutant minus the wild type",
}


@dataclass(frozen=True, kw_only=True)
class MeltCondition:
    """The thermodynamics of folding in one solution. Errors are one standard error; None means not defined.

    dG, dH and dS are those of a two-state fit, as a melting experiment reports them, and `ddg37_kcal_mol` is the change
    from the reference salt. The extrapolated values and `dg_zero_C` come from Eq. 19 of Denesyuk and Thirumalai (2013).
    """

    salt_M: float
    magnesium_M: float = 0.0
    converged: bool
    tm_C: float | None
    tm_error_C: float | None
    peaks_C: list[float]
    peak_errors_C: list[float]
    stem_midpoints_C: list[float | None]
    stem_midpoint_errors_C: list[float | None]
    dg_zero_C: float | None
    dg_zero_error_C: float | None
    dg37_kcal_mol: float | None
    dg37_error_kcal_mol: float | None
    dg37_populations_kcal_mol: float | None
    dg37_populations_error_kcal_mol: float | None
    ddg37_kcal_mol: float | None
    ddg37_error_kcal_mol: float | None
    dh_kcal_mol: float | None
    dh_error_kcal_mol: float | None
    ds_cal_mol_K: float | None
    ds_error_cal_mol_K: float | None
    dg37_extrapolated_kcal_mol: float | None = None
    dg37_extrapolated_error_kcal_mol: float | None = None
    dh_extrapolated_kcal_mol: float | None = None
    dh_extrapolated_error_kcal_mol: float | None = None


@dataclass(frozen=True, kw_only=True)
class ModelError:
    """The force field's mean distance from measurement, over `molecules` of this kind that it was not fitted to."""

    kind: str
    molecules: int
    tm_C: float | None
    dg37_kcal_mol: float | None

    def in_words(self) -> str:
        if not self.molecules:
            return f"The model's own error is unknown: it was tested on no molecule of this kind ({self.kind})."
        errors = [f"{self.tm_C:.1f} C in Tm"] if self.tm_C is not None else []
        errors += [f"{self.dg37_kcal_mol:.1f} kcal/mol in dG"] if self.dg37_kcal_mol is not None else []
        return (
            f"The model's own error for this kind of molecule ({self.kind}) is about {' and '.join(errors)}: the mean "
            f"over {self.molecules} that it was not fitted to, without Mg2+. The ± is that of the sampling alone."
        )


@dataclass(frozen=True, kw_only=True)
class MeltStem:
    """A run of stacked pairs, and how often it folded and unfolded completely in the frames used."""

    pairs: list[str]
    foldings: int
    unfoldings: int


@dataclass(frozen=True, kw_only=True)
class MutantEffect:
    """Mutant minus wild type at one salt: a positive ddG means a less stable mutant."""

    mutations: str
    salt_M: float
    magnesium_M: float = 0.0
    converged: bool
    ddg37_kcal_mol: float | None
    ddg37_error_kcal_mol: float | None
    dtm_C: float | None
    dtm_error_C: float | None
    ddg37_populations_kcal_mol: float | None = None
    ddg37_populations_error_kcal_mol: float | None = None
    ddg37_extrapolated_kcal_mol: float | None = None
    ddg37_extrapolated_error_kcal_mol: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class MeltResult(Result):
    """`stopped_by` is "accuracy" or "time", or None for a run that is not finished.

    The salt slope is k_c of ddG = -k_c ln(c / c0) at 37 C. `curves` holds the columns of melting.csv.
    """

    sequence: str
    converged: bool
    stopped_by: str | None
    conditions: list[MeltCondition]
    tm_definition: str
    model_error: ModelError
    reference_salt_M: float
    salt_slope_kcal_mol: float | None
    salt_slope_error_kcal_mol: float | None
    salt_slope_range_M: tuple[float, float] | None
    strand_concentration_M: float | None
    stems: list[MeltStem]
    mutants: list[MutantEffect]
    overlap: float
    frames: int
    sampling_seconds: float
    rollbacks: int
    seed: int
    curves: dict[str, np.ndarray] = field(metadata=ARRAY, repr=False)

    def _report(self) -> Report:
        stop = {"accuracy": "on reaching the accuracy asked for", "time": "at --max-time", None: "not yet"}
        facts = {
            "converged": "yes" if self.converged else "NO",
            "stopped": f"{stop[self.stopped_by]}, after {self.sampling_seconds:.0f} s",
        }
        if self.strand_concentration_M:
            facts["strand concentration"] = f"{self.strand_concentration_M * 1e6:g} µM in all; dG is for 1 M"
        if self.salt_slope_range_M:
            slope = with_error(self.salt_slope_kcal_mol, self.salt_slope_error_kcal_mol, 2)
            facts["-d(dG)/d(ln salt)"] = "{} kcal/mol, from {:g} to {:g} M".format(slope, *self.salt_slope_range_M)
        facts["seed"] = str(self.seed)
        tables = [self._melting_table(), self._energy_table(), self._stem_table()]
        if self.mutants:
            tables.append(self._mutant_table())
        caveats = [self.model_error.in_words(), "Only the pairs in the table of stems count as folded."]
        if self.stems[1:]:
            caveats.append("With several stems the ± may be too small: repeats have scattered up to 1.7 times as much.")
        if self._has_magnesium:
            caveats.append(
                "Mg2+ acts as a cloud, with no binding sites. It was compared with theory, not measurements."
            )
        else:
            caveats.append("There is no Mg2+ in this solution. If your buffer has some, give --magnesium.")
        title = f"Melting of {self.sequence if self.name == 'sequence' else self.name}"
        return Report(
            title,
            self.warnings,
            facts,
            tables,
            self.notes,
            answer=self._answer(),
            caveats=caveats,
            methods=self._methods(),
            files=_FILES,
        )

    @property
    def _has_magnesium(self) -> bool:
        return any(at.magnesium_M for at in self.conditions)

    def _answer(self) -> str:
        if not (melting := [at for at in self.conditions if at.tm_C is not None]):
            return "No melting transition was found in the range of temperatures."
        ends = sorted(melting, key=lambda at: (at.salt_M, at.magnesium_M))[:: max(1, len(melting) - 1)]
        parts = [
            f"{with_error(at.tm_C, at.tm_error_C)} C at {Solution(salt=at.salt_M, magnesium=at.magnesium_M).in_words()}"
            for at in ends
        ]
        if len(ends) == 1 and (at := ends[0]).dg37_kcal_mol is not None:
            parts.append(f"dG(37 C) is {with_error(at.dg37_kcal_mol, at.dg37_error_kcal_mol, 2)} kcal/mol")
        own = "" if self.model_error.tm_C is None else f"; the model's own error is about {self.model_error.tm_C:.1f} C"
        return f"Tm is {' and '.join(parts)}{own}."

    def _methods(self) -> str:
        tm = "the tallest peak of the heat capacity"
        if self.tm_definition == "midpoint":
            tm = f"where half the {'strands were bound' if self.strand_concentration_M else 'molecules were folded'}"
        return (
            "Melting was sampled by replica exchange [@sugita1999] with Langevin dynamics [@leimkuhler2013], and the "
            f"{self.frames:,} frames were reweighted to each temperature and solution by MBAR [@shirts2008]. Tm is "
            f"{tm}. dH is the van 't Hoff enthalpy at the midpoint, and dG(37 C) follows at constant dH. Errors are "
            "standard errors from a jackknife over the walkers."
        )

    def _by_solution(
        self, title: str, columns: list[str], rows: Sequence[tuple[MeltCondition | MutantEffect, list[str]]]
    ) -> Table:
        width = 1 + self._has_magnesium
        cells = [[f"{at.salt_M:g}", f"{at.magnesium_M * 1e3:g}"][:width] + row for at, row in rows]
        return Table(title, ["salt (M)", "Mg2+ (mM)"][:width] + columns, cells)

    def _melting_table(self) -> Table:
        def cells(at: MeltCondition) -> list[str]:
            return [
                with_error(at.tm_C, at.tm_error_C),
                ", ".join(map(with_error, at.peaks_C, at.peak_errors_C)) or "none",
                ", ".join(map(with_error, at.stem_midpoints_C, at.stem_midpoint_errors_C)),
            ]

        columns = ["Tm", "heat-capacity peaks", "stem midpoints"]
        return self._by_solution("Melting temperatures (C)", columns, [(at, cells(at)) for at in self.conditions])

    def _energy_table(self) -> Table:
        def cells(at: MeltCondition) -> list[str]:
            return [
                with_error(at.dg37_kcal_mol, at.dg37_error_kcal_mol, 2),
                with_error(at.dh_kcal_mol, at.dh_error_kcal_mol),
                with_error(at.ds_cal_mol_K, at.ds_error_cal_mol_K, 0),
                with_error(at.dg37_populations_kcal_mol, at.dg37_populations_error_kcal_mol, 2),
                with_error(at.dg37_extrapolated_kcal_mol, at.dg37_extrapolated_error_kcal_mol, 2),
            ]

        columns = ["dG(37 C)", "dH", "dS (cal/mol/K)", "dG by populations", "dG extrapolated"]
        return self._by_solution("Folding energies (kcal/mol)", columns, [(at, cells(at)) for at in self.conditions])

    def _stem_table(self) -> Table:
        rows = [
            [
                str(number),
                f"{len(stem.pairs)}, from {stem.pairs[0]}",
                str(stem.foldings),
                str(stem.unfoldings),
            ]
            for number, stem in enumerate(self.stems, start=1)
        ]
        return Table("Stems", ["stem", "pairs", "foldings seen", "unfoldings seen"], rows)

    def _mutant_table(self) -> Table:
        def cells(effect: MutantEffect) -> list[str]:
            ddg = with_error(effect.ddg37_kcal_mol, effect.ddg37_error_kcal_mol, 2)
            return [effect.mutations, ddg, with_error(effect.dtm_C, effect.dtm_error_C)]

        columns = ["mutant", "ddG(37 C) (kcal/mol)", "dTm (C)"]
        return self._by_solution("Mutant minus wild type", columns, [(each, cells(each)) for each in self.mutants])

"""What `reweight` and `titrate` return."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cgrna.analysis.grand_canonical.counts import CUBIC_NM
from cgrna.analysis.grand_canonical.estimate import in_millimolar
from cgrna.analysis.grand_canonical.partition import listed
from cgrna.analysis.grand_canonical.titration import Titration
from cgrna.report.content import Report, Table, with_error
from cgrna.units import MOLAR
from cgrna.workflows.common.result import ARRAY, Result

MOST_ROWS = 30  # of a table on the terminal
_FILES = {
    "conditions.csv": "The averages at each concentration",
    "curves.csv": "The same averages as smooth curves",
    "reactivity.csv": "The probability that each site is bound",
    "power_laws.csv": "Each site's prefactor and exponent",
    "cooperativity.csv": "ΔΔG of each two sites, and its significance",
    "weights.csv": "The weight of each frame at each concentration",
    "partition_functions.csv": "ln Ω of region A and of the buffer, with Ω_A(0) = Ω_B(0) = Ω_B(1) = 1",
    "counts.csv": "The copies counted in each frame",
    "snapshots.pdb": "Frames of the run with the most copies",
}


@dataclass(frozen=True)
class Average:
    mean: float
    error: float


@dataclass(frozen=True)
class CoupledPair:
    """Two sites whose coupling is significant. It is negative if they help each other to bind."""

    first: str
    second: str
    ddg_kcal_mol: float
    ddg_error_kcal_mol: float
    q: float


@dataclass(frozen=True)
class Condition:
    """The averages at one concentration. `reactivity` is the probability that each site is bound."""

    concentration_M: float
    mean_in_region: float
    mean_in_region_error: float
    chemical_potential_kcal_mol: float
    chemical_potential_error_kcal_mol: float
    effective_frames: float
    effective_trajectories: float
    observables: dict[str, Average]
    reactivity: list[float]
    reactivity_error: list[float]
    coupled_pairs: list[CoupledPair]


@dataclass(frozen=True)
class SitePowerLaw:
    """R = alpha (C / 1 M)^beta."""

    site: str
    alpha: float
    alpha_error: float
    beta: float
    beta_error: float


@dataclass(frozen=True, kw_only=True, eq=False)
class ReweightResult(Result):
    """A value that cannot be estimated is NaN.

    `weights` is [condition, frame] and each row sums to 1, so `weights @ values` averages any observable of region A.
    `ddg_kcal_mol` is the cooperativity matrix, which like its error is [condition, site, site].
    """

    conditions: list[Condition]
    converged: bool
    sites: list[str]
    power_laws: list[SitePowerLaw]
    power_law_range_M: tuple[float, float]
    covered_range_M: tuple[float, float] | None
    copies: list[int]
    trajectories: int
    frames: int
    buffer_volume_nm3: float
    ideal_buffer: bool
    temperature_K: float
    weights: np.ndarray = field(metadata=ARRAY, repr=False)
    ddg_kcal_mol: np.ndarray = field(metadata=ARRAY, repr=False)
    ddg_error_kcal_mol: np.ndarray = field(metadata=ARRAY, repr=False)

    def _facts(self) -> dict[str, str]:
        return {
            "copy numbers": listed(np.array(self.copies)),
            "sampled": f"{self.frames:,} frames in {self.trajectories} trajectories",
            "buffer": f"{self.buffer_volume_nm3:.4g} nm³" + (", taken as ideal" if self.ideal_buffer else ""),
            "range covered": " to ".join(map(in_millimolar, self.covered_range_M or ())) or "none",
            "temperature": f"{self.temperature_K:g} K",
        }

    def _condition_table(self) -> Table:
        columns = ["concentration", "copies in region A", "μ (kcal/mol)", *self.conditions[0].observables]
        rows = [
            [
                in_millimolar(each.concentration_M),
                _significant_digits(each.mean_in_region, each.mean_in_region_error),
                with_error(each.chemical_potential_kcal_mol, each.chemical_potential_error_kcal_mol, 2),
                *(_significant_digits(average.mean, average.error) for average in each.observables.values()),
            ]
            for each in self.conditions
        ]
        return Table("Averages", columns, rows)

    def _site_table(self) -> Table:
        top = max(self.conditions, key=lambda each: each.concentration_M)
        shown = np.sort(np.argsort(top.reactivity, kind="stable")[-MOST_ROWS:])
        rows = [
            [
                self.sites[i],
                with_error(100 * top.reactivity[i], 100 * top.reactivity_error[i], 2),
                with_error(self.power_laws[i].beta, self.power_laws[i].beta_error, 2),
            ]
            for i in shown
        ]
        span = " to ".join(map(in_millimolar, self.power_law_range_M))
        title = "Sites" if len(shown) == len(self.sites) else f"The {len(shown)} sites most often bound"
        return Table(title, ["site", f"% bound at {in_millimolar(top.concentration_M)}", f"β from {span}"], rows)

    def _report(self) -> Report:
        facts, tables = self._facts(), [self._condition_table()]
        pairs = [
            [
                in_millimolar(each.concentration_M),
                f"{pair.first} and {pair.second}",
                with_error(pair.ddg_kcal_mol, pair.ddg_error_kcal_mol, 2),
                "cooperative" if pair.ddg_kcal_mol < 0 else "anti-cooperative",
            ]
            for each in self.conditions
            for pair in each.coupled_pairs
        ]
        if self.sites:
            tables.append(self._site_table())
            facts["significant couplings"] = str(len(pairs) or "none")
        if pairs:
            title = "Significant couplings" + ("; cooperativity.csv has the rest" if pairs[MOST_ROWS:] else "")
            tables.append(Table(title, ["concentration", "sites", "ΔΔG (kcal/mol)", ""], pairs[:MOST_ROWS]))
        return Report(
            f"Grand-canonical averages for {self.name}",
            self.warnings,
            facts,
            tables,
            self.notes,
            answer=self._answer(),
            caveats=self._caveats(),
            methods=f"{self.trajectories} trajectories with {facts['copy numbers']} copies of the co-solute were "
            "combined by grand-canonical reweighting [@calonaci2023]. Errors are from a Bayesian bootstrap over "
            "trajectories, and couplings were tested with Benjamini and Hochberg's control of false discoveries.",
            files=_FILES,
        )

    def _answer(self) -> str:
        top = max(self.conditions, key=lambda each: each.concentration_M)
        copies = _significant_digits(top.mean_in_region, top.mean_in_region_error)
        answer = f"At {in_millimolar(top.concentration_M)}, the region around the RNA holds {copies} copies"
        if any(top.reactivity):
            best = int(np.argmax(top.reactivity))
            bound = _significant_digits(100 * top.reactivity[best], 100 * top.reactivity_error[best])
            answer += f", and {self.sites[best]} is bound most often, {bound}% of the time"
        return f"{answer}."

    def _caveats(self) -> list[str]:
        return ["Errors are those of sampling alone. Reactivity means physical binding: no chemistry is modelled."]


@dataclass(frozen=True, kw_only=True, eq=False)
class TitrateResult(ReweightResult):
    """`steps` is the length of each trajectory. Both spheres are centred on the RNA's bead `centre`."""

    cosolute: str
    centre: str
    region_radius_A: float
    sphere_radius_A: float
    steps: int
    dynamics_seconds: float
    rollbacks: int
    seed: int

    def _facts(self) -> dict[str, str]:
        spheres = f"region A to {self.region_radius_A:g} Å and the wall at {self.sphere_radius_A:g} Å"
        return {
            "co-solute": self.cosolute,
            "spheres": f"{spheres}, around {self.centre}",
            **super()._facts(),
            "length": f"{self.steps:,} steps each, in {self.dynamics_seconds:.0f} s",
            "seed": str(self.seed),
        }

    def _caveats(self) -> list[str]:
        return [*super()._caveats(), "The co-solute's affinities were given, and plain dynamics seldom refolds an RNA."]


def _significant_digits(value: float, error: float) -> str:
    """Two digits of the error, or else four of the value."""
    scale = error if error > 1e-9 * abs(value) else abs(value) / 100
    return with_error(value, error, max(0, 1 - int(np.floor(np.log10(scale)))) if scale else 0)


def _condition(found: Titration, row: int, false_discovery_rate: float) -> Condition:
    asked, couplings, sites = found.asked, found.couplings, found.estimate.counts.sites
    pairs = [
        CoupledPair(sites[first], sites[second], *map(float, (*couplings.ddg.at((row, i)), couplings.q[row, i])))
        for i, (first, second) in enumerate(couplings.pairs.tolist())
        if couplings.q[row, i] <= false_discovery_rate
    ]
    return Condition(
        concentration_M=float(asked.concentrations[row]),
        mean_in_region=float(asked.in_region.value[row]),
        mean_in_region_error=float(asked.in_region.error[row]),
        chemical_potential_kcal_mol=float(found.chemical_potential.value[row]),
        chemical_potential_error_kcal_mol=float(found.chemical_potential.error[row]),
        effective_frames=float(found.effective_frames[row]),
        effective_trajectories=float(found.effective_trajectories[row]),
        observables={name: Average(*map(float, each.at(row))) for name, each in asked.observables.items()},
        reactivity=asked.reactivity.value[row].tolist(),
        reactivity_error=asked.reactivity.error[row].tolist(),
        coupled_pairs=pairs,
    )


def result_fields(found: Titration, temperature: float, false_discovery_rate: float) -> dict[str, Any]:
    """The fields of a `ReweightResult` that follow from the numbers alone."""
    estimate, concentrations = found.estimate, found.asked.concentrations
    sites, (first, second) = estimate.counts.sites, found.couplings.pairs.T
    matrices = np.full((2, len(concentrations), len(sites), len(sites)), np.nan)
    matrices[..., first, second] = matrices[..., second, first] = found.couplings.ddg
    laws = np.column_stack([*found.alpha, *found.beta]).tolist()
    return {
        "conditions": [_condition(found, row, false_discovery_rate) for row in range(len(concentrations))],
        "sites": sites,
        "power_laws": [SitePowerLaw(site, *law) for site, law in zip(sites, laws, strict=True)],
        "power_law_range_M": found.fit_range,
        "covered_range_M": estimate.covered_range,
        "copies": estimate.likelihood.runs.tolist(),
        "trajectories": estimate.counts.trajectories,
        "frames": len(estimate.counts),
        "buffer_volume_nm3": float(f"{estimate.per_molar / MOLAR / CUBIC_NM:.12g}"),
        "ideal_buffer": estimate.likelihood.ideal_buffer,
        "temperature_K": temperature,
        "weights": estimate.cell_weights(concentrations)[:, estimate.cell],
        "ddg_kcal_mol": matrices[0],
        "ddg_error_kcal_mol": matrices[1],
    }

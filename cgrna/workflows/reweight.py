"""Grand-canonical reweighting of runs with fixed numbers of a co-solute, from any program."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cgrna.analysis.grand_canonical.count_table import count_columns
from cgrna.analysis.grand_canonical.estimate import Estimate
from cgrna.errors import InputError
from cgrna.report.figures import Plots
from cgrna.report.findings import write_csv
from cgrna.runs.control import controlled
from cgrna.structure.trajectory_files import is_binary
from cgrna.units import BODY_TEMPERATURE, parse_temperature
from cgrna.workflows.options import Paths, listed_paths, whole_number
from cgrna.workflows.publishing import check_out, publish
from cgrna.workflows.reweight_analysis import (
    Concentrations,
    Statistics,
    analysed,
    default_concentrations,
    parse_concentrations,
)
from cgrna.workflows.reweight_input import Geometry, buffer_volume_of, open_counts, region_warnings, selected
from cgrna.workflows.reweight_result import ReweightResult


def reweight(
    source: Paths,
    *,
    concentration: Concentrations = None,
    buffer_volume_nm3: float | None = None,
    temperature: str | float | None = None,
    observable: str | Sequence[str] | None = None,
    sites: str | Sequence[int] | None = None,
    skip: int = 0,
    topology: Paths | None = None,
    reagent: str | None = None,
    reagent_atom: str | None = None,
    site_atom: str | None = None,
    binding_distance: float | None = None,
    region_radius: float | None = None,
    ideal_buffer: bool = False,
    bootstrap: int = 10_000,
    false_discovery_rate: float = 0.01,
    seed: int = 0,
    out: str | Path | None = None,
) -> ReweightResult:
    """Average at any concentration, from tables of counts, all-atom trajectories, or the folder of a `titrate`.

    docs/reweight.md describes the options.
    """
    settings = dict(locals())
    paths = listed_paths(source)
    check_out(out)
    concentrations, statistics = parse_concentrations(concentration), Statistics(bootstrap, false_discovery_rate, seed)
    kelvin = None if temperature is None else parse_temperature(temperature)
    topologies = listed_paths(topology) if topology else None
    geometry = Geometry(topologies, reagent, reagent_atom, site_atom, binding_distance, region_radius)
    observables = [observable] if isinstance(observable, str) else list(observable or ())
    skip = whole_number(skip, "--skip", 0, 10**9)
    with controlled(1) as control:
        sampled = open_counts(paths, geometry, observables, control)
        if kelvin and sampled.temperature and abs(kelvin - sampled.temperature) > 0.5:
            raise InputError(f"These runs were made at {sampled.temperature:g} K. Leave out --temperature.")
        volume, used = buffer_volume_of(sampled, buffer_volume_nm3), kelvin or sampled.temperature or BODY_TEMPERATURE
        estimate = Estimate(selected(sampled.counts, skip, sites), volume, ideal_buffer)
        concentrations = concentrations or default_concentrations(estimate)
        if not (covered := estimate.covers(np.array(concentrations))).all():
            raise InputError(estimate.refusal(max(np.array(concentrations)[~covered])))
        fields, write_tables = analysed(estimate, concentrations, used, statistics, control)
    fields["warnings"] += sampled.warnings or region_warnings(sampled.counts)
    fields["notes"] += sampled.notes
    if not (kelvin or sampled.temperature):
        fields["notes"].append("μ and ΔΔG assume that the runs were made at 37 C. If not, give --temperature.")

    def write_files(path: Path) -> Plots:
        if paths[0].is_dir() or is_binary(paths[0]):
            write_csv(path / "counts.csv", count_columns(estimate.counts, volume, kelvin or sampled.temperature))
        return write_tables(path)

    shown = {name: list(value) if isinstance(value, range) else value for name, value in settings.items()}
    return publish(ReweightResult(name=sampled.name, **fields), out, write_files, shown)

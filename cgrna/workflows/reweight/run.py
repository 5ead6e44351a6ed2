"""Grand-canonical reweighting of runs with fixed numbers of a co-solute, from any program."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from cgrna.analysis.grand_canonical.count_table import count_columns
from cgrna.analysis.grand_canonical.estimate import Estimate
from cgrna.errors import InputError
from cgrna.report.content import write_csv
from cgrna.report.figures import Plots
from cgrna.runs.control import controlled
from cgrna.structure.trajectory_files import is_binary
from cgrna.units import BODY_TEMPERATURE
from cgrna.workflows.common.publishing import check_out, publish
from cgrna.workflows.common.settings import takes
from cgrna.workflows.common.titration import analyzed, default_concentrations
from cgrna.workflows.common.titration_result import ReweightResult
from cgrna.workflows.reweight.inputs import buffer_volume_of, open_counts, region_warnings, selected
from cgrna.workflows.reweight.settings import ReweightSettings


@takes(ReweightSettings)
def reweight(settings: ReweightSettings) -> ReweightResult:
    """Average at any concentration, from tables of counts, all-atom trajectories, or the folder of a `titrate`.

    docs/reweight.md describes the inputs and the method.
    """
    paths, kelvin = settings.source, settings.temperature
    check_out(settings.out)
    with controlled(1) as control:
        sampled = open_counts(paths, settings, settings.observable or [], control)
        if kelvin and sampled.temperature and abs(kelvin - sampled.temperature) > 0.5:
            raise InputError(f"These runs were made at {sampled.temperature:g} K. Leave out --temperature.")
        volume, used = (
            buffer_volume_of(sampled, settings.buffer_volume_nm3),
            kelvin or sampled.temperature or BODY_TEMPERATURE,
        )
        estimate = Estimate(selected(sampled.counts, settings.skip, settings.sites), volume, settings.ideal_buffer)
        concentrations = settings.concentration or default_concentrations(estimate)
        if not (covered := estimate.covers(np.array(concentrations))).all():
            raise InputError(estimate.refusal(max(np.array(concentrations)[~covered])))
        fields, write_tables = analyzed(estimate, concentrations, used, settings, control)
    fields["warnings"] += sampled.warnings or region_warnings(sampled.counts)
    fields["notes"] += sampled.notes
    if not (kelvin or sampled.temperature):
        fields["notes"].append("μ and ΔΔG assume that the runs were made at 37 C. If not, give --temperature.")

    def write_files(path: Path) -> Plots:
        if paths[0].is_dir() or is_binary(paths[0]):
            write_csv(path / "counts.csv", count_columns(estimate.counts, volume, kelvin or sampled.temperature))
        return write_tables(path)

    return publish(ReweightResult(name=sampled.name, **fields), write_files, settings)

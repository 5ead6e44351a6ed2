"""Measure a trajectory, ours or another program's, and compare it with elastic networks."""

from __future__ import annotations

import time
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from cgrna.analysis.elastic.measures import rwsip
from cgrna.analysis.elastic.models import network_model
from cgrna.analysis.elastic.reactivity import agreement
from cgrna.analysis.trajectory.frames import FrameSource
from cgrna.analysis.trajectory.network_fit import HALVES, RANDOM, Score, bounds, scan
from cgrna.analysis.trajectory.survey import MOST_COMPARED, Progress, Survey, survey
from cgrna.errors import InputError
from cgrna.report.content import Report, Table, with_error
from cgrna.runs.control import Control, controlled
from cgrna.workflows.analyze.inputs import open_ensemble
from cgrna.workflows.analyze.report import CAVEAT, FILES, methods, scene_of, write_analysis
from cgrna.workflows.analyze.settings import AnalyzeSettings
from cgrna.workflows.common.publishing import check_out, publish
from cgrna.workflows.common.result import ARRAY
from cgrna.workflows.common.settings import takes
from cgrna.workflows.common.shape_data import ShapeResult, read_profile, shape_fields

LEAST_SELF_AGREEMENT = 0.8  # the RWSIP of the two halves
LEAST_MOTION = 1e-6  # Å² of mean square fluctuation
MOST_UNCLUSTERED = 0.5
FEWEST_EFFECTIVE = 50  # frames, of a reweighted run
_NETWORKS_TITLE = "Agreement of elastic networks with the trajectory (1 is perfect)"
_NETWORKS_NOTE = (
    "RWSIP is the overlap of two sets of motions; the other two columns are Pearson correlations. The row `random` is "
    "a network that knows nothing, and `halves` compares one half of the trajectory with the other."
)


@dataclass(frozen=True)
class FrameCluster:
    """The fraction of the frames in it, and the frame at its centre."""

    population: float
    error: float
    frame: int
    replica: int


@dataclass(frozen=True)
class NetworkFit:
    """Means over the network's sites, at the cutoff of highest RWSIP."""

    network: str
    cutoff_A: float
    msf_pearson: float
    rwsip: float
    c2c2_pearson: float


@dataclass(frozen=True, kw_only=True, eq=False)
class AnalyzeResult(ShapeResult):
    """Means over the frames, with standard errors. `series` holds the columns of frames.csv.

    `c2c2_variance_A2` follows `c2c2_pairs`. `halves_rwsip` is 1 if both halves of the trajectory move alike.
    `effective_frames` are fewer than `frames` where those were reweighted.
    `rg_A` is over every frame after `skip`, whereas the `mean_rg_A` of `run` is over the second half.
    """

    frames: int
    effective_frames: float
    reference: str
    rmsd_A: float
    rmsd_error_A: float
    ermsd: float | None
    ermsd_error: float | None
    rg_A: float
    rg_error_A: float
    centroid_frame: int
    centroid_replica: int
    clusters: list[FrameCluster]
    halves_rwsip: float
    c2c2_pairs: list[tuple[str, str]]
    c2c2_variance_A2: list[float]
    networks: list[NetworkFit]
    series: dict[str, np.ndarray] = field(metadata=ARRAY, repr=False)
    _title: str = field(default="", metadata=ARRAY, repr=False)

    def _report(self) -> Report:
        def place(frame: int, replica: int) -> str:
            return f"frame {frame}" + (f" of replica {replica}" if self.series["replica"].any() else "")

        is_reweighted = "weight" in self.series
        facts = {
            "frames": f"{self.frames:,}" + (f", worth {self.effective_frames:,.0f} unbiased" if is_reweighted else ""),
            "reference": self.reference,
            "mean RMSD": f"{with_error(self.rmsd_A, self.rmsd_error_A, 2)} Å",
            "mean eRMSD": with_error(self.ermsd, self.ermsd_error, 2),
            "mean radius of gyration": f"{with_error(self.rg_A, self.rg_error_A, 2)} Å",
            "centroid": place(self.centroid_frame, self.centroid_replica),
            "RWSIP of the two halves": with_error(self.halves_rwsip, None, 2),
        }
        clusters = [
            [str(number), with_error(100 * each.population, 100 * each.error), place(each.frame, each.replica)]
            for number, each in enumerate(self.clusters, start=1)
        ]
        networks = [
            [fit.network, with_error(fit.cutoff_A, None, 0)]
            + [with_error(value, None, 2) for value in (fit.msf_pearson, fit.rwsip, fit.c2c2_pearson)]
            for fit in self.networks
        ]
        tables = [
            Table("Clusters", ["cluster", "% of frames", "centre"], clusters),
            Table(_NETWORKS_TITLE, ["network", "best cutoff (Å)", "fluctuations", "RWSIP", "C2-C2"], networks),
        ]
        shown = [table for table in tables if table.rows]
        return Report(
            f"Analysis of {self._title}",
            self.warnings,
            facts | self._shape_facts(),
            shown,
            self.notes,
            answer=f"Over {self.frames:,} {'reweighted ' * is_reweighted}frames, the RNA has a radius of gyration of "
            f"{facts['mean radius of gyration']} and an RMSD of {facts['mean RMSD']} from {self.reference}.",
            converged=bool(
                self.halves_rwsip >= LEAST_SELF_AGREEMENT
                and np.isfinite(self.rg_error_A)
                and not (is_reweighted and self.effective_frames < FEWEST_EFFECTIVE)
            ),
            caveats=[CAVEAT],
            methods=methods(is_reweighted, self.ermsd is not None, bool(self.networks)),
            files=FILES,
        )


def _networks(trajectory: FrameSource, beads: str | None) -> dict[str, np.ndarray]:
    """The sites that are the beads of each network to compare."""
    everything = np.arange(len(trajectory.sites))
    if beads is not None and beads.strip().lower() == "none":
        return {}
    if not trajectory.is_all_atom:
        if beads is not None:
            raise InputError("A run is compared with a network of its own beads. Leave out --beads, or give none.")
        return {"beads": everything}
    models = {name.strip().lower(): network_model(name) for name in (beads or "sbp").split(",")}
    return {name: trajectory.sites.named(*model.atoms) if model.atoms else everything for name, model in models.items()}


def _compare(trajectory: FrameSource, found: Survey, networks: dict[str, np.ndarray], control: Control) -> list[Score]:
    middle = replace(trajectory.sites, positions=found.centroid.positions[0])
    scores: list[Score] = []
    for number, (name, beads) in enumerate(networks.items() if found.by_site else ()):
        control.show(f"elastic network {name}", number / len(networks), None)
        scores += scan(name, middle.subset(beads), trajectory.base_site, found) if len(beads) > 3 else []
    return [*scores, *bounds(found)] if scores else []


def _best_fits(scores: list[Score]) -> list[NetworkFit]:
    groups: dict[tuple[str, str], list[Score]] = {}
    for score in scores:
        groups.setdefault((score.network, str(score.cutoff_A)), []).append(score)
    best: dict[str, NetworkFit] = {}
    for (name, _), group in groups.items():
        means = np.mean([(score.msf_pearson, score.rwsip, score.c2c2_pearson) for score in group], axis=0)
        fit = NetworkFit(name, group[0].cutoff_A, *means.tolist())
        if name not in best or fit.rwsip > best[name].rwsip:
            best[name] = fit
    return sorted(best.values(), key=lambda fit: fit.network in (RANDOM, HALVES))


def _progress(control: Control) -> Progress:
    began: dict[str, float] = {}

    def show(stage: str, done: int, total: int | None) -> None:
        seconds = time.monotonic() - began.setdefault(stage, time.monotonic())
        left = seconds * (total - done) / done if total and done and seconds else None
        control.show(f"{stage}: frame {done:,}", done / total if total else 0, left)

    return show


def _caveats(found: Survey, halves: float, unscored: list[str]) -> tuple[list[str], list[str]]:
    """Warnings, and notes."""
    warnings, notes, frames = [], [], len(found.series["frame"])
    if "weight" in found.series and (effective := found.averages.effective_frames) < FEWEST_EFFECTIVE:
        warnings.append(
            f"Once the bias is removed, the averages rest on about {effective:.0f} frames, so neither they nor their "
            "errors can be trusted. Continue the run with `cgrna resume`, or lower --skip and --stride."
        )
    if np.isnan(found.averages.of(found.series["rg_A"])[1]):
        warnings.append(f"{frames} frames are too few for error bars. Use more, or lower --skip and --stride.")
    if not halves >= LEAST_SELF_AGREEMENT:
        warnings.append(
            f"The two halves of the trajectory do not move alike (RWSIP {with_error(halves, None, 2)}, where "
            f"{LEAST_SELF_AGREEMENT} is wanted). The fluctuations have not converged, and the error bars may be too "
            "small. Use a longer trajectory, or leave out its start with --skip."
        )
    if (outside := found.averages.of(found.series["cluster"] == 0)[0]) > MOST_UNCLUSTERED:
        notes.append(f"{outside:.0%} of the frames lie in none of the clusters. Try a larger --cluster-rmsd.")
    if found.sample_size < frames:
        notes.append(f"The centroid and the cluster centres come from a random {found.sample_size:,} of the frames.")
    if unscored:
        warnings.append(
            f"The network {', '.join(unscored)} was not compared. That takes 4 to {MOST_COMPARED} nucleotides, and a "
            "cutoff that holds the centroid together. Pick one molecule with --chain, or give --beads none."
        )
    return warnings, notes


@takes(AnalyzeSettings)
def analyze(settings: AnalyzeSettings) -> AnalyzeResult:
    """Measure a run folder, a multi-model PDB or mmCIF file, or a binary trajectory with its `topology`.

    docs/analyze.md describes the inputs and the errors.
    """
    check_out(settings.out)
    trajectory = open_ensemble(settings)
    sites, molecule = trajectory.sites, trajectory.sites.molecule
    profile, networks = (
        read_profile(settings.shape, settings.shape_offset, molecule, settings.shape_profile),
        _networks(trajectory, settings.beads),
    )
    with controlled(1) as control:
        found = survey(trajectory, settings.cluster_rmsd, _progress(control))
        if found.main.covariance().diagonal().max() < LEAST_MOTION:
            raise InputError(
                f"The RNA has the same shape in every frame of {molecule.name}. For one structure, use `cgrna enm`."
            )
        scores, halves = _compare(trajectory, found, networks, control), rwsip(*found.main.of_halves())
    steps, c2c2 = sites.residues[sites.steps(trajectory.base_site)], np.full(len(molecule), np.nan)
    c2c2[steps[:, 0]] = found.step_variances
    fit = agreement(profile, c2c2) if profile else None
    warnings, notes = _caveats(found, halves, sorted(set(networks) - {score.network for score in scores}))
    mean = {name: found.averages.of(values) for name, values in found.series.items()}
    centres = zip(found.centres.number.tolist(), found.centres.replica.tolist(), strict=True)
    result = AnalyzeResult(
        name=molecule.name,
        warnings=trajectory.warnings + warnings + (fit.warnings if fit else []),
        notes=trajectory.notes + notes + ([_NETWORKS_NOTE] if scores else []) + (profile.notes if profile else []),
        frames=len(found.series["frame"]),
        effective_frames=found.averages.effective_frames,
        reference=found.reference.description,
        rmsd_A=mean["rmsd_A"][0],
        rmsd_error_A=mean["rmsd_A"][1],
        ermsd=mean["ermsd"][0] if "ermsd" in mean else None,
        ermsd_error=mean["ermsd"][1] if "ermsd" in mean else None,
        rg_A=mean["rg_A"][0],
        rg_error_A=mean["rg_A"][1],
        centroid_frame=int(found.centroid.number[0]),
        centroid_replica=int(found.centroid.replica[0]),
        clusters=[
            FrameCluster(*found.averages.of(found.series["cluster"] == number), *centre)
            for number, centre in enumerate(centres, start=1)
        ],
        halves_rwsip=halves,
        c2c2_pairs=[(molecule.label(first), molecule.label(second)) for first, second in steps.tolist()],
        c2c2_variance_A2=found.step_variances.tolist(),
        networks=_best_fits(scores),
        **shape_fields(fit),
        series=found.series,
        _title=molecule.title,
        _scene=scene_of(trajectory, found),
    )
    write_files = partial(write_analysis, trajectory, found, scores, c2c2, profile.values() if profile else None)
    return publish(result, write_files, settings)

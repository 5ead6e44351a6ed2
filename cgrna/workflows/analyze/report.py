"""The tables, structures and plots that `analyze` writes."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from cgrna.analysis.elastic.dissection import coordinates_of
from cgrna.analysis.elastic.measures import square_fluctuations
from cgrna.analysis.trajectory.frames import FrameSource
from cgrna.analysis.trajectory.network_fit import Score
from cgrna.analysis.trajectory.survey import Survey
from cgrna.report.content import write_csv, write_records
from cgrna.report.figures import Plots
from cgrna.report.flexibility import write_maps, write_profiles, write_spectrum
from cgrna.report.scene import Colouring, Layer, Scene
from cgrna.report.site_files import write_flexibility, write_modes, write_sites
from cgrna.report.trajectory_plots import contact_map, network_plot, projection_plot, series_plot
from cgrna.topology.sites import Sites
from cgrna.topology.superposition import superpose

UNIT = "Å²"
CAVEAT = (
    "The errors are those of sampling, from the scatter of blocks of frames. They leave out the force field's own "
    "error, and any motion that is slower than a block."
)
FILES = {
    "frames.csv": "Each frame's RMSD, eRMSD, radius of gyration, cluster (0 for none) and principal components",
    "pairs.csv": "How often each pair is formed",
    "stacks.csv": "How often each two bases are stacked",
    "centroid.pdb": "The most typical frame, with its fluctuations as B-factors, in percent of the largest",
    "clusters.pdb": "The centre of each cluster",
    "profile.csv": "Each nucleotide's mean square fluctuation, and the variance of its C2-C2 distance to the next",
    "components.csv": "The variance along each principal component",
    "components.nmd": "The principal components, for NMWiz in VMD",
    "cross_correlation.csv": "How the C2 atoms of each two nucleotides move together",
    "distance_variance.csv": "How much the distance between them varies",
    "covariance.npy": "Their covariance, for numpy",
    "networks.csv": "How well each elastic network agrees with the trajectory",
}


def methods(is_reweighted: bool, has_ermsd: bool, has_networks: bool) -> str:
    sentences = {
        "Frames were reweighted to remove the bias, that of metadynamics by its mean over time [@bussi2006], or by "
        "its time-dependent offset [@tiwary2015] if the run had --instant-weights, and that "
        "of umbrella windows by MBAR [@shirts2008].": is_reweighted,
        "Frames were superposed by least squares, and clustered by their RMSD [@daura1999].": True,
        "The arrangement of the bases was compared by eRMSD [@bottaro2014].": has_ermsd,
        "Fluctuations were compared with those of elastic networks [@pinamonti2015].": has_networks,
        "Standard errors were estimated from blocks of frames.": True,
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


def _centroid(trajectory: FrameSource, survey: Survey) -> tuple[Sites, np.ndarray, np.ndarray]:
    """Its sites, the centres of the clusters superposed on it, and each nucleotide's mean square fluctuation."""
    middle, centres = replace(trajectory.sites, positions=survey.centroid.positions[0]), survey.centres.positions
    msf = middle.subset(survey.main.sites).nucleotide_means(square_fluctuations(survey.main.covariance()))
    return middle, superpose(centres, centres, middle.positions), msf


def scene_of(trajectory: FrameSource, survey: Survey) -> Scene:
    middle, centres, msf = _centroid(trajectory, survey)
    layers = [Layer("centroid", middle), Layer("centres of the clusters", middle, centres, shown=False)]
    caption = "The most typical frame, coloured by how much each nucleotide moves."
    return Scene(caption, layers[: len(centres)], [Colouring("RMS fluctuation (Å)", np.sqrt(msf))])


def _write_contacts(path: Path, sites: Sites, survey: Survey) -> None:
    label, columns = sites.molecule.label, ("first", "second", "kind", "population", "error")
    for name, wants_stacks in (("pairs", False), ("stacks", True)):
        rows = [
            (label(first), label(second), kind, *estimate)
            for (first, second, kind), estimate in survey.populations.items()
            if (kind == "stack") == wants_stacks
        ]
        write_csv(path / f"{name}.csv", {column: [row[i] for row in rows] for i, column in enumerate(columns)})


def _write_motions(
    path: Path, trajectory: FrameSource, survey: Survey, c2c2: np.ndarray, shape: np.ndarray | None
) -> Plots:
    middle, centres, msf = _centroid(trajectory, survey)
    main, covariance = middle.subset(survey.main.sites), survey.main.covariance()
    write_flexibility(path / "centroid.pdb", middle, msf[middle.residues])
    write_sites(path / "clusters.pdb", middle, centres)
    write_modes(path, "component", main, survey.components)
    plots = write_profiles(path, middle.molecule, UNIT, msf, c2c2, shape)
    if len(bases := main.named(trajectory.base_site)) > 1:
        rows = coordinates_of(bases)
        plots |= write_maps(path, main.subset(bases), covariance[np.ix_(rows, rows)], survey.distance_variances, UNIT)
    spectrum = write_spectrum(path / "components.csv", survey.components.variances, covariance.trace())
    return plots | {"components.png": (spectrum, "How much of all the motion the principal components make up.")}


def write_analysis(
    trajectory: FrameSource, survey: Survey, scores: list[Score], c2c2: np.ndarray, shape: np.ndarray | None, path: Path
) -> Plots:
    write_csv(path / "frames.csv", survey.series)
    _write_contacts(path, trajectory.sites, survey)
    contacts = contact_map(trajectory.sites.molecule, survey.populations)
    as_sampled = " The frames are shown as they were sampled, under the bias." * ("weight" in survey.series)
    measured_from = f"RMSD and eRMSD are from {survey.reference.description}."
    plots: Plots = {
        "series.png": (series_plot(survey.series), measured_from + as_sampled),
        "contacts.png": (contacts, "Pairs lie above the diagonal, and stacks below it."),
    }
    plots |= _write_motions(path, trajectory, survey, c2c2, shape)
    if "pc2_A" in survey.series:
        plots["clusters.png"] = projection_plot(survey.series), "Each point is a frame." + as_sampled
    if scores:
        write_records(path / "networks.csv", scores)
        caption = "Elastic networks of the centroid against the trajectory. A useful one lies above random springs."
        plots["networks.png"] = network_plot(scores), caption
    return plots

"""The commands that analyse a structure or a trajectory. Each calls the Python function of the same name."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cgrna.cli import options as opt
from cgrna.cli.app import app, execute

Shape = Annotated[Path | None, Option(help="SHAPE data to compare with: .shape, .map, CSV or RDAT.", metavar="FILE")]
ShapeOffset = Annotated[
    int | None, Option(help="Residue number minus SHAPE position. Found from the data if not given.", metavar="N")
]


@app.command(rich_help_panel="Analyse")
def enm(
    source: Annotated[str, Argument(metavar="INPUT", help="An all-atom structure: a PDB, mmCIF or GRO file.")],
    beads: Annotated[
        str, Option(help="On sugar, base and phosphate: s, b, p, sb, sp, bp or sbp. On all atoms: aa.", metavar="NAME")
    ] = "sbp",
    cutoff: Annotated[
        str | None, Option(help="In Å, or `smallest`. The published one if not given.", metavar="LENGTH")
    ] = None,
    shape: Shape = None, shape_offset: ShapeOffset = None,
    modes: Annotated[int, Option(help="How many of the softest modes to keep.", metavar="N")] = 20,
    out: opt.Out = None, as_json: opt.Json = False, chain: opt.Chain = None,
    ligand: Annotated[str | None, opt.molecule("Ligands to include, such as ADE or TPP,MG.", "NAMES")] = None,
    protein: Annotated[
        bool, Option("--protein", help="Include the protein that touches the RNA.", rich_help_panel="Molecule")
    ] = False,
    springs: Annotated[str, opt.advanced("uniform, gaussian (fading with distance) or random.", "LAW")] = "uniform",
    seed: Annotated[int, opt.advanced("For random springs.")] = 0,
) -> None:  # fmt: skip
    """Predict flexibility and a SHAPE profile from an elastic network."""
    execute("enm.enm", locals())


@app.command(rich_help_panel="Analyse")
def analyze(
    source: Annotated[
        Path,
        Argument(metavar="TRAJECTORY", help="A run folder, an XTC, TRR, DCD or NetCDF file, or a multi-model PDB."),
    ],
    topology: Annotated[
        Path | None, Option(help="A PDB, mmCIF or GRO file with the trajectory's atoms.", metavar="FILE")
    ] = None,
    reference: Annotated[
        Path | None, Option(help="The structure that RMSD and eRMSD are measured from.", metavar="FILE")
    ] = None,
    skip: Annotated[int, Option(help="Leave out this many frames at the start.", metavar="N")] = 0,
    stride: Annotated[int, Option(help="Use every Nth frame.", metavar="N")] = 1,
    cluster_rmsd: Annotated[float, Option(help="The radius of a cluster, in Å.", metavar="LENGTH")] = 3.0,
    beads: Annotated[
        str | None, Option(help="Elastic networks to compare, such as sbp,aa, or none.", metavar="NAMES")
    ] = None,
    shape: Shape = None, shape_offset: ShapeOffset = None,
    out: opt.Out = None, as_json: opt.Json = False, chain: opt.Chain = None,
) -> None:  # fmt: skip
    """Measure a trajectory: RMSD, pairs, stacks, clusters and principal motions."""
    execute("analyze.analyze", locals())

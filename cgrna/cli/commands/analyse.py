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
    source: Annotated[str, Argument(metavar="INPUT", help="A structure: a PDB, mmCIF or GRO file, or a PDB id.")],
    beads: Annotated[
        str,
        Option(help="Any of s (sugar), b (base) and p (phosphate), in that order; or aa, all atoms.", metavar="NAME"),
    ] = "sbp",
    cutoff: Annotated[
        str | None,
        Option(help="The longest spring in Å, or `smallest`. If not given, 9 for sbp, 7 for aa.", metavar="LENGTH"),
    ] = None,
    shape: Shape = None, shape_offset: ShapeOffset = None,
    modes: Annotated[int, Option(help="How many of the softest modes to keep.", metavar="N")] = 20,
    out: opt.Out = None, as_json: opt.Json = False, chain: opt.Chain = None,
    ligand: Annotated[str | None, opt.molecule("Ligands to include, such as ADE or TPP,MG.", "NAMES")] = None,
    protein: Annotated[bool, opt.molecule("Include the protein that touches the RNA.", "", "--protein")] = False,
    springs: Annotated[str, opt.advanced("uniform, gaussian (fading with distance) or random.", "LAW")] = "uniform",
    seed: Annotated[int, opt.advanced("For random springs.")] = 0,
) -> None:  # fmt: skip
    """Predict flexibility and a SHAPE profile from an elastic network.

    Try: cgrna enm 1y26.pdb --ligand ADE --shape 1y26.shape
    """
    execute("enm.enm", locals())


@app.command(rich_help_panel="Analyse")
def analyze(
    source: Annotated[
        str,
        Argument(
            metavar="TRAJECTORY",
            help="The folder of `cgrna run` or `fold`; an XTC, TRR, DCD or NetCDF file, with --topology; "
            "or a PDB or mmCIF file, or a PDB id, with several models.",
        ),
    ],
    topology: Annotated[
        Path | None, Option(help="A PDB, mmCIF or GRO file with the trajectory's atoms.", metavar="FILE")
    ] = None,
    reference: Annotated[
        Path | None, Option(help="For RMSD and eRMSD. If not given, the input or first model.", metavar="FILE")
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
    """Measure a trajectory: RMSD, pairs, stacks, clusters and principal motions.

    Try: cgrna analyze cgrna-run-1, or: cgrna analyze md.xtc --topology md.gro
    """
    execute("analyze.analyze", locals())

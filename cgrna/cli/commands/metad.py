"""The commands for free-energy landscapes. Each calls the Python function of the same name."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from cgrna.cli import options as opt
from cgrna.cli.app import app, execute


def _repeated(name: str, text: str, metavar: str) -> Any:
    return Option(name, help=f"{text} May be repeated.", metavar=metavar, show_default=False)


Maps = Annotated[list[str], _repeated("--map", "Two variables for a surface, such as qtc,rmsd.", "X,Y")]


@app.command(rich_help_panel="Simulate")
def metad(
    source: opt.Source,
    cv: Annotated[
        str,
        Option(help="One or two of qtc, q, qall, dmean, rmsd, rg, d1, ... or ends=1-2~19-20.", metavar="NAME,..."),
    ] = "qtc",
    temperature: opt.Temperature = "37C", salt: opt.Salt = "150mM", steps: opt.Steps = 2_400_000,
    runs: Annotated[int, Option(help="Independent runs of 16 walkers. Each keeps one core busy.", metavar="N")] = 4,
    hold_helices: Annotated[
        bool, opt.flag("Restrain the secondary structure, but not pseudoknots.", "--hold-helices")
    ] = False,
    regions: Annotated[
        Path | None, Option(help="Your own contact regions; a run writes regions.toml.", metavar="FILE")
    ] = None,
    monitor: Annotated[list[str], _repeated("--monitor", "Also record a distance: ends=1-2~19-20.", "NAME=A~B")] = [],  # noqa: B006
    maps: Maps = [],  # noqa: B006
    walls: Annotated[
        list[str], _repeated("--wall", "Bounds on a variable: rg=10:30 or rg=:30. d1=: lifts one.", "NAME=A:B")
    ] = [],  # noqa: B006
    umbrella: Annotated[
        str | None, Option(help="Use 16 umbrella windows over this range, and no hills.", metavar="A:B")
    ] = None,
    out: opt.Out = None, as_json: opt.Json = False,
    pairs: opt.Pairs = None, chain: opt.Chain = None, five_prime: opt.FivePrime = None,
    hydrogen_bonds: opt.HydrogenBonds = None,
    model: Annotated[
        str | None, opt.molecule("tis-tertiary (the usual one), tis, hire-folding, or a TOML file.", "NAME")
    ] = None,
    restrain_pairs: opt.RestrainPairs = False, restraints: opt.Restraints = None,
    width: Annotated[str | None, opt.advanced("Of the hills, along each biased variable.", "W,...")] = None,
    height: Annotated[
        float | None, opt.advanced("Of the first hills, in kcal/mol: 0.05, or 0.25 for two variables.", "H")
    ] = None,
    bias_factor: Annotated[float, opt.advanced("Barriers shrink by this factor in the end.", "FACTOR")] = 5.0,
    pace: Annotated[int, opt.advanced("Steps between hills.")] = 480,
    frame_interval: opt.FrameInterval = None, timestep_fs: opt.Timestep = None,
    seed: opt.Seed = None, threads: opt.Threads = None, cluster: opt.Cluster = None, device: opt.Device = "cpu",
) -> None:  # fmt: skip
    """Map a free-energy landscape by metadynamics, such as that of opening tertiary contacts."""
    execute("metad.metad", locals())


@app.command(rich_help_panel="Analyse")
def fes(
    hills: Annotated[
        list[Path], Argument(metavar="HILLS...", help="A HILLS file for each run, or folders with HILLS and COLVAR.")
    ],
    colvar: Annotated[list[Path], _repeated("--colvar", "A run's frames, to reweight.", "FILE")] = [],  # noqa: B006
    walkers: Annotated[bool, opt.flag("The files are of walkers that shared one bias.", "--walkers")] = False,
    temperature: Annotated[str | None, Option(help="Such as 300K. Found from tempered hills.", metavar="T")] = None,
    energy_unit: Annotated[
        str | None, Option(help="Of the files. Found from tempered hills.", metavar="kJ/mol|kcal/mol")
    ] = None,
    variables: Annotated[str, Option(help="The columns of COLVAR to give profiles of.", metavar="NAME,...")] = "",
    maps: Maps = [],  # noqa: B006
    skip: Annotated[float, Option(help="The share of each run's frames to leave out.", metavar="SHARE")] = 0.25,
    until: Annotated[float | None, Option(help="Ignore what comes after this time.", metavar="TIME")] = None,
    bins: Annotated[int | None, Option(help="Along each variable. Automatic if not given.", metavar="N")] = None,
    compare: Annotated[
        Path | None, Option(help="A fes.dat to hold the sum of the hills against.", metavar="FILE")
    ] = None,
    out: opt.Out = None, as_json: opt.Json = False,
) -> None:  # fmt: skip
    """Compute free-energy surfaces from the HILLS and COLVAR files of PLUMED."""
    execute("fes.fes", locals())

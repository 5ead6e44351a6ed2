"""The command that computes and fits scattering curves."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from cgrna.cli import options as opt
from cgrna.cli.app import app, execute


def _data(text: str, metavar: str = "", *names: str) -> Any:
    return Option(*names, help=text, metavar=metavar, rich_help_panel="Fitting and ranking")


@app.command(rich_help_panel="Analyse")
def saxs(
    source: Annotated[
        list[str],
        Argument(metavar="INPUT...", help="A structure. With --data, also several, a trajectory or a run folder."),
    ],
    data: Annotated[
        Path | None, Option(help="A measured curve: q, I and, if known, the error.", metavar="FILE")
    ] = None,
    model: Annotated[
        str | None, Option(help="What scatters. All atoms if not given.", metavar="atoms|hire|tis")
    ] = None,
    hydration: Annotated[bool, opt.flag("Include the hydration shell.")] = True,
    vacuum: Annotated[bool, opt.flag("No displaced solvent and no shell.", "--vacuum")] = False,
    contrast: Annotated[
        float | None, Option(help="Of the shell. If not given: fitted, or 0.037 without data.", metavar="W")
    ] = None,
    q_max: Annotated[float, Option(help="Where the curve ends, in 1/Å.", metavar="Q")] = 0.5,
    out: opt.Out = None, as_json: opt.Json = False, chain: opt.Chain = None,
    q_unit: Annotated[str | None, _data("The unit of q in the data. Found if not given.", "1/A|1/nm")] = None,
    q_min: Annotated[float, _data("Leave out data below this, in 1/Å.", "Q")] = 0.0,
    background: Annotated[bool, _data("Fit a constant background.")] = True,
    topology: Annotated[Path | None, _data("A structure with the atoms of an XTC, TRR, DCD or NetCDF.", "FILE")] = None,
    skip: Annotated[int, _data("Leave out this many frames at the start.", "N")] = 0,
    stride: Annotated[int, _data("Use every Nth frame.", "N")] = 1,
    points: Annotated[int, opt.advanced("The number of points in profile.dat.")] = 251,
    threads: opt.Threads = None,
) -> None:  # fmt: skip
    """Compute a SAXS curve, fit it to data, or rank models against data."""
    execute("saxs.saxs", locals())

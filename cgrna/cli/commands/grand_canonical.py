"""The commands about co-solutes. Each calls the Python function of the same name."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from cgrna.cli import options as opt
from cgrna.cli.app import app, execute


def _counting(text: str, metavar: str) -> Any:
    return Option(help=text, metavar=metavar, rich_help_panel="Counting in trajectories")


Concentrations = Annotated[
    str | None, Option(help="Of the co-solute, such as 1mM,5mM. Three that are covered, if not given.", metavar="C,...")
]
_REGION = "Of region A around the RNA, in Å. Automatic if not given."


@app.command(rich_help_panel="Simulate")
def titrate(
    source: opt.Source,
    copies: Annotated[str, Option(help="The numbers of copies to simulate.", metavar="RANGE")] = "1-16",
    cosolute: Annotated[
        str, Option(help="probe (generic, not calibrated), ideal, or a TOML file.", metavar="NAME")
    ] = "probe",
    concentration: Concentrations = None, temperature: opt.Temperature = "37C", salt: opt.Salt = "150mM",
    steps: opt.Steps = 500_000,
    repeats: Annotated[int, Option(help="Independent trajectories with each number of copies.", metavar="N")] = 2,
    out: opt.Out = None, as_json: opt.Json = False,
    pairs: opt.Pairs = None, chain: opt.Chain = None, five_prime: opt.FivePrime = None,
    hydrogen_bonds: opt.HydrogenBonds = None, model: opt.Model = None,
    restrain_pairs: opt.RestrainPairs = False, restraints: opt.Restraints = None,
    region_radius: Annotated[float | None, opt.advanced(_REGION, "LENGTH")] = None,
    sphere_radius: Annotated[float | None, opt.advanced("Of the wall, in Å. Automatic if not given.", "LENGTH")] = None,
    frame_interval: opt.FrameInterval = None, timestep_fs: opt.Timestep = None,
    seed: opt.Seed = None, threads: opt.Threads = None, cluster: opt.Cluster = None, device: opt.Device = "cpu",
) -> None:  # fmt: skip
    """Simulate an RNA with a co-solute, and find binding and cooperativity against concentration."""
    execute("titrate.titrate", locals())


@app.command(rich_help_panel="Analyse")
def reweight(
    source: Annotated[
        list[Path],
        Argument(metavar="COUNTS.csv...", help="Tables of counts, all-atom trajectories, or a `titrate` folder."),
    ],
    concentration: Concentrations = None,
    buffer_volume_nm3: Annotated[
        float | None, Option(help="The volume of the box outside region A.", metavar="V")
    ] = None,
    temperature: Annotated[str | None, Option(help="Of the runs, such as 300K. Else 37C.", metavar="T")] = None,
    observable: Annotated[
        list[str] | None, Option(help="A further column to average. May be repeated.", metavar="COLUMN")
    ] = None,
    sites: Annotated[str | None, Option(help="Keep these sites only, such as 72-79.", metavar="RANGE")] = None,
    skip: Annotated[int, Option(help="Leave out this many frames at the start of each run.", metavar="N")] = 0,
    out: opt.Out = None, as_json: opt.Json = False,
    topology: Annotated[
        list[Path] | None, _counting("A GRO or PDB file for each, in order. Else the one of the same name.", "FILE")
    ] = None,
    reagent: Annotated[str | None, _counting("Its residue name, if there are several small molecules.", "NAME")] = None,
    reagent_atom: Annotated[str | None, _counting("Its atom that binds. C7 for 1M7.", "NAME")] = None,
    site_atom: Annotated[str | None, _counting("The atom of each nucleotide that is bound. Else O2'.", "NAME")] = None,
    binding_distance: Annotated[float | None, _counting("Between those atoms, in Å. Else 3.5.", "LENGTH")] = None,
    region_radius: Annotated[float | None, _counting(_REGION, "LENGTH")] = None,
    ideal_buffer: Annotated[
        bool, opt.advanced("Assume that the copies do not interact in the buffer.", "", "--ideal-buffer")
    ] = False,
    bootstrap: Annotated[int, opt.advanced("Samples of the Bayesian bootstrap.")] = 10_000,
    false_discovery_rate: Annotated[float, opt.advanced("For the significance of couplings.", "RATE")] = 0.01,
    seed: Annotated[int, opt.advanced("For the bootstrap.")] = 0,
) -> None:  # fmt: skip
    """Combine runs with fixed numbers of a co-solute into averages at any concentration."""
    execute("reweight.reweight", locals())


@app.command(rich_help_panel="Analyse")
def powerlaw(
    source: Annotated[Path, Argument(metavar="SERIES.csv", help="A row for each position and concentration.")],
    column: Annotated[str | None, Option(help="The values to fit. Else reactivity or areaRX.", metavar="NAME")] = None,
    absolute: Annotated[bool, opt.flag("Fit the values without normalising them.", "--absolute")] = False,
    motif: Annotated[
        str | None, Option(help="Positions to compare with the rest, such as 1scl:14-17,2gv4:9-12.", metavar="RANGES")
    ] = None,
    out: opt.Out = None, as_json: opt.Json = False,
) -> None:  # fmt: skip
    """Fit a power law in concentration to each position of measured reactivities."""
    execute("powerlaw.powerlaw", locals())

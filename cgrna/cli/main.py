"""The cgrna command. Each command hands its options to the Python function of the same name."""

import itertools
import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import cgrna
from cgrna.cli import options as opt

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(cgrna.__version__)
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Coarse-grained RNA simulation: fold and melt an RNA from a structure or a sequence."""


def _execute(command: str, arguments: dict[str, Any], needs_folder: bool = True) -> None:
    arguments = dict(arguments)
    as_json = arguments.pop("as_json")
    if needs_folder and arguments["out"] is None:
        arguments["out"] = next(path for n in itertools.count(1) if not (path := Path(f"cgrna-{command}-{n}")).exists())
    result = getattr(cgrna, command)(**arguments)
    if as_json:
        print(json.dumps(result.summary(), indent=2))
        for warning in result.warnings:
            print(f"WARNING: {warning}", file=sys.stderr)
        return
    print(result)
    if result.folder:
        print(f"\nOpen {result.folder / 'report.html'}. The plots and tables are beside it.")


@app.command()
def info(
    source: opt.Source,
    temperature: opt.Temperature = "37C", salt: opt.Salt = "150mM", out: opt.Out = None, as_json: opt.Json = False,
    pairs: opt.Pairs = None, chain: opt.Chain = None, five_prime: opt.FivePrime = None,
    hydrogen_bonds: opt.HydrogenBonds = None, model: opt.Model = "tis", device: opt.Device = "cpu",
) -> None:  # fmt: skip
    """Show the sequence, base pairs and energy that cgrna finds in an input."""
    _execute("info", locals(), needs_folder=False)


@app.command()
def fold(
    source: opt.Source,
    temperature: opt.Temperature = "37C", salt: opt.Salt = "150mM",
    start: opt.Start = "extended",
    steps: opt.Steps = 2_000_000, replicas: opt.Replicas = 32, out: opt.Out = None, as_json: opt.Json = False,
    pairs: opt.Pairs = None, chain: opt.Chain = None, five_prime: opt.FivePrime = None,
    hydrogen_bonds: opt.HydrogenBonds = None, model: opt.Model = "tis",
    frame_interval: opt.FrameInterval = None, timestep_fs: opt.Timestep = None,
    seed: opt.Seed = None, threads: opt.Threads = None, device: opt.Device = "cpu",
) -> None:  # fmt: skip
    """Fold an RNA to its base pairs in many trajectories, and choose the best model."""
    _execute("fold", locals())


@app.command()
def melt(
    source: opt.Source,
    salt: opt.Salts = "150mM", tm_error: opt.TmError = 1.0, max_time: opt.MaxTime = "20min",
    temperature_range: opt.TemperatureRange = "0C,130C", strand_concentration: opt.Concentration = None,
    mutate: opt.Mutants = [],  # noqa: B006
    experiment: opt.Experiment = None, out: opt.Out = None, as_json: opt.Json = False,
    pairs: opt.Pairs = None, chain: opt.Chain = None, five_prime: opt.FivePrime = None,
    hydrogen_bonds: opt.HydrogenBonds = None, model: opt.Model = "tis",
    ladders: opt.Ladders = 2, states: opt.States = None, bias: opt.Bias = True,
    timestep_fs: opt.Timestep = None, seed: opt.Seed = None, threads: opt.Threads = None, device: opt.Device = "cpu",
) -> None:  # fmt: skip
    """Compute melting curves, Tm and dG across salt, with error bars."""
    _execute("melt", locals())


@app.command()
def curves(
    folder: opt.Folder,
    salt: Annotated[str | None, typer.Option(help="Any salts within the range simulated.", metavar="C,...")] = None,
    strand_concentration: opt.Concentration = None, experiment: opt.Experiment = None,
    out: opt.Out = None, as_json: opt.Json = False, threads: opt.Threads = None,
) -> None:  # fmt: skip
    """Recompute the results of a melting run without simulating, even while it runs."""
    _execute("curves", locals(), needs_folder=False)


@app.command()
def run(
    source: opt.Source,
    temperature: opt.Temperature = "37C", salt: opt.Salt = "150mM",
    steps: opt.Steps = 100_000, replicas: opt.Replicas = 1, out: opt.Out = None, as_json: opt.Json = False,
    pairs: opt.Pairs = None, chain: opt.Chain = None, five_prime: opt.FivePrime = None,
    hydrogen_bonds: opt.HydrogenBonds = None, model: opt.Model = "tis",
    frame_interval: opt.FrameInterval = None, timestep_fs: opt.Timestep = None,
    seed: opt.Seed = None, threads: opt.Threads = None, device: opt.Device = "cpu",
) -> None:  # fmt: skip
    """Run Langevin dynamics from the input, and save the trajectory."""
    _execute("run", locals())


@app.command()
def resume(
    folder: opt.Folder,
    steps: Annotated[int | None, typer.Option(help="For run and fold: a new total length.", metavar="N")] = None,
    tm_error: Annotated[float | None, typer.Option(help="For melt: a new accuracy.", metavar="DEGREES")] = None,
    max_time: Annotated[str | None, typer.Option(help="For melt: a new total time.", metavar="TIME")] = None,
    as_json: opt.Json = False, threads: opt.Threads = None,
) -> None:  # fmt: skip
    """Continue a run that was stopped, or extend one that finished."""
    _execute("resume", locals(), needs_folder=False)


def main() -> None:
    statuses = {cgrna.InputError: 2, cgrna.SimulationError: 1, OSError: 1, cgrna.Interrupted: 130}
    try:
        app()
    except tuple(statuses) as error:
        advice = " Check the folder's permissions and free space; what was saved is intact." * isinstance(
            error, OSError
        )
        print(f"cgrna: {error}{advice}", file=sys.stderr)
        sys.exit(next(status for kind, status in statuses.items() if isinstance(error, kind)))

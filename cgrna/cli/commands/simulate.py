"""The commands that run simulations. Each hands its options to the Python function of the same name."""

from typing import Annotated

import typer

from cgrna.cli import options as opt
from cgrna.cli.app import app, execute


@app.command(rich_help_panel="Simulate")
def info(
    source: opt.Source,
    temperature: opt.Temperature = "37C", salt: opt.Salt = "150mM", out: opt.Out = None, as_json: opt.Json = False,
    pairs: opt.Pairs = None, chain: opt.Chain = None, five_prime: opt.FivePrime = None,
    hydrogen_bonds: opt.HydrogenBonds = None, model: opt.Model = None,
    restrain_pairs: opt.RestrainPairs = False, restraints: opt.Restraints = None,
    device: opt.Device = "cpu",
) -> None:  # fmt: skip
    """Show the sequence, base pairs and energy that cgrna finds in an input."""
    execute("info.info", locals(), needs_folder=False)


@app.command(rich_help_panel="Simulate")
def fold(
    source: opt.Source,
    temperature: opt.Temperature = "37C", salt: opt.Salt = "150mM",
    start: opt.Start = "extended",
    method: opt.Method = "dynamics", steps: opt.FoldSteps = None, replicas: opt.Replicas = 32,
    relax: opt.Relax = False, stability_ps: opt.StabilityPs = 0.0, out: opt.Out = None, as_json: opt.Json = False,
    pairs: opt.Pairs = None, chain: opt.Chain = None, five_prime: opt.FivePrime = None,
    hydrogen_bonds: opt.HydrogenBonds = None, model: opt.Model = None,
    restrain_pairs: opt.RestrainPairs = False, restraints: opt.Restraints = None,
    saxs: opt.Saxs = None, saxs_strength: opt.SaxsStrength = 1.0,
    frame_interval: opt.FrameInterval = None, timestep_fs: opt.Timestep = None,
    seed: opt.Seed = None, threads: opt.Threads = None, cluster: opt.Cluster = None, device: opt.Device = "cpu",
) -> None:  # fmt: skip
    """Fold an RNA in many trajectories, to its base pairs or from its sequence, and choose a model."""
    execute("fold.fold", locals())


@app.command(rich_help_panel="Simulate")
def melt(
    source: opt.Source,
    salt: opt.Salts = "150mM", tm_error: opt.TmError = 1.0, max_time: opt.MaxTime = "20min",
    temperature_range: opt.TemperatureRange = "0C,130C", strand_concentration: opt.Concentration = None,
    mutate: opt.Mutants = [],  # noqa: B006
    experiment: opt.Experiment = None, out: opt.Out = None, as_json: opt.Json = False,
    pairs: opt.Pairs = None, chain: opt.Chain = None, five_prime: opt.FivePrime = None,
    hydrogen_bonds: opt.HydrogenBonds = None, model: opt.Model = None,
    restrain_pairs: opt.RestrainPairs = False, restraints: opt.Restraints = None,
    ladders: opt.Ladders = 2, states: opt.States = None, bias: opt.Bias = True,
    timestep_fs: opt.Timestep = None,
    seed: opt.Seed = None, threads: opt.Threads = None, cluster: opt.Cluster = None, device: opt.Device = "cpu",
) -> None:  # fmt: skip
    """Compute melting curves, Tm and dG across salt, with error bars."""
    execute("melt.melt", locals())


@app.command(rich_help_panel="Simulate")
def curves(
    folder: opt.Folder,
    salt: Annotated[str | None, typer.Option(help="Any salts within the range simulated.", metavar="C,...")] = None,
    strand_concentration: opt.Concentration = None, experiment: opt.Experiment = None,
    out: opt.Out = None, as_json: opt.Json = False, threads: opt.Threads = None,
) -> None:  # fmt: skip
    """Recompute the results of a melting run without simulating, even while it runs."""
    execute("melt.curves", locals(), needs_folder=False)


@app.command(rich_help_panel="Simulate")
def run(
    source: opt.Source,
    temperature: opt.Temperature = "37C", salt: opt.Salt = "150mM",
    steps: opt.Steps = 100_000, replicas: opt.Replicas = 1, out: opt.Out = None, as_json: opt.Json = False,
    pairs: opt.Pairs = None, chain: opt.Chain = None, five_prime: opt.FivePrime = None,
    hydrogen_bonds: opt.HydrogenBonds = None, model: opt.Model = None,
    restrain_pairs: opt.RestrainPairs = False, restraints: opt.Restraints = None,
    saxs: opt.Saxs = None, saxs_strength: opt.SaxsStrength = 1.0,
    frame_interval: opt.FrameInterval = None, timestep_fs: opt.Timestep = None,
    seed: opt.Seed = None, threads: opt.Threads = None, cluster: opt.Cluster = None, device: opt.Device = "cpu",
) -> None:  # fmt: skip
    """Run Langevin dynamics from the input, and save the trajectory."""
    execute("run.run", locals())


@app.command(rich_help_panel="Simulate")
def resume(
    folder: opt.Folder,
    steps: Annotated[int | None, typer.Option(help="A new total length, in steps.", metavar="N")] = None,
    tm_error: Annotated[float | None, typer.Option(help="For melt: a new accuracy.", metavar="DEGREES")] = None,
    max_time: Annotated[str | None, typer.Option(help="For melt: a new total time.", metavar="TIME")] = None,
    as_json: opt.Json = False, threads: opt.Threads = None, cluster: opt.Cluster = None, device: opt.Device = "cpu",
) -> None:  # fmt: skip
    """Continue a run that was stopped, or extend one that finished."""
    execute("resume.resume", locals(), needs_folder=False)

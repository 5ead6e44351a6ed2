"""The command that refines a model against a SAXS curve."""

from pathlib import Path
from typing import Annotated

from typer import Option

from cgrna.cli import options as opt
from cgrna.cli.app import app, execute


@app.command(rich_help_panel="Simulate")
def refine(
    source: opt.Source,
    data: Annotated[Path, Option(help="The SAXS curve: q, I and, if known, the error.", metavar="FILE")],
    reference: Annotated[Path | None, Option(help="To compare with. It steers nothing.", metavar="FILE")] = None,
    bias: Annotated[bool, opt.flag("--no-bias is the control: the same search without the data.")] = True,
    starts: Annotated[int, Option(help="Randomised starts. The best go on to later cycles.", metavar="N")] = 256,
    cycles: Annotated[int, Option(help="The most cycles. It stops sooner when they gain nothing.", metavar="N")] = 12,
    new_stems: Annotated[bool, opt.flag("Try stems that the sequence allows and the input lacks.")] = True,
    hold_domains: Annotated[bool, opt.flag("Keep the local shape of what the input has folded.")] = True,
    hydration: Annotated[bool, opt.flag("--no-hydration is for a curve computed without a shell.")] = True,
    temperature: opt.Temperature = "300K", salt: opt.Salt = "150mM",
    relax: opt.Relax = False, stability_ps: opt.StabilityPs = 0.0, out: opt.Out = None, as_json: opt.Json = False,
    pairs: opt.Pairs = None, chain: opt.Chain = None, five_prime: opt.FivePrime = None,
    model: Annotated[str | None, opt.molecule("hire-folding if not given; tis, hire, or a TOML file.", "NAME")] = None,
    restrain_pairs: opt.RestrainPairs = False, restraints: opt.Restraints = None,
    q_unit: Annotated[str | None, opt.advanced("The unit of q in the data. Found if not given.", "1/A|1/nm")] = None,
    q_min: Annotated[float, opt.advanced("Leave out data below this, in 1/Å.", "Q")] = 0.0,
    q_max: Annotated[float, opt.advanced("Leave out data above this, in 1/Å.", "Q")] = 0.5,
    cycle_steps: Annotated[int, opt.advanced("Steps of dynamics in each cycle.")] = 8000,
    timestep_fs: opt.Timestep = None, seed: opt.Seed = None, threads: opt.Threads = None, device: opt.Device = "cpu",
    cluster: opt.Cluster = None,
) -> None:  # fmt: skip
    """Refine a model, or fold a sequence, toward a SAXS curve."""
    execute("refine.refine", locals())

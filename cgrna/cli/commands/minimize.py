"""The command that minimises a structure's energy."""

from typing import Annotated

from typer import Option

from cgrna.cli import options as opt
from cgrna.cli.app import app, execute

Space = Annotated[
    str, Option(help="Turn only torsions, keeping bonds and angles, or move every bead.", metavar="torsion|cartesian")
]
Starts = Annotated[int, Option(help="The input, then copies with random torsions. The lowest wins.", metavar="N")]


@app.command(rich_help_panel="Simulate")
def minimize(
    source: opt.Source,
    space: Space = "torsion", starts: Starts = 1,
    temperature: opt.Temperature = "37C", salt: opt.Salt = "150mM",
    relax: opt.Relax = False, stability_ps: opt.StabilityPs = 0.0, out: opt.Out = None, as_json: opt.Json = False,
    pairs: opt.Pairs = None, chain: opt.Chain = None, five_prime: opt.FivePrime = None,
    hydrogen_bonds: opt.HydrogenBonds = None, model: opt.Model = None,
    restrain_pairs: opt.RestrainPairs = False, restraints: opt.Restraints = None,
    saxs: opt.Saxs = None, saxs_strength: opt.SaxsStrength = 1.0,
    seed: opt.Seed = None, threads: opt.Threads = None, cluster: opt.Cluster = None, device: opt.Device = "cpu",
) -> None:  # fmt: skip
    """Take a structure to a nearby minimum of its energy."""
    execute("minimize.minimize", locals())

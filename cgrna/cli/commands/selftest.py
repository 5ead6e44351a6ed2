"""The command that checks a device."""

from typing import Annotated

from typer import Option

from cgrna.cli import options as opt
from cgrna.cli.app import app, execute


@app.command(rich_help_panel="Check")
def selftest(
    device: Annotated[str, Option(help="The device to check.", metavar="cpu|gpu")] = "cpu",
    out: opt.Out = None,
    as_json: opt.Json = False,
) -> None:
    """Compare a GPU's energies, forces and averages with the CPU's, and print its speed."""
    execute("selftest.selftest", locals())

"""`cgrna batch COMMAND`, which takes the options of that command and many inputs."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from cgrna.cli import options as opt
from cgrna.cli.app import app, execute

Inputs = Annotated[
    list[str],
    typer.Argument(metavar="INPUT...", help="Files or sequences. Each record of a FASTA or Vienna file is one input."),
]
Out = Annotated[
    str | None, typer.Option(help="A new folder, or an earlier batch's, to skip what is finished.", metavar="DIR")
]
COMMANDS = ("info", "run", "fold", "melt", "minimize", "saxs", "refine", "enm", "analyze", "metad", "titrate")
_OWN = {"out": Out, "threads": opt.Threads, "cluster": opt.Cluster}

batches = typer.Typer(no_args_is_help=True, help="Run one command over many structures or sequences, into one table.")
app.add_typer(batches, name="batch", rich_help_panel="Simulate")


def _over_many(command: Callable[..., None]) -> Callable[..., None]:
    def run(**arguments: Any) -> None:
        execute("batch.batch", {"command": command.__name__, **arguments})

    options = dict(inspect.signature(command).parameters)
    del options["source"]
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    options |= {name: inspect.Parameter(name, kind, default=None, annotation=type_) for name, type_ in _OWN.items()}
    parameters = [inspect.Parameter("inputs", kind, annotation=Inputs), *options.values()]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def add_batch_commands() -> None:
    """Call this once the commands themselves are attached."""
    for command in [each.callback for each in app.registered_commands]:
        if command and command.__name__ in COMMANDS:
            batches.command(command.__name__, help=command.__doc__)(_over_many(command))

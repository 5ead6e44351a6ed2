"""The program that commands attach to, and how a command calls its workflow."""

import itertools
import json
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

import cgrna

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(cgrna.__version__)
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.", metavar="")
    ] = False,
) -> None:
    """Coarse-grained RNA simulation: fold, melt and analyse an RNA, from a structure or a sequence."""


def execute(workflow: str, arguments: dict[str, Any], needs_folder: bool = True) -> None:
    """Call a function such as "fold.fold" under cgrna.workflows, and print its result."""
    from cgrna.report.findings import printable

    module, command = workflow.split(".")
    arguments = dict(arguments)
    as_json = arguments.pop("as_json")
    if needs_folder and arguments["out"] is None:
        arguments["out"] = next(path for n in itertools.count(1) if not (path := Path(f"cgrna-{command}-{n}")).exists())
    result = getattr(import_module(f"cgrna.workflows.{module}"), command)(**arguments)
    if as_json:
        print(json.dumps(result.summary(), indent=2))
        for warning in result.warnings:
            print(f"WARNING: {printable(warning)}", file=sys.stderr)
    else:
        print(result)
        if result.folder:
            print(printable(f"\nOpen {result.folder / 'report.html'}. The plots and tables are beside it."))
    if getattr(result, "failed", 0):  # inputs of a batch, or checks of a self-test
        raise typer.Exit(1)

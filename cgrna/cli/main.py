"""The cgrna command."""

import pkgutil
import sys
from importlib import import_module

from cgrna.cli import commands
from cgrna.cli.app import app
from cgrna.errors import InputError, Interrupted, SimulationError

EXIT_STATUSES = {InputError: 2, SimulationError: 1, OSError: 1, Interrupted: 130}


def main() -> None:
    for module in pkgutil.iter_modules(commands.__path__, f"{commands.__name__}."):
        import_module(module.name)
    try:
        app(prog_name="cgrna")
    except tuple(EXIT_STATUSES) as error:
        print(f"cgrna: {error}", file=sys.stderr)
        if isinstance(error, OSError):
            print("Check the folder's permissions and free space. What was saved is intact.", file=sys.stderr)
        sys.exit(next(status for kind, status in EXIT_STATUSES.items() if isinstance(error, kind)))

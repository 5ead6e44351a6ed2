"""The cgrna command."""

import errno
import pkgutil
import signal
import sys
from functools import cache
from importlib import import_module

from cgrna.cli import commands
from cgrna.cli.app import app
from cgrna.cli.commands.batch import add_batch_commands
from cgrna.cli.terminal import spell_out_missing_symbols
from cgrna.errors import InputError, Interrupted, SimulationError

EXIT_STATUSES = {InputError: 2, SimulationError: 1, OSError: 1, MemoryError: 1, Interrupted: 130}


@cache
def _attach_commands() -> None:
    for module in pkgutil.iter_modules(commands.__path__, f"{commands.__name__}."):
        import_module(module.name)
    app.registered_commands.sort(key=lambda command: _place(command.name or getattr(command.callback, "__name__", "")))
    add_batch_commands()


def _message(error: BaseException) -> str:
    text = str(error)
    if isinstance(error, MemoryError):
        text = "There is not enough memory. Use a larger machine, or fewer replicas or threads."
    elif isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        place = error.filename or "a cache or temporary file"
        text = f"The disk is full, at {place}. Make room; what was saved is intact."
    elif isinstance(error, OSError):
        text += "\nCheck the folder's permissions and free space. What was saved is intact."
    return " ".join([text, *getattr(error, "__notes__", ())])


def _place(command: str) -> int:
    """In the help, which opens with what most people come for."""
    first = ["info", "fold", "melt", "refine", "run", "minimize", "resume", "saxs", "enm", "analyze"]
    return first.index(command) if command in first else len(first)


def main() -> None:
    spell_out_missing_symbols()
    _attach_commands()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # to leave as tidily as on Ctrl-C
    try:
        app(prog_name="cgrna")
    except tuple(EXIT_STATUSES) as error:
        print(f"cgrna: {_message(error)}", file=sys.stderr)
        sys.exit(next(status for kind, status in EXIT_STATUSES.items() if isinstance(error, kind)))
    finally:
        signal.signal(signal.SIGTERM, before)

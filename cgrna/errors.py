"""The failures that are reported to a user as a message instead of a traceback."""


class InputError(ValueError):
    """Something the user supplied cannot be used. The message names the cause and the cure."""


class SimulationError(RuntimeError):
    """A calculation could not give a trustworthy result. The message says what to change."""


class Interrupted(RuntimeError):
    """A run was asked to stop, and did so at a checkpoint."""


def install_command(extra: str) -> str:
    """cgrna is in no package index, so asking one for it by name could fetch a stranger's code."""
    return f'`pip install ".[{extra}]"` in your clone of cgrna'

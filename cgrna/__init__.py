"""Coarse-grained RNA simulation.

The public API is what `__all__` lists, and the functions in `cgrna.maths`. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cgrna.errors import InputError, Interrupted, SimulationError

if TYPE_CHECKING:
    from cgrna.energy.term import collective_term, pair_term, tuple_term
    from cgrna.workflows.fold import FoldResult, fold
    from cgrna.workflows.info import InfoResult, info
    from cgrna.workflows.melt import curves, melt
    from cgrna.workflows.melt_result import MeltResult
    from cgrna.workflows.resume import resume
    from cgrna.workflows.run import RunResult, run

__version__ = "0.1.0"
__all__ = [
    "FoldResult", "InfoResult", "InputError", "Interrupted", "MeltResult", "RunResult", "SimulationError",
    "collective_term", "curves", "fold", "info", "melt", "pair_term", "resume", "run", "tuple_term",
]  # fmt: skip

# Loaded on first use, so that `cgrna --help` does not wait for numba.
_HOMES = {
    "energy.term": ("collective_term", "pair_term", "tuple_term"),
    "workflows.fold": ("FoldResult", "fold"),
    "workflows.info": ("InfoResult", "info"),
    "workflows.melt": ("curves", "melt"),
    "workflows.melt_result": ("MeltResult",),
    "workflows.resume": ("resume",),
    "workflows.run": ("RunResult", "run"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"cgrna.{module}"), name)
    raise AttributeError(f"module 'cgrna' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

"""Coarse-grained RNA simulation.

The public API is what `__all__` lists, and the functions in `cgrna.maths`. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cgrna.errors import InputError, Interrupted, SimulationError

if TYPE_CHECKING:
    from cgrna.energy.term import collective_term, pair_term, tuple_term
    from cgrna.workflows.analyze import AnalyzeResult, analyze
    from cgrna.workflows.enm import EnmResult, enm
    from cgrna.workflows.fold import fold
    from cgrna.workflows.fold_result import FoldResult
    from cgrna.workflows.info import InfoResult, info
    from cgrna.workflows.melt import curves, melt
    from cgrna.workflows.melt_result import MeltResult
    from cgrna.workflows.minimize import MinimizeResult, minimize
    from cgrna.workflows.refine import refine
    from cgrna.workflows.refine_result import RefineResult
    from cgrna.workflows.resume import resume
    from cgrna.workflows.run import RunResult, run
    from cgrna.workflows.saxs import scattering
    from cgrna.workflows.saxs_result import SaxsResult

__version__ = "0.1.0"
__all__ = [
    "AnalyzeResult", "EnmResult", "FoldResult", "InfoResult", "InputError", "Interrupted", "MeltResult",
    "MinimizeResult", "RefineResult", "RunResult", "SaxsResult", "SimulationError", "analyze", "collective_term",
    "curves", "enm", "fold", "info", "melt", "minimize", "pair_term", "refine", "resume", "run", "scattering",
    "tuple_term",
]  # fmt: skip

# Loaded on first use, so that `cgrna --help` does not wait for numba.
_HOMES = {
    "energy.term": ("collective_term", "pair_term", "tuple_term"),
    "workflows.analyze": ("AnalyzeResult", "analyze"),
    "workflows.enm": ("EnmResult", "enm"),
    "workflows.fold": ("fold",),
    "workflows.fold_result": ("FoldResult",),
    "workflows.info": ("InfoResult", "info"),
    "workflows.melt": ("curves", "melt"),
    "workflows.melt_result": ("MeltResult",),
    "workflows.minimize": ("MinimizeResult", "minimize"),
    "workflows.refine": ("refine",),
    "workflows.refine_result": ("RefineResult",),
    "workflows.resume": ("resume",),
    "workflows.run": ("RunResult", "run"),
    "workflows.saxs": ("scattering",),
    "workflows.saxs_result": ("SaxsResult",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"cgrna.{module}"), name)
    raise AttributeError(f"module 'cgrna' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

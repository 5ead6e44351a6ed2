"""Coarse-grained RNA simulation.

The public API is what `__all__` lists, and the functions in `cgrna.maths`. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cgrna.errors import InputError, Interrupted, SimulationError

if TYPE_CHECKING:
    from cgrna.energy.term import collective_term, pair_term, tuple_term
    from cgrna.workflows.analyze import AnalyzeResult, analyze
    from cgrna.workflows.batch import batch
    from cgrna.workflows.batch_result import BatchResult
    from cgrna.workflows.enm import EnmResult, enm
    from cgrna.workflows.fes import FesResult, fes
    from cgrna.workflows.fold import fold
    from cgrna.workflows.fold_result import FoldResult
    from cgrna.workflows.info import InfoResult, info
    from cgrna.workflows.melt import curves, melt
    from cgrna.workflows.melt_result import MeltResult
    from cgrna.workflows.metad import metad
    from cgrna.workflows.metad_output import MetadResult
    from cgrna.workflows.minimize import MinimizeResult, minimize
    from cgrna.workflows.powerlaw import PowerLawResult, powerlaw
    from cgrna.workflows.refine import refine
    from cgrna.workflows.refine_result import RefineResult
    from cgrna.workflows.resume import resume
    from cgrna.workflows.reweight import reweight
    from cgrna.workflows.reweight_result import ReweightResult, TitrateResult
    from cgrna.workflows.run import RunResult, run
    from cgrna.workflows.saxs import scattering
    from cgrna.workflows.saxs_result import SaxsResult
    from cgrna.workflows.selftest import SelftestResult, selftest
    from cgrna.workflows.titrate import titrate

__version__ = "0.1.0"
__all__ = [
    "AnalyzeResult", "BatchResult", "EnmResult", "FesResult", "FoldResult", "InfoResult", "InputError", "Interrupted",
    "MeltResult", "MetadResult", "MinimizeResult", "PowerLawResult", "RefineResult", "ReweightResult", "RunResult",
    "SaxsResult", "SelftestResult", "SimulationError", "TitrateResult", "analyze", "batch", "collective_term",
    "curves", "enm", "fes", "fold", "info", "melt", "metad", "minimize", "pair_term", "powerlaw", "refine", "resume",
    "reweight", "run", "scattering", "selftest", "titrate", "tuple_term",
]  # fmt: skip

# Loaded on first use, so that `cgrna --help` does not wait for numba.
_HOMES = {
    "energy.term": ("collective_term", "pair_term", "tuple_term"),
    "workflows.analyze": ("AnalyzeResult", "analyze"),
    "workflows.batch": ("batch",),
    "workflows.batch_result": ("BatchResult",),
    "workflows.enm": ("EnmResult", "enm"),
    "workflows.fes": ("FesResult", "fes"),
    "workflows.fold": ("fold",),
    "workflows.fold_result": ("FoldResult",),
    "workflows.info": ("InfoResult", "info"),
    "workflows.melt": ("curves", "melt"),
    "workflows.melt_result": ("MeltResult",),
    "workflows.metad": ("metad",),
    "workflows.metad_output": ("MetadResult",),
    "workflows.minimize": ("MinimizeResult", "minimize"),
    "workflows.refine": ("refine",),
    "workflows.refine_result": ("RefineResult",),
    "workflows.resume": ("resume",),
    "workflows.reweight": ("reweight",),
    "workflows.reweight_result": ("ReweightResult", "TitrateResult"),
    "workflows.powerlaw": ("PowerLawResult", "powerlaw"),
    "workflows.run": ("RunResult", "run"),
    "workflows.saxs": ("scattering",),
    "workflows.saxs_result": ("SaxsResult",),
    "workflows.selftest": ("SelftestResult", "selftest"),
    "workflows.titrate": ("titrate",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"cgrna.{module}"), name)
    raise AttributeError(f"module 'cgrna' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

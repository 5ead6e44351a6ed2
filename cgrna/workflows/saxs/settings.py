"""The options of `cgrna saxs`."""

from __future__ import annotations

from collections.abc import Iterable
from os import PathLike
from typing import cast

from cgrna.errors import InputError
from cgrna.settings import File, Files, argument, option
from cgrna.workflows.common.settings import ADVANCED, Chains, CurveRange, Output, Thinning, Threads

LARGEST_Q_MAX = 1.0  # 1/Å; the displaced solvent of Eq. 4 and a lattice of waters mean little even here
_FITTING = "Fitting and ranking"


def _sources(given: Files) -> list[File]:
    if isinstance(given, str | PathLike):
        return [given]
    from cgrna.structure.objects import is_of_a_library  # it loads gemmi, which the command line's help does not need

    return list(given) if isinstance(given, Iterable) and not is_of_a_library(given) else [cast(File, given)]


class ScatteringSettings(CurveRange, Thinning, Output, Chains, Threads):
    """Of a command that computes the curves of conformations."""

    source: list[File] = argument(converter=_sources, repeated=True, file=True, metavar="INPUT...")
    hydration: bool = option(default=True, help="Include the hydration shell.")
    contrast: float | None = option(
        default=None, metavar="W", help="Of the shell. If not given: fitted, or 0.037 without data."
    )
    motion: float | None = option(
        default=None, metavar="M", help="From 0, a rigid molecule, to 1. If not given: fitted, or 0 without data."
    )
    topology: File | None = option(
        default=None,
        file=True,
        panel=_FITTING,
        metavar="FILE",
        help="A structure with the atoms of an XTC, TRR, DCD or NetCDF.",
    )

    def check(self) -> None:
        if (contrast := self.contrast) is not None and not 0 <= contrast <= 1:
            raise InputError(
                f"--contrast is the shell's excess density over water's, from 0 to 1, but is {contrast:g}."
            )
        if self.motion is not None and not 0 <= self.motion <= 1:
            raise InputError(f"--motion goes from 0, for a rigid molecule, to 1, but is {self.motion:g}.")
        if not 0 <= self.q_min < self.q_max <= LARGEST_Q_MAX:
            raise InputError(
                f"--q-min and --q-max must rise from 0 to at most {LARGEST_Q_MAX:g}, but are {self.q_min:g} and "
                f"{self.q_max:g}. They are in 1/Å, whatever the unit of the data."
            )


class SaxsSettings(ScatteringSettings):
    """Compute a SAXS curve, fit it to data, or rank models against data."""

    source: list[File] = argument(help="A structure. With --data, also several, a trajectory or a run folder.")
    data: File | None = option(
        default=None, file=True, metavar="FILE", help="A measured curve: q, I and, if known, the error."
    )
    model: str | None = option(
        default=None, choices=("atoms", "hire", "tis"), help="What scatters. All atoms if not given."
    )
    vacuum: bool = option(default=False, help="No displaced solvent and no shell.")
    q_max: float = option(default=0.5, panel=None, help="Where the curve ends, in 1/Å.")
    background: bool = option(default=True, panel=_FITTING, help="Fit a constant background.")
    points: int = option(default=251, within=(2, 10_001), panel=ADVANCED, help="The number of points in profile.dat.")

    def check(self) -> None:
        contrast, data = self.contrast, self.data
        if contrast is not None and (self.vacuum or not self.hydration):
            raise InputError("--contrast belongs to the hydration shell. Leave it out with --no-hydration or --vacuum.")
        super().check()
        if len(self.source) != 1 and (data is None or not self.source):
            raise InputError("Give one structure, or several with --data FILE to rank them against that curve.")
        if data is None and (self.q_unit is not None or self.q_min or not self.background):
            raise InputError("--q-unit, --q-min and --no-background apply to measured data. Add --data FILE.")
        if data is not None and self.vacuum:
            raise InputError("Data are measured in solution. Leave out --vacuum; --no-hydration drops only the shell.")

"""The options of `cgrna refine`."""

from __future__ import annotations

from typing import Any, ClassVar

from cgrna.conditions import Conditions
from cgrna.errors import InputError
from cgrna.settings import File, Files, argument, option
from cgrna.workflows.common.settings import ADVANCED, AllAtom, CurveRange, JobSettings

STEPWISE, FULL = "stepwise", "full"
USUAL_TEMPERATURE = 300.0  # K
USUAL_SIZES = {STEPWISE: {"cycle_steps": 4800}, FULL: {"starts": 256, "cycles": 12, "cycle_steps": 8000}}


def _one_or_several(given: Files) -> Any:
    if not isinstance(given, list | tuple):
        return given
    if not given:
        raise InputError("Give a model to refine, or several of one RNA.")
    return list(given) if given[1:] else given[0]


class RefineSettings(JobSettings, Conditions, AllAtom, CurveRange):
    """Test models against a SAXS curve, and change them as little as it requires."""

    paired_model: ClassVar[str] = "hire-folding"
    unpaired_model: ClassVar[str] = "hire-folding"

    source: Any = argument(
        converter=_one_or_several,
        repeated=True,
        metavar="INPUT...",
        help="A structure, or several of one RNA, such as a predictor's five models. Or a sequence, to be folded.",
    )
    data: File = option(file=True, metavar="FILE", help="The SAXS curve: q, I and, if known, the error.")
    reference: File | None = option(default=None, file=True, metavar="FILE", help="To compare with. It steers nothing.")
    search: str = option(
        default=STEPWISE,
        formerly=FULL,
        choices=(STEPWISE, "hinges", "packing", "pairs", FULL),
        help="stepwise changes no more than it must. Name a stage to begin there, even if the input fits. "
        "full is one large search that pushes as far as it can.",
    )
    bias: bool = option(default=True, help="--no-bias is the control: the search without the data.")
    starts: int | None = option(
        default=None, within=(1, 4096), help="Randomised starts in each stage. 32 to 128 if not given."
    )
    cycles: int | None = option(
        default=None, within=(1, 1000), help="Run exactly this many cycles. If not given, it stops by itself."
    )
    new_stems: bool = option(default=True, help="Try stems that the sequence allows and the input lacks.")
    hold_domains: bool = option(default=True, tolerated=True, help="Keep the local shape of what the input has folded.")
    hydration: bool = option(default=True, help="--no-hydration is for a curve computed without a shell.")
    cycle_steps: int = option(
        default=None,
        within=(100, 10**7),
        panel=ADVANCED,
        help="Steps in each cycle, 4800 if not given; refolding triples it.",
    )
    temperature: float = option(default=f"{USUAL_TEMPERATURE:g}K")
    model: File | None = option(default=None, help="hire-folding if not given; tis, hire, or a TOML file.")
    saxs: File | None = option(default=None, flag="")
    saxs_strength: float = option(default=1.0, flag="")

    @property
    def sources(self) -> list[Any]:
        return self.source if isinstance(self.source, list) else [self.source]

    def check(self) -> None:
        super().check()
        if self.sources[1:] and self.search == FULL:
            raise InputError("--search full takes one input. Leave it out, or use `cgrna batch refine`.")
        if not self.hold_domains and self.search in ("hinges", "packing"):
            raise InputError(f"--search {self.search} holds the input's helices. Leave out --no-hold-domains.")

    def with_usual_sizes(self) -> RefineSettings:
        usual = USUAL_SIZES[FULL if self.search == FULL else STEPWISE]
        return self.changed(**{name: getattr(self, name) or size for name, size in usual.items()})

"""The options that several commands share, and how a function takes its options from a record."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import wraps
from inspect import get_annotations
from typing import Any, ClassVar, ParamSpec, Self, TypeVar, cast

from cgrna.conditions import Conditions
from cgrna.errors import InputError
from cgrna.settings import (
    MOST_REPLICAS,
    MOST_STEPS,
    SEEDS,
    File,
    Record,
    argument,
    derived,
    listed_texts,
    option,
    without,
)
from cgrna.solute_options import SoluteChoice
from cgrna.units import LARGEST_SCORED_Q

MOLECULE, ADVANCED = "Molecule", "Advanced"  # panels of the help
LONGEST_STABILITY_CHECK = 10_000.0  # ps

Keywords = ParamSpec("Keywords")
Settings = TypeVar("Settings", bound=Record)
Outcome = TypeVar("Outcome")


def takes(
    record: Callable[Keywords, Settings],
) -> Callable[[Callable[[Settings], Outcome]], Callable[Keywords, Outcome]]:
    """Turn a function of a settings record into one of that record's keywords."""
    kind = cast(type[Settings], record)

    def decorate(function: Callable[[Settings], Outcome]) -> Callable[Keywords, Outcome]:
        @wraps(function)
        def command(*positional: Keywords.args, **named: Keywords.kwargs) -> Outcome:
            settings = kind.parse(*positional, **named)
            result = function(settings)
            return with_warnings(result, settings.ignored) if isinstance(settings, Output) else result

        vars(command)["__signature__"] = kind.signature().replace(return_annotation=get_annotations(function)["return"])
        return command

    return decorate


def with_warnings(result: Any, warnings: Sequence[str]) -> Any:
    """A result with those `warnings` that it lacks, before its own."""
    missing = [each for each in warnings if each not in result.warnings]
    return replace(result, warnings=missing + result.warnings) if missing else result


class Output(Record):
    """Of every command with a result. `ignored` warns of options that were `given` in vain, or are untested."""

    out: File | None = option(default=None, key="", metavar="DIR", help="A new folder for the results.")
    given: Sequence[str] = derived(default=(), key="")
    ignored: list[str] = derived(default=(), converter=listed_texts)

    def noting(self, given: Collection[str]) -> Self:
        """A switch, a zero or None that is also the default asks for nothing, so it does not count as given."""
        options = self.options()
        values = {name: getattr(self, name) for name in given if self.is_default(name)}
        unasked = [name for name, value in values.items() if isinstance(value, bool) or not value]
        record = self.changed(given=[name for name in given if name not in unasked])
        for name, each in options.items():
            if each.no_effect and each.no_effect.holds(record):
                record.has_no_effect(name, each.no_effect.words)
        return record

    def has_no_effect(self, name: str, when: str) -> None:
        """Refuse an option if it was given, or warn of a tolerated one. Call it for what only the input can tell."""
        if name not in self.given:
            return
        each = self.options()[name]
        flag = f"--no-{each.flag[2:]}" if each.default is True else each.flag or name
        if not each.tolerated:
            raise InputError(f"{flag} has no effect {when}. Leave it out.")
        if (warning := f"{flag} has no effect {when}, and was ignored.") not in self.ignored:
            self.ignored.append(warning)


class Threads(Record):
    threads: int | None = option(
        default=None, key="", panel=ADVANCED, help="The most threads to use. All cores if not given."
    )


class Device(Record):
    device: str = option(
        default="cpu",
        key="",
        panel=ADVANCED,
        metavar="cpu|gpu",
        help="Where to compute. `cgrna selftest` checks a GPU.",
    )


class Cluster(Record):
    cluster: Any = option(  # in Python, also a dask.distributed.Client
        default=None, key="", panel=ADVANCED, metavar="ADDRESS", help="Compute on the workers of this Dask scheduler."
    )


class Workers(Threads, Cluster, Device):
    """Where the work is done, which has no effect on the numbers."""


class Seed(Record):
    seed: int = option(
        default=None, within=SEEDS, panel=ADVANCED, help="Repeats a run exactly. Drawn at random if not given."
    )


class AddedTerms(Record):
    terms: Sequence[Any] = option(default=(), key="", flag="", help="Your own energy terms, applied to their beads.")


class Chains(Record):
    chain: str | None = option(
        default=None, panel=MOLECULE, metavar="NAMES", help="The chains to keep, such as A or A,B."
    )


class Thinning(Record):
    skip: int = option(default=0, within=(0, 10**9), help="Leave out this many frames at the start.")
    stride: int = option(default=1, within=(1, 10**9), help="Use every Nth frame.")


class ShapeData(Record):
    shape: File | None = option(
        default=None, file=True, metavar="FILE", help="SHAPE data to compare with: .shape, .map, CSV or RDAT."
    )
    shape_offset: int | None = option(
        default=None, help="Residue number minus SHAPE position. Found from the data if not given."
    )
    shape_profile: str | int | None = option(
        default=None, metavar="NAME", help="One of several in the SHAPE file: a column, a reagent or a row's number."
    )


class CurveRange(Record):
    q_unit: str | None = option(
        default=None, panel=ADVANCED, metavar="1/A|1/nm", help="The unit of q in the data. Found if not given."
    )
    q_min: float = option(default=0.0, panel=ADVANCED, metavar="Q", help="Leave out data below this, in 1/Å.")
    q_max: float = option(
        default=LARGEST_SCORED_Q, panel=ADVANCED, metavar="Q", help="Leave out data above this, in 1/Å."
    )


class SystemSettings(Output, Chains, SoluteChoice, AddedTerms, Device):
    """How to read the input, and what acts on it. The class gives the default models: with pairs, and without."""

    paired_model: ClassVar[str] = "tis"
    unpaired_model: ClassVar[str] = "tis"

    source: File = argument(
        key="input",
        file=True,
        metavar="INPUT",
        help="A PDB, mmCIF, GRO, FASTA, Vienna, CT or BPSEQ file, a PDB id such as 1RNK, or a sequence. "
        'Quote two strands: "GGAC&GUCC".',
    )
    pairs: str | None = option(
        default=None,
        file=True,
        panel=MOLECULE,
        metavar="DOTS",
        help='Base pairs, in quotes: "(((...)))"; or a Vienna, CT or BPSEQ file with them.',
    )
    five_prime: str | None = option(
        default=None,
        panel=MOLECULE,
        metavar="END",
        help="The 5' end: hydroxyl, phosphate or triphosphate. Else as in the input.",
    )
    hydrogen_bonds: File | None = option(
        default=None,
        file=True,
        panel=MOLECULE,
        metavar="FILE",
        help="Your own list of hydrogen bonds; `info --out` writes one.",
    )
    model: File | None = option(
        default=None,
        file=True,
        panel=MOLECULE,
        metavar="NAME",
        help="tis, tis-fitted (the usual one for melt), tis-tertiary, hire-folding, hire, or a TOML file.",
    )
    restrain_pairs: bool = option(default=False, panel=MOLECULE, help="Hold the base pairs with restraints.")
    restraints: File | None = option(
        default=None, file=True, panel=MOLECULE, metavar="FILE", help="Distance restraints, one to a line: G4 A26 5 8."
    )
    saxs: File | None = option(
        default=None,
        file=True,
        panel=ADVANCED,
        metavar="FILE",
        help="Bias the model toward this SAXS curve. See also `refine`.",
    )
    saxs_strength: float = option(
        default=1.0,
        no_effect=without("saxs"),
        tolerated=True,
        panel=ADVANCED,
        metavar="E",
        help="Of --saxs at the start, in kcal/mol for each nucleotide.",
    )

    @classmethod
    def usual_model(cls) -> str | list[str]:
        """One name, or one for an input with pairs and one for an input without. `model` can hold either."""
        return cls.paired_model if cls.paired_model == cls.unpaired_model else [cls.paired_model, cls.unpaired_model]


class JobSettings(SystemSettings, Seed, Workers):
    """Of a command that keeps a run folder. The derived fields are those of the force field's `Dynamics`."""

    timestep_fs: float = option(
        default=None, flag="--timestep", panel=ADVANCED, metavar="FS", help="In fs. The force field's if not given."
    )
    viscosity_Pa_s: float = derived()
    even_masses: bool = derived()
    slow_interval_fs: float = derived()


class TrajectorySettings(JobSettings, Conditions):
    steps: int = option(default=100_000, within=(1, MOST_STEPS), help="The length of each trajectory, in time steps.")
    replicas: int = derived()
    frame_interval: int = option(default=None, within=(1, 10**9), panel=ADVANCED, help="Steps between saved frames.")


class ReplicaSettings(TrajectorySettings):
    replicas: int = option(
        default=1,
        derived=False,
        flag="--replicas",
        within=(1, MOST_REPLICAS),
        help="Independent trajectories. 16 cost about as much as 4.",
    )


class AllAtom(Record):
    relax: bool = option(
        default=False, no_effect=without("out"), tolerated=True, help="Minimize best.pdb under Amber OL3. Needs OpenMM."
    )
    stability_ps: float = option(
        default=0.0, metavar="PS", help="With --relax: check the model in this much atomistic dynamics."
    )

    def check(self) -> None:
        if not 0 <= self.stability_ps <= LONGEST_STABILITY_CHECK:
            raise InputError(
                f"The stability check must last from 0 to {LONGEST_STABILITY_CHECK:,.0f} ps, but "
                f"{self.stability_ps:g} was given. For longer dynamics, take best.pdb to an atomistic engine."
            )
        if self.stability_ps and not self.relax:
            raise InputError("The stability check starts from the relaxed all-atom model. Add --relax.")

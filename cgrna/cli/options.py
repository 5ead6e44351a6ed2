"""The arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def _about(panel: str, text: str, metavar: str, *names: str) -> Any:
    return Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


def molecule(text: str, metavar: str, *names: str) -> Any:
    return _about("Molecule", text, metavar, *names)


def flag(text: str, *names: str) -> Any:
    """An option that takes no value."""
    return Option(*names, help=text, metavar="")


def advanced(text: str, metavar: str = "N", *names: str) -> Any:
    return _about("Advanced", text, metavar, *names)


Source = Annotated[
    str,
    Argument(
        metavar="INPUT",
        help="A PDB, mmCIF, GRO, FASTA, Vienna, CT or BPSEQ file, a PDB id such as 1RNK, or a sequence. "
        'Quote two strands: "GGAC&GUCC".',
    ),
]
Folder = Annotated[Path, Argument(metavar="DIR", help="The folder of an earlier run.")]

Pairs = Annotated[
    str | None, molecule('Base pairs, in quotes: "(((...)))"; or a Vienna, CT or BPSEQ file with them.', "DOTS")
]
Chain = Annotated[str | None, molecule("The chains to keep, such as A or A,B.", "NAMES")]
FivePrime = Annotated[str | None, molecule("The 5' end: hydroxyl, phosphate or triphosphate.", "END")]
HydrogenBonds = Annotated[Path | None, molecule("Your own list of hydrogen bonds; `info --out` writes one.", "FILE")]
Model = Annotated[
    str | None, molecule("tis (the usual one), tis-tertiary, hire-folding, hire, or a TOML file.", "NAME")
]
RestrainPairs = Annotated[bool, molecule("Hold the base pairs with restraints.", "", "--restrain-pairs")]
Restraints = Annotated[Path | None, molecule("Distance restraints, one to a line: G4 A26 5 8.", "FILE")]
Saxs = Annotated[Path | None, molecule("Bias the model toward this SAXS curve. See also `refine`.", "FILE")]
SaxsStrength = Annotated[float, molecule("Of --saxs at the start, in kcal/mol for each nucleotide.", "E")]
Relax = Annotated[bool, flag("Minimise best.pdb under Amber OL3. Needs OpenMM.", "--relax")]
StabilityPs = Annotated[
    float, Option(help="With --relax: check the model in this much atomistic dynamics.", metavar="PS")
]

Temperature = Annotated[str, Option(help="Such as 37C or 310K.", metavar="T")]
Salt = Annotated[str, Option(help="Monovalent salt, such as 50mM or 1M.", metavar="C")]
Steps = Annotated[int, Option(help="The length of each trajectory, in time steps.", metavar="N")]
Replicas = Annotated[int, Option(help="Independent trajectories. 16 cost about as much as 4.", metavar="N")]
Start = Annotated[str, Option(help="Start from an extended chain, or from the input.", metavar="extended|input")]
Method = Annotated[str, Option(help="Langevin dynamics, or a search over minima.", metavar="dynamics|basin-hopping")]
FoldSteps = Annotated[int | None, Option(help="Steps or hops of each trajectory. Automatic if not given.", metavar="N")]
Salts = Annotated[str, Option(help="One or more, such as 50mM,150mM,1M.", metavar="C,...")]
TmError = Annotated[float, Option(help="Stop when each Tm has this standard error.", metavar="DEGREES")]
MaxTime = Annotated[str, Option(help="Stop after this long in any case: 90s, 20min, 2h.", metavar="TIME")]
TemperatureRange = Annotated[str, Option(help="From fully folded to fully melted.", metavar="T,T")]
Mutants = Annotated[
    list[str],
    Option(help="Also melt a mutant, such as G4A,C16U. May be repeated.", metavar="CHANGES", show_default=False),
]
Concentration = Annotated[
    str | None, Option(help="For a duplex: all strands together; 100uM if not given.", metavar="C")
]
Experiment = Annotated[Path | None, Option(help="A table of measurements to draw beside the curves.", metavar="FILE")]
Out = Annotated[Path | None, Option(help="A new folder for the results.", metavar="DIR")]
Json = Annotated[bool, flag("Print the summary as JSON, and nothing else.", "--json")]

Seed = Annotated[int | None, advanced("Repeats a run exactly. Drawn at random if not given.")]
Threads = Annotated[int | None, advanced("The most threads to use. All cores if not given.")]
Cluster = Annotated[str | None, advanced("Compute on the workers of this Dask scheduler.", "ADDRESS")]
Device = Annotated[str, advanced("Where to compute. `cgrna selftest` checks a GPU.", "cpu|gpu")]
Timestep = Annotated[float | None, advanced("In fs. The force field's if not given.", "FS", "--timestep")]
Ladders = Annotated[int, advanced("Independent ladders, an even number. Each keeps one core busy.")]
States = Annotated[int | None, advanced("States per ladder, a multiple of 16. Automatic if not given.")]
Bias = Annotated[bool, advanced("Speed up folding with a bias that is removed afterwards.", "")]
FrameInterval = Annotated[int | None, advanced("Steps between saved frames.")]

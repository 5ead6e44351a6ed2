"""The options of `cgrna metad`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

from cgrna.settings import File, When, beside, derived, listed_texts, option
from cgrna.solute_options import SoluteOptions
from cgrna.workflows.common.settings import ADVANCED, TrajectorySettings


class MetadSettings(TrajectorySettings, SoluteOptions):
    """Map a free-energy landscape by metadynamics, such as that of opening tertiary contacts."""

    paired_model: ClassVar[str] = "tis-tertiary"
    unpaired_model: ClassVar[str] = "tis-tertiary"

    cv: Any = option(  # in Python, also terms applied to their beads
        default="qtc",
        key="",
        metavar="NAME,...",
        help="One or two of qtc, q, qall, dmean, rmsd, rg, d1, ... or ends=1-2~19-20.",
    )
    steps: int = option(default=2_400_000)
    runs: int = option(default=4, within=(1, 256), help="Independent runs of 16 walkers. Each keeps one core busy.")
    hold_helices: bool = option(default=False, help="Restrain the secondary structure, but not pseudoknots.")
    regions: File | None = option(
        default=None,
        file=True,
        key="regions_file",
        metavar="FILE",
        help="Your own contact regions; a run writes regions.toml.",
    )
    monitor: Any = option(
        default=(),
        repeated=True,
        key="",
        metavar="NAME=A~B",
        help="Also record a distance: ends=1-2~19-20. A + joins the parts of a side.",
    )
    maps: str | Sequence[str] = option(
        default=(),
        repeated=True,
        flag="--map",
        key="",
        metavar="X,Y",
        help="Two variables for a surface, such as qtc,rmsd.",
    )
    walls: list[str] = option(
        default=(),
        converter=listed_texts,
        repeated=True,
        flag="--wall",
        key="",
        metavar="NAME=A:B",
        help="Bounds on a variable: rg=10:30 or rg=:30. d1=: lifts one.",
    )
    umbrella: str | None = option(
        default=None, key="", metavar="A:B", help="Use 16 umbrella windows over this range, and no hills."
    )
    model: File | None = option(default=None, help="tis-tertiary (the usual one), tis, hire-folding, or a TOML file.")
    width: Any = option(
        default=None,
        key="widths",
        panel=ADVANCED,
        metavar="W,...",
        help="Of the hills, along each biased variable. If not given: 0.02 or one contact, and 0.3 to 0.5 Å.",
        no_effect=When("with --umbrella and no --wall", lambda given: given.umbrella is not None and not given.walls),
        tolerated=True,
    )
    height: float = option(
        default=None,
        key="height_kcal_mol",
        panel=ADVANCED,
        metavar="H",
        help="Of the first hills, in kcal/mol: 0.05, or 0.25 for two variables.",
        no_effect=beside("umbrella"),
        tolerated=True,
    )
    bias_factor: float = option(
        default=5.0,
        panel=ADVANCED,
        metavar="FACTOR",
        help="Barriers shrink by this factor in the end.",
        no_effect=beside("umbrella"),
        tolerated=True,
    )
    instant_weights: bool = option(
        default=False,
        panel=ADVANCED,
        no_effect=beside("umbrella"),
        help="Weigh each frame by the bias of its moment (Tiwary and Parrinello), and not by the mean bias.",
    )
    pace: int = option(default=480, within=(1, 100_000), panel=ADVANCED, help="Steps between hills.")
    biased: list[str] = derived(key="cv")
    umbrella_range: list[float] | None = derived(key="umbrella")
    bounds: dict[str, Any] = derived(key="walls")
    surfaces: list[list[str]] = derived(key="maps")
    native: dict[str, float] = derived()
    contact_regions: list[dict[str, Any]] = derived(key="regions")
    distances: dict[str, str] = derived()
    own_variables: list[str] = derived()

"""The options of `cgrna fold`."""

from __future__ import annotations

from typing import ClassVar

from cgrna.settings import File, When, beside, derived, option
from cgrna.solute_options import SoluteOptions
from cgrna.workflows.common.settings import AllAtom, ReplicaSettings, ShapeData


class FoldSettings(ReplicaSettings, SoluteOptions, AllAtom, ShapeData):
    """Fold an RNA in many trajectories, to its base pairs or from its sequence, and choose a model."""

    unpaired_model: ClassVar[str] = "hire-folding"

    start: str = option(
        default="extended", choices=("extended", "input"), help="Start from an extended chain, or from the input."
    )
    method: str = option(
        default=None,
        choices=("annealing", "dynamics", "basin-hopping"),
        help="If not given, annealing for a sequence under hire-folding, which predicts its fold, and else dynamics.",
    )
    steps: int = option(default=None, help="Steps or hops of each trajectory. If not given, until they agree.")
    full_length: bool = option(
        default=False, formerly=True, no_effect=beside("steps"), help="Go on to the limit even if they agree sooner."
    )
    replicas: int = option(default=32)
    timestep_fs: float = option(
        default=None,
        no_effect=When("with --method basin-hopping", lambda given: given.method == "basin-hopping"),
        tolerated=True,
    )
    shape: File | None = option(default=None, help="SHAPE data, which guide the choice of pairs for a bare sequence.")
    cycles: int = derived()  # as planned; those that an extension adds are like the last
    cycle_steps: int = derived()
    candidates: list[str] = derived()  # the dot-bracket that each replica holds in annealing
    pairs_guessed: bool = derived(default=False)
    shape_notes: list[str] = derived()
    most_steps: int = derived()  # the length at which a run without `steps` gives up
    confinement: float = derived(key="confinement_A")

    def starts_unfolded(self) -> bool:
        return self.start == "extended"

    def refusal_of_solutes(self) -> str:
        if self.has_solutes and self.method not in (None, "dynamics"):
            return "Explicit ions and ligands move only in dynamics. Leave out --method, or --ions and --ligand."
        return super().refusal_of_solutes()

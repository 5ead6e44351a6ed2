"""The options of `cgrna enm`."""

from __future__ import annotations

from cgrna.errors import InputError
from cgrna.settings import SEEDS, File, When, argument, option
from cgrna.workflows.common.settings import ADVANCED, MOLECULE, Chains, Output, ShapeData


class EnmSettings(ShapeData, Output, Chains):
    """Predict flexibility and a SHAPE profile from an elastic network.

    Try: cgrna enm 1y26.pdb --ligand ADE --shape 1y26.shape
    """

    source: File = argument(file=True, metavar="INPUT", help="A structure: a PDB, mmCIF or GRO file, or a PDB id.")
    beads: str = option(
        default="sbp",
        metavar="NAME",
        help="Any of s (sugar), b (base) and p (phosphate), in that order; or aa, all atoms.",
    )
    cutoff: str | float | None = option(
        default=None,
        metavar="LENGTH",
        help="The longest spring in Å, or `smallest`. If not given, 9 for sbp, 7 for aa.",
    )
    modes: int = option(default=20, help="How many of the softest modes to keep.")
    ligand: str | None = option(
        default=None, panel=MOLECULE, metavar="NAMES", help="Ligands to include, such as ADE or TPP,MG."
    )
    protein: bool = option(
        default=False, panel=MOLECULE, help="Include the protein that touches the RNA, or that --chain names."
    )
    springs: str = option(
        default="uniform",
        choices=("uniform", "gaussian", "random"),
        panel=ADVANCED,
        help="Gaussian springs fade as exp(-(2r / cutoff)²). Random ones join all pairs, as a null model.",
    )
    seed: int = option(
        default=0,
        within=SEEDS,
        panel=ADVANCED,
        no_effect=When("without --springs random", lambda settings: settings.springs != "random"),
        tolerated=True,
        help="For random springs.",
    )

    def check(self) -> None:
        if self.springs == "random" and self.cutoff is not None:
            raise InputError("Random springs join every pair of beads. Leave out --cutoff.")

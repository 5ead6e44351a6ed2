"""Take a structure to a minimum of its energy, in torsion or Cartesian space, from one start or many."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cgrna.analysis.geometry import bead_rmsd
from cgrna.compiler.layout import Layout
from cgrna.conditions import Conditions
from cgrna.energy.model import Model
from cgrna.engine import minimizers
from cgrna.engine.block import Block
from cgrna.engine.devices import back_end, thread_count
from cgrna.engine.ensemble import partition
from cgrna.engine.lbfgs import Minima
from cgrna.engine.minimizers import MOST_ITERATIONS, TOLERANCE, overlapping
from cgrna.engine.starts import input_structure, is_clashing, open_pair_warnings
from cgrna.engine.strain import relieve_strain
from cgrna.errors import InputError
from cgrna.report.content import Report, Table, write_csv
from cgrna.report.figures import Plots, panels
from cgrna.report.scene import Colouring, Layer, Scene
from cgrna.runs.control import Control, controlled
from cgrna.sampling.task import StatelessTask
from cgrna.sampling.torsion_moves import TorsionMoves
from cgrna.settings import given_or_drawn_seed
from cgrna.topology.backmap import back_map
from cgrna.topology.beads import Topology
from cgrna.topology.sites import bead_sites
from cgrna.topology.superposition import superpose
from cgrna.units import energy_text
from cgrna.workflows.common.best_model import check_relax, write_best_model
from cgrna.workflows.common.publishing import claimed, write_result
from cgrna.workflows.common.result import ARRAY, Result
from cgrna.workflows.common.settings import takes
from cgrna.workflows.common.system import read_system
from cgrna.workflows.minimize.settings import MinimizeSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NEAR = 5.0  # Å of RMSD, beyond which the result is no longer the input tidied up
SAME_ENERGY = 1e-3  # kcal/mol, within which the earlier of two starts wins
_PARTED = "Beads of the input lay on top of each other. They were first moved apart, which may bend bonds and angles."


@dataclass(frozen=True, kw_only=True, eq=False)
class MinimizeResult(Result):
    """Energies are in kcal/mol. `energy_initial` is that of the input as given, and the rest describe the
    lowest structure found, whose beads are `positions`. `energy_by_term` has each term before and after.
    `energy_initial` equals the total of `cgrna info`, and `energy_final` is never above it.
    """

    model: str
    space: str
    energy_initial: float
    energy_final: float
    energy_by_term: dict[str, tuple[float, float]]
    converged: bool
    rmsd_A: float
    starts: int
    seed: int | None
    positions: np.ndarray = field(metadata=ARRAY, repr=False)
    _title: str = field(default="", metadata=ARRAY, repr=False)

    def _report(self) -> Report:
        facts = {
            "model": self.model,
            "energy of the input": f"{energy_text(self.energy_initial).strip()} kcal/mol",
            "lowest energy found": f"{self.energy_final:.3f} kcal/mol",
            "converged": "yes" if self.converged else "no",
            "RMSD from the input": f"{self.rmsd_A:.1f} Å",
        }
        if self.starts > 1:
            facts |= {"starts": str(self.starts), "seed": str(self.seed)}
        rows = [[name, *map(energy_text, both)] for name, both in self.energy_by_term.items()]
        table = Table("Energy by term, in kcal/mol", ["term", "    before", "     after"], rows)
        space = self.space.replace("cartesian", "Cartesian")
        title = f"Minimization of {self._title} in {space} space"
        return Report(
            title,
            self.warnings,
            facts,
            [table],
            self.notes,
            answer=f"The energy went from {facts['energy of the input']} to {facts['lowest energy found']}, in a "
            f"structure that lies {self.rmsd_A:.1f} Å from the input.",
            caveats=["A local minimum has no thermal motion, and is no prediction of the fold."],
            methods=f"The energy was minimized in {space} space by L-BFGS [@nocedal1980]"
            + (f", from the input and from {self.starts - 1} copies with random torsions." if self.starts > 1 else "."),
            files={"starts.csv": "The energy, RMSD and iterations of each start"},
        )


@takes(MinimizeSettings)
def minimize(settings: MinimizeSettings) -> MinimizeResult:
    """Minimize in "torsion" space, which keeps the input's bond lengths and angles, or in "cartesian" space.

    The first start is the input. Any further `starts` are copies of it with their torsions turned at random.
    """
    check_relax(settings)
    space, starts, conditions = settings.space, settings.starts, settings.conditions
    seed, threads = given_or_drawn_seed(settings.seed), thread_count(settings.threads)
    if settings.relax and settings.out is None:
        raise InputError("relax=True acts on the file best.pdb. Give a folder for it with out=.")
    system = read_system(settings)
    model, given = system.model, input_structure(system.model)

    block = Block(model, Layout(1, "float64"), conditions)
    block.positions[0] = given
    before = block.energies()
    if not np.isfinite(block.total_energy() + block.forces().sum()).all():
        raise InputError(
            "The energy or the forces of the input are not finite. Look for atoms that lie on top of each "
            "other, and check any added term; `cgrna info` shows the energy of each."
        )
    clashing = is_clashing(model, block.total_energy()[0])
    first = relieve_strain(model, given, conditions) if clashing else given
    with controlled(threads, settings.cluster, settings.device) as control, control.catching_signals():
        each = _minimize_starts(model, conditions, first, space, starts, seed, control)
    energies = np.array([minimum.energy for minimum in each])
    chosen = int(np.argmax(energies <= np.nanmin(energies) + SAME_ENERGY))
    best = each[chosen]
    block.positions[0] = best.positions
    after = block.energies()
    rmsd = bead_rmsd(model.topology, np.array([minimum.positions for minimum in each]), given)
    result = MinimizeResult(
        name=model.molecule.name,
        warnings=[_PARTED] * clashing + open_pair_warnings(model, given) + _warnings(block, best, space, rmsd[chosen]),
        notes=model.topology.notes + _notes(model, space),
        model=system.model_name,
        space=space,
        energy_initial=float(np.sum([*before.values()])),
        energy_final=float(np.sum([*after.values()])),
        energy_by_term={name: (float(before[name][0]), float(after[name][0])) for name in before},
        converged=bool(best.converged),
        rmsd_A=float(rmsd[chosen]),
        starts=starts,
        seed=seed if starts > 1 else None,
        positions=best.positions,
        _title=model.molecule.title,
        _scene=_scene(model.topology, best.positions, given),
    )
    if settings.out is None:
        return result

    def write_files(path: Path) -> Plots:
        columns: dict[str, Any] = {"start": range(starts), "energy_kcal_mol": energies, "rmsd_A": rmsd}
        columns |= {name: [getattr(minimum, name) for minimum in each] for name in ("converged", "iterations")}
        write_csv(path / "starts.csv", columns)
        caption = "The energy on the way down" + (", and where each start ended." if starts > 1 else ".")
        return {"minimisation.png": (_figure(each, rmsd, chosen), caption)}

    shown = settings.changed(model=system.model_name, seed=result.seed)
    with claimed(settings.out) as folder:
        notes = write_best_model(folder, model, best.positions, settings)
        return write_result(replace(result, notes=result.notes + notes), folder, write_files, shown)


def _scene(topology: Topology, best: np.ndarray, given: np.ndarray) -> Scene:
    placed = superpose(best, best[topology.real], given[topology.real])
    layers = [Layer("best model", partial(back_map, topology, placed))]
    if not topology.molecule.has_atoms:
        return Scene("The lowest structure that was found.", layers)
    moved = bead_sites(topology, placed).nucleotide_means(np.linalg.norm(placed - given, axis=1)[topology.real])
    return Scene(
        "The lowest structure that was found, over the input in grey.",
        [*layers, Layer("input", topology.molecule, faint=True)],
        [Colouring("moved from the input (Å)", moved)],
    )


class _Starts(StatelessTask):
    """The starts of one block. They are minimized in one go."""

    def __init__(self, model: Model, conditions: Conditions, given: np.ndarray, seed: int, members: range):
        self.model, self.conditions, self.given, self.seed, self.members = model, conditions, given, seed, members

    def descend(self, space: str, progress: Callable[[int], None] | None = None) -> list[Minima]:
        block = Block(self.model, back_end(self.model.device).layout(len(self.members), "float64"), self.conditions)
        block.positions[:] = self.given
        if self.members[0] > 0:
            randoms = [np.random.default_rng([self.seed, n]) for n in np.resize(self.members, block.layout.replicas)]
            block.positions[:] = TorsionMoves(self.model.topology).scatter(block.positions.copy(), randoms)
        minima = minimizers.minimize(block, space, TOLERANCE, MOST_ITERATIONS, progress)
        return [minima.of(lane) for lane in range(len(self.members))]


def _minimize_starts(
    model: Model,
    conditions: Conditions,
    given: np.ndarray,
    space: str,
    starts: int,
    seed: int,
    control: Control,
) -> list[Minima]:
    """The outcome of each start. The input is minimized alone, so more starts can only improve on one."""
    device = control.cluster.device if control.cluster else model.device
    groups = [range(1), *(partition(range(1, starts), device) if starts > 1 else [])]
    fractions = np.zeros(starts)  # how near each start is to its end

    def watched(task: _Starts) -> list[Minima]:
        def progress(iteration: int) -> None:
            if control.stop_requested:
                raise KeyboardInterrupt
            fractions[task.members] = iteration / MOST_ITERATIONS
            control.show(f"iteration {iteration:,} of at most {MOST_ITERATIONS:,}", fractions.mean(), None)

        minima = task.descend(space, progress)
        fractions[task.members] = 1
        return minima

    work = partial(_Starts.descend, space=space) if control.cluster else watched
    tasks = [_Starts(model, conditions, given, seed, members) for members in groups]
    return [minimum for group in control.advance(work, tasks) for minimum in group]


def _warnings(block: Block, best: Minima, space: str, rmsd: float) -> list[str]:
    warnings = []
    if not best.converged:
        warnings.append(
            f"This is not yet a minimum: after {best.iterations:,} iterations the largest derivative of the energy "
            f"is {best.largest_gradient:.2g}, and the aim is {TOLERANCE:g}. Try more --starts or the other --space, "
            "and check that any added term is smooth and has a minimum."
        )
    if overlapping(block)[0]:
        hint = "The input's angles can hold them there; --space cartesian lets those bend."
        warnings.append(
            "Some beads are still closer than their diameter. "
            + (hint if space == "torsion" else "Check the input for clashes, or try more --starts.")
        )
    if block.model.molecule.has_atoms and rmsd > NEAR:
        warnings.append(
            f"The result lies {rmsd:.1f} Å from the input and may have another fold: a lower energy does not make "
            "it the better structure. To keep the base pairs, add --restrain-pairs."
        )
    return warnings


def _notes(model: Model, space: str) -> list[str]:
    notes = []
    if not model.molecule.has_atoms:
        notes.append("The input has no coordinates; it stands here for a structure that was built from it.")
    if space == "torsion":
        notes.append(
            "Bond lengths and angles keep their input values, so their strain stays in the energy, and energies "
            "from different input files cannot be compared. --space cartesian releases it."
        )
    return notes


def _figure(each: list[Minima], rmsd: np.ndarray, chosen: int) -> Figure:
    figure, axes = panels(1, 1 + (len(each) > 1), height=3.4)
    for start in [*range(min(len(each), 64)), chosen]:
        above = each[start].history - each[chosen].energy
        axes[0].plot(above, color="C1" if start == chosen else "0.8", linewidth=1.5 if start == chosen else 0.7)
    axes[0].set_yscale("symlog", linthresh=0.1)
    # The clashes of a random start would fill the panel.
    highest = np.nanmax([each[0].history[0], *(minimum.energy for minimum in each)]) - each[chosen].energy
    axes[0].set(xlabel="iteration", ylabel="energy above the lowest (kcal/mol)", ylim=(-0.02, 1 + 5 * highest))
    if len(each) > 1:
        energies, converged = np.array([(minimum.energy, minimum.converged) for minimum in each]).T
        kinds: dict[str, tuple[Any, dict[str, Any]]] = {
            "converged": (converged == 1, {"color": "0.6", "marker": "o"}),
            "not converged": (converged == 0, {"color": "0.3", "marker": "x"}),
            "best.pdb": ([chosen], {"color": "C1", "marker": "o"}),
            "from the input": ([0], {"color": "C0", "marker": "s", "markersize": 11, "fillstyle": "none"}),
        }
        for label, (which, style) in kinds.items():
            if len(rmsd[which]):
                axes[1].plot(rmsd[which], energies[which], linestyle="", label=label, **style)
        axes[1].set(xlabel="RMSD from the input (Å)", ylabel="final energy (kcal/mol)")
        figure.legend(loc="outside upper right", ncols=4, frameon=False)
    return figure

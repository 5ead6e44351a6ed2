"""Fit the weights of hire-folding-1, and print them for forcefields/hire-folding-1.toml. Takes 10 minutes.

The depth of the pairing wells is set so that larger folds keep their pairs at 300 K. For the other weights,
each iteration samples every hairpin by biased replica exchange under the current weights. Reweighting then
predicts the effect of a small change in the weights, and the best such change is made. The goal has three
parts: the native structure of each library piece is likely at 300 K; each measured hairpin is half folded at
its Tm; and each weight stays at its reference value unless it earns its change.
"""

import copy
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from itertools import repeat

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit, logsumexp
from threadpoolctl import threadpool_limits

from calibration.hairpin_sets import MELTING_FITTED, fitted_apices, held_folds
from cgrna.analysis.geometry import bead_rmsd
from cgrna.analysis.melting.curves import stems_folded
from cgrna.analysis.melting.reweighting import Reweighter, Samples
from cgrna.arrays import joined
from cgrna.conditions import Conditions
from cgrna.energy.forcefield import force_field_from, read_force_field
from cgrna.energy.model import build_model
from cgrna.engine.condition_grid import ConditionGrid
from cgrna.engine.ensemble import Ensemble
from cgrna.engine.native_pairs import NativePairs
from cgrna.engine.starts import input_start
from cgrna.sampling.exchange import Ladder
from cgrna.sampling.ladder_design import adapted_states, first_states
from cgrna.structure.load import load_molecule
from cgrna.units import BOLTZMANN, ZERO_CELSIUS

# Each weight's place under [terms], and a first guess. The first is the depth of the pairing wells.
# The last is a new cosine, which tells the two wells of alpha apart.
GUESSES = {
    "pairing/epsilon": 2.4,
    "pairing/plane_width": 1.6,
    "pairing/radial_width": 1.4,
    "pairing/weights/watson_crick_edge": 0.45,
    "pairing/weights/other_edge": 0.4,
    "stacking/scale": 1.0,
    "dihedral/types/P O5 C5 R4/weight": 0.8,
    "dihedral/types/O5 C5 R4 R1/weight": 1.8,
    "dihedral/types/O5 C5 R4 P+/weight": 0.331,
    "dihedral/types/C5 R4 P+ O5+/weight": 0.501,
    "dihedral/types/R1 R4 P+ O5+/weight": 1.6,
    "dihedral/types/R4 P+ O5+ C5+/cosines/1/k": 1.75,
}
ITERATIONS = 3
ROUNDS = 800  # of exchange, per hairpin and iteration
NATIVE_RMSD = 3.5  # Å
LARGEST_STEP, SPARSITY, MELTING_WEIGHT, TRUST = 0.3, 0.15, 1.0, 0.15
NUDGE = 0.05
HELD = 0.92  # the fraction of their Watson-Crick pairs that the larger folds must keep in half a nanosecond
HOLD_SLOPE = 5.0  # about how fast the log odds of that share rise with the log of the depth


def entry(tables, path):
    """The table or list that holds a weight, and its key there."""
    *parents, key = (int(part) if part.isdigit() else part for part in path.split("/"))
    return reduce(lambda table, part: table[part], parents, tables["terms"]), key


def force_field(weights):
    tables, reference = read_force_field("hire-folding-1"), read_force_field("hire")
    tables["terms"]["dihedral"] = copy.deepcopy(reference["terms"]["dihedral"])
    tables["terms"]["dihedral"]["types"]["R4 P+ O5+ C5+"]["cosines"].append({"k": 0.0, "n": 1, "phase": 90.0})
    for path, value in zip(GUESSES, weights, strict=True):
        table, key = entry(tables, path)
        table[key] = float(value)
    return force_field_from(tables)


# NaN for the one weight that the reference lacks.
REFERENCE = np.array(
    [np.nan if "cosines" in path else dict.get(*entry(read_force_field("hire"), path)) for path in GUESSES]
)


class Hairpin:
    """One ladder, whose walkers and bias carry over from each iteration to the next."""

    def __init__(self, molecule, salt, tm=None):
        self.molecule, self.salt, self.tm = molecule, salt, tm
        self.grid = ConditionGrid.spanning(
            Conditions(temperature=290, salt=salt), Conditions(temperature=420, salt=salt)
        )
        self.states, self.positions = first_states(16, 1, self.grid, 1), None

    def sample(self, weights, seed):
        """Each frame's log weight, its share in the wanted state, and dU / kT per relative change of each weight."""
        model = build_model(self.molecule, force_field(weights))
        ladder = Ladder(model, self.grid, self.states, True, model.force_field.equilibrium_dynamics, seed, 0)
        ladder.ensemble.set_field(
            "position",
            input_start(model, Conditions(temperature=300, salt=1)) if self.positions is None else self.positions,
        )
        block, names = ladder.ensemble.integrators[0].block, [path.split("/")[0] for path in GUESSES]
        nudged = [
            next(
                term
                for term in force_field(weights * (1 + NUDGE * row)).interactions(model.topology)
                if term.name == name
            )
            for row, name in zip(np.eye(len(weights)), names, strict=True)
        ]
        terms, frames = (*nudged, *(model.terms[name] for name in names)), []
        ladder.sample(ROUNDS // 8)
        for _ in range(ROUNDS // 2):
            frame = {name: values[-1:] for name, values in ladder.sample(2).items()}
            after, before = np.split(block.totals(terms), 2)
            frames.append(
                frame | {"slopes": (after - before).T[None] / NUDGE, "positions": block.positions[None].copy()}
            )
        frames = joined(frames)
        reweighter = Reweighter(Samples.of(frames), self.states, self.grid)
        self.states, self.positions = adapted_states(self.states, reweighter, True), block.positions.copy()

        temperature = 300 if self.tm is None else self.tm + ZERO_CELSIUS
        wanted = stems_folded(frames["formed"], ladder.native.stems).ravel().astype(float)
        if self.tm is None:
            rmsd = bead_rmsd(model.topology, frames["positions"], model.topology.native).ravel()
            wanted *= expit((NATIVE_RMSD - rmsd) / 0.3)
        log_weights = reweighter.log_weights(
            Conditions(temperature=np.array([temperature]), salt=np.array([self.salt]))
        )[:, 0]
        slopes = frames["slopes"].reshape(len(wanted), -1) / (BOLTZMANN * temperature)
        return log_weights, wanted.clip(1e-6, 1 - 1e-6), slopes


def pairs_held(molecule, weights):
    model = build_model(molecule, force_field(weights))
    native = NativePairs(model)
    ensemble = Ensemble(model, model.force_field.dynamics, 0, range(16), Conditions(temperature=300, salt=0.15))
    ensemble.set_field("position", input_start(model, Conditions(temperature=300, salt=0.15)))
    formed = []
    for _ in range(40):
        ensemble.advance(1000)
        formed.append(ensemble.gather(lambda each: native.formed(each.block)))
    return np.array(formed)[20:, :, [pair.kind == "watson-crick" for pair in native.pairs]].mean()


def log_odds(sampled, change):
    """Of the wanted state, after each weight is multiplied by exp(change)."""
    log_weights, wanted, slopes = sampled
    log_weights = log_weights - slopes @ np.expm1(change)
    return logsumexp(log_weights, b=wanted) - logsumexp(log_weights, b=1 - wanted)


def loss(change, weights, hairpins, samples):
    total = SPARSITY * np.nansum(np.hypot(np.log(weights / REFERENCE) + change, 0.05))
    for hairpin, sampled in zip(hairpins, samples, strict=True):
        odds = log_odds(sampled, change)
        total += np.logaddexp(0, -odds) if hairpin.tm is None else MELTING_WEIGHT * (np.hypot(1, odds) - 1)
        # Reweighting is reliable only while the change spreads the energies by little more than kT.
        total += TRUST * np.var(sampled[2] @ np.expm1(change))
    return total


def main():
    hairpins = [Hairpin(load_molecule(sequence, pairs=pairs), salt, tm) for sequence, pairs, salt, tm in MELTING_FITTED]
    hairpins += [Hairpin(apex, 0.15) for apex in fitted_apices()]
    print("Fitting to", ", ".join(f"{each.molecule.name} {each.molecule.sequence}" for each in hairpins))
    weights = np.array(list(GUESSES.values()))
    with ThreadPoolExecutor(2) as pool, threadpool_limits(1):
        for iteration in range(ITERATIONS):
            samples = list(pool.map(Hairpin.sample, hairpins, [weights] * len(hairpins), [iteration] * len(hairpins)))
            held = np.mean(list(pool.map(pairs_held, held_folds(), repeat(weights))))
            deeper = (logit(HELD) - logit(held)) / HOLD_SLOPE
            bounds = [(deeper, deeper)] + [(-LARGEST_STEP, LARGEST_STEP)] * (len(weights) - 1)
            change = minimize(loss, 0 * weights, (weights, hairpins, samples), bounds=bounds).x
            weights = weights * np.exp(change)
            print(
                f"held {held:.2f}; log odds",
                *(f"{log_odds(each, 0 * change):.1f}" for each in samples),
                "->",
                *weights.round(2),
                flush=True,
            )
    for path, value, reference in zip(GUESSES, weights, REFERENCE, strict=True):
        print(
            f"{path} = {value:.2f}", "(within 8% of the reference: keep that)" * bool(abs(value / reference - 1) < 0.08)
        )


if __name__ == "__main__":
    main()

"""Are the error bars honest, and are the shortcuts harmless? L8 at 0.11 M.

Ten seeds with default settings give the scatter of Tm. Their mean is then compared with a run at 10 fs,
and with one that has no bias.
"""

import numpy as np

from benchmarks.common import L8, cgrna, estimate, verdict

QUANTITIES = ("tm", "C"), ("dg37", "kcal_mol")


def melt(*options):
    result = cgrna("melt", *L8, "--salt", "0.11M", *options)
    return result, result["conditions"][0]


def efficiency(result, at):
    """The CPU seconds that an error of 1 C costs, on two cores."""
    return 2 * result["sampling_seconds"] * at["tm_error_C"] ** 2


runs = [melt("--seed", seed) for seed in range(1, 11)]
converged, cost = sum(result["converged"] for result, _ in runs), np.mean([efficiency(*run) for run in runs])
print(f"{converged} of 10 converged; {cost:.0f} CPU s per 1 C")
means = {}
for name, unit in QUANTITIES:
    values, errors = np.array([[at[f"{name}_{unit}"], at[f"{name}_error_{unit}"]] for _, at in runs]).T
    scatter, reported = values.std(ddof=1), np.sqrt(np.mean(errors**2))
    means[name] = values.mean(), scatter / np.sqrt(len(values))
    print(
        f"{name}: mean {values.mean():.2f}, scatter {scatter:.2f}, reported {reported:.2f}",
        flush=True,
    )

for label, options in {"10 fs": ["--timestep", 10], "no bias": ["--no-bias"]}.items():
    result, at = melt(*options, "--tm-error", 0.6, "--seed", 11)
    print(f"{label}: {verdict(result)}; {efficiency(result, at):.0f} CPU s per 1 C")
    for name, unit in QUANTITIES:
        gap = (at[f"{name}_{unit}"] - means[name][0]) / np.hypot(at[f"{name}_error_{unit}"], means[name][1])
        print(f"  {name}: {estimate(at, name, unit, 2)}, {gap:+.1f} standard errors from the ten-seed mean", flush=True)

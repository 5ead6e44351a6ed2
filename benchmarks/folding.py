"""Fold the 1RNK pseudoknot from an extended chain at 1 M, with default settings and three seeds."""

from benchmarks.common import cgrna, structure

for seed in (1, 2, 3):
    result = cgrna("fold", structure("1rnk.pdb"), "--salt", "1M", "--seed", seed)
    print(
        f"seed {seed}: {result['native_pair_fraction'] * 11:.0f} of 11 pairs, {result['rmsd_A']:.1f} Å; "
        f"{result['folded_trajectories']} of 32 folded, median {result['median_folding_time_ns']} ns; "
        f"{result['rollbacks']} rollbacks; {result['wall_seconds']:.0f} s",
        flush=True,
    )

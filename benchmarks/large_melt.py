"""Melt the adenine riboswitch 1Y26, of 71 nucleotides, on two cores."""

import argparse
from pathlib import Path

from benchmarks.common import cgrna, estimate, structure, verdict

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("model", nargs="?", default="tis")
parser.add_argument("--folder", type=Path, help="keep the run here")
given = parser.parse_args()
options = "--model", given.model, "--threads", 2, "--max-time", "30min", "--seed", 1
result = cgrna("melt", structure("1y26.pdb"), *options, keep=given.folder)
[at] = result["conditions"]
print(f"{given.model}: {verdict(result)}", *result["warnings"], sep="\n")
print(f"Tm {estimate(at, 'tm', 'C')} C; peaks at {[round(peak, 1) for peak in at['peaks_C']]}")
for stem, midpoint, error in zip(result["stems"], at["stem_midpoints_C"], at["stem_midpoint_errors_C"], strict=True):
    where = "no midpoint" if midpoint is None else f"{midpoint:.1f} ± {error:.1f} C"
    print(f"  {len(stem['pairs'])} pairs from {stem['pairs'][0]}: {where}, {stem['foldings']} foldings")

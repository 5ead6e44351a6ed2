"""Install cgrna as users do, with only its core dependencies, and run its main commands away from the checkout.

One install is from a wheel. The other is from the git URL of the last commit, and runs with AVX-512 switched off.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import ROOT

HAIRPIN = ["GGCACUUCGGUGCC", "--pairs", "(((((....)))))"]
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,-avx512f"}


def try_commands(python, place, **variables):
    def cgrna(*arguments):
        command = [python.with_name("cgrna"), *map(str, arguments), "--json"]
        return json.loads(subprocess.check_output(command, cwd=place, env=os.environ | variables))

    place.mkdir()
    folded = cgrna("fold", *HAIRPIN, "--steps", 200_000, "--seed", 1, "--out", "fold")
    [melted] = cgrna("melt", *HAIRPIN, "--tm-error", 3, "--seed", 1)["conditions"]
    cgrna("saxs", "fold/best.pdb", "--out", "curve")
    refined = cgrna("refine", HAIRPIN[0], "--data", "curve/profile.dat", "--starts", 16, "--cycles", 2, "--seed", 1)
    return (
        f"fold {folded['dot_bracket']}; Tm {melted['tm_C']:.1f} ± {melted['tm_error_C']:.1f} C; "
        f"refine {refined['dot_bracket']}, chi {refined['chi_initial']:.0e} to {refined['chi_final']:.0e}"
    )


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    subprocess.run([sys.executable, "-m", "venv", folder / "env"], check=True)
    python = folder / "env" / "bin" / "python"

    def pip(*arguments):
        subprocess.run([python, "-m", "pip", *arguments], check=True, capture_output=True)

    pip("wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    pip("install", "--no-compile", *folder.glob("*.whl"))
    print("wheel:", try_commands(python, folder / "wheel"), flush=True)
    pip("install", "--force-reinstall", "--no-deps", f"git+{ROOT.as_uri()}")
    print("git URL, without AVX-512:", try_commands(python, folder / "git", **AVX2))

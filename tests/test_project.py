"""The package as a whole: its layers, its wheel, and the examples in its manual."""

import ast
import re
import runpy
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]
LAYERS = [
    "compiler", "structure", "topology", "energy", "saxs", "sampling", "analysis", "runs", "report", "workflows", "cli",
]  # fmt: skip


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    above = {f"cgrna.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :]}
    for path in (ROOT / "cgrna" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert ".".join(node.module.split(".")[:2]) not in above, path


def test_help_loads_no_numerical_library():
    script = "import sys, atexit, cgrna.cli.main as m; atexit.register(lambda: print('numpy' in sys.modules)); m.main()"
    result = subprocess.run([sys.executable, "-c", script, "--help"], capture_output=True, text=True, check=True)
    assert result.stdout.endswith("False\n")


def test_the_wheel_finds_its_force_fields_outside_the_checkout(tmp_path):
    [wheel] = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(tmp_path)
    script = "from cgrna.energy.forcefield import *; force_field_from(read_force_field('tis')); "
    script += "from cgrna.tables import shipped_folder; print(shipped_folder())"
    result = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert Path(result.stdout.strip()) == tmp_path / "cgrna" / "forcefields"


@pytest.mark.parametrize(
    "page", [path.name for path in sorted(ROOT.glob("docs/*.md")) if "```python" in path.read_text()]
)
def test_the_python_in_the_manual_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL):
        exec(code, namespace)
    assert len(namespace) > 1


def test_the_pulling_example_opens_its_hairpin():
    example = runpy.run_path(str(ROOT / "examples/pull_hairpin.py"))
    assert example["mean_size"](0, steps=40_000) + 5 < example["mean_size"](80, steps=40_000)


def test_the_calibration_example_finds_the_papers_stacking_depth():
    example = runpy.run_path(str(ROOT / "examples/calibrate_stacking.py"))
    assert example["calibrate"](frames=400)[0] == pytest.approx(5.98, abs=0.1)

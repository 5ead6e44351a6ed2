"""Open reports in Chromium with the network off, check them, and save screenshots to look at.

    pip install playwright; apt install chromium
    python -m benchmarks.browser               # makes a short run of each command, and checks those
    python -m benchmarks.browser FOLDER...     # checks the reports in these folders

A report fails on a console error, a request for anything, a link to a missing file, a page wider than a phone, a 3D
view that does not draw, turn or play, or a size over 6 MB.
"""

import argparse
import io
import shlex
import shutil
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path
from urllib.parse import unquote

import numpy as np
from PIL import Image
from playwright.sync_api import sync_playwright

import cgrna
from cgrna.cli.app import build_app

LARGEST_MB = 6
DESK, PHONE = {"width": 1000, "height": 800}, {"width": 360, "height": 740}

HAIRPIN, LONG, KNOT = "<script>.vienna", "<img src=x onerror=alert(1)>.vienna", "examples/pseudoknot"
# Each leaves the folder of its name. They are far too short to converge.
RUNS = {
    "info": "info =cmd.pdb",
    "fold": f"fold {LONG!r} --steps 20000 --replicas 4 --start input",
    "prediction": f"fold {HAIRPIN} --model hire-folding --steps 20000 --replicas 16",
    "melt": f"melt {HAIRPIN} --salt 0.1M,1M --max-time 2s",
    "magnesium": f"melt {HAIRPIN} --magnesium 0,1mM,10mM --max-time 2s",
    "ions": "run =cmd.pdb --magnesium 1mM --ions explicit --steps 20000 --replicas 4",
    "refine": f"refine {KNOT}_wrong.pdb --data {KNOT}.dat --reference =cmd.pdb --starts 4 --cycles 1 --cycle-steps 500",
    "run": "run fold/best.pdb --steps 20000 --replicas 4",
    "minimize": "minimize =cmd.pdb",
    "metad": f"metad {HAIRPIN} --cv qall --steps 20000",
    "fes": "fes metad",
    "titrate": f"titrate {HAIRPIN} --copies 1-4 --steps 20000",
    "reweight": "reweight titrate",
    "powerlaw": "powerlaw series.csv",
    "saxs": f"saxs =cmd.pdb --data {KNOT}.dat",
    "ensemble": f"ensemble =cmd.pdb --data {KNOT}.dat --steps 5000",
    "fit": "fit melts.csv --rounds 1 --max-time 1s",
    "enm": "enm fold/best.pdb",
    "analyze": "analyze run",
    "batch": f"batch info =cmd.pdb {HAIRPIN}",
    "selftest": "selftest",
}


def made_reports(folder):
    """Of molecules named as a browser or a spreadsheet might obey. The longest has 70 nucleotides."""
    examples = cgrna.example(out=folder / "examples").files
    _, sequence, pairs = examples["pseudoknot.vienna"].read_text().split()
    (folder / LONG).write_text(f"{sequence}AA{sequence}\n{pairs}..{pairs}\n")
    (folder / HAIRPIN).write_text("GGCGCAAGCC\n(((....)))\n")
    rows = (f"{mm},{position},{mm ** (0.8 + position / 20):.3f}" for mm in (10, 20, 40) for position in range(1, 9))
    (folder / "series.csv").write_text("\n".join(["concentration_mM,position,reactivity", *rows]))
    melts = ["GGCGCAAGCC,(((....))),0.12,69.8", "GGACUUUUGUCC,((((....)))),1,67.9", "GGACCCCCGUCC,((((....)))),1,61.9"]
    (folder / "melts.csv").write_text("\n".join(["sequence,dot_bracket,salt_M,tm_C", *melts]))
    shutil.copy(examples["pseudoknot.pdb"], folder / "=cmd.pdb")
    for name, words in RUNS.items():
        try:
            with chdir(folder), redirect_stdout(io.StringIO()):
                build_app(words.split())([*shlex.split(words), "--out", name], standalone_mode=False)
        except (cgrna.InputError, cgrna.SimulationError) as error:
            print(f"{name}: {error}")
        yield folder / name


def pixels(stage):
    return np.asarray(Image.open(io.BytesIO(stage.screenshot())).convert("RGB"), dtype=int)[40:-5, 5:-5]


def differ(before, after):
    return (np.abs(before - after).max(axis=2) > 40).mean() > 0.003


def is_blank(picture):
    return not differ(picture, np.full_like(picture, 255))


def view_faults(page):
    stage = page.locator("#stage")
    page.wait_for_selector("#stage[data-drawn]")
    first = pixels(stage)
    if is_blank(first):
        yield "the 3D view is blank"
    box = stage.bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 220, box["y"] + 130, steps=3)
    page.mouse.up()
    page.mouse.move(0, 0)
    if not differ(first, pixels(stage)):
        yield "the 3D view does not turn"
    if page.locator("#play").count():
        page.locator("#frame").fill("0")
        still = pixels(stage)
        page.click("#play")
        page.wait_for_function("() => document.getElementById('frame').value > 2")
        page.click("#play")
        page.locator("#frame").fill(str(max(1, int(page.get_attribute("#frame", "max")) // 4)))
        if not differ(still, pixels(stage)):
            yield "the 3D view does not play"


def faults(browser, report, screenshots):
    found = []
    with browser.new_context(offline=True, viewport=DESK) as context:
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.on("console", lambda message: message.type == "error" and found.append(f"console: {message.text}"))
        page.on("pageerror", lambda error: found.append(f"script: {error}"))
        page.on("dialog", lambda dialog: (found.append("a dialog opened"), dialog.dismiss()))
        own = (report.as_uri(), "data:", "blob:")
        page.on("request", lambda request: request.url.startswith(own) or found.append(f"asks for {request.url}"))
        page.goto(report.as_uri())
        if has_view := page.locator("#stage").count():
            page.wait_for_selector("#stage[data-drawn]")
        page.screenshot(path=f"{screenshots}.png", full_page=True)
        found += view_faults(page) if has_view else []
        links = page.eval_on_selector_all("a[href^='./']", "links => links.map(link => link.getAttribute('href'))")
        found += [f"links to the missing {link}" for link in links if not (report.parent / unquote(link)).exists()]
        page.set_viewport_size(PHONE)
        if has_view:
            page.wait_for_function("() => document.querySelector('#stage canvas').clientWidth < innerWidth")
            found += ["the 3D view is blank on a phone"] * is_blank(pixels(page.locator("#stage")))
        page.screenshot(path=f"{screenshots}-phone.png", full_page=True)
        if (width := page.evaluate("document.documentElement.scrollWidth")) > PHONE["width"]:
            found.append(f"is {width} pixels wide on a phone")
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--out", type=Path, help="For the runs and screenshots. A new temporary folder if not given.")
    arguments = parser.parse_args()
    out = (arguments.out or Path(tempfile.mkdtemp(prefix="cgrna-browser-"))).resolve()
    out.mkdir(parents=True, exist_ok=True)
    folders, failed = arguments.folders or made_reports(out), 0
    with sync_playwright() as playwright:
        # Software WebGL, so that no graphics card is needed.
        flags = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        for folder in folders:
            report = folder.resolve() / "report.html"
            size = report.stat().st_size / 1e6 if report.is_file() else 0
            found = faults(browser, report, out / report.parent.name) if size else ["has no report"]
            found += [f"is over {LARGEST_MB} MB"] * (size > LARGEST_MB)
            print(f"{folder.name:<16} {size:4.1f} MB  {'; '.join(found) or 'sound'}", flush=True)
            failed += bool(found)
    print(f"The screenshots are in {out}")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()

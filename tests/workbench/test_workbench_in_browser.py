"""A user's way through real JupyterLab, from a file to numbers that papermill repeats."""

import json
import os
import re
import shlex
import subprocess
import sys

import nbformat
import numpy as np
import pytest
import yaml
from lab_driver import PATIENCE, chromium, workbench
from playwright.sync_api import expect

import sfhlab

pytestmark = pytest.mark.browser
V, I = "ACS_WFC_F555W", "ACS_WFC_F814W"  # noqa: E741
MODEL = {"distance_modulus": 24.47, "av": 0.193, "mh": -0.32}  # none is on its slider's steps
CLIPPED = """() => [...document.querySelectorAll(
    '.sfh, .sfh label, .sfh button, .sfh .lm-TabBar-tabLabel, .sfh .widget-tab-contents')]
    .filter(e => e.offsetParent && e.scrollWidth > e.clientWidth + 1).map(e => e.innerText)"""


@pytest.fixture
def bench(tmp_path):
    if not chromium():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("the browser tests need Chromium on PATH (on Debian: apt-get install chromium)")
    with workbench(tmp_path) as opened:
        yield opened


def write_stars(path):
    stars = sfhlab.simulate(
        [(30, 4, 1)], MODEL, axes=[V, I], cuts=[f"{V}=:22"], error_law=0.05, stars=150, seed=3
    )
    rows = [f"{v:.3f},0.05,{i:.3f},0.05,true" for v, i in stars.values]
    path.write_text("\n".join(["F555W,eF555W,F814W,eF814W,simulated", *rows]) + "\n")
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=0)


def test_from_a_file_to_a_history_that_papermill_repeats(bench, tmp_path):
    page, file = bench.page, tmp_path / "<b>my $tars$.csv"
    magnitudes = write_stars(file)

    # Load a file. Its header does not say which camera took F555W, so the user must.
    with page.expect_file_chooser() as chooser:
        bench.part("upload").first.click()
    chooser.value.set_files(file)
    bench.sees("obstacle", "Choose the instrument")
    bench.sees("controls", "<b>my $tars$.csv: 150 rows")
    bench.part("instrument").locator("select").select_option(label="ACS_WFC")
    bench.sees("count", "150 of 150 stars kept")
    bench.tab("Model")
    for name, value in MODEL.items():
        bench.enter(bench.box(name), value)
    expect(bench.part("obstacle")).to_have_text("")

    # Move a cut.
    bench.tab("Cuts")
    cut, before = bench.part("cut").first, bench.picture("cmd")
    bench.drag(cut.locator(".noUi-handle").last, -25)
    bench.redrawn("cmd", before)
    expect(cut.locator("input").last).to_have_value(re.compile(r"^2[01]"))
    expect(bench.part("count")).not_to_contain_text("150 of")
    bench.enter(cut.locator("input").last, 21.505)
    bench.sees("count", f"{(magnitudes <= 21.505).sum()} of 150 stars kept")

    # Run for ever: the history is redrawn, the controls answer meanwhile, and Stop keeps the draws.
    bench.tab("Fit")
    bench.enter(bench.box("chains"), 1)
    bench.enter(bench.box("steps"), 100_000_000)
    bench.press("Run")
    expect(bench.part("history")).to_be_visible()
    bench.redrawn("history", bench.picture("history"))
    bench.tab("Prior")
    before = bench.picture("prior")
    bench.enter(bench.box("max_bursts"), 4)
    bench.redrawn("prior", before)
    bench.sees("status", "Sampling")
    bench.press("Stop")
    bench.sees("verdict", "stopped early")
    bench.sees("stale", "max_bursts")

    # Run under the changed prior, to the end.
    bench.tab("Fit")
    bench.enter(bench.box("chains"), 2)
    bench.enter(bench.box("steps"), 40_000)
    bench.press("Run")
    bench.sees("status", "Finished")
    expect(bench.part("verdict")).not_to_contain_text("stopped early")
    expect(bench.part("stale")).to_have_text("")

    # A bad file leaves it all as it was.
    (tmp_path / "bad.csv").write_text("<html><body>404</body></html>")
    bench.tab("Data")
    bench.enter(bench.part("path").locator("input"), "bad.csv")
    bench.sees("message", "not a table")
    bench.sees("numbers", "<b>my $tars$.csv (simulated)")
    expect(bench.part("stale")).to_have_text("")

    bench.tab("Save and export")
    bench.enter(bench.part("folder").locator("input"), "my fit")
    bench.press("Export settings")
    bench.sees("saved", "Wrote run.yaml and run.py")
    bench.press("Save result")
    bench.sees("saved", "Wrote the result")
    for width in (1920, 1366):
        page.set_viewport_size({"width": width, "height": 1080})
        for tab in ("Data", "Cuts", "Model", "Survey", "Prior", "Fit"):
            bench.tab(tab)
            assert page.evaluate(CLIPPED) == []

    # The command that the page gives repeats the numbers, without the file that was uploaded.
    file.unlink()
    folder = tmp_path / "my fit"
    command = shlex.split(bench.part("results").locator("pre").first.text_content())
    subprocess.run(
        [sys.executable, "-m", *command, "-p", "inject", "False"], check=True, timeout=PATIENCE
    )
    settings = yaml.safe_load((folder / "run.yaml").read_text())["settings"]
    assert settings | MODEL == settings
    assert (settings["cuts"], settings["max_bursts"]) == ([f"{V}=:21.505"], 4)
    saved, repeated = (
        json.loads((place / "summary.json").read_text()) for place in (folder, folder / "rerun")
    )
    assert saved == repeated and saved["simulated"]
    last = nbformat.read(folder / "rerun.ipynb", 4).cells[-1].outputs
    assert [set(output.data) for output in last] == [{"image/png", "text/plain"}]


def test_settings_complete_on_tab_and_explain_themselves_on_shift_tab(bench, tmp_path):
    page = bench.page
    for call in ("fit", "prepare", "simulate", "Workbench"):
        page.locator(".jp-Notebook-footer").click()
        page.locator(".jp-Cell.jp-mod-active .cm-content").click()
        page.keyboard.type(f"sfhlab.{call}(stars, completeness_")
        page.keyboard.press("Tab")
        expect(page.locator(".jp-Completer:visible")).to_contain_text("completeness_limit=")
        page.screenshot(path=tmp_path / "tab.png")
        page.keyboard.press("Escape")
        page.keyboard.type("scale=1, ")
        page.keyboard.press("Shift+Tab")
        expect(page.locator(".jp-Tooltip")).to_contain_text("max_bursts: int | float = 10")
        expect(page.locator(".jp-Tooltip")).to_contain_text("max_bursts: the most bursts")
        page.keyboard.press("Escape")

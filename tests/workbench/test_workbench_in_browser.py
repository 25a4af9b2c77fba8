"""A user's way through real JupyterLab, from a file to numbers that papermill repeats."""

import json
import os
import re
import shlex
import subprocess
import sys

import nbformat
import numpy as np
import pandas as pd
import pytest
import shapely
import yaml
from lab_driver import DRAWN, PATIENCE, chromium, workbench
from playwright.sync_api import expect

import sfhlab
from sfhlab.photometry.polygon import Polygon

pytestmark = [pytest.mark.browser, pytest.mark.slow]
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


def repeated_by_papermill(bench, folder):
    """The exported settings, and the summary that the page and its command both give."""
    command = shlex.split(bench.part("results").locator("pre").first.text_content())
    subprocess.run(
        [sys.executable, "-m", *command, "-p", "inject", "False"], check=True, timeout=PATIENCE
    )
    saved, repeated = (
        json.loads((place / "summary.json").read_text()) for place in (folder, folder / "rerun")
    )
    assert saved == repeated
    return yaml.safe_load((folder / "run.yaml").read_text())["settings"], saved


def fitted_and_repeated(bench, folder):
    bench.tab("Fit")
    bench.enter(bench.box("chains"), 1)
    bench.enter(bench.box("seed"), 1)
    bench.enter(bench.box("steps"), 4000)
    bench.press("Run")
    bench.sees("status", "Finished")
    bench.rest()
    bench.part("highlighted").locator("select").select_option(index=1)
    bench.tab("Save and export")
    bench.press("Save result")
    bench.sees("saved", "Wrote the result")
    bench.page.screenshot(path=folder / "page.png")
    return repeated_by_papermill(bench, folder / "output/workbench/fit-1")


def test_a_vizier_table_opens_and_one_without_stars_clears_the_cmd(bench, tmp_path, data):
    def open_file(path):
        bench.enter(bench.part("path").locator("input"), path)
        bench.rest()

    open_file(data / "cases/vizier_members.tsv")
    bench.sees("message", "Taken as an open cluster")
    for row, name in enumerate(["Gaia_DR2_G", "Gaia_DR2_BP-Gaia_DR2_RP"]):
        expect(bench.part("axis").nth(row).locator("input")).to_have_value(name)
    expect(bench.part("cmd").locator(".xtitle")).to_contain_text("RP")
    expect(bench.part("cmd")).to_be_visible()
    bench.page.screenshot(path=tmp_path / "gaia.png")
    open_file(data / "catalogs/gaia_dr2/GaiaHRD_tab3.tsv")
    bench.sees("obstacle", "Choose the instrument")
    expect(bench.part("cmd")).to_be_hidden()
    bench.page.screenshot(path=tmp_path / "none.png")
    open_file(data / "cases/vizier_members.tsv")
    expect(bench.part("cmd").locator(".scatterlayer .point").first).to_be_visible()
    bench.page.screenshot(path=tmp_path / "again.png")


def test_a_gaia_file_through_a_lasso_and_a_polygon(bench, tmp_path, data):
    table = pd.read_csv(data / "catalogs/gaia_dr2/GaiaHRD_tab1a_DR2xmatch.csv")
    table = table.query("Source == source_id and Cluster in ('Praesepe', 'Pleiades')")
    table.loc[:, "source_id":].assign(ref_epoch=2015.5).to_csv(tmp_path / "gaia.csv", index=False)
    for entry in ("../", f"{tmp_path.name}/", "gaia.csv"):
        bench.part("files").locator("select").select_option(label=entry)
        bench.rest()
    bench.sees("message", "Lasso its members")
    bench.lasso("Keep", "motion", [(-41, -20), (-28, -20), (-28, -9.5), (-41, -9.5)])
    bench.sees("reading", "outside the polygon in pmra and pmdec")
    bench.tab("Model")
    bench.press("From parallaxes")
    expect(bench.box("distance_modulus")).to_have_value(re.compile(r"^6\.3"))
    bench.rest()
    before = bench.part("count").inner_text()
    bench.lasso("Leave out", "cmd", [(0.95, 11.2), (1.6, 11.2), (1.6, 12.6), (1.2, 12.6)])
    expect(bench.part("count")).not_to_have_text(before)
    settings, saved = fitted_and_repeated(bench, tmp_path)
    assert settings["axes"] == ["Gaia_DR2_G", "Gaia_DR2_BP-Gaia_DR2_RP"]
    assert len(settings["where"]) == len(settings["polygons"]) == 1
    assert 450 < saved["main_age_myr"]["mode"] < 1100  # published: 710 Myr


def test_a_galaxy_through_a_polygon(bench, tmp_path, data):
    bench.enter(bench.part("path").locator("input"), data / "catalogs/aquarius/results_obshess.txt")
    bench.sees("obstacle", "Choose the instrument")
    for row, axis in enumerate((I, f"ACS_WFC_F475W-{I}")):
        bench.rest()
        bench.enter(bench.part("axis").nth(row).locator("input"), axis)
    bench.sees("count", "stars kept")
    bench.tab("Model")
    bench.part("set-preset").locator("select").select_option(label="galaxy")
    bench.rest()
    for name, value in {"distance_modulus": "977 kpc", "av": 0.135, "mh": "-1.6:-1.3"}.items():
        bench.enter(bench.box(name), value)
    expect(bench.part("obstacle")).to_have_text("")
    bench.rest()
    before = bench.part("count").inner_text()
    bench.lasso("Keep", "cmd", [(-0.45, 21.5), (2.4, 21.5), (1.7, 26.8), (-0.45, 26.8)])
    expect(bench.part("count")).not_to_have_text(before)
    settings, saved = fitted_and_repeated(bench, tmp_path)
    assert settings["distance_modulus"] == 24.949 and len(settings["polygons"]) == 1
    assert 3000 < saved["median_age_myr"]["mode"] < 11_000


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
    cut = bench.part("cut").first
    bench.drag(cut.locator(".noUi-handle").last, -25)
    expect(cut.locator("input").last).to_have_value(re.compile(r"^2[01]"))
    expect(bench.part("count")).not_to_contain_text("150 of")
    at = float(cut.locator("input").last.input_value())
    bench.trace("cmd", [(0.3, at), (0.3, at - 1)])  # its line on the plot
    expect(cut.locator("input").last).to_have_value(re.compile(r"^(19|20)"))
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
    bench.enter(bench.box("max_bursts"), 1)  # the prior's draws seldom have many
    bench.redrawn("prior", before)
    bench.sees("status", "Sampling")
    bench.press("Stop")
    bench.sees("verdict", "stopped early")
    bench.sees("stale", "Most bursts")

    # Take a quick look under the changed prior, and then run to the end.
    bench.press("Quick look")
    bench.sees("verdict", "this is a quick look")
    bench.tab("Fit")
    bench.enter(bench.box("chains"), 2)
    bench.enter(bench.box("steps"), 40_000)
    bench.press("Run")
    expect(bench.part("verdict")).not_to_contain_text("quick look")
    bench.sees("status", "Finished")
    bench.rest()
    expect(bench.part("verdict")).not_to_contain_text("stopped early")
    expect(bench.part("stale")).to_have_text("")

    # A bad file loses nothing. The CMD is hidden, lest it pass for that file's, until it goes.
    (tmp_path / "bad.csv").write_text("<html><body>404</body></html>")
    bench.tab("Data")
    bench.enter(bench.part("path").locator("input"), "bad.csv")
    bench.sees("message", "not a table")
    bench.sees("numbers", "<b>my $tars$.csv (simulated)")
    expect(bench.part("stale")).to_have_text("")
    expect(bench.part("cmd")).to_be_hidden()
    bench.press("Run")
    bench.sees("obstacle", "empty the File box")
    bench.enter(bench.part("path").locator("input"), "")
    expect(bench.part("cmd")).to_be_visible()
    expect(bench.part("stale")).to_have_text("")

    bench.tab("Save and export")
    bench.enter(bench.part("folder").locator("input"), "my fit")
    bench.press("Export settings")
    bench.sees("saved", "Wrote run.yaml and run.py")
    bench.press("Save result")
    bench.sees("saved", "Wrote the result")
    for width in (1920, 1366):
        page.set_viewport_size({"width": width, "height": 1080})
        page.wait_for_function(DRAWN, arg=["cmd", "zoom"])
        for tab in ("Data", "Cuts", "Model", "Regions", "Survey", "Prior", "Fit"):
            bench.tab(tab)
            assert page.evaluate(CLIPPED) == []

    # The command that the page gives repeats the numbers, without the file that was uploaded.
    file.unlink()
    folder = tmp_path / "my fit"
    settings, saved = repeated_by_papermill(bench, folder)
    assert settings | MODEL == settings
    assert (settings["cuts"], settings["max_bursts"]) == ([f"{V}=:21.505"], 1)
    assert saved["simulated"]
    last = nbformat.read(folder / "rerun.ipynb", 4).cells[-1].outputs
    assert [set(output.data) for output in last] == [{"image/png", "text/plain"}]


def test_a_redraw_takes_neither_a_cut_nor_a_lasso_from_under_the_mouse(bench):
    def redraw():
        bench.enter(bench.part("ages").locator("input"), next(ages))
        bench.page.locator(".sfh").get_by_role("button", name="Unzoom").dispatch_event("click")
        bench.rest()

    ages = iter(range(20, 99))
    bench.tab("Cuts")
    box = bench.part("cut").first.locator("input").last
    at = float(box.input_value())
    bench.trace("cmd", [(0.5, at), (0.5, at - 0.3), (0.5, at - 0.6)], meanwhile=redraw)
    assert float(box.input_value()) == pytest.approx(at - 0.6, abs=0.03)

    corners = [(0.0, at - 1), (1.0, at - 1), (1.0, at - 3), (0.0, at - 3)]
    bench.trace("cmd", [(-0.2, at - 0.8), (1.5, at - 3.5)])  # zoom in, for a redraw to undo
    bench.lasso("Keep", "cmd", corners, meanwhile=redraw)
    drawn = Polygon.parse(bench.part("set-polygons").locator("textarea").input_value())
    assert drawn.shape.symmetric_difference(shapely.Polygon(corners)).area < 0.1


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
        expect(page.locator(".jp-Tooltip")).to_contain_text(
            "max_bursts : int | float the most bursts"
        )
        page.keyboard.press("Escape")


def test_choosing_stars_and_files_with_the_mouse(bench, tmp_path, data):
    def shot(name):
        bench.rest()
        bench.page.locator(".sfh").screenshot(path=tmp_path / f"{name}.png")

    def open_file(path, rows):
        bench.tab("Data")
        bench.enter(bench.part("path").locator("input"), data / path)
        bench.sees("controls", f"{rows:,} rows")
        bench.rest()

    def keep(view, x0, x1, y0, y1, shift=False):
        if shift:
            bench.page.keyboard.down("Shift")
        bench.lasso("Keep", view, [(x0, y0), (x1, y0), (x1, y1), (x0, y1)])
        bench.page.keyboard.up("Shift")

    # In a crowded plot the few stars of a lasso are points, over a Hess diagram of the rest.
    open_file("validation/sco_cen/sco_cen.csv", 14_437)
    points = bench.part("sky").locator(".scatterlayer .point")
    keep("sky", 238, 250, -23, -16)
    expect(points.first).to_have_css("fill", "rgb(34, 34, 34)")
    expect(points.first).to_have_css("opacity", "1")
    first = points.count()
    keep("sky", 152, 170, -68, -60, shift=True)
    expect(points.nth(first + 100)).to_be_attached()
    shot("lassos")
    keep("sky", 152, 170, -68, -60)
    expect(points.nth(first - 1)).not_to_be_attached()
    keep("sky", 225, 260, -45, -16)
    expect(bench.part("sky").locator(".hm")).to_have_count(2)
    shot("crowded")

    open_file("validation/vela/vela.csv", 1040)
    column, label = (bench.part("labels").locator("select").nth(k) for k in (0, 1))
    column.select_option(label="cluster")
    count = (pd.read_csv(data / "validation/vela/vela.csv")["cluster"] == "NGC_2547").sum()
    label.select_option(label=f"NGC_2547 ({count})")
    bench.sees("reading", f"Dropped {1040 - count}: fails cluster")
    expect(bench.part("key").first).to_contain_text(re.compile(r"First guess: .*A_V 0\.[0-3]"))
    shot("labels")

    open_file("catalogs/crater/crater.phot.dat", 3770)
    bench.part("instrument").locator("select").select_option(label="ACS_WFC")
    bench.sees("count", "3,770 of 3,770 stars kept; automatic faint cut")
    bench.tab("Survey")
    bench.page.get_by_text("Browse for the artificial stars").click()
    bench.part("fakes-files").locator("select").select_option(label="crater.fake.dat")
    expect(bench.box("fakes")).to_have_value(re.compile("crater.fake.dat$"))
    expect(bench.part("count")).not_to_contain_text("3,770 of")
    shot("fakes")


def test_drawing_picking_and_fitting_regions(bench, tmp_path):
    survey = {"axes": [V, I], "cuts": [f"{V}=:-1"], "error_law": 0.05, "mh": 0}
    stars = sfhlab.simulate({"<b>A": [(15, 2, 1)], "B": [(80, 5, 1)]}, survey, stars=60, seed=1)
    table, (x, y) = stars.to_frame(), np.random.default_rng(1).uniform(-1, 1, (2, 120))
    table = table.assign(RA=(x + 1.5 * (table["region"] == "B")) % 360, DEC=y, Plx=100)
    table.rename(columns={"region": "group"}).to_csv(tmp_path / "stars.csv", index=False)
    bench.enter(bench.part("path").locator("input"), tmp_path / "stars.csv")
    bench.sees("controls", "120 rows")
    bench.tab("Regions")
    for r in (0.8, 0.4):
        bench.lasso("Ring", "sky", [(-r, -r), (r, -r), (r, r), (-r, r)])
    expect(bench.box("regions")).to_have_value(re.compile(r"rings:0\.4\d*,0\.9\d*"))
    bench.sees("sky", "ring 3")
    bench.page.locator(".sfh").screenshot(path=tmp_path / "rings.png")
    bench.lasso("Region", "sky", [(-0.9, -0.9), (0.5, -0.9), (0.5, 0.9), (-0.9, 0.9)])
    bench.sees("region-note", "lie in no region")
    bench.sees("sky", "region 1")
    bench.part("region-column").locator("select").select_option(label="group")
    bench.sees("sky", "<b>A")
    bench.tick("Each star at its own parallax")
    expect(bench.box("parallax")).to_have_value("Plx")
    for tab, values in {"Model": {"mh": 0}, "Fit": {"steps": 2000, "chains": 1}}.items():
        bench.tab(tab)
        for name, value in values.items():
            bench.enter(bench.box(name), value)
    bench.rest()
    bench.press("Run")
    bench.sees("status", "Finished")
    bench.tab("By region")
    bench.sees("region-table", "<b>A")
    bench.redrawn("region_histories", "")
    bench.part("region-table").evaluate("table => table.scrollIntoView()")
    bench.page.screenshot(path=tmp_path / "regions.png")
    bench.tab("Regions")
    bench.tick("Own A_V")
    bench.sees("obstacle", "av is fixed")
    assert bench.page.evaluate(CLIPPED) == []

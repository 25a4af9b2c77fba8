"""The live plots, files and units of the workbench. The stars are simulated."""

import re
import threading

import numpy as np
import pandas as pd
import pytest
import shapely
from page_driver import enter, opened, run, same_draws, settled, walk

import sfhlab
from sfhlab import paper
from sfhlab.fitting.prepare import _observed_cmd
from sfhlab.photometry.polygon import Polygon
from sfhlab.results import words
from sfhlab.workbench import figures, lassos, session
from sfhlab.workbench.examples import EXAMPLES
from sfhlab.workbench.labels import in_controls
from sfhlab.workbench.plot import KEPT, LEFT_OUT, Plot, StarPoints

pytestmark = pytest.mark.slow

V, COLOUR = paper.V, paper.V_I
QUICK = paper.SETTINGS | {"steps": 6000, "chains": 2, "time": (0, 100), "bin_myr": 2, "seed": 5}


@pytest.fixture(autouse=True)
def aside(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for name in ("prior_draws", "history", "history_so_far", "summary"):
        monkeypatch.setattr(figures, name, lambda *_: b"png")


@pytest.fixture(scope="module")
def table():
    stars = sfhlab.simulate([(15, 2, 0.1), (70, 5, 0.9)], paper.SETTINGS, stars=400, seed=2)
    x, y = np.mgrid[:20, :20].reshape(2, -1) + 0.5
    ids = [f"<b>{k}" for k in range(400)]
    return stars.to_frame().assign(x=x, y=y, id=ids, age=stars.info["true_age_myr"])


def draw(page, plot, tool, x0, x1, y0, y1, shift=False):
    page.views.tool.value = tool
    plot.receive({"lasso": [[x0, x1, x1, x0], [y0, y0, y1, y1]], "shift": shift})
    settled(page)


def shown(plot, name):
    return next(trace for trace in plot.figure["data"] if trace.get("name") == name)


def test_lassos_and_dragged_cuts_become_settings(table):
    bench, page = opened(table, QUICK)
    sky, cmd = page.views.linked.plots["sky"], page.views.diagram.plot
    draw(page, sky, "Keep", 5, 10, 5, 10)
    draw(page, sky, "Control field", 2, 12, 2, 12)
    assert len(shown(cmd, "kept")["x"]) == 25 and len(shown(sky, "control")["x"]) == 75
    assert bench.settings.field_area_ratio == 3 and "&lt;b&gt;" in shown(cmd, "kept")["text"][0]
    assert sfhlab.prepare(table, bench.settings).cmd.control.count == 75
    page.views.clear.click()
    assert settled(page) and bench.settings == sfhlab.Settings.of(QUICK)
    draw(page, cmd, "Leave out", 0.5, 3, -9, 0)
    cmd.receive({"cut": 3, "at": -3.512})
    kept = ((table[V] <= -3.51) & (table[COLOUR] < 0.5)).sum()
    assert f"{kept} of 400" in settled(page).views.count.value
    cmd.receive({"cut": 3, "at": 5})
    assert f"{V}=-8:" in bench.settings.cuts


def test_an_episode_highlights_its_stars_and_a_saved_fit_reopens(table, monkeypatch):
    save = sfhlab.Result.save
    monkeypatch.setattr(sfhlab.Result, "save", lambda *a, **k: save(*a, **k, figures=False))
    table.to_csv("stars.csv", index=False)
    bench, page = opened("stars.csv", QUICK)
    run(page)
    assert sorted(bench._session.preview().isochrones) == pytest.approx([15, 70], rel=0.2)
    young = next(x for x, _ in page.results.highlighted.options if re.search(r"at 1\d Myr", x))
    page.results.highlighted.label, first = young, bench.result
    highlighted = shown(settled(page).views.linked.plots["sky"], "highlighted")
    ages = table.set_index(["x", "y"]).loc[
        list(zip(highlighted["x"], highlighted["y"], strict=True)), "age"
    ]
    chance = (
        first.classify().set_index(["x", "y"]).loc[ages.index].filter(like="p_burst").iloc[:, 0]
    )
    error = np.sqrt((chance * (1 - chance)).sum())  # as many are truly young as the fit expects
    assert chance.min() > 0.5 and abs((ages < 40).sum() - chance.sum()) < 3 * error < 0.2 * len(
        ages
    )
    assert len(shown(page.views.diagram.plot, "highlighted")["x"]) == len(ages)
    for _ in range(2):
        page.results.save_panel.save.click()
        settled(page)
    assert page.results.save_panel.folder.value.endswith("fit-2")
    other, page = opened()
    page.data.path.value = "output/workbench/fit-1/run.yaml"
    assert settled(page) and other.settings == first.settings
    same_draws(other.result, first)
    page.data.path.value = "output/workbench/fit-1"
    assert not settled(page).results.stale.value
    same_draws(other.result, first)


def test_a_catalogue_that_was_read_before_keeps_its_positions(table):
    stars = sfhlab.read_catalog(table, QUICK["axes"], where=["x > 15"])
    _, page = opened(stars, QUICK)
    assert min(shown(page.views.linked.plots["sky"], "kept")["x"]) == 15.5


def test_many_stars_are_a_hess_diagram_until_one_zooms_in():
    _, page = opened(sfhlab.simulate([(30, 4, 1)], paper.SETTINGS, stars=8000, seed=1), QUICK)
    plot = page.views.diagram.plot
    assert plot.figure["data"][0]["type"] == "heatmap" and not shown(plot, "kept")["x"]
    plot.receive({"zoom": [[0.5, 3], [-5, -8]]})
    assert min(shown(plot, "kept")["x"]) >= 0.5


def test_distance_and_dust_can_be_typed_as_they_are_quoted(table):
    bench, page = opened(table, QUICK)
    for text, modulus in (
        ("1 kpc", 10),
        ("100:1000 pc", "5.0:10.0"),
        ("1+-0.1 Mpc", "25.0+-0.217"),
    ):
        enter(page, distance_modulus=text)
        assert bench.settings.distance_modulus == modulus
    page.reddening.value = "0.1+-0.02"
    assert bench.settings.av == "0.31+-0.062"


def test_stop_answers_while_the_model_is_being_built(table, monkeypatch):
    building, release = threading.Event(), threading.Event()
    monkeypatch.setattr(
        session, "prepare", lambda *a: building.set() or release.wait(240) and sfhlab.prepare(*a)
    )
    bench, page = opened(table, QUICK)
    page.runner.run.click()
    assert building.wait(240)
    jobs = page.runner.jobs
    page.runner.stop.click()
    assert "Stopped" in page.runner.status.value and not page.runner.run.disabled
    release.set()
    assert jobs.idle.wait(240) and bench.result is None


def test_messages_name_the_controls():
    said = in_controls("Give --system ab or raise error_floor, in my_error_floor.csv")
    assert said == "Give “Magnitude system” ab or raise “Error floor”, in my_error_floor.csv"


def test_the_axes_hold_a_pinned_fit(table):
    young, old = (sfhlab.fit(table[own], QUICK) for own in (table["age"] < 40, table["age"] > 40))
    ax = sfhlab.plots.history(young, absolute=True).axes[0]
    figures._pin_history(ax, old, None, True)
    ages, rate = ax.lines[-1].get_data()
    assert ax.get_xlim()[1] > ages[np.argmax(rate)] > 60 and ax.get_ylim()[1] > max(rate)


@pytest.mark.parametrize(("oldest", "entries"), [(13_000, 1), (1000, 0)])
def test_the_shaded_recent_ages_are_in_the_legend(oldest, entries):
    edges, ax = np.linspace(0, oldest, 27), sfhlab.plots.panel(None, "")
    rates = pd.DataFrame({"age_lo_myr": edges[:-1], "age_hi_myr": edges[1:]})
    sfhlab.plots.draw_history(ax, rates.assign(mean=1.0, lo=0.5, hi=2.0), ["mean"], look_back=True)
    assert ax.get_legend_handles_labels()[1].count("last 500 Myr") == entries


@pytest.mark.parametrize("kept", [300, 5000])
def test_lassoed_stars_are_darker_than_the_rest_of_a_crowded_plot(kept):
    x, y = np.random.default_rng(1).random((2, 9000))
    kind, plot = np.where(np.arange(9000) < kept, KEPT, LEFT_OUT), Plot(300, print)
    plot.show(StarPoints(("x", "y"), x, y, kind, np.arange(9000), (), ((0, 1), (0, 1))), [], [])
    below, above = (trace for trace in plot.figure["data"] if trace["x"])
    palest = above["marker"]["color"] if kept == 300 else above["colorscale"][0][1]
    assert int(palest[1:], 16) < int(below["colorscale"][1][1][1:], 16)
    assert kept > 300 or len(above["x"]) == 300


def test_a_second_keep_adds_with_shift_and_otherwise_replaces(table):
    bench, page = opened(table, QUICK)
    sky, cmd = page.views.linked.plots["sky"], page.views.diagram.plot
    draw(page, sky, "Keep", 0, 5, 0, 5)
    draw(page, sky, "Keep", 10, 14, 10, 14, shift=True)
    assert len(sfhlab.read_catalog(table, QUICK["axes"], where=bench.settings.where)) == 25 + 16
    draw(page, sky, "Keep", 10, 13, 10, 13)
    assert len(shown(sky, "kept")["x"]) == 9
    for shift, polygons in ((False, 1), (True, 2), (False, 1)):
        draw(page, cmd, "Keep", -1, 1 + shift, -8, -3, shift)
        assert len(bench.settings.polygons) == polygons


def test_lassos_that_are_added_select_their_union_however_they_overlap():
    rng, plane = np.random.default_rng(1), lassos.Plane(("x", "y"), ("x", "y"), np.empty((0, 2)))
    for _ in range(30):
        values, shapes = {"where": [], "field_where": []}, []
        for _ in range(6):
            corners = (rng.uniform(0, 6, 2) + rng.normal(size=(7, 2))).round(4)
            values |= lassos.lassoed(values, lassos.KEEP, lassos.SKY, plane, corners, True)
            shapes.append(Polygon(True, plane.columns, corners).shape)
        (text,) = values["where"]
        assert Polygon.parse(text).shape.symmetric_difference(shapely.union_all(shapes)).area < 1e-6


def test_a_pinned_fit_shows_the_fitted_av_as_well_as_its_prior(table):
    bench, page = opened(table[:60], QUICK | {"av": "0:0.3", "steps": 1000, "chains": 1})
    run(page)
    fitted = words.answer(bench.result) | words.others(bench.result)
    page.results.pin.click()
    enter(page, av="0.1")
    run(page)
    cells = re.findall(r"<td>(.*?)</td>", page.results.numbers.value)
    rows = {name: values for name, *values in zip(*[iter(cells)] * 3, strict=True)}
    assert rows["A_V (mag)"] == ["", fitted["A_V (mag)"]]
    assert rows["setting: A_V (mag)"] == ["0.1", "0.0:0.3"]


def test_from_parallaxes_is_under_the_distance(table):
    _, page = opened(table, QUICK)
    rows = list(page.tabs.children[page.tabs.titles.index("Model")].children)
    assert page.parallaxes in walk(rows[rows.index(page.controls["distance_modulus"].widget) + 1])


@pytest.mark.parametrize("name", ["fakes", "field"])
def test_other_tables_are_chosen_in_a_file_browser_beside_the_catalogue(name, table, tmp_path):
    (folder := tmp_path / "data").mkdir()
    for file in ("stars.csv", "other.csv"):
        table.to_csv(folder / file, index=False)
    bench, page = opened("data/stars.csv", QUICK)
    browser = page.browsers[name]
    fold = next(x for x in walk(page.widget) if browser.widget in getattr(x, "children", ()))
    fold.selected_index, browser.entries.value = 0, "other.csv"
    chosen = settled(page).controls[name].entry.value
    assert getattr(bench.settings, name) == chosen == str(folder / "other.csv")


def test_rows_are_picked_by_a_column_of_labels(table):
    table = table.assign(group=np.repeat(["NGC 1", "x", "7"], [250, 100, 50]))
    bench, page = opened(table, QUICK | {"where": ["y > 0", "x == x"]})
    picker = page.data.labels
    picker.column.value = "group"
    assert list(dict(picker.label.options)) == ["all rows", "7 (50)", "NGC 1 (250)", "x (100)"]
    for label, count in (("NGC 1", 250), ("x", 100), ("7", 50), ("", 400)):
        picker.label.value = label
        assert f"{count} of 400 stars" in settled(page).views.count.value
    assert bench.settings.where == ("y > 0", "x == x")
    picker.column.value = ""
    enter(page, where="group == NGC 1")
    assert (picker.column.value, picker.label.value) == ("group", "NGC 1")


def test_the_automatic_faint_cut_is_drawn_and_counted_as_the_fit_applies_it(data):
    catalog, settings = EXAMPLES["Crater, with artificial stars"].open()
    bench, page = opened(catalog, settings | {"cuts": []})
    cmd = _observed_cmd(catalog, bench.settings)
    limit, name = cmd.survey.selection.boxes[0, 1, 0], cmd.survey.selection.names[0]
    assert cmd.used.sum() < len(cmd.used) and bench.settings.cuts == ()
    assert f"{cmd.used.sum():,} of {len(cmd.used):,} stars" in page.views.count.value
    assert f"automatic faint cut at F606W = {limit:g}" in page.views.count.value
    line, box = page.views.diagram.plot.marks["cuts"][3], page.cuts.rows[name].boxes[1]
    assert (line["at"], line["open"], box.value, box.placeholder) == (limit, False, "", "auto")
    box.value = "26"
    assert "automatic" not in settled(page).views.count.value


@pytest.mark.parametrize(("modulus", "av"), [(9.0, 0.2), (12.4, 1.9)])
def test_isochrones_start_near_the_stars_under_wide_priors(modulus, av):
    given = {"axes": ["Gaia_G", "Gaia_BP-Gaia_RP"], "cuts": [f"Gaia_G=:{modulus + 6}"], "mh": 0}
    truth = {"distance_modulus": modulus, "av": av, "error_law": 0.02}
    stars = sfhlab.simulate([(600, 20, 1)], given | truth, stars=300, seed=1)
    wide = given | {"distance_modulus": "8:13", "av": "0:2.5", "preset": "cluster"}
    state = sfhlab.Workbench(stars, wide)._session
    offsets = stars.values[:, None] - state.preview([600]).isochrones[600]
    assert np.median(np.nanmin(np.hypot(*offsets.T), axis=0)) < 0.15
    assert any(400 <= age <= 900 for age in state.preview().isochrones)

"""Steps after which the workbench could lose or mislabel a result. The stars are simulated."""

from pathlib import Path

import numpy as np
import pytest
from page_driver import enter, opened, run, same_draws, settled

import sfhlab
from sfhlab import paper
from sfhlab.workbench import figures

pytestmark = pytest.mark.slow

QUICK = paper.SETTINGS | {"steps": 3000, "chains": 2, "time": (0, 100), "bin_myr": 4, "seed": 5}
SAVED = Path("output/workbench/fit-1")


@pytest.fixture(autouse=True)
def undrawn(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    save = sfhlab.Result.save
    monkeypatch.setattr(sfhlab.Result, "save", lambda *a, **k: save(*a, **k, figures=False))
    for name in ("prior_draws", "history", "history_so_far", "summary"):
        monkeypatch.setattr(figures, name, lambda *_: b"png")


@pytest.fixture
def table(stars):
    x, y = np.mgrid[:20, :10].reshape(2, -1) + 0.5
    return stars.to_frame().assign(x=x, y=y, parallax=2.0, parallax_error=0.01)


def save(page, folder=SAVED, overwrite=False):
    panel = page.results.save_panel
    panel.folder.value, panel.overwrite.value = str(folder), overwrite
    panel.save.click()
    assert "Wrote the result" in settled(page).results.save_panel.message.value


def test_the_opening_example_reopens_as_current_and_keeps_its_run_files():
    bench, page = opened()
    enter(page, steps="3000", chains="1")
    run(page)
    save(page)
    other, page = opened()
    page.data.path.value = str(SAVED)
    assert not settled(page).results.stale.value
    same_draws(other.result, bench.result)
    save(page, overwrite=True)
    assert (SAVED / "run.yaml").is_file() and (SAVED / "run.py").is_file()


def test_a_wrong_path_is_refused_and_the_last_stars_are_not_fitted(table):
    bench, page = opened(table, QUICK)
    page.data.path.value = "nowhere.csv"
    run(page)
    assert bench.result is None and "nowhere.csv" in page.message.value + page.obstacle.value
    assert "No new fit" in page.runner.status.value
    table.to_csv("stars.csv", index=False)
    page.data.path.value = "stars.csv"
    assert "No new fit" not in settled(page).runner.status.value


def test_a_pinned_fit_is_brought_back_and_saved(table):
    bench, page = opened(table, QUICK)
    run(page)
    first = bench.result
    page.results.pin.click()
    enter(page, max_bursts="1")
    run(page)
    second = bench.result
    page.results.swap.click()
    assert not settled(page).results.stale.value and bench.settings == first.settings
    save(page)
    same_draws(sfhlab.load(SAVED), first)
    assert bench._session.pinned.result is second


def test_the_truth_has_one_mass_whatever_the_cut(stars):
    masses = [
        sfhlab.fit(stars, QUICK, cuts=[f"{paper.V}=-8:{faint}"])._arrays["true_mass"]
        for faint in (-3, -4)
    ]
    assert masses == [stars.true_mass] * 2


@pytest.mark.parametrize(
    ("text", "parsecs"), [("850 parsec", 850), ("1,400 pc", 1400), ("850", 850)]
)
def test_a_distance_as_people_write_it(table, text, parsecs):
    bench, page = opened(table, QUICK)
    enter(page, distance_modulus=text)
    assert bench.settings.distance_modulus == pytest.approx(5 * np.log10(parsecs / 10), abs=1e-3)
    enter(page, distance_modulus="far away")
    assert "850 pc" in page.obstacle.value and "YAML" not in page.obstacle.value


def test_what_replaces_a_setting_shows_and_can_be_undone(table):
    bench, page = opened(table, QUICK | {"distance_modulus": 1.5})
    before = bench.settings
    for ticked in (True, False):
        page.regions.parallax.value = ticked
        assert settled(page) and (bench.settings == before) != ticked
    page.reddening.value = "0.1"
    enter(page, av="0.62")
    assert page.reddening.value == "0.2"
    enter(page, regions="rings:2", centre="5 5")
    enter(page, regions="grid:3x3")
    assert bench.settings.centre is None and not page.obstacle.value


def test_hover_and_colour_tell_what_each_star_is(table):
    bench, page = opened(table, QUICK)
    run(page)
    page.results.colour.label = "mass"
    kept = next(x for x in settled(page).views.diagram.plot.figure["data"] if x["name"] == "kept")
    mass = bench.result.star_table()["mass_msun_median"]
    assert f"mass {mass[0]:.3g} (" in kept["text"][0] and "Myr" in kept["text"][0]
    assert kept["marker"]["color"][mass.idxmax()] != kept["marker"]["color"][mass.idxmin()]

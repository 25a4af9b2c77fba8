"""The workbench's widgets, worked from Python as the browser would work them."""

import gzip
import logging
import runpy
import threading
from dataclasses import fields
from pathlib import Path

import ipywidgets as w
import pytest
import yaml
from page_driver import enter, opened, run, same_draws, settled, upload, walk

import sfhlab
from sfhlab import InputError, Settings, paper
from sfhlab.readers import write_csv
from sfhlab.workbench import export, figures, session
from sfhlab.workbench.examples import EXAMPLES
from sfhlab.workbench.jobs import JobQueue

QUICK = paper.SETTINGS | {"steps": 3000, "chains": 2, "time": (0, 100), "bin_myr": 4, "seed": 5}
V = paper.V


@pytest.fixture(scope="module")
def stars():
    return sfhlab.simulate(paper.POPULATION_1, paper.SETTINGS, stars=60, seed=2)


@pytest.fixture(scope="module")
def result(stars):
    return sfhlab.fit(stars, QUICK)


@pytest.fixture(autouse=True)
def undrawn(monkeypatch, request, tmp_path):
    """Drawing takes most of the time, so it is left to the tests that ask for `drawn`."""
    monkeypatch.chdir(tmp_path)
    if "drawn" not in request.fixturenames:
        for name in ("prior_draws", "history", "history_so_far", "summary"):
            monkeypatch.setattr(figures, name, lambda *_: b"png")


@pytest.fixture
def drawn():
    return b"\x89PNG"


def test_every_setting_is_on_the_page_and_others_are_untouched_by_an_edit(stars):
    odd = {
        "cuts": [f"{V.lower()}=-8.123456:-3", f"{paper.V_I}=-1:"],
        "av": "0.123456789+-0.01",
        "distance_modulus": "-0.31:0.27",
        "alpha": 17.25,
        "width": (0.123456789, 33),
        "cells": False,
        "seed": 2**53,
    }
    given = Settings.of(QUICK, **odd)
    bench, page = opened(stars, given)
    shown = {name for widget in walk(page.widget) for name in widget._dom_classes}
    absent = {x.name for x in fields(Settings) if f"sfh-set-{x.name}" not in shown}
    assert absent == {"axes", "quick"}  # the Data tab and the buttons stand for these
    assert bench.settings == given
    for control in page.controls.values():  # sending back what is shown changes nothing
        control._edited(control.entry.value)
    page.cuts.rows[paper.V_I].slider.children[0].value = (-1, 1.5)
    enter(page, max_bursts="3")
    cuts = [odd["cuts"][0], f"{paper.V_I}=-1:1.5"]
    assert bench.settings == Settings.of(given, max_bursts=3, cuts=cuts)


def test_cuts_select_and_open_and_follow_their_text(stars):
    bench, page = opened(stars, QUICK)
    slider = page.cuts.rows[V].slider.children[0]
    slider.value = (-8, -4.2)
    assert f"{(stars.values[:, 0] <= -4.2).sum()} of 60" in settled(page).views.count.value
    slider.value = (slider.min, -4.2)
    assert bench.settings.cuts[0] == f"{V}=:-4.2"
    enter(page, cuts=f"{V}=-5:-4")
    assert [box.value for box in page.cuts.rows[V].boxes] == ["-5", "-4"]


def test_a_slider_does_not_replace_what_was_typed(stars):
    bench, page = opened(stars, QUICK)
    holder = page.controls["distance_modulus"].slider
    old = holder.children[0]
    enter(page, distance_modulus="30.04")
    old.value, holder.children[0].value = 2.0, 30.05  # what a browser sends back unasked
    assert bench.settings.distance_modulus == 30.04
    holder.children[0].value = 29.5
    page.controls["mh"].slider.children[0].value = -1.0
    assert (bench.settings.distance_modulus, bench.settings.mh, bench.settings.z) == (
        29.5,
        -1,
        None,
    )


def test_only_a_change_of_prior_reuses_q_and_it_gives_a_fresh_fit_s_numbers(stars, monkeypatch):
    built = []
    monkeypatch.setattr(session, "prepare", lambda *a: built.append(a) or sfhlab.prepare(*a))
    bench, page = opened(stars, QUICK)
    run(page)
    page.runner.follow.value = True
    enter(page, time="12:80")
    assert len(built) == 1 and bench.result.posterior.prior.time == (12, 80)
    assert bench.result.settings.quick and not page.results.stale.value
    same_draws(bench.result, sfhlab.fit(stars, bench.settings, quick=True))
    run(page)
    assert len(built) == 1 and not bench.result.settings.quick
    same_draws(bench.result, sfhlab.fit(stars, bench.settings))
    enter(page, av="0.1")
    assert "Stale: A_V (mag) changed" in page.results.stale.value
    run(page)
    assert len(built) == 2 and not page.results.stale.value


def test_a_file_that_changes_is_read_again(stars):
    write_csv(stars.to_frame(), "stars.csv")
    bench, page = opened("stars.csv", QUICK)
    run(page)
    write_csv(stars.to_frame()[:40], "stars.csv")
    assert bench._session.stale() == ["a file"]
    run(page)
    assert len(bench.result.stars) == 40


def test_a_given_result_is_stale_unless_it_matches(stars, result):
    other = sfhlab.simulate(paper.POPULATION_1, paper.SETTINGS, stars=60, seed=3)

    def stale(*arguments):
        return sfhlab.Workbench(*arguments, result)._session.stale()

    assert stale(stars, None) == stale(stars, QUICK | {"seed": None}) == stale(None, None) == []
    assert stale(stars, QUICK | {"seed": 6}) == ["seed"]
    assert stale(other, QUICK) == ["the catalogue"]


def test_refusals_are_text_in_the_panel_and_keep_the_result(stars, result):
    bench, page = opened(stars, QUICK, result)
    for name, bad, words in [
        ("cuts", f"{V}=10:11", "No star is inside the cuts"),
        ("alpha", "<img src=x>", "&lt;img src=x&gt;"),
        ("distance_modulus", "", "Give the distance, under Model"),
        ("field", "<b>.dat", "&lt;b&gt;.dat: cannot be read"),
    ]:
        good = page.controls[name].entry.value
        enter(page, **{name: bad})
        run(page)
        assert words in page.obstacle.value + page.message.value
        assert bench.result is result and page.results.stale.value and not page.runner.run.disabled
        enter(page, **{name: good})
        assert not page.obstacle.value + page.message.value + page.results.stale.value
    upload(page.data.upload, "empty.csv", b"")
    assert "the file is empty" in settled(page).message.value
    assert bench.settings == result.settings and not page.results.stale.value


def test_stop_in_burn_in_keeps_the_last_result_and_the_logger(stars, result):
    bench, page = opened(stars, QUICK | {"steps": 10**10, "burn": 10**9}, result)
    level, sampling = logging.getLogger("sfhlab").level, threading.Event()
    page.runner.status.observe(lambda e: "Sampling..." in e["new"] and sampling.set(), "value")
    page.runner.run.click()
    assert sampling.wait(240)
    jobs = page.runner.jobs
    page.runner.stop.click()
    assert jobs.idle.wait(240)
    assert "before any draw" in settled(page).runner.status.value
    assert bench.result is result and logging.getLogger("sfhlab").level == level


def test_a_new_file_starts_from_the_defaults_and_offers_its_columns(stars):
    bench, page = opened(stars, QUICK)
    upload(page.data.upload, "../match.dat", b"20.1 19.5\n21.0 20.2\n22.3 21.1\n")
    assert settled(page) and bench.settings == Settings()
    for row, name, column in zip(page.data.columns.rows[:], "IV", "21", strict=True):
        row.name.value, row.column.value = f"Bessell_{name}", column
    assert bench.settings.axes == ("Bessell_I=2", "Bessell_V=1")
    assert "3 of 3" in settled(page).views.count.value
    enter(page, cuts="Bessell_V=:22\nBessell_I=:21")
    page.data.columns.rows[1].name.value = "Bessell_B"
    assert bench.settings.cuts == ("Bessell_I=:21",) and "Bessell_V=:22" in page.message.value


def test_another_files_stars_are_not_left_on_screen(stars):
    bench, page = opened(stars, QUICK)
    for content, hidden in [
        (b"a,b\n1,2\n3,4\n", True),
        (b"Gmag,BP-RP\n10.1,0.5\n12.0,0.9\n", False),
        (b"<html>404</html>", True),
    ]:
        upload(page.data.upload, "a.csv", content)
        assert (settled(page).views.diagram.widget.layout.display == "none") == hidden


def test_bands_alone_take_the_instrument_that_is_chosen(stars):
    bench, page = opened(stars, QUICK)
    upload(page.data.upload, "a.csv", b"B,V\n10.6,10.1\n12.9,12.0\n")
    settled(page).data.columns.rows[0].name.value = "B-V"
    assert bench.settings.axes == ("Bessell_B-Bessell_V", "Bessell_V")


def test_instruments_are_offered_but_never_guessed_between(stars):
    bench, page = opened(stars, QUICK)
    upload(page.data.upload, "a.csv", b"F555W,F814W\n20.1,19.5\n21.0,20.2\n")
    assert {"ACS_WFC", "WFC3_UVIS", "WFPC2"} <= set(settled(page).data.columns.suggestions)
    assert not bench.settings.axes
    upload(page.data.upload, "b.dat", b"1 20.1 19.5\n2 21.0 20.2\n3 22.3 21.1\n")
    settled(page).data.columns.instrument.value = "WFPC2"
    assert bench.settings.axes == ("WFPC2_F606W=2", "WFPC2_F814W=3")


@pytest.mark.parametrize("kind", ["simulated", "frame", "upload"])
@pytest.mark.slow
def test_exports_give_the_same_draws_from_another_folder(kind, stars, tmp_path, monkeypatch):
    frame = stars.to_frame()
    bench, page = opened(frame if kind == "frame" else stars, QUICK | {"seed": None})
    if kind == "upload":
        page.data.keep.value = True
        content = frame.to_csv(index=False).encode()
        upload(page.data.upload, 'it\'s "x".csv.gz', gzip.compress(content))
        upload(page.controls["field"].widget.children[-1], "field.csv", content)
        Path("law.txt").write_text("-9 0.05\n0 0.2\n")
        enter(settled(page), error_law="law.txt")
    run(page)
    page.results.save_panel.export.click()
    assert "Wrote" in settled(page).results.save_panel.message.value
    bench._session._uploads.cleanup()
    folder = tmp_path / "output/workbench/fit-1"
    monkeypatch.chdir(folder)
    repeated = runpy.run_path("run.py")["result"]
    same_draws(repeated, bench.result)
    assert repeated.label
    parameters = yaml.safe_load(Path("run.yaml").read_text())
    assert Settings.of(parameters["settings"]) == repeated.settings
    assert Path(parameters["catalog"]).is_relative_to(folder)


def test_nothing_is_overwritten_unasked_and_a_result_is_saved_with_its_own_settings(
    stars, result, monkeypatch
):
    save = sfhlab.Result.save
    monkeypatch.setattr(sfhlab.Result, "save", lambda *a, **k: save(*a, **k, figures=False))
    state = sfhlab.Workbench(stars, QUICK, result)._session
    state.change(alpha=2)
    folder, _ = export.save_result(state, "out", False)
    kept = (folder / "run.yaml").read_text()
    assert "alpha" not in kept and sfhlab.load(folder).settings == result.settings
    for write in (export.save_result, export.export_settings):
        with pytest.raises(InputError, match="exists|already holds"):
            write(state, "out", False)
    assert (folder / "run.yaml").read_text() == kept
    export.export_settings(state, "out", True)
    assert "alpha: 2.0" in (folder / "run.yaml").read_text()


@pytest.mark.slow
def test_every_tab_draws_beside_a_pinned_fit(stars, result, drawn):
    bench, page = opened(stars, QUICK | {"max_bursts": 2}, result)
    results = page.results
    results.pin.click()
    run(page)
    assert "pinned fit" in results.numbers.value and "Most bursts" in results.numbers.value
    before = results.history.value
    results.m.index = 1
    assert settled(page).results.history.value != before
    for results.tabs.selected_index in range(1, 5):
        settled(page)
    results.inject.click()
    assert "p-value" in settled(page).results.recovery.value and not page.message.value
    images = [widget for widget in walk(page.widget) if isinstance(widget, w.Image)]
    images = [x for x in images if x not in (results.offsets, results.galaxy, page.fakes)]
    assert len(images) == 7 and all(bytes(image.value).startswith(drawn) for image in images)


def test_with_nobody_there_it_is_a_picture_and_builds_no_widget(drawn):
    bench = sfhlab.Workbench(settings={"mh": -1, "max_bursts": 3})
    shown = bench._repr_mimebundle_()
    assert shown["image/png"].startswith(drawn) and "1,000 of 1,000" in shown["text/plain"]
    assert "_page" not in vars(bench) and bench.settings.mh == -1
    assert "cannot be read" in sfhlab.Workbench("no.csv", QUICK)._repr_mimebundle_()["text/plain"]


def test_the_prior_s_range_of_ages_is_marked_as_rough_until_a_fit_finds_it(stars):
    bench, page = opened(stars, QUICK | {"time": None})
    before = bench._session.preview()
    run(page)
    after, prior = bench._session.preview(), bench.result.posterior.prior
    assert before.rough and 1 / 3 < before.prior.time[1] / prior.time[1] < 3
    assert not after.rough and after.prior == prior


@pytest.mark.parametrize("name", [name for name, example in EXAMPLES.items() if example.files])
def test_real_examples_are_ready_to_run(name, data):
    preview = sfhlab.Workbench(*EXAMPLES[name].open())._session.preview()
    assert not preview.obstacle and preview.kept.sum() > 100 and preview.isochrones


def test_a_missing_example_is_downloaded_only_when_asked(stars, monkeypatch):
    asked = []

    def fetch(name, download):
        asked.append(download)
        raise InputError("no connection")

    monkeypatch.setattr(sfhlab.datasets, "fetch", fetch)
    bench, page = opened(stars, QUICK)
    page.data.example.value = "NGC 628 superbubble"
    assert "Press Download" in settled(page).message.value and asked == [False]
    page.data.download.click()
    assert "no connection" in settled(page).message.value and asked == [False, True]
    assert bench.settings == Settings.of(QUICK)


def test_a_job_queue_keeps_only_the_newest_job_of_a_name_and_survives_a_failure():
    done, gate = [], threading.Event()
    jobs = JobQueue(done.append)
    jobs.submit("hold", gate.wait)
    jobs.submit("fail", lambda: 1 / 0)
    for k in range(5):
        jobs.submit("draw", lambda k=k: done.append(k))
    gate.set()
    assert jobs.idle.wait(240) and isinstance(done[0], ZeroDivisionError) and done[1:] == [4]

"""Every run, executed once in the quick profile, and the numbers that the paper's runs give.

Tolerances are about three times the scatter between seeds, so they do not lean on the seed.
"""

import json
import os
import re
import subprocess
import sys
import zlib
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest

import sfhlab
from sfhlab import paper
from sfhlab.fitting import predictive

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("runs")]  # one worker executes them
ROOT = Path(__file__).resolve().parents[2]
RUNS = sorted(path.stem for path in ROOT.glob("papermill_runs/*.yaml"))
POPULATIONS = ["population1", "population1_large", "population2", "population3", "population4"]
LABELS = dict.fromkeys(POPULATIONS, "simulated") | {"ngc1313": "simulated stand-in", "ngc628": ""}


@pytest.fixture(scope="session")
def out(tmp_path_factory, data):
    folder = tmp_path_factory.mktemp("runs")
    command = [sys.executable, "-m", "sfhlab", "reproduce", "--profile", "quick", "--out", "all"]
    subprocess.run(command, cwd=folder, env=os.environ | {"SFHLAB_DATA": str(data)})
    return folder / "all"


def numbers(out, run):
    return json.loads((out / run / "numbers.json").read_text())


def table(out, run, name):
    return pd.read_csv(out / run / "tables" / f"{name}.csv")


def mass_between(result, *ages):
    """The posterior mean's shares of the mass between these ages, of all that is between them."""
    formed = result.cumulative()
    mass = -np.diff(np.interp(ages, formed["age_myr"], formed["mean"]))
    return mass / mass.sum()


def mean_p_value(catalog, result):
    """Over ten predictions. The cells are placed at random, so one small p-value is imprecise."""
    problem = sfhlab.prepare(catalog, result.settings)
    values, draws = predictive.representative(problem, result.posterior)
    checks = [predictive.check(problem, values, replace(draws, seed=seed)) for seed in range(10)]
    return np.mean([check.p_value for check in checks])


def pdf_text(path):
    streams = re.findall(rb"stream\n(x\x9c.*?)endstream", path.read_bytes(), re.DOTALL)
    shown = re.findall(rb"\[([^\]]*)\]\s+TJ", b"".join(map(zlib.decompress, streams)))
    return b"".join(re.findall(rb"\(([^)]*)\)", b"".join(shown))).decode("latin-1")


@pytest.mark.parametrize("run", RUNS)
def test_it_finishes_with_static_figures(out, run):
    state = json.loads((out / run / "run.json").read_text())
    assert state["status"] == "finished", state.get("reason")
    cells = json.loads((out / run / f"{run}.ipynb").read_bytes())["cells"]
    shown = [item.get("data", {}) for cell in cells for item in cell.get("outputs", ())]
    assert any("image/png" in item for item in shown)
    if run in LABELS:
        assert sum("image/png" in item for item in shown) > len(list(out.glob(f"{run}/*/*.png")))
        assert not any("widget" in kind for item in shown for kind in item)


def test_every_item_of_the_paper_is_written_and_indexed(out):
    page = (out / "index.html").read_text(encoding="utf-8")
    links = {unquote(link) for link in re.findall(r'(?:href|src)="([^#"][^"]*)"', page)}
    assert all((out / link).stat().st_size for link in links)
    assert {f"{place}.{k}" for place in paper.FIGURES.values() for k in ("png", "pdf")} <= links
    assert {f"{place}.{k}" for place in paper.TABLES.values() for k in ("csv", "tex")} <= links


@pytest.mark.parametrize(("run", "label"), LABELS.items())
def test_simulated_stars_are_marked_everywhere_and_real_ones_nowhere(out, run, label):
    texts = {path.name: pdf_text(path) for path in out.glob(f"{run}/figures/*.pdf")}
    texts |= {path.name: path.read_text("utf-8") for path in out.glob(f"{run}/tables/*")}
    assert len(texts) > 10
    for name, text in texts.items():
        assert (label in text) if label else ("simulated" not in text), name
    assert label in "".join(
        json.loads((out / run / f"{run}.ipynb").read_bytes())["cells"][0]["source"]
    )


@pytest.mark.parametrize("run", LABELS)
def test_chains_agree_on_p_bursts_or_the_verdict_says_not(out, run):
    for name, fit in numbers(out, run)["fits"].items():
        drawn = sfhlab.load(out / run / "fits" / f"{name}.npz").posterior.n_bursts
        gap = max(np.ptp((drawn == m).mean(axis=1)) for m in range(1, 11))
        assert fit["chain_spread"] == pytest.approx(gap)
        assert (gap > 0.03) == ("do not agree on P(M)" in fit["verdict"]), name


@pytest.mark.parametrize(
    ("run", "stars"), [*zip(POPULATIONS, (200, 10_000, 150, 1000, 2000), strict=True)]
)
def test_the_set_up_is_the_papers_and_the_histogram_accounts_for_every_star(out, run, stars):
    result = sfhlab.load(out / run / "fits" / "main.npz")
    v, colour = result.stars[paper.V], result.stars[paper.V_I]
    assert len(v) == stars and v.between(-8, -3).all() and colour.between(-1, 3).all()
    np.testing.assert_allclose(result.stars[f"e_{paper.V}"], 0.5 / (-2 - v))
    np.testing.assert_allclose(np.diff(result.posterior.edges), 1)
    histogram = table(out, run, "histogram")
    assert histogram["stars"].sum() == pytest.approx(stars)
    # The simulator knows each star's age, and the histogram should put as many under 63 Myr.
    young = histogram["stars"][histogram["age_hi_myr"] < 64].sum() / stars
    history = paper.POPULATIONS[int(run[len("population")])].history
    catalog = sfhlab.simulate(history, paper.REPRODUCTION, stars=stars, seed=1)
    assert young == pytest.approx(np.mean(catalog.info["true_age_myr"] < 63.1), abs=3 / stars**0.5)
    assert result.p_value > 0.05 or mean_p_value(catalog, result) > 0.002
    predicted = table(out, run, "criteria").set_index("statistic")["stars predicted"]
    assert predicted["chi2"] < predicted["chi2_lambda"] == stars


def test_population1(out):
    fits = numbers(out, "population1")["fits"]
    assert fits["main"]["median_age_myr"]["mode"] == pytest.approx(42.3, abs=8)
    assert fits["main"]["p_bursts"]["2"] > 0.05
    assert 0.1 < fits["free_alpha"]["parameters"]["alpha"]["mode"] < 3
    assert fits["as_printed"]["settings"]["cut_model"]
    result = sfhlab.load(out / "population1" / "fits" / "main.npz")
    assert mass_between(result, 0, 15, 75, 120)[1] > 0.85


def test_population1_large(out):
    assert numbers(out, "population1_large")["fits"]["main"]["n_bursts"] == 2
    bursts = table(out, "population1_large", "bursts")
    np.testing.assert_allclose(bursts["time_myr"], [30, 50], atol=1.4)
    np.testing.assert_allclose(bursts["width_myr"], [4, 8], atol=1.4)
    np.testing.assert_allclose(bursts["fraction"], [0.4, 0.6], atol=0.055)
    labelled = table(out, "population1_large", "relabellings")
    assert labelled["stephens"].equals(labelled["time"]) and labelled["map"].equals(
        labelled["time"]
    )


def test_population2(out):
    bursts = table(out, "population2", "bursts")
    assert (np.abs(bursts["time_myr"] - [25, 50, 90]) < [1.5, 4, 18]).all()
    assert (bursts["width_myr"][:2] < 2).all()
    np.testing.assert_allclose(bursts["fraction"], 1 / 3, atol=0.19)
    assert numbers(out, "population2")["fits"]["main"]["p_bursts"]["2"] < 0.02


def test_population3(out):
    result = sfhlab.load(out / "population3" / "fits" / "main.npz")
    # The integrals of the three pieces.
    mass = np.array([40**3 / 3, 64_000 * np.log(100 / 40), 42_667])
    np.testing.assert_allclose(mass_between(result, 0, 40, 100, 150), mass / mass.sum(), atol=0.12)


def test_population4(out):
    found = numbers(out, "population4")
    assert found["fits"]["rectangle"]["n_bursts"] == 1 < found["fits"]["main"]["n_bursts"]
    one = sfhlab.load(out / "population4" / "fits" / "rectangle.npz").posterior.select(1)
    assert np.median((one.time + one.width)[..., 0]) == pytest.approx(80, abs=5)
    odds = found["odds"]["rectangle/gaussian"]
    assert odds["log_odds_error"] < 1 and odds["log_odds"] > 0


def test_the_stand_in(out):
    found = numbers(out, "ngc1313")
    assert {fit["stars_used"] for fit in found["fits"].values()} == {122}
    assert found["odds"]["gaussian/exponential"]["log_odds_error"] < 0.3
    for name in ("vi", "vi_l1", "bv", "bvi"):
        result = sfhlab.load(out / "ngc1313" / "fits" / f"{name}.npz")
        # The old burst shows about four stars, so only the two young ones can be recovered.
        shares = mass_between(result, 0, 15, 24, 55, 90)
        np.testing.assert_allclose(shares, [0, 0.1 / 0.49, 0.39 / 0.49, 0], atol=0.13)
    assert "paper, NGC 1313-F3-1" in table(out, "ngc1313", "comparison")


def test_ngc628(out, data):
    fits = numbers(out, "ngc628")["fits"]
    v = np.loadtxt(data / "catalogs" / "ngc628" / "bubble.cat", usecols=4)
    for name in ("vi", "vi_l1", "bv", "bvi"):
        assert fits[name]["stars_used"] == np.sum(v <= 25) == 102
        assert 15 < fits[name]["median_age_myr"]["mode"] < 50  # Mayya et al.: the last 50 Myr
        assert 5e4 < fits[name]["mass_formed_msun"]["mode"] < 6e5  # and about 1e5 Msun
    l1, l2 = (fits[name]["median_age_myr"]["mode"] for name in ("vi_l1", "vi"))
    assert l1 == pytest.approx(l2, abs=2)
    assert "paper, NGC 1313-F3-1" not in table(out, "ngc628", "comparison")

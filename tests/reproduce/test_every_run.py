"""The runs, executed once in the quick profile, and the numbers that the paper's runs give.

Tolerances are about three times the scatter between seeds, so they do not lean on the seed.
"""

import json
import os
import re
import subprocess
import sys
import zlib
from collections import Counter
from dataclasses import replace
from itertools import product
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
import reproduction
from scipy.signal import find_peaks
from scipy.stats import gaussian_kde

import sfhlab
from sfhlab import paper
from sfhlab.checks import predictive
from sfhlab.reproduce.catalogues import AS_PRINTED, CORRECTED, UNSCATTERED

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("runs")]  # one worker executes them
ROOT = Path(__file__).resolve().parents[2]
LIKE_BV = {"ngc1313_vi", "ngc1313_bvi"}  # they differ from ngc1313_bv in `filters` alone
RUNS = sorted({path.stem for path in ROOT.glob("papermill_runs/*.yaml")} - LIKE_BV)
POPULATIONS = ["population1", "population1_large", "population2", "population3", "population4"]
LABELS = dict.fromkeys(POPULATIONS, "simulated") | {"ngc1313": "simulated stand-in", "ngc628": ""}


@pytest.fixture(scope="session")
def out(tmp_path_factory, data):
    folder = tmp_path_factory.mktemp("runs")
    command = [sys.executable, "-m", "sfhlab", "reproduce", *RUNS, "--profile", "quick"]
    command += ["--out", "all"]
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
    said = [
        item.get("text") or item.get("data", {}).get("text/plain")
        for cell in cells
        for item in cell.get("outputs", ())
    ]
    assert not re.findall(r" --[a-z-]+", str(said)), "a notebook has parameters, and no flags"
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


@pytest.mark.parametrize("run", [*LABELS, "ngc1313_bv"])
def test_every_fit_converges(out, run):
    for name, fit in numbers(out, run)["fits"].items():
        drawn = sfhlab.load(out / run / "fits" / f"{name}.npz").posterior.n_bursts
        gap = max(np.ptp((drawn == m).mean(axis=1)) for m in range(1, 11))
        assert fit["converged"] and fit["chain_spread"] == pytest.approx(gap) and gap <= 0.03, name
    if run != "ngc628":  # whose stars are real
        assert (table(out, run, "catalogues")[["catalogues", "converged"]] == 10).all(axis=None)


def test_one_combination_of_filters_runs_alone(out):
    alone, together = (numbers(out, run)["fits"] for run in ("ngc1313_bv", "ngc1313"))
    assert {name.split("_")[0] for name in alone} == {"bv"}
    assert alone["bv"]["p_bursts"] == together["bv"]["p_bursts"]


def test_the_quickstart_finds_its_two_bursts(out):
    episodes = pd.read_csv(out / "quickstart" / "episodes.csv")
    np.testing.assert_allclose(episodes["peak_myr_median"], [30, 50], atol=3)


def test_the_method_notebook(out):
    uniform, flat, printed = (table(out, "method", name) for name in ("uniform", "flat", "printed"))
    np.testing.assert_allclose(uniform["this notebook"], uniform["sfhlab"], atol=0.05)
    np.testing.assert_allclose(flat["corrected ratio"], 1 / 6, atol=0.03)
    np.testing.assert_allclose(flat["printed ratio"], flat["1 / (M M!)"], atol=0.02)
    np.testing.assert_allclose(printed["printed ratio"], printed["1 / M!"], atol=0.1)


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
    assert mean_p_value(catalog, result) > 0.002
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
    stars = table(out, "population1", "origins").set_index("origin")["stars"]
    assert min(stars["burst 1"], stars["burst 2"]) > 30
    ages, times = np.arange(15.0, 80), result.labelled(2).time[0, :, :2].T
    for own, true in zip(times, (30, 50), strict=True):
        density = gaussian_kde(own[own < 80])(ages)
        (peak,), _ = find_peaks(density, prominence=0.2 * density.max())
        assert ages[peak] == pytest.approx(true, abs=7)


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


def figures_in(cell):
    return np.array(re.findall(r"\d+\.?\d*", cell.replace(",", "")), float)


def test_the_manuals_tables_are_what_the_notebooks_give(out):
    """Another processor gives other draws of the same catalogues, so they agree only so well."""
    written, made = reproduction.written(), reproduction.tables(out)
    assert list(written) == list(made)
    for name, rows in written.items():
        assert rows[0] == made[name][0]
        for row, new_row in zip(rows[1:], made[name][1:], strict=True):
            for heading, cell, new in zip(rows[0], row, new_row, strict=True):
                old, now, where = figures_in(cell), figures_in(new), (name, row[:2], heading, new)
                if heading.startswith(("As printed", "Corrected")) and name == "counts":
                    assert now == pytest.approx(old, abs=2), where
                elif "±" in cell:  # within half of its own error, and that within 40%
                    assert abs(now[0] - old[0]) < 0.5 * old[1] and abs(now[1] / old[1] - 1) < 0.4, (
                        where
                    )
                elif heading in ("Episodes", "Their peaks (Myr)"):
                    assert now == pytest.approx(old, rel=0.04, abs=0.08), where
                else:
                    assert new == cell, where


def says(words):
    """Whether the manual has these words, so that no sentence changes without its check."""
    return words in " ".join(reproduction.PAGE.read_text(encoding="utf-8").split())


def tally(out, run, fit, column):
    """How many of the catalogues give each number."""
    text = table(out, run, "catalogues").set_index("fit").loc[fit, column]
    return Counter(dict(figures_in(text).astype(int).reshape(-1, 2).tolist()))


def typical(out, run, fit):
    """The (bursts, time and width and fraction) median modes, and their half-intervals."""
    found = np.array([figures_in(cell)[:2] for cell in table(out, run, "estimates")[fit]])
    return found.T.reshape(2, -1, 3)


def test_what_the_manual_says_of_population1(out):
    published = np.array(paper.POPULATIONS[1].estimates)[..., 1:].mean(axis=-1)
    assert says("one wide burst often fits as well as two")
    assert tally(out, "population1", CORRECTED, "most probable M")[1] >= 2
    assert says("intervals are over twice as wide as the paper's")
    assert np.median(typical(out, "population1", CORRECTED)[1] / published) > 2
    assert says("without scatter give its precision, but widths that are too narrow")
    modes, errors = typical(out, "population1", UNSCATTERED)
    assert 0.5 < np.median(errors / published) < 1.2 and (modes[:, 1] < [3.2, 6.4]).all()
    assert says("two episodes in every catalogue, and its errors are under 1 Myr")
    assert tally(out, "population1_large", CORRECTED, "episodes") == {2: 10}
    assert typical(out, "population1_large", CORRECTED)[1].max() < 1
    assert says("As printed it takes further bursts")
    assert min(tally(out, "population1_large", AS_PRINTED, "most probable M")) > 2
    assert says("predicts over a tenth too few stars, and BIC picks no more bins than AIC")
    criteria = table(out, "population1", "criteria").set_index("statistic")
    assert criteria["stars predicted"]["chi2"] < 180
    assert (criteria["bins by BIC"] <= criteria["bins by AIC"]).all()


def test_what_the_manual_says_of_the_other_populations(out):
    assert says("finds three bursts and three episodes in at least nine")
    for fit, column in product(
        (AS_PRINTED, CORRECTED, UNSCATTERED), ("most probable M", "episodes")
    ):
        assert tally(out, "population2", fit, column)[3] >= 9
    assert says("three bursts have a probability under 0.3")
    assert numbers(out, "population2")["fits"]["uniform"]["p_bursts"]["3"] < 0.3

    assert says("two episodes in at least nine catalogues. M counts no events here, and is 2 or 3")
    assert tally(out, "population3", CORRECTED, "episodes")[2] >= 9
    assert set(tally(out, "population3", CORRECTED, "most probable M")) <= {2, 3}
    assert says("the older hump becomes a spike over four times too high")
    rate = sfhlab.load(out / "population3" / "fits" / "as_printed.npz").history()
    truth = paper.piecewise(np.arange(0.5, 150))
    assert rate["mean"][rate["age_lo_myr"] > 100].max() > 4 * truth[100:].max() / truth.sum()

    assert says("Two Gaussians usually do")
    assert tally(out, "population4", CORRECTED, "most probable M")[2] > 6
    assert says("can count as a second episode")
    assert set(tally(out, "population4", CORRECTED, "episodes")) == {1, 2}
    assert says("a few hundred to 1")
    odds = numbers(out, "population4")["odds"]["rectangle/gaussian"]
    assert 100 < np.exp(odds["log_odds"]) < 1000


def test_what_the_manual_says_of_the_clusters(out):
    assert says("in some of the ten stand-ins it is not an episode")
    assert set(tally(out, "ngc1313", CORRECTED, "episodes")) == {2, 3}
    assert says("We find three in each") and says("median ages within 10% of each other")
    fits = numbers(out, "ngc1313")["fits"]
    assert [fits[name]["n_bursts"] for name in ("vi", "bv", "bvi")] == [3, 3, 3]
    l1, l2 = (fits[name]["median_age_myr"]["median"] for name in ("vi_l1", "vi"))
    assert l1 == pytest.approx(l2, rel=0.1)
    assert says("none is graded good, and about a fifth to a third of the stars are outliers")
    for fit in map(numbers(out, "ngc628")["fits"].get, ("vi", "bv", "bvi")):
        assert fit["grade"] != "good" and 0.17 < fit["parameters"]["outlier_share"]["median"] < 0.37

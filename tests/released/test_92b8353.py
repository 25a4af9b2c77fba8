"""A program written against release 92b8353. It must pass in every later release: do not edit it.

It uses what that release added to d205265. All the stars are simulated.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sfhlab
from sfhlab import datasets, plots, report
from sfhlab.cli import main
from sfhlab.photometry.regions import kind_of

V, I = "Bessell_V", "Bessell_I"  # noqa: E741
SURVEY = {"axes": [V, I], "cuts": [f"{V}=:-2"], "error_law": 0.05, "distance_modulus": 0}
SURVEY |= {"mh": -0.3, "seed": 1}
SHORT = {"steps": 20_000, "chains": 2, "time": (0, 120), "max_bursts": 4}
HISTORIES = {"old": [(70, 4, 1)], "young": {"history": [(15, 2, 1)], "stars": 60}}
SETTINGS = "parallax regions centre ellipse per_region ess".split()  # noqa: SIM905
ASSOCIATION = """notebook catalog download axes parallax cuts regions per_region av mh preset seed
settings profile quick_skips output overwrite"""
ESTIMATE = {"mode", "lo", "hi", "median", "p16", "p84"}


@pytest.fixture(scope="module")
def stars():
    table = sfhlab.simulate(HISTORIES, SURVEY, stars=90).to_frame()
    x, y = np.random.default_rng(1).normal(0, 10, (2, len(table)))
    return table.assign(x=x + 40 * (table["region"] == "old"), y=y, plx=100.0)


@pytest.fixture(scope="module")
def result(stars):
    return sfhlab.fit(stars, SURVEY | SHORT, regions="region", ess=50)


def test_what_to_quote(result):
    quoted = result.quoted().set_index("name")
    assert {"median", "p16", "p84", "total_median", "total_p16", "total_p84"} <= set(quoted)
    assert result.n_episodes == 2 and not result.is_galaxy
    assert 55 < quoted.loc["main_age_myr", "median"] < 85
    assert 10 < quoted.loc["episode_1_age_myr", "median"] < 20
    assert 0.3 < quoted.loc["episode_1_star_fraction", "median"] < 0.5
    assert quoted.loc["mass_formed_msun", "median"] > 0
    total = result.main_age_total_myr()
    assert total["lo95"] < total["lo"] < total["median"] < total["hi"] < total["hi95"]
    assert {"main_age", "episode_1", "episode_2", "t50", "t90"} <= set(result.total_ages()["name"])
    assert {"age_myr_median", "age_myr_p16", "age_myr_p84"} <= set(result.episodes())
    assert {"time_myr_median", "fraction_p84"} <= set(result.bursts(2, relabel="stephens"))
    assert {"median", "p16", "p84"} <= set(result.history()) & set(result.parameters())
    assert {"p_burst_1", "p_burst_2", "origin", "region"} <= set(result.classify(2))
    assert report.heading("av") and report.text(result) and report.page(result)


def test_for_a_paper(result, tmp_path):
    folder = result.save(tmp_path, figures=False)
    for name in "table.tex methods.txt references.bib total_ages.csv regions.csv".split():  # noqa: SIM905
        assert (folder / name).stat().st_size
    assert {"p_burst_1", "origin", "region"} <= set(pd.read_csv(folder / "stars.csv"))
    assert set(pd.read_csv(folder / "region_rates.csv")["region"]) == set(HISTORIES)
    summary = json.loads((folder / "summary.json").read_text())
    assert sfhlab.load(folder).summary() == summary
    assert set(summary["main_age_myr"]) >= ESTIMATE <= set(summary["recent_rate_msun_yr"])
    assert {"main_age_total_myr", "t50_total_myr", "t90_total_myr", "regions"} <= set(summary)
    assert {"age_myr", "age_total_myr", "star_fraction"} <= set(summary["episodes"][0])
    assert {"name", "stars_used", "main_age_myr", "star_fractions"} <= set(summary["regions"][0])
    draws = result.to_arviz().posterior
    assert {"n_bursts", "n_episodes", "main_age_myr", "episode_1_age_myr", "t50_myr"} <= set(draws)
    assert plots.corner(result, ["main_age_myr", "mass_formed_msun"]).axes


def test_regions(result, stars):
    ages = result.regions().set_index("region")["main_age_myr_median"]
    assert ages["young"] < 20 < 55 < ages["old"] and "episode_2" in result.regions()
    assert len(result.region_rates([0, 30, 120])) == 4
    assert result.posterior.in_region(0).mass.shape == result.posterior.mass.shape
    assert result.posterior.by_region.shape[-1] == result.likelihood.regions == 2
    assert all(draw(result).axes for draw in (plots.age_map, plots.age_radius))
    assert plots.region_histories(result).axes and plots.episode_shares(result, bursts=True).axes
    rings = {"regions": "rings:2", "centre": "0,0", "ellipse": "0.8,30"}
    problem = sfhlab.prepare(stars, SURVEY | SHORT | rings)
    assert len(sfhlab.inject_and_recover(problem, [(30, 2, 1)]).regions()) == 2
    assert kind_of("region") == "labels"


def test_parallaxes_and_each_regions_dust(stars):
    problem = sfhlab.prepare(
        stars, SURVEY | SHORT, parallax="plx,0.5", regions="region", av="0:0.2", per_region=["av"]
    )
    assert {"av in old", "av in young"} <= set(problem.likelihood.free.names)
    assert len(sfhlab.read_catalog(stars, [V, I], parallax="plx,0.5")) == len(stars)


def test_the_sampler_and_the_settings():
    likelihood = sfhlab.Likelihood(
        np.ones((4, 10)), np.ones(10), np.arange(11.0), region=np.array([0, 0, 1, 1])
    )
    prior = sfhlab.Prior(3, (0, 10), (1, 10), extra_bursts=None)
    drawn = sfhlab.sample(likelihood, prior, 100_000, 2, 1, ess=100).n_bursts
    assert np.mean(drawn == 3) == pytest.approx(1 / 3, abs=0.1)
    assert set(SETTINGS) <= set(sfhlab.Settings().to_dict())
    assert "sco_cen/damiani_members.txt" in datasets.NAMES


def test_the_command_line_and_the_notebook(capsys):
    with pytest.raises(SystemExit):
        main(["fit", "--help"])
    words = capsys.readouterr().out.replace(",", " ").split()
    assert {"--" + name.replace("_", "-") for name in SETTINGS} <= set(words)
    path = Path(__file__).resolve().parents[2] / "notebooks" / "association.ipynb"
    cells = json.loads(path.read_bytes())["cells"]
    (lines,) = (x["source"] for x in cells if "parameters" in x["metadata"].get("tags", ()))
    assert set(ASSOCIATION.split()) <= {line.split()[0] for line in lines}

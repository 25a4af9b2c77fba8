"""The text, the figures, the tables and the stars tell one story. The stars are simulated."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sfhlab
from sfhlab import paper, plots, report
from sfhlab.results import latex, methods, words
from sfhlab.support.flags import as_parameters

SHORT = {"steps": 100_000, "chains": 2, "seed": 1}


def simulated(history, stars):
    catalog = sfhlab.simulate(history, paper.SETTINGS, stars=stars, seed=1)
    return catalog, sfhlab.fit(catalog, paper.SETTINGS | SHORT)


@pytest.fixture(scope="module")
def two():
    """The demo's stars."""
    return simulated(paper.POPULATION_1, 1000)


def test_two_bursts_are_two_episodes_where_the_plotted_rate_peaks(two):
    result = two[1]
    table, (ax,) = result.episodes(), plots.history(result).axes
    np.testing.assert_allclose(table["peak_myr_median"], [30, 50], atol=2.5)
    np.testing.assert_allclose(table["spread_myr_median"], [4, 8], atol=2)
    ages, rate = next(line for line in ax.lines if line.get_label() == "median").get_data()
    tops = ages[1:-1][(rate[1:-1] > rate[:-2]) & (rate[1:-1] >= rate[2:]) & (rate[1:-1] > 0.005)]
    np.testing.assert_allclose(tops, table["peak_myr_median"], atol=1)


def test_every_form_opens_with_the_same_answer_and_quotes_no_single_age(two):
    result = two[1]
    count = f"2 episodes of star formation, with probability {result.p_episodes().iloc[1, 1]:.2f}"
    peaks = [f"{x:.1f}" for x in result.episodes()["peak_myr_median"]]
    forms = {
        "text": str(result),
        "page": re.sub("<img.*?>", "", result._repr_html_()),
        "table": latex.table(result),
        "figure": plots.overview(result).axes[0].get_legend().get_title().get_text(),
        "workbench": "\n".join(words.opening(result)),
    }
    for name, text in forms.items():
        assert text.index(count) < text.index(peaks[0]) < text.index(peaks[1]), name
        assert not re.search("main age|median age", text, re.IGNORECASE), name
    assert forms["text"].index("peak (Myr)") < forms["text"].index("so M can be larger")


def test_one_wide_burst_is_one_episode_that_is_said_to_be_wide():
    result = simulated([(50, 15, 1)], 500)[1]
    assert result.n_episodes == 1
    for text in (str(result), latex.table(result)):
        assert "Episode 1 is wide" in text and not re.search("main age|median age", text, re.I)
    assert "(wide)" in plots.history(result).axes[0].get_legend().get_title().get_text()


def test_each_stars_probabilities_are_calibrated_and_shown(two, tmp_path):
    catalog, result = two
    stars = pd.read_csv(result.save(tmp_path, figures=False) / "stars.csv")
    for kind in ("episode", "burst"):
        np.testing.assert_allclose(
            stars.filter(regex=f"^p_({kind}|outlier)").sum(axis=1), 1, atol=1e-4
        )
    trough = np.median(result._episodes.bounds[result._episodes.count == 2, 1])
    young = catalog.info["true_age_myr"].to_numpy() < trough
    assert trough == pytest.approx(39, abs=4)
    for _, group in stars.groupby(pd.cut(stars["p_episode_1"], [-1, 0.25, 0.75, 1]), observed=True):
        assert young[group.index].mean() == pytest.approx(group["p_episode_1"].mean(), abs=0.1)
    share = result.episodes()["star_fraction_median"][0]
    assert stars["p_episode_1"].mean() == pytest.approx(share, abs=0.03)
    assert ((stars["episode"] == "1") == (stars["p_episode_1"] > 0.75)).all()
    drawn = {x.get_label(): len(x.get_offsets()) for x in plots.cmd(result).axes[0].collections}
    for number, count in stars["episode"].value_counts().items():
        assert drawn[f"episode {number}" if number.isdigit() else number] == count


def test_the_default_prior_of_a_fit_falls_and_that_of_prior_does_not(stars):
    problem, numbers = sfhlab.prepare(stars, paper.SETTINGS), np.arange(1, 5)
    chances = {
        1.0: [1, 1, 1 / 2, 1 / 6],
        "paper": [1, 1 / 2, 1 / 6, 1 / 24],
        "uniform": [1, 1, 1, 1],
    }
    assert problem.settings.extra_bursts == 1 and sfhlab.Prior().extra_bursts is None
    for name, expected in chances.items():
        found = problem.update(extra_bursts=name).prior.log_chance(numbers)
        np.testing.assert_allclose(np.exp(found - found[0]), expected)
    with pytest.raises(sfhlab.InputError, match="paper or uniform"):
        problem.update(extra_bursts="flat")


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Give --fakes, --error-law or --cut.", "Give fakes, error_law or cuts."),
        ("--model-error 0 takes them", "model_error=0 takes them"),
        ("Try --system ab, or --no-outliers.", "Try system=ab, or outliers=False."),
        (
            "Cannot read a--b.csv, whose cells hold --.",
            "Cannot read a--b.csv, whose cells hold --.",
        ),
    ],
)
def test_flags_become_parameters(message, expected):
    assert as_parameters(message) == expected
    assert sfhlab.InputError(message)._render_traceback_() == [f"InputError: {expected}"]


def test_a_notebook_is_shown_no_flag(result):
    assert "--system" in " ".join(result.notes)
    page = re.sub("<img.*?>", "", result._repr_html_())
    assert not re.search("--[a-z]", page + report.assumptions(result))


@pytest.mark.slow
def test_three_filters_show_every_colour_with_isochrones():
    axes = [f"ACS_WFC_{name}" for name in ("F435W", "F555W", "F814W")]
    survey = {"axes": axes, "cuts": f"{axes[1]}=:-3", "distance_modulus": 0, "mh": 0}
    stars = sfhlab.simulate([(12, 1, 0.3), (40, 3, 0.7)], survey, error_law=0.05, stars=150, seed=1)
    result = sfhlab.fit(stars, survey | SHORT)
    colours = {"F435W − F555W (mag)", "F555W − F814W (mag)"}
    for draw in (plots.cmd, plots.overview, plots.check):
        diagrams = [ax for ax in draw(result).axes if ax.get_xlabel() in colours and ax.lines]
        assert {ax.get_xlabel() for ax in diagrams} == colours
        assert all(len(ax.lines) == result.n_episodes == 2 for ax in diagrams)
    assert result._arrays["expected_2"].sum() == pytest.approx(150, rel=0.05)


@pytest.mark.slow
def test_a_parameter_at_its_limit_lowers_the_grade_and_reaches_the_paper(stars):
    result = sfhlab.fit(stars, paper.SETTINGS, av="0.2:1", time=(0, 120), chains=2, seed=1)
    statement = "piles up at its limit, 0.2, so the prior sets it."
    assert result.converged and result.grade == "caution"
    for text in (result.verdict.splitlines()[0], latex.table(result), methods.paragraph(result)):
        assert statement in " ".join(text.split())


def test_a_lack_of_convergence_comes_before_all_else(stars):
    result = sfhlab.fit(stars, paper.SETTINGS, distance_modulus=1, steps=200, chains=2, seed=1)
    assert result.verdict.startswith("Grade bad: the chains have not converged")
    assert r"\caption{The chains have not converged. The fit is graded bad." in latex.table(result)


def test_real_stars_are_told_what_rotation_and_binaries_can_mimic(two):
    as_if_real = replace(two[1], provenance=two[1].provenance | {"simulated": False})
    assert "rotation" not in str(two[1]) and "binaries" not in str(two[1])
    for text in (str(as_if_real), latex.table(as_if_real)):
        assert "spread of episode 2 is no more than rotation" in text
        assert "episode 1 could be older stars that merged" in text
        assert "episode 2 could be older" not in text

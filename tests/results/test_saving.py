"""Results as files, text and figures. The stars are simulated."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sfhlab
from sfhlab import InputError, plots
from sfhlab.summaries.intervals import with_interval
from sfhlab.support.files import checksum


def test_a_saved_result_reopens_whole(result, file, tmp_path):
    again = sfhlab.load(result.save(tmp_path / "run"))
    assert (
        again.summary()
        == result.summary()
        == json.loads((tmp_path / "run/summary.json").read_text())
    )
    pd.testing.assert_frame_equal(again.classify(), result.classify(), check_dtype=False)
    pd.testing.assert_frame_equal(again.history(absolute=True), result.history(absolute=True))
    assert again.provenance["checksums"]["catalog"] == checksum(file)
    assert len(list((tmp_path / "run/figures").iterdir())) == 18
    for table in (tmp_path / "run").glob("*.csv"):
        assert set(pd.read_csv(table)["data"]) == {"simulated"}
    with pytest.raises(InputError, match="overwrite"):
        result.save(tmp_path / "run")


SAVED = Path(__file__).parent / "saved"
FORMATS = ["format-1", "format-1-nodes", "format-2", "format-3", "format-3-all", "format-4"]
FORMATS += ["format-4-regions", "format-4-92b8353"]

# What is computed afresh on opening, by a rule that has changed since the file was saved. Episodes
# are found more finely, ages are widened to their bins, and totals have the libraries' scatter.
RECOMPUTED_AGES = ("main_age_myr", "main_age_total_myr", "t50_total_myr")


def cut_to(found, expected):
    """`found` without the keys, at any depth, that later releases have added."""
    if isinstance(expected, dict):
        return {key: cut_to(found[key], value) for key, value in expected.items()}
    if isinstance(expected, list):
        return [cut_to(*pair) for pair in zip(found, expected, strict=True)]
    return found


def estimates(item):
    if isinstance(item, dict) and "mode" in item:
        yield item
    elif isinstance(item, dict | list):
        for part in item.values() if isinstance(item, dict) else item:
            yield from estimates(part)


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_keeps_its_draws(name):
    old = sfhlab.load(SAVED / f"{name}.npz")
    with np.load(SAVED / f"{name}.npz") as file:
        for prefix, own in ({f"{k}/": x for k, x in old.libraries.items()} or {"": old}).items():
            groups = {"posterior": own.posterior.arrays, "parameters": own.posterior.parameters}
            for group, arrays in groups.items():
                saved = [key for key in file if key.startswith(f"{prefix}{group}/")]
                assert saved
                for key in saved:
                    np.testing.assert_array_equal(arrays[key.split(f"{group}/")[1]], file[key])


def assert_recomputed_age(now, then, moved):
    """Its centre stays, and its interval is no narrower."""
    for key, value in then.items():
        if key in ("mode", "median"):
            assert now[key] == pytest.approx(value, rel=moved)
        else:
            outwards = value / now[key] if key in ("lo", "lo95", "p16") else now[key] / value
            assert 1 - moved < outwards < 1.15


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_still_opens(name):
    """Each JSON holds what the release that saved the file said of it."""
    old, said = sfhlab.load(SAVED / f"{name}.npz"), (SAVED / f"{name}.json").read_text()
    # Processors differ in the last digits.
    expected = json.loads(said, parse_float=lambda x: pytest.approx(float(x), rel=1e-9))
    parts = [(x, *x.get("regions", ())) for x in (expected, json.loads(said), old.summary())]
    for unchanged, then, now in zip(*parts, strict=False):
        for key in filter(then.__contains__, RECOMPUTED_AGES):
            del unchanged[key]
            if name == "format-4":  # a quarter of its draws now split, and the richer part counts
                assert_recomputed_age(now[key], {"median": then[key]["median"]}, 0.08)
            else:
                assert_recomputed_age(now[key], then[key], 0.04)
        if "p_episodes" in then:
            unchanged["p_episodes"] = {
                k: pytest.approx(x, abs=0.08) for k, x in then["p_episodes"].items()
            }
    if "distance_modulus" in expected:
        modes = old.parameters().set_index("parameter")["mode"]
        assert modes["distance_modulus"] == expected.pop("distance_modulus")
    assert cut_to(old.summary(), expected) == expected
    assert len(old.classify()) == expected["stars_used"]
    assert plots.check(old).axes
    assert "<img" in old._repr_html_()


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_percentiles_and_total_ages(name):
    old = sfhlab.load(SAVED / f"{name}.npz")
    summary = json.loads(json.dumps(old.summary(), allow_nan=False))
    assert len(found := list(estimates(summary))) > 10
    for one in found:
        assert set(one) == {"mode", "lo", "hi", "median", "p16", "p84"} and with_interval(**one)
        assert one["p16"] <= one["median"] <= one["p84"]
    pairs = [(summary[f"{k}_myr"], summary[f"{k}_total_myr"]) for k in ("main_age", "t50", "t90")]
    pairs += [(episode["age_myr"], episode["age_total_myr"]) for episode in summary["episodes"]]
    for own, total in pairs:
        assert total["lo95"] < total["lo"] < own["median"] < total["hi"] < total["hi95"]
        assert total["hi"] / total["lo"] > own["p84"] / own["p16"]
    assert len(old.total_ages()) == len(pairs)
    total = old.main_age_total_myr()
    assert total == summary["main_age_total_myr"] and list(old.main_age_myr()) == [
        "mode",
        "lo",
        "hi",
    ]
    shown = summary["t50_total_myr"] if old.is_galaxy else summary["episodes"][0]["peak_total_myr"]
    for words in (str(old), old._repr_html_()):
        assert with_interval(shown["median"], shown["lo"], shown["hi"]) in words
        assert "Quote the total" in words


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_keeps_its_prior_on_m_and_gives_each_stars_episode(name):
    old = sfhlab.load(SAVED / f"{name}.npz")
    assert old.settings.extra_bursts == (old.posterior.prior.extra_bursts or "uniform")
    stars = old.star_table()
    chances = stars.filter(regex="^p_(?!burst)").sum(axis=1)
    np.testing.assert_allclose(chances, 1, atol=1e-4)
    assert f"p_episode_{old.n_episodes}" in stars


def test_damaged_and_future_results_are_refused(result, tmp_path):
    path = result.save(tmp_path, figures=False) / "result.npz"
    with np.load(path) as saved:
        np.savez(tmp_path / "new.npz", **dict(saved) | {"header": '{"format": 99}'})
    path.write_bytes(path.read_bytes()[:5000])
    for name, message in (
        ("result.npz", "damaged"),
        ("new.npz", "Upgrade"),
        ("none", "There is no"),
    ):
        with pytest.raises(InputError, match=message):
            sfhlab.load(tmp_path / name)


def test_a_failed_save_leaves_the_old_result(result, tmp_path, monkeypatch):
    before = checksum(result.save(tmp_path, figures=False) / "result.npz")
    monkeypatch.setattr("sfhlab.results.latex.table", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        result.save(tmp_path, overwrite=True)
    assert checksum(tmp_path / "result.npz") == before
    assert (tmp_path / "summary.json").exists()
    assert not list(tmp_path.glob(".*"))


def test_users_text_stays_text_and_simulated_stars_are_marked(result):
    assert result.classify()["id"][:4].tolist() == ["007", "=1+1", "<b>", "5853498713190525696"]
    assert "&lt;b&gt;stars.csv (simulated)" in result._repr_html_()
    for draw in (plots.overview, plots.bursts, plots.positions, plots.cumulative):
        assert {ax.get_title("right") for ax in draw(result).axes} == {"simulated"}


def test_the_text_says_what_was_fixed_and_rounds_each_end_sensibly(result):
    assert "fixed: distance modulus 0, A_V (mag) 0, Z 0.008" in str(result)
    assert with_interval(45_010, 45_010, 7.61e8) == "45,000 (45,000 to 760,000,000)"
    assert with_interval(30.14, 28.92, 31.03) == "30.1 (28.9 to 31.0)"

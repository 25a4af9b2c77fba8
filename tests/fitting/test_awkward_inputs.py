"""Inputs that once gave a wrong answer in silence, or lost a fit. The stars are simulated."""

import logging
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import sfhlab
from sfhlab import InputError, paper, plots, report
from sfhlab.fitting import fit as fitting

QUICK = paper.SETTINGS | {"steps": 3000, "chains": 2, "time": (0, 100), "bin_myr": 4, "seed": 5}
GAIA = {"axes": ["Gaia_G", "Gaia_BP-Gaia_RP"], "mh": 0, "av": 0.2, "error_law": 0.02}


@pytest.fixture(scope="module")
def table(stars):
    ra = np.linspace(-1.99, 1.99, 200) % 360
    return stars.to_frame().assign(ra=ra, dec=np.linspace(-6, -4, 200))


def warnings_of(*arguments, **settings):
    return " ".join(sfhlab.prepare(*arguments, **settings).cmd.messages.warnings)


def test_a_polygon_across_0h_holds_the_stars_near_0h(table):
    polygon = "inside ra,dec: 359.5 -7, 0.5 -7, 0.5 -3, 359.5 -3"
    near = table.index[(table["ra"] < 0.5) | (table["ra"] > 359.5)] + 1
    region = sfhlab.prepare(table, QUICK, regions=f"a={polygon}").cmd.catalog
    assert region.info["row"].tolist() == near.tolist()
    kept = sfhlab.read_catalog(table, QUICK["axes"], where=[polygon])
    assert kept.info["row"].tolist() == near.tolist()


def test_a_region_that_the_cuts_empty_is_named(table):
    faint = np.where(table[paper.V] > -3.5, "faint ones", "bright ones")
    said = warnings_of(table.assign(group=faint), QUICK, regions="group", cuts=[f"{paper.V}=:-3.6"])
    assert "left out: faint ones" in said


def test_errors_of_zero_with_no_floor_are_refused(table):
    exact = table.copy()
    exact.loc[:4, [f"e_{paper.V}", f"e_{paper.V_I}"]] = 0
    with pytest.raises(InputError, match="5 stars have an error of 0.*--error-floor"):
        sfhlab.prepare(exact, QUICK, error_law=None, error_floor=0)


def test_only_an_incomplete_sample_is_warned_of_its_apparent_limit():
    settings = GAIA | {"cuts": ["Gaia_G=:5"], "time": (100, 500), "bin_myr": 20}
    absolute = sfhlab.simulate([(300, 20, 1)], settings, stars=150, seed=2).to_frame()
    parallax = np.random.default_rng(1).uniform(2, 8, 150)
    seen = absolute.assign(plx=parallax, Gaia_G=absolute["Gaia_G"] + 10 - 5 * np.log10(parallax))
    settings["parallax"] = "plx,0.02"
    assert "apparent limit" not in warnings_of(seen, settings)
    assert "apparent limit" in warnings_of(seen[seen["Gaia_G"] < 11], settings)


def test_a_slow_fit_of_regions_says_how_long_it_will_take(table, monkeypatch, caplog):
    monkeypatch.setattr(fitting, "NOTABLE_MINUTES", 0)
    monkeypatch.setattr(fitting, "sample", lambda *_, **__: 1 / 0)
    settings = QUICK | {"steps": None, "av": "0:0.2", "regions": "grid:3x1", "per_region": ["av"]}
    with pytest.raises(ZeroDivisionError):
        sfhlab.fit(table, settings, time=(20, 60))
    assert "With av in each of 3 regions, this fit will take roughly" in caplog.text


def test_a_files_name_is_text(table, tmp_path):
    table.to_csv(path := tmp_path / "m45{v2}%s.csv", index=False)
    result = sfhlab.fit(path, QUICK)
    assert path.name in str(result) and path.name in result._repr_html_()


def test_a_figure_that_fails_does_not_lose_the_result(result, tmp_path, monkeypatch, caplog):
    for name in set(plots.__all__) - {"save", "position_columns", "p_bursts"}:
        if callable(getattr(plots, name)):
            monkeypatch.setattr(plots, name, lambda *_, **__: 1 / 0)
    with caplog.at_level(logging.WARNING):
        result.save(tmp_path)
    assert "figure cmd could not be drawn" in caplog.text
    assert [path.name for path in tmp_path.glob("figures/*.png")] == ["p_bursts.png"]
    assert sfhlab.load(tmp_path).summary() == result.summary()


def test_the_second_of_two_fits_into_one_folder_is_kept_elsewhere(result, table, tmp_path):
    other = sfhlab.fit(table, QUICK)
    for _ in (result, other):
        report.claim(tmp_path / "out", False)
    report.save(result, tmp_path / "out", False, figures=False)
    with pytest.raises(InputError, match="This one is kept in .*out-2"):
        report.save(other, tmp_path / "out", False, figures=False)
    assert sfhlab.load(tmp_path / "out").summary() == result.summary()
    assert sfhlab.load(tmp_path / "out-2").summary() == other.summary()


@pytest.mark.slow
def test_labels_in_any_letters_reach_the_table_and_the_figures(table, tmp_path, recwarn, caplog):
    labels = ["Stra\u00dfe \u00f8 \u03a9", "north " * 20, "\u661f\u56e2"]
    result = sfhlab.fit(table.assign(g=np.resize(labels, 200)), QUICK, regions="g")
    result.save(tmp_path)
    text = (tmp_path / "table.tex").read_text()
    assert r"Stra\ss{}e \o{} $\Omega$" in text and "U+" not in text and r"\label{" in text
    assert sum("lacks the letters" in note for note in result.notes) == 1
    assert not [x for x in recwarn if "Glyph" in str(x.message)]
    assert "could not be drawn" not in caplog.text
    if shutil.which("pdflatex"):
        document = r"\documentclass{article}\begin{document}\input{table}\end{document}"
        done = subprocess.run(
            ["pdflatex", "-halt-on-error", document], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout


def test_arviz_gets_no_nan_when_the_number_of_episodes_varies(result):
    draws = result.to_arviz().posterior
    assert len(np.unique(draws["n_episodes"])) > 1
    assert not any(np.isnan(draws[name]).any() for name in draws.data_vars)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings", "age", "mass"),
    [
        ("repeats", {"distance_modulus": 9.5, "av": 0.6, "cuts": ["Gaia_G=:17"]}, None, 1280),
        ("white_dwarfs", {"distance_modulus": 6.35, "av": 0.1, "cuts": ["Gaia_G=:19"]}, 700, None),
    ],
)
def test_repeated_rows_and_white_dwarfs_leave_the_answer_right(data, name, settings, age, mass):
    given = GAIA | settings | {"error_law": None, "binary_fraction": 0.3, "seed": 1}
    result = sfhlab.fit(data / "cases" / f"{name}.csv", given)
    quoted = pd.Series(*result.quoted()[["median", "name"]].to_numpy().T)
    found = quoted["main_age_myr" if age else "mass_formed_msun"]
    assert result.grade == "good" and found == pytest.approx(age or mass, rel=0.1)


@pytest.mark.slow
def test_undeclared_ab_magnitudes_are_named_as_the_cause(data, tmp_path, caplog):
    result = sfhlab.fit(
        data / "cases/jwst_undeclared_ab.fits",
        axes=["NIRCAM_F115W", "NIRCAM_F200W"],
        cuts=["NIRCAM_F115W=:22.7"],
        distance_modulus=18.5,
        av=0.2,
        mh=-0.5,
        seed=1,
    )
    result.save(tmp_path)
    assert result.grade == "bad" and "--system ab" in result.verdict
    assert "could not be drawn" not in caplog.text

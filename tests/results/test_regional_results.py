"""A fit with regions as files, text and figures. The stars are simulated."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import sfhlab
from sfhlab import InputError, plots
from sfhlab.results import folder, latex, methods

pytestmark = pytest.mark.slow

V, COLOUR = "Bessell_V", "Bessell_V-Bessell_I"
SURVEY = {"axes": [V, COLOUR], "cuts": [f"{V}=:-1"], "mh": 0, "error_law": 0.05, "time": (5, 150)}
SHORT = {"steps": 2000, "chains": 2, "seed": 1, "max_bursts": 3}
YOUNG, OLD = r"$\bad{_ & 50%", "t50 in <b>a/b"  # neither is a formula, or markup


@pytest.fixture(scope="module")
def table():
    histories = {YOUNG: {"history": [(15, 2, 1)], "av": 0.6}, OLD: [(90, 5, 1)]}
    stars = sfhlab.simulate(histories, SURVEY, av=0.1, stars=40, seed=1).to_frame()
    x, y = np.random.default_rng(1).normal(size=(2, 80))
    return stars.assign(x=x + 4 * (stars["region"] == OLD), y=y, Plx=100.0, e_Plx=2.0)


@pytest.fixture(scope="module")
def found(table):
    own = {"regions": "region", "per_region": "av", "av": "0:1", "parallax": "Plx"}
    return sfhlab.fit(table, SURVEY | SHORT | own)


def test_saving_twice_keeps_everything(found, tmp_path):
    first = found.save(tmp_path / "first")
    again = sfhlab.load(first)
    second = again.save(tmp_path / "second", figures=False)
    assert all((first / "figures" / f"{name}.pdf").exists() for name in folder.REGIONAL)
    for path in [*first.glob("*.csv"), *first.glob("*.t*"), first / "summary.json"]:
        assert path.read_bytes() == (second / path.name).read_bytes(), path.name
    with np.load(first / "result.npz") as a, np.load(second / "result.npz") as b:
        assert {"posterior/by_region", "likelihood/region", "likelihood/n_regions"} <= set(a)
        np.testing.assert_equal(dict(a), dict(b))
    rows = pd.read_csv(first / "regions.csv").set_index("region")
    assert rows["av_median"][YOUNG] > rows["av_median"][OLD] + 0.2
    assert rows["main_age_myr_median"][YOUNG] < 30 < rows["main_age_myr_median"][OLD]


def test_names_stay_text_and_figures_are_marked(found):
    rows = str(found).partition("The 2 regions")[2].splitlines()
    assert "A_V (mag)" in rows[1] and YOUNG in rows[2] and OLD in rows[3]
    assert "&lt;b&gt;a/b" in found._repr_html_() and OLD not in found._repr_html_()
    assert {f"av in {YOUNG}", f"av in {OLD}"} <= set(found.quoted()["name"])
    own = [name for name in found.to_arviz().posterior if name.startswith("av in")]
    assert len(own) == 2 and plots.corner(found, own).axes[-1].get_xlabel().startswith("Aᵥ in t50")
    for name in folder.REGIONAL:
        assert getattr(plots, name)(found).axes[0].get_title("right") == "simulated"


def test_magnitudes_from_parallaxes_are_labelled_absolute(found):
    assert plots.cmd(found).axes[0].get_ylabel().startswith("Absolute ")


def test_the_paper_says_what_was_done(found, tmp_path):
    said = " ".join(methods.paragraph(found).split())
    for words in ("2 regions (by the labels", "$A_V$ of each region", "inverse of its parallax"):
        assert words in said
    assert "distance modulus at" not in said
    assert f"{latex.escape(OLD)} & 40 & $" in (text := latex.table(found))
    if shutil.which("pdflatex"):
        page = rf"\documentclass{{article}}\begin{{document}}{text}\end{{document}}"
        (tmp_path / "paper.tex").write_text(page)
        subprocess.run(["pdflatex", "-halt-on-error", "paper"], cwd=tmp_path, check=True, input=b"")


def test_all_the_libraries_and_no_positions(table, tmp_path):
    stars = table.drop(columns=["x", "y"])
    own = {"regions": "region", "distance_modulus": 0, "av": 0.3, "time": (30, 150)}
    found = sfhlab.fit(stars, SURVEY | SHORT | own, library="all")
    again = sfhlab.load(found.save(tmp_path, figures=False))
    assert len(again.libraries) == 3 and again.summary() == found.summary()
    assert again.regions()["stars_used"].tolist() == [40, 40]
    for draw in (plots.episode_shares, plots.age_radius, plots.region_histories):
        draw(again).draw_without_rendering()
    with pytest.raises(InputError, match="no positions"):
        plots.age_map(again)

"""What the paper's notebooks share: the record, LaTeX, the index, the set-up and the stand-in."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

from sfhlab import InputError, paper
from sfhlab.reproduce import cluster, index
from sfhlab.reproduce.latex import to_latex
from sfhlab.reproduce.record import Record

TABLE = pd.DataFrame({"name": ["=1+1", r"[a_b] \x 5% <b>&"], "value": [1.5e-9, np.nan]})


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_population_3_is_continuous_and_ends_at_150_myr():
    joins = np.array([40.0, 100, 150])
    np.testing.assert_allclose(paper.piecewise(joins - 1e-9), [1600, 640, 0], atol=1e-5)
    np.testing.assert_allclose(paper.piecewise(joins + 1e-9), [1600, 640, 0], atol=1e-5)


def test_latex_keeps_text_as_text():
    lines = to_latex(TABLE, "50% of $M$").splitlines()
    assert r"\caption{50\% of \$M\$}" in lines
    assert r"=1+1 & $1.5\times10^{-9}$ \\" in lines
    assert r"{[}a\_b{]} \textbackslash{}x 5\% \textless{}b\textgreater{}\& & -- \\" in lines


def test_a_record_marks_its_tables_and_a_cell_can_be_run_again():
    record = Record("out", "name", "simulated stand-in")
    for _ in range(2):
        record.table("t", TABLE, "A table.")
    saved = pd.read_csv("out/tables/t.csv")
    assert saved["name"][0] == "'=1+1" and set(saved["data"]) == {"simulated stand-in"}
    assert "simulated stand-in" in Path("out/tables/t.tex").read_text()


def test_a_record_replaces_nothing_unasked():
    assert [Record(None, "a", "").folder.name for _ in range(2)] == ["a-1", "a-2"]
    with pytest.raises(InputError, match="already holds results"):
        Record("output/a-1", "a", "")
    Path("mine/tables").mkdir(parents=True)
    Path("mine/tables/t.tex").write_text("mine")
    with pytest.raises(InputError, match="t.tex exists"):
        Record("mine", "a", "").table("t", TABLE, "")
    assert Path("mine/tables/t.tex").read_text() == "mine"
    Record("mine", "a", "", overwrite=True).table("t", TABLE, "")
    assert "tabular" in Path("mine/tables/t.tex").read_text()


def test_the_index_keeps_text_as_text():
    record = Record("out/<b> #1", "", "<b>")
    record.table("t", TABLE, "<b>")
    record.note("n", "<b>")
    state = {"sfhlab": "", "status": "failed", "reason": "<b>"}
    state["files"] = ["tables/t.csv", "tables/t.tex"]
    (record.folder / "run.json").write_text(json.dumps(state))
    index.write(Path("out"))
    page = Path("out/index.html").read_text()
    assert "<b>" not in page and "5% &lt;b&gt;&amp;" in page
    assert 'href="%3Cb%3E%20%231/tables/t.csv"' in page


def test_the_cut_follows_the_distance_and_settings_win():
    given = {"distance_modulus": "28:29", "av": 0.3, "z": 0.008}
    assert cluster.base_settings(None, {}, **given).cuts == ("ACS_WFC_F555W=:25.8",)
    other = cluster.base_settings(24, {"mh": 0, "av": 1}, **given)
    assert (other.cuts, other.z, other.av) == (("ACS_WFC_F555W=:24",), None, 1)
    assert cluster.axes("VB", {"B": [3, 4]}) == ["ACS_WFC_F555W", "ACS_WFC_F435W=3,4"]
    with pytest.raises(InputError, match="Use B, V and I"):
        cluster.axes("VI", {"v": "1,2"})


def test_the_stand_in_is_marked_and_has_no_planted_group():
    made = [
        cluster.stand_in(cluster.base_settings(None, {"seed": s}, distance_modulus=28.2, z=0.008))
        for s in range(3)
    ]
    assert {(len(c), c.name, c.simulated) for c in made} == {(122, "simulated stand-in", True)}
    stars = pd.concat([catalog.info for catalog in made])
    for place in (stars["x"], stars["y"], np.hypot(stars["x"], stars["y"])):
        assert spearmanr(place, stars["true_age_myr"]).pvalue > 0.002
    near = np.abs(stars["true_age_myr"].to_numpy()[:, None] - [19, 40, 166]) < [5, 22, 5]
    assert near.any(axis=1).all() and near.any(axis=0).all()


@pytest.mark.parametrize(("squeeze", "grouped"), [(0.3, True), (1.0, False)])
def test_grouping_is_found_only_where_it_is(squeeze, grouped):
    young = np.arange(100) < 20
    ra, dec = np.random.default_rng(1).normal(0, 0.01, (2, 100)) * np.where(young, squeeze, 1)
    stars = pd.DataFrame({"ra": ra % 360, "dec": dec, "origin": np.where(young, "burst 1", "")})
    text = cluster.grouping(SimpleNamespace(stars=stars, classify=lambda m: stars))
    assert (float(text.split("p = ")[1].rstrip(".")) < 0.01) == grouped

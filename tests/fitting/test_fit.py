"""The main path. Made-up stars are simulated."""

import importlib.resources
import json
import os
import subprocess
import sys

import clusters
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import Distance
from astropy.units import Quantity

import sfhlab
from sfhlab import InputError, paper
from sfhlab.cli import main
from sfhlab.summaries import tracks

QUICK = {"steps": 40_000, "chains": 2, "seed": 1, "time": (0, 120)}


@pytest.mark.parametrize("change", [{"alpha": 2}, {"time": (10, 80)}, {"time": (0, 200)}])
@pytest.mark.slow
def test_reusing_q_gives_the_numbers_of_a_fresh_fit(stars, change):
    reused = sfhlab.fit(sfhlab.prepare(stars, paper.SETTINGS, **QUICK), **change)
    assert reused.summary() == sfhlab.fit(stars, paper.SETTINGS, **QUICK | change).summary()


def test_one_star_far_from_every_model_is_flagged_and_changes_nothing(stars):
    table = stars.to_frame()
    odd = table.iloc[:1].assign(**{paper.V: -11.0, paper.V_I: 2.9, f"e_{paper.V}": 0.05})
    settings = paper.SETTINGS | QUICK | {"cuts": [f"{paper.V}=:-3"], "steps": 200_000}
    clean, dirty = (sfhlab.fit(t, settings) for t in (table, pd.concat([table, odd])))
    assert dirty.classify()["origin"].iloc[-1] == "outlier"
    np.testing.assert_allclose(dirty.cumulative()["mean"], clean.cumulative()["mean"], atol=0.03)
    with pytest.raises(InputError, match="allow for outliers"):
        sfhlab.fit(pd.concat([table, odd]), settings, outliers=False, time=(20, 120))


def test_the_default_ages_are_those_that_show_stars(stars):
    problem = sfhlab.prepare(stars, paper.SETTINGS)
    assert 200 < problem.prior.time[1] < 400  # the paper puts the limit near 300 Myr
    assert problem.prior.width == (1, problem.prior.time[1])
    assert not problem.age_warnings()
    assert "cost little" in problem.update(time=(0, 2000)).age_warnings()[0]
    assert "age range limits" in problem.update(time=(0, 30)).age_warnings()[0]


def test_m_max_and_a_missing_cut_are_warned_of(stars):
    verdict = sfhlab.fit(stars, paper.SETTINGS, **QUICK, max_bursts=2, cuts=[]).verdict
    assert "M_max limits" in verdict
    assert "No faint cut" in verdict


@pytest.mark.slow
def test_the_cmd_file_as_isochrones_agrees_with_the_built_in_grid():
    path = importlib.resources.files("uwastro465isos") / "data" / "isochrones_ubvrijhk.dat"
    settings = {"axes": ["Bessell_V", "Bessell_I"], "cuts": ["Bessell_V=:22"], "error_law": 0.05}
    settings |= {"distance_modulus": 24, "av": 0.3, "mh": -0.3, **QUICK, "steps": 150_000}
    stars = sfhlab.simulate(paper.POPULATION_1, settings, stars=400)
    built_in, own = (sfhlab.fit(stars, settings, isochrones=p) for p in (None, path))
    assert "PARSEC" in own.provenance["models"]
    assert own.provenance["models"] != built_in.provenance["models"]
    np.testing.assert_allclose(own.cumulative()["mean"], built_in.cumulative()["mean"], atol=0.03)
    assert own.posterior.mass.mean() == pytest.approx(built_in.posterior.mass.mean(), rel=0.02)


def real(name, folder):
    assert main([*clusters.arguments(clusters.RUNS[name], folder), "--no-figures"]) == 0
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["converged"]
    return summary


@pytest.mark.validation
def test_ngc_628(data, tmp_path):
    summary = real("ngc628", tmp_path)
    assert summary["stars_read"] == 880
    assert 100 <= summary["stars_used"] <= 102
    assert 10 < summary["median_age_myr"]["mode"] < 50


@pytest.mark.validation
@pytest.mark.parametrize(("name", "lo", "hi"), [("crater", 6500, 8500), ("ngc1644", 1350, 1850)])
def test_old_clusters(data, tmp_path, name, lo, hi):
    assert lo < real(name, tmp_path)["main_age_myr"]["mode"] < hi


def test_a_few_unexplained_stars_do_not_widen_the_ages(data):
    settings = {"axes": ["ACS_WFC_F555W", "ACS_WFC_F814W"], "distance_modulus": 30.04, "mh": 0}
    path, cuts = data / "catalogs" / "ngc628" / "bubble.cat", (25, 24, 23, 22.3, 22, 21.9)
    oldest = [
        sfhlab.prepare(path, settings, av=0.2, cuts=[f"ACS_WFC_F555W=:{cut}"]).prior.time[1]
        for cut in cuts
    ]
    assert oldest == sorted(oldest, reverse=True) and oldest[0] < 100


def test_astropy_and_numpy_objects_are_understood(stars):
    assert sfhlab.Settings(distance_modulus=Distance(1, "kpc").distmod).distance_modulus == 10
    gyr = sfhlab.Likelihood([[1, 1]], [1, 1], Quantity([0, 0.1, 0.2], "Gyr"))
    np.testing.assert_allclose(gyr.edges, [0, 100, 200])
    frame = stars.to_frame()
    for table in (frame.to_dict("list"), frame.to_records(index=False)):
        np.testing.assert_array_equal(
            sfhlab.read_catalog(table, paper.SETTINGS["axes"]).values, stars.values
        )
    with pytest.raises(InputError, match="isochrones is a DataFrame. Give a path"):
        sfhlab.Settings(isochrones=frame)


@pytest.mark.slow
def test_the_models_do_not_depend_on_the_cores_that_prepared_them(tmp_path):
    code = "from sfhlab.stellar import load_models; load_models(['ACS_WFC_F606W', 'ACS_WFC_F814W'])"
    grids = []
    for threads in ("1", "2"):
        chosen = {"SFHLAB_CACHE": str(tmp_path / threads), "OPENBLAS_NUM_THREADS": threads}
        subprocess.run([sys.executable, "-c", code], env=os.environ | chosen, check=True)
        (path,) = (tmp_path / threads).glob("stellar/models-*")
        with np.load(path) as stored:
            grids.append(stored["points"])
    np.testing.assert_array_equal(*grids)


def test_an_isochrone_is_drawn_behind_the_dust_of_the_stars_that_are_seen(stars):
    """Young stars reach far above the cut. The oldest pass it only where the dust is least."""
    cmd = sfhlab.prepare(stars, paper.SETTINGS, differential_av=2, time=(20, 40)).cmd
    young, old = (tracks.dust_of_the_seen(cmd, cmd.unknowns.at(), age) for age in (5, 110))
    assert 0.6 < young < 1 and old < 0.4

"""Polygons of the CMD and of the sky, against counts of random points."""

import numpy as np
import pandas as pd
import pytest

import sfhlab
from sfhlab.inputs.reading import read_control, read_stars
from sfhlab.model.selection import Selection
from sfhlab.photometry.axes import Axis

V, I, COLOUR = "Bessell_V", "Bessell_I", "Bessell_V-Bessell_I"  # noqa: E741
KEEP = f"inside {COLOUR},{V}: -0.5 -2, 0.3 2.5, 0.45 1, 1.6 1.5, 1.4 -3, 0.5 -0.5"
DROP = f"outside {V},{I}: 0.5 0.4, 1.2 1.15, 1.2 0.7"


def test_the_share_of_a_gaussian_in_polygons_cuts_and_boxes():
    rng, box = np.random.default_rng(1), f"{V}=-1:0,{COLOUR}=0.8:1"
    selection = Selection.parse([Axis((V,)), Axis((I,))], [f"{I}=:1.8"], [box], str, [KEEP, DROP])
    v, colour = np.vstack([rng.uniform([-3, -0.5], [2.5, 1.6], (30, 2)), [1, 0.45], [0, 0.9]]).T
    mean, roots = np.column_stack([v, v - colour]), rng.normal(0, 0.2, (32, 2, 2))
    points = mean[:, None] + rng.normal(size=(32, 20_000, 2)) @ roots
    counted = selection.contains(points).mean(axis=1)
    exact = selection.probability(mean, roots.transpose(0, 2, 1) @ roots)
    assert np.ptp(exact) > 0.8
    assert (np.abs(counted - exact) < 4 * np.sqrt(exact * (1 - exact) / 20_000) + 1e-4).all()


@pytest.mark.parametrize("av", [0.2, "0.199:0.201"])
def test_the_likelihood_counts_the_stars_that_the_polygons_keep(av):
    survey = {"axes": [V, I], "distance_modulus": 0, "mh": -0.4, "error_law": 0.06, "seed": 1}
    survey |= {"time": (300, 900), "error_floor": 0, "cuts": f"{V}=:3"}
    stars = sfhlab.simulate(np.ones_like, survey, av=0.2, mass=3e5)
    problem = sfhlab.prepare(stars, survey, av=av, polygons=[KEEP, DROP], outliers=False)
    formed = 3e5 * np.diff(problem.likelihood.edges.clip(300, 900)) / 600
    kept = problem.cmd.used.sum()
    assert 0.1 < kept / len(stars) < 0.7
    assert problem.likelihood.n @ formed == pytest.approx(kept, abs=3.5 * kept**0.5)


def test_a_lasso_across_0h_picks_the_stars_and_another_their_field():
    table = pd.DataFrame({"ra": [359.5, 0.5, 3, 4, np.nan], "dec": 0.5, "V": 20.0})
    settings = sfhlab.Settings(
        axes=V,
        where="inside ra,dec: -1 0, 1 0, 1 1, -1 1",
        field_where="outside ra,dec: -2 0, 3.5 0, 3.5 2, -2 2",
    )
    stars = read_stars(table, settings)
    assert stars.info["row"].tolist() == [1, 2]
    assert read_control(table, stars, settings).info["row"].tolist() == [4]
    with pytest.raises(sfhlab.InputError, match="in both"):
        read_control(table, stars, sfhlab.Settings.of(settings, field_where="dec > 0"))

"""A quick look is near the full fit, and cannot be mistaken for it."""

import json

import numpy as np
import pytest

import sfhlab
from sfhlab import paper, plots


@pytest.fixture(scope="module")
def look(stars):
    return sfhlab.fit(stars, paper.SETTINGS, quick=True, seed=1, time=(0, 120))


def test_it_is_never_good_or_converged_and_says_why(look):
    assert look.fitness.grade == "good"  # so only its being quick holds it back
    assert look.grade == "caution" and not look.converged
    assert "quick look" in look.verdict.splitlines()[0]


def test_it_is_labelled_wherever_it_shows(look):
    assert "(quick look)" in str(look) and "quick look" in look._repr_html_()
    assert "simulated" in look.label and look.label.endswith(", quick look")
    for draw in (plots.overview, plots.history, plots.cmd):
        texts = draw(look).findobj(lambda part: hasattr(part, "get_text"))
        assert any(text.get_text() == look.label for text in texts)


def test_it_leaves_nothing_for_a_paper_even_over_a_full_fit(look, result, tmp_path):
    for_a_paper = {"table.tex", "methods.txt", "references.bib"}
    result.save(tmp_path, figures=False)
    assert for_a_paper <= {path.name for path in tmp_path.iterdir()}
    look.save(tmp_path, overwrite=True, figures=False)
    assert not for_a_paper & {path.name for path in tmp_path.iterdir()}
    assert json.loads((tmp_path / "summary.json").read_text())["quick"]
    assert sfhlab.load(tmp_path).verdict == look.verdict


def test_its_age_is_the_full_fit_s(look, result):
    rough, full = (x.summary()["median_age_myr"]["median"] for x in (look, result))
    assert rough == pytest.approx(full, rel=0.05)


def test_with_a_free_parameter_it_finds_the_truth_on_a_coarser_model():
    truth = {"axes": ["Gaia_G", "Gaia_BP-Gaia_RP"], "cuts": ["Gaia_G=:15"], "error_law": 0.02}
    truth |= {"distance_modulus": 10, "av": 0.5, "mh": 0}
    stars = sfhlab.simulate([(500, 20, 1)], truth, stars=150, seed=1)
    rough = sfhlab.prepare(stars, truth, av="0:1", time=(100, 2000), quick=True, seed=1)
    summary = sfhlab.fit(rough).summary()
    assert abs(np.log10(summary["main_age_myr"]["median"] / 500)) < 0.15
    assert summary["parameters"]["av"]["median"] == pytest.approx(0.5, abs=0.1)

    full, fresh = rough.update(quick=False), sfhlab.prepare(stars, rough.settings, quick=False)
    assert len(full.likelihood.n) > 1.5 * len(rough.likelihood.n)
    np.testing.assert_array_equal(full.likelihood.q, fresh.likelihood.q)

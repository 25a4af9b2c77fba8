"""Magnitudes from model spectra and from PARSEC's bands, against published ones."""

import magnitudes
import numpy as np
import pytest

from sfhlab.stellar import load_models
from sfhlab.stellar.curves import known_curve
from sfhlab.stellar.spectra import Surfaces, synthetic_photometry


def worst(error):
    assert len(error) > 200
    return np.quantile(abs(error), 0.95, axis=0)


def test_wfpc2_against_parsec(data):
    kelvin, modelled, served = magnitudes.errors("parsec_wfpc2")
    bands = [name[6:] for name in magnitudes.COLUMNS["parsec_wfpc2"]]
    assert worst(served[kelvin > 4000, bands.index("F439W") :]).max() < 0.03
    assert worst(modelled[kelvin > 4000, bands.index("F555W") :]).max() < 0.03
    for error in (modelled, served):
        assert worst(error[kelvin > 7000, bands.index("F336W")]) < 0.05
        assert worst(error[kelvin > 7000, bands.index("F255W")]) < 0.1


@pytest.mark.parametrize(
    ("folder", "method", "within"),
    [("parsec_acs", 2, 0.02), ("basti_gaia", 1, 0.01), ("mist", 1, 0.045)],
)
def test_other_systems(data, folder, method, within):
    found = magnitudes.errors(folder)
    assert worst(found[method][found[0] > 4000]).max() < within


def test_gaia_colours_against_real_stars():
    assert all(abs(np.median(e)) < 0.03 for e in magnitudes.gaia_against_stars().values())


def test_the_sun_has_its_published_magnitudes():
    # Willmer (2018), in AB.
    sun = {"Bessell_V": 4.80, "WFC3_IR_F160W": 4.65, "NIRCAM_F200W": 4.93, "NIRCAM_F444W": 6.50}
    star = Surfaces(*np.array([[1.0], [0], [np.log10(5772)], [0]]))
    mags, _ = synthetic_photometry(star, [known_curve(name) for name in sun], 3.1)
    assert mags[0] == pytest.approx(list(sun.values()), abs=0.06)


def test_a_star_like_vega_has_vegas_colours_in_the_mid_infrared():
    """Vega's magnitudes come from CALSPEC's spectrum, which owes nothing to our table."""
    names = ["NIRCAM_F444W", "MIRI_F1130W", "MIRI_F1500W", "MIRI_F2100W", "WISE_W3", "WISE_W4"]
    curves = [known_curve(name) for name in names]
    mags, _ = synthetic_photometry(
        Surfaces(*np.array([[2.1], [1.6], [np.log10(9550)], [-0.5]])), curves, 3.1
    )
    assert np.ptp(mags[0] - [curve.to_ab() + curve.vega_mag for curve in curves]) < 0.045


def test_poor_models_are_warned_of_by_filter_and_temperature():
    filters = ["WFC3_UVIS_F275W", "Euclid_VIS", "NIRCAM_F444W"]
    ultraviolet, infrared = load_models(filters).warnings
    assert "F275W" in ultraviolet and "7,000 K" in ultraviolet
    assert "F444W" in infrared and "3,800 K" in infrared

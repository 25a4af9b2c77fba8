"""Extinction at any A_V against a direct integral over Vega's spectrum."""

import numpy as np
import pytest
from astropy import units
from dust_extinction.parameter_averages import G23

from sfhlab.stellar import dust_weights, load_models
from sfhlab.stellar.curves import known_curve, vega


@pytest.mark.parametrize("name", ["Gaia_G", "Gaia_BP", "ACS_WFC_F606W"])
@pytest.mark.slow
def test_a_broad_filter_up_to_an_av_of_five(name):
    track = load_models([name]).isochrone(100, 0)
    extinction = track.extinction[np.argmax(track.log_te > np.log10(9550)), 0]
    edges, flux = vega()
    photons = known_curve(name).weights(edges) * flux
    law = G23(Rv=3.1)(((edges[1:] + edges[:-1]) / 2).clip(1000, 3e5) * units.AA)
    for av in (0.1, 0.5, 2, 3, 4, 5):
        direct = -2.5 * np.log10(photons @ 10 ** (-0.4 * av * law) / photons.sum())
        assert extinction @ dust_weights(av) == pytest.approx(direct, rel=0.008)
    assert 5 * extinction[0] > direct + 0.05  # so a linear law would have failed


def test_it_goes_on_smoothly_past_the_last_knot():
    steps = np.diff(dust_weights([4.999, 5, 5.001, 9, 9.001]), axis=0)
    np.testing.assert_allclose(steps[[1, 3]], [steps[0]] * 2, rtol=0.01)

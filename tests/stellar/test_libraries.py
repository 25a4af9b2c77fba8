"""The contract that every built-in library keeps, and the choice among them."""

import subprocess
import sys

import numpy as np
import pytest

import sfhlab
from sfhlab import InputError, Settings
from sfhlab.stellar import IMF, LIBRARIES, load_models, z_to_mh
from sfhlab.stellar.libraries import choose, mh_prior

KROUPA = IMF.parse("kroupa")
SURVEY = {"axes": ["Bessell_V", "Bessell_I"], "distance_modulus": 0, "error_law": 0.03, "seed": 1}


@pytest.fixture(scope="module", params=LIBRARIES)
def models(request):
    return load_models(SURVEY["axes"], library=request.param)


def metallicities(models):
    """Both ends, and values that are on no library's nodes."""
    lo, hi = models.mh_range
    return lo, -1.13, hi - 0.09, hi


def test_it_has_the_ranges_that_it_states_and_gives_credit(models):
    library = LIBRARIES[models.library]
    assert models.mh_range == library.mh
    assert models.age_range_myr == pytest.approx(library.ages_myr)
    assert any(library.credit in note for note in models.notes) and not models.warnings


def test_its_strips_are_whole(models):
    for mh in metallicities(models):
        strips = models.strips(mh)
        assert [s.age_myr[0] for s in strips[1:]] == [s.age_myr[1] for s in strips[:-1]]
        for strip in strips:
            assert np.isfinite(strip.mags).all() and (np.diff(strip.mass) >= 0).all()
            assert strip.mass[:, 0].max() < 0.3
            assert (
                0.75 < strip.extinction[..., 0, 0].min() <= strip.extinction[..., 0, 0].max() < 1.1
            )
        assert strips[-1].helium[:, -1].all()


def test_it_has_a_sun(models):
    track = models.isochrone(4570, 0)
    v, i = (np.interp(1, track.mass, column) for column in track.mags.T)
    assert v == pytest.approx(4.81, abs=0.25) and v - i == pytest.approx(0.71, abs=0.05)


def test_a_steady_history_has_no_clump_or_gap_on_the_main_sequence(models):
    mass, edges = np.geomspace(0.3, 3, 20_000), np.arange(1.5, 8.51, 0.1)  # below the red clump
    for mh in metallicities(models):
        counts = 0
        for strip in (strip for strip in models.strips(mh) if strip.age_myr[0] > 100):
            weights = KROUPA.density(mass) * mass * np.ptp(strip.age_myr)
            for mix in ([0.875, 0.125], [0.625, 0.375], [0.375, 0.625], [0.125, 0.875]):
                v = np.interp(
                    mass, np.exp(mix @ np.log(strip.mass)), mix @ strip.mags[..., 0], right=99
                )
                counts += np.histogram(v, edges, weights=weights)[0]
        if (models.library, mh) == ("parsec", 0.3):  # its red giant bump is as faint as V = 1.65
            counts = counts[1:]
        assert np.abs(np.diff(np.log(counts), 2)).max() < 0.2, mh


def test_helium_burning_stars_change_smoothly_with_age(models):
    for mh in metallicities(models):
        numbers = []
        for strip in (strip for strip in models.strips(mh) if strip.age_myr[0] > 2500):
            stars = -np.diff(KROUPA.above(np.sqrt(strip.mass.prod(axis=0))))
            numbers.append(stars @ (strip.helium.mean(axis=0)[:-1] > 0.5))
        assert np.abs(np.diff(np.log(numbers), 2)).max() < 0.35, mh


def test_a_simulated_history_is_recovered(models):
    survey = SURVEY | {"library": models.library, "mh": -0.8, "cuts": "Bessell_V=:3.5"}
    stars = sfhlab.simulate([(300, 30, 0.2), (3000, 300, 0.8)], survey, stars=600)
    found = sfhlab.fit(stars, survey, error_floor=0, steps=40_000, chains=2, max_bursts=4)
    np.testing.assert_allclose(found.episodes()["age_myr"], [300, 3000], rtol=0.15)  # 3 sigma
    np.testing.assert_allclose(found.episodes()["mass_fraction"], [0.2, 0.8], atol=0.05)
    assert found.provenance["library"] == models.library


@pytest.mark.parametrize(
    ("asked", "mh", "ages", "names", "said"),
    [
        (None, [-2, 0.3], [0, 14_000], ["parsec"], ""),
        (None, [0.015], [], ["parsec"], ""),
        (None, [0.35], [], ["mist"], "does not reach [M/H] = 0.35, so MIST 2.5 is used"),
        ("all", [-2.5, -0.5], [], ["mist", "basti"], "-2.5, and is left out"),
        ("all", [0], [0, 100], ["parsec", "mist"], "BaSTI-IAC does not reach 0 Myr"),
        ("mist", [0.008], [], ["mist"], ""),
    ],
)
def test_the_choice(asked, mh, ages, names, said):
    chosen, notes = choose(asked, mh, ages)
    assert chosen == names and said in "".join(notes) and bool(notes) == bool(said)


@pytest.mark.parametrize(
    ("asked", "mh", "ages", "message"),
    [
        (None, [-2.6], [], "outside every .* mist has .M/H. from -2.5 to 0.5"),
        ("all", [0], [15_000], "outside every .* to 14000 Myr"),
        ("basti", [0.4], [], "BaSTI-IAC does not reach .* Use --library mist"),
        (None, [0.008], [], "--z 0.008"),
    ],
)
def test_refusals_give_the_ranges(asked, mh, ages, message):
    with pytest.raises(InputError, match=message):
        choose(asked, mh, ages)


def test_z_is_converted_by_each_library():
    assert choose(None, (), (), z=[0.015]) == (["parsec"], [])  # [M/H] = 0.009 only looks like Z
    assert choose("all", (), (), z=[0.045])[0] == ["mist"]  # [M/H] = 0.55 on PARSEC's scale
    assert mh_prior(Settings(z="0.0048313:0.01471")) == mh_prior(
        Settings(z=(0.0048313, 0.01471)), ""
    )
    # The header of BaSTI's public file, and that of MIST 2.5's solar tracks.
    assert mh_prior(Settings(z=0.01258), "basti").mean == pytest.approx(-0.08, abs=0.001)
    assert mh_prior(Settings(z=0.0163577), "mist").mean == pytest.approx(0, abs=0.001)
    assert mh_prior(Settings(mh=-0.3), "mist").mean == -0.3


def test_mist_has_the_sun_at_the_z_of_its_solar_calibration():
    """That is 0.0185. As [M/H] = 0 it is 60 K too hot, and as PARSEC's 0.1, 50 K too cool."""
    mh = z_to_mh(0.0185, LIBRARIES["mist"].composition)
    track = load_models(SURVEY["axes"], library="mist").isochrone(4570, mh)
    assert 10 ** np.interp(1, track.mass, track.log_te) == pytest.approx(5772, abs=20)


def test_a_library_is_opened_only_when_asked_for():
    code = (
        "import sys; opened = [];"
        "sys.addaudithook(lambda event, what: event == 'open' and opened.append(str(what[0])));"
        "from sfhlab.stellar import load_models; load_models(['Bessell_V', 'Bessell_I']);"
        "sys.exit(any('lachesis' in x or 'basti.npz' in x for x in opened))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

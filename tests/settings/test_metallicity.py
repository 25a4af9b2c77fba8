"""[Fe/H] in place of [M/H], and the library that a metallicity gets."""

import pytest

import sfhlab
from sfhlab import InputError, Settings, paper
from sfhlab.results import methods
from sfhlab.settings.definitions import replaced_by
from sfhlab.stellar.libraries import choose, mh_prior


@pytest.mark.parametrize(
    ("feh", "alpha_fe", "expected"),
    [(-1.8, 0, -1.8), ("-1.8+-0.15", 0.3, "-1.572+-0.15"), ("-2:-1", 0.4, "-1.688:-0.688")],
)
def test_iron_and_alpha_make_the_total_metallicity(feh, alpha_fe, expected):
    """Salaris & Cassisi's log(0.694 f + 0.306) is 0.228 for 0.3 dex, and 0.312 for 0.4."""
    assert mh_prior(Settings(feh=feh, alpha_fe=alpha_fe)).spec == expected


@pytest.mark.parametrize(
    ("given", "words"),
    [({"feh": -1, "mh": -1}, "Both mh and feh"), ({"mh": -1, "alpha_fe": 0.3}, "Give that as feh")],
)
def test_a_metallicity_given_twice_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        Settings(**given)


def test_one_way_of_giving_it_replaces_another():
    halo = Settings(feh=-1.8, alpha_fe=0.3)
    for change, expected in (({"mh": -1}, -1), ({"feh": -1}, -0.772), ({"av": 1}, -1.572)):
        assert mh_prior(Settings.of(halo, **change, **replaced_by(change))).mean == expected


def test_a_fit_by_iron_is_the_fit_by_its_total_metallicity(stars):
    common = paper.SETTINGS | {"z": None, "time": (20, 60), "steps": 5000, "chains": 1, "seed": 1}
    by_iron = sfhlab.fit(stars, common, feh=-0.5, alpha_fe=0.3)
    assert by_iron.bursts().equals(sfhlab.fit(stars, common, mh=-0.272).bursts())
    assert "[M/H] = [Fe/H] $+0.23$" in " ".join(methods.paragraph(by_iron).split())


def test_metal_poor_stars_get_mist_unless_another_is_named():
    assert choose(None, [-0.9], ())[0] == choose("parsec", [-1.6], ())[0] == ["parsec"]
    assert choose(None, [-1.6], ())[0] == choose(None, (), (), z=[4e-4] * 2)[0] == ["mist"]

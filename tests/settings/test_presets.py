"""A preset fills in what the user has not set, and nothing else."""

import copy

import pytest

from sfhlab import InputError, Settings
from sfhlab.settings.presets import PRESETS


def test_its_values_are_as_settings_keep_them():
    for values in PRESETS.values():
        assert all(getattr(Settings(**values), name) == value for name, value in values.items())


def test_a_value_that_is_given_wins_even_if_it_is_the_default():
    for chosen in (
        Settings(preset="cluster", binary_fraction=0),
        Settings.of(Settings(binary_fraction=0), preset="Cluster"),
        Settings.of({"preset": "cluster", "stragglers": None}, binary_fraction="0"),
    ):
        assert (chosen.binary_fraction, chosen.stragglers) == (0, PRESETS["cluster"]["stragglers"])
        assert set(PRESETS["cluster"]) - set(chosen.from_preset) == {"binary_fraction"}
        assert chosen.to_dict(changed=True) == {"preset": "cluster", "binary_fraction": 0}
        assert Settings.of(chosen.to_dict()) == Settings.of(copy.deepcopy(chosen)) == chosen


def test_it_can_be_taken_off_again():
    assert Settings.of(Settings(preset="cluster", seed=1), preset=None) == Settings(seed=1)


def test_an_unknown_one_is_refused_with_the_choices():
    with pytest.raises(InputError, match="one of cluster"):
        Settings(preset="globular")

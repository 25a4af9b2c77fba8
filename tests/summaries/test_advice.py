"""The verdict advises only what the fit has not done."""

from sfhlab import Settings
from sfhlab.checks.cautions import missing_effects


def test_nothing_is_advised_that_a_preset_does():
    assert missing_effects(Settings()) == ["field stars", "binaries", "patchy dust"]
    for preset in ("cluster", "galaxy"):
        assert not missing_effects(Settings(preset=preset))
    assert missing_effects(Settings(preset="cluster", binary_fraction=0)) == ["binaries"]

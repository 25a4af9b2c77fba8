"""Presets: settings that are chosen once, on physical grounds, for a kind of object.

Values are written as `Settings` keeps them. docs/settings.md gives the reasons in full.
"""

from typing import Any

# The models misjudge the count in any one part of a CMD by some 15%, which 50 stars there would
# show. A cluster's sequence has about ten such parts, and a galaxy's CMD about two hundred. If
# that ends above the red clump it has only a few sequences, and counts as a cluster's does.
CLUSTER_STARS, GALAXY_STARS = 500.0, 10_000.0  # the defaults of `effective_stars`

PRESETS: dict[str, dict[str, Any]] = {
    "cluster": {
        # Most clusters formed in one event, and past 100 Myr their numbers fall as they dissolve.
        "extra_bursts": 0.3,
        "time_prior": "log",
        # Rotation widens a turn-off as a spread of a tenth or two of the age would, and the
        # youngest clusters have real spreads of a few Myr.
        "relative_width": (0.025, 0.25),
        "bin_myr": 0.5,
        "bin_growth": 0.05,
        # A quarter to a half of the systems are unresolved pairs, and dust is patchy.
        "binary_fraction": "0.35+-0.15",
        "differential_av": "0.0+-0.4",
        "depth_pc": 3.0,
        # Clusters lose light stars, and so do lists of members; some gain stragglers.
        "imf_tilt": "0.0+-0.5",
        "stragglers": "0.0+-0.1",
        "model_field": True,
        # Mass loss and helium make globular clusters' horizontal branches bluer than any model's.
        "blue_branch": True,
    },
    "galaxy": {
        "chemistry": "rising",
        # A CMD resolves about a tenth of an age, so a history has some ten pieces, broad or narrow,
        # spread evenly in log age, whose masses differ by factors of hundreds.
        "max_bursts": 30,
        "extra_bursts": 8.0,
        "time_prior": "log",
        "relative_width": (0.04, 0.5),
        "alpha": 0.5,
        "bin_myr": 10.0,
        "bin_growth": 0.08,
        # A galaxy has a depth and patchy dust, beside what the errors say.
        "error_floor": 0.035,
        "binary_fraction": 0.35,
        "young_av": 0.5,
        "free_laws": True,
        "foreground": True,
        "blue_branch": True,
    },
}

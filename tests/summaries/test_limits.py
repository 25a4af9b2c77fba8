"""Warnings of limits, on draws made by hand."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sfhlab import Posterior, Prior
from sfhlab.checks import limits
from sfhlab.checks.grading import Doubt
from sfhlab.parameters import Parameter

SHARES = (np.arange(1000) + 0.5) / 1000
AGES, METALS = (1.0, 14_000.0), (-2.0, 0.3)


def cut(mean, sd, lo=-np.inf, hi=np.inf):
    return stats.truncnorm.ppf(SHARES, (lo - mean) / sd, (hi - mean) / sd, mean, sd)


def posterior(time=500.0, span=(0, 14_000), stars=5.0, **parameters):
    """A burst of 100 stars at `time`, and one of `stars` at the oldest age."""
    ones = np.ones((1, len(SHARES)))
    times = np.dstack([time * ones, span[1] * ones])
    return Posterior(
        2 * ones.astype(int), times, 1 + 0 * times, 0.5 + 0 * times, [100, stars] + 0 * times,
        ones, ones, 0 * ones, {name: x[None] for name, x in parameters.items()},
        np.linspace(*span, 50), Prior(time=span), 1, 100, "steps",
    )  # fmt: skip


def check(found, words):
    assert len(found) == bool(words) and words in "".join(found)


@pytest.mark.parametrize(
    ("name", "prior", "values", "words"),
    [
        ("mh", (-0.2, 0.3, 0.3, 0.1), cut(0.3, 0.1, hi=0.3), "reaches 0.3, where the stellar"),
        ("mh", (-0.3, 0.3, 0.2, 0.1), cut(0.25, 0.05, hi=0.3), "may be higher"),
        ("mh", (-0.3, 0.3, 0.2, 0.1), cut(0.15, 0.05, hi=0.3), ""),
        ("mh", (-2, -1, -1.5), cut(-2.1, 0.1, lo=-2), "may be lower"),
        ("mh", (-1, 0, -0.5), cut(0.1, 0.1, hi=0), "[M/H] piles up at its limit, 0,"),
        ("mh_now", (-2, 0.3, -0.85), cut(0.3, 0.1, hi=0.3), "Today's [M/H] reaches 0.3"),
        ("av", (0, 1, 0.5), cut(0, 0.05, lo=0), ""),
        ("av", (0.2, 1, 0.6), cut(0, 0.1, lo=0.2), "A_V piles up at its limit, 0.2"),
        ("av", (0.05, 0.3, 0.175), 0.05 + 0.25 * SHARES, ""),
        ("av", (0, 1, 0.5), np.where(SHARES < 0.6, 0.4, 1), "its limit, 1,"),
        ("distance_modulus", (18, 28, 23), cut(18.3, 0.05), ""),
        ("distance_modulus", (5.5, 6.5, 6, 0.1), cut(5.8, 0.03), "2.0 sigma below its prior of 6"),
        ("distance_modulus", (5.5, 6.5, 6, 0.1), cut(6.15, 0.03), ""),
        ("imf_tilt", (-2.5, 2.5, 0, 0.5), cut(-2.6, 0.1, lo=-2.5), "limit, -2.5; the mass formed"),
        ("imf_tilt", (-0.5, 0.5, 0), cut(-0.6, 0.1, lo=-0.5), "incompleteness: faint stars"),
        ("imf_tilt", (-3, 3, 0), cut(1.3, 0.1), "incompleteness: bright stars"),
        ("imf_tilt", (-2.5, 2.5, 0, 0.5), cut(-0.5, 0.2), ""),
    ],
)
def test_parameters(name, prior, values, words):
    draws = posterior(**{name: values})
    check(limits.warnings(draws, {name: Parameter(*prior)}, AGES, METALS), words)


@pytest.mark.parametrize(
    ("time", "span", "ages", "words"),
    [
        (cut(14_000, 600, hi=14_000), (0, 14_000), AGES, "oldest isochrone, 14000 Myr"),
        (cut(12_000, 400), (0, 14_000), AGES, ""),
        (cut(300, 10, hi=300), (0, 300), AGES, "pile up at 300 Myr. Widen"),
        (cut(0.5, 0.5, lo=0), (0, 300), AGES, "youngest isochrone, 1 Myr"),
        (cut(0.5, 0.5, lo=0), (0, 300), (0, 14_000), "youngest isochrone, 1 Myr"),
        (cut(3, 0.5), (0, 14_000), AGES, ""),
        (cut(3, 0.5), (0, 14_000), (3.98, 14_000), "youngest isochrone, 3.98 Myr"),
        (cut(20, 2, lo=20), (20, 14_000), (20, 14_000), "youngest isochrone, 20 Myr"),
        (cut(50, 2, lo=50), (50, 300), AGES, "pile up at 50 Myr. Lower"),
        (cut(105, 1), (100, 110), AGES, ""),
    ],
)
def test_ages(time, span, ages, words):
    check(limits.warnings(posterior(time, span), {}, ages, METALS), words)


def test_a_lesser_burst_counts_from_a_tenth_of_the_stars():
    check(limits.warnings(posterior(stars=12), {}, AGES, (np.nan, np.nan)), "oldest isochrone")


def test_the_main_bursts_own_metallicity():
    draws, metals = posterior(), [cut(-2.1, 0.1, lo=-2), cut(-1, 0.1)]
    draws = replace(draws, prior=replace(draws.prior, mh=(-2, -0.5)))
    for mh, words in ((metals, "reaches -2"), (metals[::-1], "")):
        check(limits.warnings(replace(draws, mh=np.dstack(mh)), {}, AGES, METALS), words)


@pytest.mark.parametrize(
    ("name", "prior", "values", "doubted"),
    [
        ("mh", (-0.75, 0.3, 0, 0.15), cut(0.1, 0.14, hi=0.3), False),
        ("mh", (-0.75, 0.3, 0, 0.15), cut(0.25, 0.14, hi=0.3), True),
        ("av", (0.2, 1, 0.6), cut(0, 0.1, lo=0.2), True),
        ("imf_tilt", (-3, 3, 0), cut(1.3, 0.1), True),
        ("distance_modulus", (5.5, 6.5, 6, 0.1), cut(5.8, 0.03), False),
    ],
)
def test_a_limit_lowers_the_grade_only_if_it_sets_a_number(name, prior, values, doubted):
    (found,) = limits.warnings(posterior(**{name: values}), {name: Parameter(*prior)}, AGES, METALS)
    assert isinstance(found, Doubt) == doubted

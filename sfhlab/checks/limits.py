"""Where a posterior meets the end of the stellar models or of a prior, in plain words."""

from collections.abc import Mapping

import numpy as np

from sfhlab.checks.grading import Doubt
from sfhlab.parameters import Parameter
from sfhlab.sampler.posterior import Posterior
from sfhlab.stellar.metallicity import ROUNDING

# Draws reach a limit if their 5th percentile is this near it, in units of the distance from that
# percentile to their median. A Gaussian does so when it is cut 1.6 sigma from its peak.
REACHED, AT_LIMIT = 0.25, 0.14  # the second is for one cut 0.8 sigma from its peak
PRESSED = 0.12  # and they pile up if a quarter lie in this share of the prior's range
FAR = 1.8  # standard deviations of a Gaussian prior
STEEP_TILT = 1.0
# Bursts pile up at an age if, in this share of the draws, those near it have that of the stars.
PILED, STARS = 0.25, 0.1
NEAR_END, NEAR_AGE = 0.05, 0.15  # near is within both: shares of the range, and of the age
YOUNGEST_MYR = 1.0  # the first isochrone of the built-in libraries that run from age zero
METALS = {"mh": "[M/H]", "mh_now": "Today's [M/H]"}
NAMES = METALS | {"av": "A_V", "distance_modulus": "The distance modulus"}
SIGNED = (*METALS, "imf_tilt", "distance_modulus")  # for the others, zero is a natural end


def warnings(
    posterior: Posterior,
    free: Mapping[str, Parameter],
    age_range_myr: tuple[float, float],
    mh_range: tuple[float, float],
) -> list[str]:
    """A sentence or two for each limit that the draws meet: a `Doubt`, if that sets a number.

    `free` has the priors of the free parameters, as cut to the models. `age_range_myr` is from the
    youngest isochrone to the oldest, where zero is taken as 1 Myr. `mh_range` is the models'.
    """
    draws = posterior.select()
    found: list[str] = list(map(Doubt, _ages(draws, age_range_myr)))
    for name, prior in free.items():
        values = draws.parameters[name].ravel()
        if name == "imf_tilt":
            found += _tilt(values, prior)
        else:
            found += _ends(name, values, prior, mh_range) + _far(name, values, prior)
    if draws.mh is not None and draws.prior.mh is not None:
        main = np.take_along_axis(draws.mh[0], np.nanargmax(draws.stars[0], axis=1)[:, None], 1)
        found += _ends("mh", main.ravel(), Parameter.parse(draws.prior.mh), mh_range)
    return found


def _reaches(values: np.ndarray, limit: float, near: float = REACHED) -> bool:
    nearest, middle = np.quantile(np.abs(values - limit), [0.05, 0.5])
    return bool(nearest <= near * (middle - nearest))


def _piles_up(values: np.ndarray, limit: float, prior: Parameter) -> bool:
    """Draws that fill their prior evenly reach both its ends, and pile up at neither."""
    near = np.quantile(np.abs(values - limit), 0.25) < PRESSED * (prior.hi - prior.lo)
    return bool(near) and _reaches(values, limit)


def _ends(
    name: str, values: np.ndarray, prior: Parameter, mh_range: tuple[float, float]
) -> list[str]:
    found = []
    for limit, last, side in zip((prior.lo, prior.hi), mh_range, ("lower", "higher"), strict=True):
        if name in METALS and abs(limit - last) <= ROUNDING:
            if _reaches(values, limit):
                text = (
                    f"{METALS[name]} reaches {limit:g}, where the stellar models end, and may be "
                    f"{side}. The age, distance and extinction then make up for it. Use a "
                    "--library or --isochrones that go further."
                )
                found.append(Doubt(text) if _reaches(values, limit, AT_LIMIT) else text)
        elif (limit != 0 or name in SIGNED) and _piles_up(values, limit, prior):
            text = (
                f"{NAMES.get(name, name)} piles up at its limit, {limit:g}, so the prior sets it. "
                f"Widen the prior if it can be {side}."
            )
            found.append(Doubt(text))
    return found


def _far(name: str, values: np.ndarray, prior: Parameter) -> list[str]:
    median = float(np.median(values))
    if abs(sigmas := (median - prior.mean) / prior.sd) < FAR:
        return []
    return [
        f"{NAMES.get(name, name)} is {median:.4g}, which is {abs(sigmas):.1f} sigma "
        f"{'above' if sigmas > 0 else 'below'} its prior of {prior.mean:g} +- {prior.sd:g}. Either "
        "that prior is off, or it makes up for an error elsewhere, which may also move the age."
    ]


def _tilt(values: np.ndarray, prior: Parameter) -> list[str]:
    tilt = float(np.median(values))
    ends = [limit for limit in (prior.lo, prior.hi) if _piles_up(values, limit, prior)]
    if not (ends or abs(tilt) > STEEP_TILT or _far("imf_tilt", values, prior)):
        return []
    cause = (
        "faint stars are missing. Cut where the catalogue is complete, or give its completeness"
        if tilt < prior.mean or (ends and ends[0] == prior.lo)
        else "bright stars are missing, as when they saturate; or else faint field stars are let in"
    )
    limit = f", and piles up at its limit, {ends[0]:g}" if ends else ""
    text = (
        f"The IMF is tilted by {tilt:.1f}{limit}; the mass formed carries that on to all masses, "
        f"and is not to be trusted. It is first a sign of incompleteness: {cause}. For a mass, fix "
        "imf_tilt at 0."
    )
    return [Doubt(text)]


def _ages(draws: Posterior, age_range_myr: tuple[float, float]) -> list[str]:
    (lo, hi), found = draws.prior.time, []
    youngest, oldest = age_range_myr[0] or YOUNGEST_MYR, age_range_myr[1]
    share = draws.stars / np.nansum(draws.stars, axis=-1, keepdims=True)

    def piled(near: np.ndarray) -> bool:
        return bool(np.mean(np.nansum(share * near, axis=-1) > STARS) > PILED)

    first = max(lo, youngest)
    if piled(draws.time < first + min(NEAR_END * (hi - lo), NEAR_AGE * first)):
        found.append(
            f"The age range limits the answer: bursts pile up at {lo:.5g} Myr. Lower the time "
            "prior's start, or check the distance, extinction and metallicity."
            if lo > 1.002 * youngest
            else f"Bursts pile up at the youngest isochrone, {youngest:.3g} Myr, so their ages are "
            "upper limits. Check the distance and extinction, or use models of younger stars."
        )
    if piled(draws.time > hi - NEAR_END * (hi - lo)):
        found.append(
            f"The age range limits the answer: bursts pile up at {hi:.5g} Myr. Widen the time "
            "prior, or check the distance, extinction and metallicity."
            if hi < 0.998 * oldest
            else f"Bursts pile up at the oldest isochrone, {oldest:.5g} Myr, so their ages are "
            "lower limits on the models' scale. Check the distance, extinction and metallicity."
        )
    return found

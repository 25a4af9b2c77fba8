"""What a user should know before quoting a posterior, in plain words."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sfhlab.likelihood import Likelihood
from sfhlab.parameters import Parameter
from sfhlab.sampler import diagnostics
from sfhlab.sampler.posterior import Posterior
from sfhlab.summaries.history import age_quantile

STEEP_TILT = 1.0
AT_MAX_BURSTS = 0.05  # P(M_max) above which it limits the answer
STRAGGLING_MYR = 1000.0  # populations older than this have blue stragglers
EDGE, PILED = 0.05, 0.25  # draws are piled up if this share of the range holds that share of them


def convergence(table: pd.DataFrame, needed: diagnostics.Standard) -> str:
    quoted, offsets = diagnostics.parts(table, needed)
    only_offsets = diagnostics.is_converged(*quoted) and not diagnostics.is_converged(*offsets)
    table, needed = offsets if only_offsets else quoted
    if table.empty:
        return "Converged: nothing varied."
    figures = (
        f"R-hat is at most {table['r_hat'].max():.3f} and the effective size at least "
        f"{table['ess'].min():,.0f}"
    )
    if diagnostics.is_converged(table, needed):
        return f"Converged: {figures}."
    worst = (
        table["r_hat"].idxmax() if table["r_hat"].max() > needed.r_hat else table["ess"].idxmin()
    )
    return (
        f"Not converged: {figures} (worst: {worst}), where {needed.r_hat} and "
        f"{needed.ess} are needed. Take more steps before you quote these numbers."
    )


def cautions(posterior: Posterior, free: Mapping[str, Parameter]) -> list[str]:
    prior, draws, found = posterior.prior, posterior.select(), []
    if posterior.stopped == "interrupted":
        found.append(f"The run was stopped early, after {posterior.steps:,} steps a chain.")
    allowed = diagnostics.standard(posterior).spread
    if (spread := diagnostics.chain_spread(posterior)) > allowed:
        found.append(
            f"The chains do not agree on P(M): they differ by up to {spread:.3f}, more than "
            f"{allowed}. Take more steps before you quote it."
        )
    at_limit = np.mean(posterior.n_bursts == prior.max_bursts)
    if prior.max_bursts > 1 and at_limit > AT_MAX_BURSTS:
        found.append(
            f"M_max limits the answer: P(M = {prior.max_bursts}) is {at_limit:.2f}. Raise "
            "max_bursts; if P(M) stays flat, the data do not fix the number of bursts."
        )
    share = draws.stars / np.nansum(draws.stars, axis=-1, keepdims=True)
    oldest = draws.time > prior.time[1] - EDGE * np.ptp(prior.time)
    if np.mean(np.nansum(share * oldest, axis=-1) > 0.1) > PILED:
        found.append(
            f"The age range limits the answer: bursts pile up at {prior.time[1]:.5g} Myr. Widen "
            "the time prior, or check the distance, extinction and metallicity."
        )
    if (hidden := np.nansum(draws.fraction * (draws.stars < 3), axis=-1).mean()) > 0.2:
        found.append(
            f"{hidden:.0%} of the mass is in bursts that show under 3 stars, so the prior sets "
            "much of the mass and the median age. Narrow the time prior, or use fainter stars."
        )
    main = np.nanargmax(draws.fraction[0], axis=1)[:, None]
    time, width = (np.take_along_axis(x[0], main, 1) for x in (draws.time, draws.width))
    size = np.interp(np.median(time), draws.edges[1:], np.diff(draws.edges))
    if (
        max(np.median(width), np.ptp(np.quantile(time, [0.16, 0.84]))) < size
        and size > prior.width[0]
    ):
        found.append(
            f"The main burst is dated more finely than the age bins, {size:.3g} Myr wide there, "
            "so its age is good only to a bin. Lower bin_growth if that matters."
        )
    if abs(tilt := np.median(draws.parameters.get("imf_tilt", 0.0))) > STEEP_TILT:
        found.append(
            f"The IMF is tilted by {tilt:.1f}, as when light stars have been lost. The mass formed "
            "carries that on to all masses, and is not to be trusted: fix imf_tilt at 0 for it."
        )
    for name, parameter in free.items():
        position = (draws.parameters[name] - parameter.lo) / (parameter.hi - parameter.lo)
        for limit, near in ((parameter.lo, position < EDGE), (parameter.hi, position > 1 - EDGE)):
            natural = limit == parameter.mean or (limit == 0 and name != "mh")
            if near.mean() > PILED and not natural:
                found.append(
                    f"{name} piles up at its limit, {limit:g}. Widen its range, or give "
                    "models that reach further."
                )
    return found


def stragglers(posterior: Posterior) -> list[str]:
    """Warn of a few young stars above an old population's turn-off."""
    draws = posterior.select(limit=500)
    stars, time = np.nan_to_num(draws.stars[0]), np.nan_to_num(draws.time[0])
    main = np.take_along_axis(time, stars.argmax(axis=1)[:, None], axis=1)
    young = np.median((stars * (time < 0.6 * main)).sum(axis=1))
    if np.median(main) < STRAGGLING_MYR or not 2 < young < 0.15 * stars.sum(axis=1).mean():
        return []
    return [
        f"About {young:.0f} stars are put in bursts much younger than the rest. They may be blue "
        "stragglers, not star formation: --preset cluster or --stragglers allows for those."
    ]


def unwitnessed(posterior: Posterior, likelihood: Likelihood) -> list[str]:
    """Warn of a long old tail that no star can be shown to belong to.

    A main sequence that is a little off the models is fitted that way, as slightly evolved stars.
    """
    draws = posterior.select(limit=500)
    young, old = (float(np.median(age_quantile(draws, older))) for older in (0.8, 0.25))
    rate, tail = draws.masses()[0].mean(axis=0), draws.edges[1:] > old / 1.5
    density = likelihood.q * (rate / (rate * likelihood.n).sum())
    total = density.sum(axis=1) + 1e-300
    for component in likelihood.components:
        total += draws.parameters[f"{component.name}_share"].mean() * component.density
    witnesses = likelihood.weights[density[:, tail].sum(axis=1) > 0.95 * total].sum()
    if old < 3 * young or witnesses >= 3:
        return []
    return [
        f"A quarter of the mass is older than {old:,.0f} Myr, yet under 3 stars are clearly that "
        "old. The prior can do this, and so can a main sequence a little off the models. Free the "
        "distance, extinction or metallicity, allow for binaries and differential_av, or narrow "
        "the time and width priors."
    ]

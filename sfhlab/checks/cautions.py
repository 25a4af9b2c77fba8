"""Warnings about a posterior: of its chains, and of what the prior sets and the stars do not."""

from collections.abc import Sequence

import numpy as np

from sfhlab.checks.grading import Doubt
from sfhlab.likelihood import Likelihood
from sfhlab.model.cmd import CMD
from sfhlab.model.mixture import Values
from sfhlab.model.turn_off import is_shallow, oldest_turn_off
from sfhlab.sampler import diagnostics
from sfhlab.sampler.posterior import Posterior
from sfhlab.settings import Settings
from sfhlab.summaries.history import age_quantile

DIVERGED = 0.01  # the share of trajectories above which divergences matter
AT_MAX_BURSTS = 0.05  # P(M_max) above which it limits the answer
STRAGGLING_MYR = 1000.0  # populations older than this have blue stragglers
OLDER_MASS = 0.25  # the share of the mass without a turn-off, above which there is a warning


def _sampler(posterior: Posterior) -> list[str]:
    """What the Hamiltonian updates met: other modes, and divergences."""
    found: list[str] = []
    diverged, updates = posterior.divergences
    if apart := diagnostics.separated(posterior):
        medians = (f"{k} {' / '.join(f'{x:.4g}' for x in v)}" for k, v in list(apart.items())[:3])
        text = (
            f"The chains found different modes. Their medians are: {'; '.join(medians)}. The "
            "intervals span the modes, but do not weigh them. Narrow a prior to choose one."
        )
        found.append(Doubt(text))
    if gaps := posterior.restarts:
        text = (
            "Another mode was found in warm-up, and is not sampled. "
            f"It is lower by {min(gaps):.0f} or more in log posterior, so the chains that lay "
            f"there ({len(gaps)} of {len(posterior.mass)}) were restarted from the best."
        )
        found.append(Doubt(text))
    if diverged:
        advice = "They may have missed a narrow part of the posterior: check with another seed."
        found.append(
            f"{diverged:,} of the {updates:,} Hamiltonian trajectories diverged. "
            + (advice if diverged > DIVERGED * updates else "So few are unlikely to matter.")
        )
    return found


def of_the_chains(posterior: Posterior, tests_m: bool = True) -> list[str]:
    prior, draws, found = posterior.prior, posterior.select(), []
    if posterior.stopped == "interrupted":
        found.append(f"The run was stopped early, after {posterior.steps:,} steps a chain.")
    found += _sampler(posterior)
    allowed = diagnostics.standard(posterior).spread
    if (spread := diagnostics.chain_spread(posterior)) > allowed and tests_m:
        found.append(
            f"The chains do not agree on P(M): they differ by up to {spread:.2f}, more than "
            f"{allowed:.2f}. Take more steps before you quote it."
        )
    at_limit = np.mean(posterior.n_bursts == prior.max_bursts)
    if prior.max_bursts > 1 and at_limit > AT_MAX_BURSTS:
        found.append(
            f"M_max limits the answer: P(M = {prior.max_bursts}) is {at_limit:.2f}, and "
            "max_bursts allows no more. Unless you meant that limit, raise it; if P(M) stays flat, "
            "the data do not fix the number of bursts."
        )
    if (hidden := np.nansum(draws.fraction * (draws.stars < 3), axis=-1).mean()) > 0.2:
        text = (
            f"{hidden:.0%} of the mass is in bursts that show under 3 stars, so the prior sets "
            "much of the mass and the median age. Narrow the time prior, or use fainter stars."
        )
        found.append(Doubt(text))
    return found


def missing_effects(settings: Settings) -> list[str]:
    """The usual complications that these settings, with their preset, do not allow for."""
    field = settings.field or settings.field_where or settings.model_field or settings.membership
    allowed = {
        "field stars": field or settings.foreground,
        "binaries": settings.binary_fraction,
        "patchy dust": settings.differential_av or settings.young_av,
    }
    return [name for name, given in allowed.items() if not given]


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
        "stragglers, not star formation: --stragglers 0+-0.1 allows for those."
    ]


def unconstrained_old_mass(
    posterior: Posterior, likelihood: Likelihood, missing: Sequence[str] = ()
) -> list[str]:
    """Warn of a long old tail that no star can be shown to belong to.

    A main sequence that is a little off the models is fitted that way, as slightly evolved stars.
    `missing` is from `missing_effects`.
    """
    draws = posterior.select(limit=500)
    young, old = (float(np.median(age_quantile(draws, older))) for older in (0.8, 0.25))
    rate, tail = draws.masses()[0].mean(axis=0), draws.edges[1:] > old / 1.5
    density = likelihood.q * (rate / (rate * likelihood.n).sum())
    total = density.sum(axis=1) + 1e-300
    for component in likelihood.components:
        total += draws.parameters[f"{component.name}_share"].mean() * component.density
    old_stars = likelihood.weights[density[:, tail].sum(axis=1) > 0.95 * total].sum()
    if old < 3 * young or old_stars >= 3:
        return []
    names = {"distance_modulus": "the distance", "av": "the extinction", "mh": "[M/H]"}
    free = {*draws.parameters, *(["mh"] if "mh_now" in draws.parameters else [])}
    free |= set() if draws.mh is None else {"mh"}
    advice = [f"free {words}" for name, words in names.items() if name not in free]
    advice += [f"allow for {effect}" for effect in missing]
    text = (
        f"A quarter of the mass is older than {old:,.0f} Myr, yet under 3 stars are clearly that "
        "old. The prior can do this, and so can a main sequence a little off the models. You can "
        f"{', or '.join([*advice, 'narrow the time and width priors'])}."
    )
    return [Doubt(text)]


def undated_old_stars(cmd: CMD, values: Values, posterior: Posterior) -> list[str]:
    """Warn if much of an extended history is dated by its giants alone."""
    if not posterior.prior.is_extended:
        return []
    age, draws = oldest_turn_off(cmd, values), posterior.select(limit=500)
    older = np.median(draws.masses()[0][:, draws.edges[:-1] >= age].sum(axis=1))
    if older <= OLDER_MASS:
        return []
    if is_shallow(cmd):
        return [
            Doubt(
                "The photometry reaches neither an old turn-off nor the red clump, so the old "
                "stars are not dated, and the prior sets much of t50 and of the mass. It favours "
                "young ages. Quote the recent rates alone."
            )
        ]
    return [
        f"The photometry reaches the turn-off only for ages up to about {float(f'{age:.1e}'):,.0f} "
        f"Myr, and {older:.0%} of the mass is older. That is dated by evolved stars, whose models "
        "are the least sure, so its ages may be off by more than their intervals. Fits on several "
        "libraries (--library all) show part of that."
    ]

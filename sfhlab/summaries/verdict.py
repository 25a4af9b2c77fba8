"""What a user should know before quoting a posterior, in plain words."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sfhlab.likelihood import Likelihood
from sfhlab.sampler import diagnostics
from sfhlab.sampler.posterior import Posterior
from sfhlab.settings import Settings
from sfhlab.summaries.grading import MEASURES, Doubt, Fitness
from sfhlab.summaries.history import age_quantile

SMALL_P = 0.01  # a p-value under this is explained, if the misfit is small
DIVERGED = 0.01  # the share of trajectories above which divergences matter
AT_MAX_BURSTS = 0.05  # P(M_max) above which it limits the answer
STRAGGLING_MYR = 1000.0  # populations older than this have blue stragglers
QUICK_LOOK = (
    "A quick look has two short chains that need not converge, and a coarse model. Its intervals "
    "are rough, and it can miss an episode."
)


def text(grade: str, fitness: Fitness, chains: str, p_value: float, warnings: Sequence[str]) -> str:
    """The whole verdict. `chains` is what `convergence` says."""
    reason = fitness.sentence
    so_far = f" So far, {reason}" * (fitness.grade != "good")
    if chains == QUICK_LOOK:
        reason = f"this is a quick look, so run the full fit before you quote it.{so_far}"
    elif chains.startswith("Not converged"):
        reason = f"the chains have not converged, so take more steps.{so_far}"
    p = "under 0.001" if p_value < 0.001 else f"{p_value:.2g}"
    lines = [f"Grade {grade}: {reason}", f"{chains} The predictive p-value is {p}."]
    if p_value < SMALL_P and fitness.grade == "good":
        lines.append(
            "The p-value is small, but enough stars reveal even a slight flaw of the model. The "
            "grade goes by the size of the misfit: the counts are off by "
            f"{fitness.misfit:.0%} beyond chance, and caution starts at "
            f"{MEASURES['misfit'][0]:.0%}."
        )
    return "\n".join([*lines, *(f"Warning: {warning}" for warning in warnings)])


def convergence(table: pd.DataFrame, needed: diagnostics.Standard) -> str:
    if table.empty:
        return "Converged: nothing varied."
    if not np.isfinite(table["r_hat"]).all():
        stuck = table.index[~np.isfinite(table["r_hat"])][0]
        return (
            f"Not converged: the chains are too short to compare, or have not moved (in {stuck}). "
            "Take more steps before you quote these numbers."
        )
    figures = (
        f"R-hat is at most {table['r_hat'].max():.3f} and the effective size at least "
        f"{table['ess'].min():,.0f}"
    )
    if diagnostics.is_converged(table, needed):
        for_a_paper = diagnostics.is_converged(table, diagnostics.FOR_A_PAPER)
        advice = f" The standard for a paper is --ess {diagnostics.FIXED_ESS}."
        return f"Converged: {figures}.{'' if for_a_paper else advice}"
    worst = (
        table["r_hat"].idxmax() if table["r_hat"].max() > needed.r_hat else table["ess"].idxmin()
    )
    return (
        f"Not converged: {figures} (worst: {worst}), where {needed.r_hat} and "
        f"{needed.ess} are needed. Take more steps before you quote these numbers."
    )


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


def cautions(posterior: Posterior, tests_m: bool = True) -> list[str]:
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

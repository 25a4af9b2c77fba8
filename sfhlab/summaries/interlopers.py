"""Whether a small old episode could as well be field stars."""

import numpy as np

from sfhlab.likelihood import Likelihood
from sfhlab.model.ages import NEEDED, shortfall
from sfhlab.summaries.episodes import Episodes

SMALL = 0.3  # the share of the population's stars, up to which an episode is in doubt


def doubtful_episode(episodes: Episodes, likelihood: Likelihood) -> float:
    """The age in Myr of an episode that the field's components could replace, or else 0.

    They could if the best history loses little by giving up all the ages nearest to that episode.
    """
    if episodes.most_probable < 2 or not any("field" in c.name for c in likelihood.components):
        return 0.0
    ages, shares = (np.median(episodes.likeliest(x), axis=1) for x in ("age_myr", "star_fraction"))
    centres = (likelihood.edges[1:] + likelihood.edges[:-1]) / 2
    nearest = np.searchsorted(np.sqrt(ages[1:] * ages[:-1]), centres)
    extras = likelihood.with_membership(likelihood.extras, likelihood.extras)
    q = likelihood.with_membership(
        likelihood.q.T / (likelihood.n[:, None] + 1e-300), likelihood.extras
    )
    visible, weights = 1.0 * (likelihood.n > 0), likelihood.effective_weights
    for k in range(shares.argmax() + 1, len(ages)):
        if shares[k] < SMALL and shortfall(q.T, visible, extras, weights, nearest != k) < NEEDED:
            return float(ages[k])
    return 0.0

"""Is the fit right? A grade from the size of the misfit, which a p-value does not measure."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sfhlab.likelihood import Free, Likelihood
from sfhlab.model.ages import NEEDED, shortfall
from sfhlab.sampler.posterior import Posterior
from sfhlab.summaries.episodes import Episodes

FIELD_SHARES = ("field_share", "young_field_share", "old_field_share")
GRADES = ("good", "caution", "bad")
# For each measure: where caution starts, where bad does, and how it is said.
MEASURES = {
    "misfit": (0.25, 0.6, "the counts across the CMD are off by {:.0%} beyond chance"),
    "strays": (0.2, 0.4, "{:.0%} of the stars are outliers or unexpected field stars"),
    "strain": (2.5, 4.0, "the parameters are {:.1f} standard deviations too far from their priors"),
    "gain": (0.3, 0.6, "one simple change would raise the log-likelihood by {:.1f} per star"),
}
SMALL = 0.3  # the share of the population's stars, up to which an episode is in doubt


class Doubt(str):
    """A warning that some number cannot be quoted as it stands. Its first sentence says which."""

    @property
    def statement(self) -> str:
        return self.split(". ")[0].removesuffix(".") + "."


@dataclass(frozen=True)
class Fitness:
    """How far a fit is from its stars, by the `MEASURES`, and the likeliest `cause` if far.

    `misfit` is the rms fractional residual of the counts in the CMD, beyond Poisson noise.
    `strays` is the fraction of outliers and unexpected field stars. `strain` is the tension between
    the posterior and the Gaussian priors, in standard deviations. `gain` is the rise in
    log-likelihood per star from correcting one likely mistake, such as a wrong distance.

    `doubts` has the statement of each `Doubt`, such as of a mass that no star fixes, or of a
    parameter at its limit. A fit with any is not good.
    """

    misfit: float = 0.0
    strays: float = 0.0
    strain: float = 0.0
    gain: float = 0.0
    cause: str = ""
    inferred: bool = False  # whether the photometric errors were
    interlopers_myr: float = 0.0  # the age of a small old episode that could as well be field stars
    doubts: Sequence[str] = ()

    def _severity(self, name: str) -> float:
        """0 for a perfect fit, 1 where caution starts and 2 where bad does."""
        caution, bad, _ = MEASURES[name]
        value = getattr(self, name)
        return value / caution if value < caution else 1 + (value - caution) / (bad - caution)

    @property
    def severity(self) -> float:
        return max(1.0 * bool(self.interlopers_myr or self.doubts), *map(self._severity, MEASURES))

    @property
    def doubtful(self) -> bool:
        """Whether it is worth looking for a mistake."""
        return max(map(self._severity, MEASURES)) > 0.5

    @property
    def grade(self) -> str:
        return GRADES[min(int(self.severity), 2)]

    @property
    def sentence(self) -> str:
        if self.grade == "good":
            return "the model describes the stars."
        worst = max(MEASURES, key=self._severity)
        if self._severity(worst) < 1 and not self.interlopers_myr:
            return f"the model describes the stars, with a reservation. {self.doubts[0]}"
        if self._severity(worst) < 1:
            return (
                f"the small episode at {self.interlopers_myr:,.0f} Myr could as well be field "
                "stars, so do not count it without a control field or radial velocities."
            )
        flaw = MEASURES[worst][2].format(getattr(self, worst))
        return f"{flaw}; {self.cause}." if self.cause else f"{flaw}."


def strays(posterior: Posterior, control: bool) -> float:
    """The share of the stars that nothing known explains. A `control` field explains its own."""
    names = ["outlier_share"] if control else ["outlier_share", *FIELD_SHARES]
    return float(sum(np.mean(posterior.parameters.get(name, 0.0)) for name in names))


def prior_tension(posterior: Posterior, free: Free | None) -> float:
    """The tension between the free parameters and their Gaussian priors, in sigma.

    The squared Mahalanobis distance of the posterior's mean from the prior's is expected to be the
    number of directions that the data constrain. This is the distance's excess over its root.
    """
    if free is None:
        return 0.0
    draws = posterior.select().vectors(free.names)
    offset, covariance = draws.mean(axis=0) - free.mean, np.atleast_2d(np.cov(draws.T))
    constrained = np.count_nonzero(np.diag(free.precision)) - np.sum(free.precision * covariance)
    return float(max(np.sqrt(offset @ free.precision @ offset) - np.sqrt(max(constrained, 0)), 0))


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

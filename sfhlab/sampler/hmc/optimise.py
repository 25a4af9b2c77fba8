"""Find the posterior's peaks, from which the chains start."""

import numpy as np
from scipy.optimize import minimize

from sfhlab.likelihood import Likelihood
from sfhlab.sampler.hmc.log_posterior import LogPosterior, Point
from sfhlab.sampler.prior import Prior
from sfhlab.sampler.regions import nearly_even

EVALUATIONS = 35
INSET = 0.02  # of a coordinate's scale: no draw would lie on a limit


def one_burst(likelihood: Likelihood, prior: Prior, theta: np.ndarray, age: float) -> Point:
    lo, hi = prior.time
    time = np.clip([age], lo + 1e-3 * (hi - lo) * (age <= lo), hi - 1e-3 * (hi - lo))
    narrowest, widest = prior.width_limits(time)
    margin = (widest / narrowest) ** 0.25
    width = np.clip(0.05 * time, narrowest * margin, widest / margin)
    shares = np.full(len(likelihood.components), 0.2 / max(len(likelihood.components), 4))
    burst, by_region = (time, width, np.ones(1), np.full(1, 0.5)), likelihood.region_shares
    by_region = nearly_even(by_region, 1 + len(shares))
    return Point(theta, shares, *burst, prior.alpha, {prior.shape: 1}, by_region)


def ascend(target: LogPosterior) -> tuple[Point, float]:
    """Some way towards the nearest peak, by L-BFGS; and the log posterior there."""
    moved = slice(target.masses.stop)  # the prior of the regions' shares has no finite peak
    start, lo, hi = target.start[moved], target.lo[moved], target.hi[moved]
    scale = np.ones(len(start))
    scale[target.theta], scale[target.ages] = np.minimum(target.free.scale, 0.2), 0.1
    scale[target.odds] = 2.0
    inset = np.minimum(INSET * scale, (hi - lo) / 4)
    bounds = (np.column_stack([lo + inset, hi - inset]) - start[:, None]) / scale[:, None]

    def position(scaled: np.ndarray) -> np.ndarray:
        return np.append(start + scale * scaled, target.start[target.regions])

    def loss(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = target(position(scaled))
        return -max(value, -1e12), -gradient[moved] * scale

    options = {"maxfun": EVALUATIONS, "maxcor": 30, "ftol": 1e-12, "gtol": 0.3}
    found = minimize(
        loss, np.clip(0, *bounds.T), jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return target.point(position(found.x)), -float(found.fun)

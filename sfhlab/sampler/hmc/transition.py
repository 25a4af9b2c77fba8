"""One Hamiltonian update of theta, the shares and the bursts' ages and masses, at fixed M.

How a burst moves depends on its age, which itself moves. So that the update is still reversible,
it goes by a noisy copy of that age: an auxiliary variable, drawn afresh and then held fixed.
"""

import numpy as np
from scipy.linalg import block_diag

from sfhlab.sampler.hmc.leapfrog import Space, Trajectory, trajectory
from sfhlab.sampler.hmc.log_posterior import LogPosterior
from sfhlab.sampler.hmc.metric import Metric, knot_weights, region_weights
from sfhlab.sampler.prior import YOUTH_MYR

JITTER = (0.6, 1.2)  # of the step size
MOST_STEPS = 64


class Conditional:
    """The log posterior, given noisy copies of the log ages; and the space that it moves in."""

    def __init__(self, target: LogPosterior, metric: Metric, rng: np.random.Generator) -> None:
        self.target, ages = target, target.start[target.ages]
        # More noise than about the knots' spacing would mistake a young burst for an old one.
        most = np.ptp(np.log(np.add(target.prior.time, YOUTH_MYR))) / 12
        stars = target.likelihood.effective_weights.sum()
        self.noise = float(max(min(6 / np.sqrt(stars), most), 0.05))
        self.copies = rng.normal(ages, self.noise)
        weights = knot_weights(target.prior, np.exp(self.copies) - YOUTH_MYR)
        regional = region_weights(target, self.copies)
        to_bursts = block_diag(np.eye(target.ages.start), weights, weights, regional)
        root = to_bursts @ metric.root
        self.space = Space(root, target.lo, target.hi, metric.force @ root[target.theta])

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self.target(position)
        strayed = (position[self.target.ages] - self.copies) / self.noise
        gradient[self.target.ages] -= strayed / self.noise
        return value - 0.5 * strayed @ strayed, gradient


def update(
    target: LogPosterior,
    metric: Metric,
    step_size: float,
    duration: float,
    rng: np.random.Generator,
) -> tuple[LogPosterior, Trajectory]:
    """The target at the next point, and the trajectory that proposed it."""
    conditional = Conditional(target, metric, rng)
    steps = min(int(np.ceil(duration * rng.uniform(0.6, 1.4) / step_size)), MOST_STEPS)
    velocity, step_size = rng.normal(size=len(metric.root)), step_size * rng.uniform(*JITTER)
    path = trajectory(conditional, conditional.space, target.start, velocity, step_size, steps)
    return target.at(path.end) if rng.random() < path.acceptance else target, path

"""Long Metropolis steps along degeneracies, such as that of age and metallicity.

These are curved and can have several modes, so trajectories cross them slowly. Warm-up traces a
parameter's profile posterior: for each of its values, the best values of all else. A step draws the
parameter afresh from that profile, and keeps the point's offset from that curve of best values.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from sfhlab.sampler.hmc.log_posterior import LogPosterior
from sfhlab.sampler.hmc.optimise import Maximiser, common_age

SPACING = 1.5  # of a profile's points, in the metric's standard deviations
MOST_POINTS = 61
DEPTH = 10.0  # a profile ends once its log posterior is this far below the best
BETTER = 0.5  # in log posterior: a point is replaced by one that is this much higher
WIDE = 1.6  # a profile is used if it is this many times as wide as the metric has it
TEMPERATURE = 2.0  # widens the proposal, since a profile only approximates the marginal posterior
STEPS = 3  # along each profile, in a sweep


class Profile(NamedTuple):
    """`best` is in the coordinates of `Maximiser`. Unused points have a log posterior of -inf."""

    best: np.ndarray  # (points, coordinates), in order of the parameter
    log_posterior: np.ndarray  # (points,)

    @classmethod
    def empty(cls, profiles: int, coordinates: int) -> "Profile":
        shape = profiles, MOST_POINTS
        return cls(np.zeros((*shape, coordinates)), np.full(shape, -np.inf))


def trace(chains: Sequence[LogPosterior], root: np.ndarray, parameter: int, out: Profile) -> None:
    """Fill `out`, from the mode of each chain, with the history of the first.

    It is left unused if the metric, whose `root` is given, spans the profile already.
    """
    maximiser, (best, heights) = Maximiser(chains[0], root), out
    covariance = np.linalg.inv(maximiser.precision)[parameter]
    sd, slope = np.sqrt(covariance[parameter]), covariance / covariance[parameter]
    places = np.array([maximiser.place_of(chain) for chain in chains])
    grid = _grid(places[:, parameter], SPACING * sd, maximiser.limits[:, parameter])

    def improved(point: int, guess: np.ndarray) -> bool:
        """Maximise at a point of the grid. Whether that beats what the point had."""
        guess = guess + slope * (grid[point] - guess[parameter])
        place, height = maximiser.maximum(guess, held=parameter)
        if better := height > heights[point] + BETTER:
            best[point], heights[point] = place, height
        return better

    def extend_from(first: int) -> None:
        """Go on to each side, for as long as that improves the profile and it stays high."""
        for onwards in (range(first - 1, -1, -1), range(first + 1, len(grid))):
            last, change = best[first], 0.0
            for point in onwards:
                if not improved(point, last + change) or heights[point] < heights.max() - DEPTH:
                    break
                last, change = best[point], best[point] - last

    for place in places:
        if improved(nearest := int(np.abs(grid - place[parameter]).argmin()), place):
            extend_from(nearest)
    if _width_in_points(heights) * (grid[1] - grid[0]) < WIDE * sd:
        heights[:] = -np.inf
    # A maximum may have fallen into a mode that also reaches back over points already passed.
    for peak in 1 + np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] > heights[2:])):
        extend_from(int(peak))


def _grid(values: np.ndarray, spacing: float, limits: np.ndarray) -> np.ndarray:
    """Even steps about the first chain's value. They are longer if the chains are far apart."""
    reach = spacing * (MOST_POINTS // 2)
    lo = min(values[0] - reach, values.min() - reach / 3)
    hi = max(values[0] + reach, values.max() + reach / 3)
    lo, hi = np.clip([lo, hi], *limits)
    return np.linspace(lo, hi, min(int((hi - lo) / spacing) + 2, MOST_POINTS))


def _width_in_points(heights: np.ndarray) -> float:
    if heights.max() == -np.inf:
        return 0.0
    return float(np.sqrt(np.cov(np.arange(len(heights)), aweights=softmax(heights), ddof=0)))


def jump_along(
    target: LogPosterior, parameter: int, profile: Profile, rng: np.random.Generator
) -> LogPosterior:
    """The target, moved. The other coordinates are only shifted, so the Jacobian is 1."""
    best, heights = (x[profile.log_posterior > -np.inf] for x in profile)
    grid, position = best[:, parameter], target.start
    if len(grid) < 2 or not grid[0] < position[parameter] < grid[-1]:
        return target
    log_proposal = np.maximum(heights[1:], heights[:-1]) / TEMPERATURE  # in each interval
    chances, to_position = softmax(log_proposal + np.log(np.diff(grid))), common_age(target)

    def on_curve(value: float) -> tuple[np.ndarray, float]:
        """The best position there, but for a constant; and the log density of the proposal."""
        place = [np.interp(value, grid, column) for column in best.T]
        return to_position @ place, log_proposal[grid[1:-1].searchsorted(value)]

    centre, proposal = on_curve(position[parameter])
    log_weight = target.value(position) - proposal
    for interval in rng.choice(len(chances), STEPS, p=chances):
        there, proposal = on_curve(rng.uniform(*grid[interval : interval + 2]))
        tried = position + there - centre
        if (reached := target.value(tried) - proposal) > log_weight - rng.exponential():
            position, centre, log_weight = tried, there, reached
    return target.at(position)

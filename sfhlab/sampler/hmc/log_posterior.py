"""The log posterior and its gradient, with the number of bursts and their relative widths fixed."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from sfhlab.likelihood import SMALL_FRACTION, Likelihood, Prediction
from sfhlab.sampler.prior import DISSOLVING_MYR, YOUTH_MYR, Prior
from sfhlab.sampler.regions import log_prior_and_gradient
from sfhlab.sampler.shapes import cumulative, layer_shares, rate
from sfhlab.sampler.vectors import FLOOR


@dataclass(frozen=True, eq=False)
class Point:
    """Theta, the components' shares and a history, which `shapes` blends with these weights."""

    theta: np.ndarray
    shares: np.ndarray
    time: np.ndarray
    width: np.ndarray
    mass: np.ndarray
    metal: np.ndarray
    alpha: float
    shapes: dict[str, float]
    by_region: np.ndarray  # (bursts + components, regions)


def moving_regions(likelihood: Likelihood) -> int:
    """The number of regions whose masses a trajectory moves: all if they differ, or else none."""
    return 0 if likelihood.n_regions is None else likelihood.regions


class LogPosterior:
    """A function of the vector (theta, log odds of the shares, log ages, log masses).

    An age is a burst's time plus `YOUTH_MYR`, and its width grows with it. The vector starts at
    `start`, and the prior confines it between `lo` and `hi`.

    A region's own dust or distance trades against its ages. So then the vector ends with the logs
    of factors on each burst's mass in each region, which start at its shares of the regions.
    """

    def __init__(self, likelihood: Likelihood, prior: Prior, point: Point) -> None:
        assert likelihood.free is not None
        self.likelihood, self.free = likelihood, likelihood.free
        self.prior, self.first = prior, point
        odds, age = point.shares / (1 - point.shares.sum()), point.time + YOUTH_MYR
        parts = [self.free.coordinates(point.theta), np.log(odds), np.log(age), np.log(point.mass)]
        of_bursts, self.by_region = np.split(point.by_region, [len(point.time)])
        parts.append(np.log(of_bursts[:, : moving_regions(likelihood)]).ravel())
        ends = np.cumsum([0, *map(len, parts)])
        self.theta, self.odds, self.ages, self.masses, self.regions = map(slice, ends, ends[1:])
        self.start, self.relative_width = np.concatenate(parts), point.width / age
        self.lo, self.hi = np.full(ends[-1], -np.inf), np.full(ends[-1], np.inf)
        self.lo[self.theta], self.hi[self.theta] = map(
            self.free.coordinates, (self.free.lo, self.free.hi)
        )
        by_width = np.outer(prior.width, 1 / self.relative_width)
        self.lo[self.ages] = np.log(np.maximum(prior.time[0] + YOUTH_MYR, by_width[0]))
        self.hi[self.ages] = np.log(np.minimum(prior.time[1] + YOUTH_MYR, by_width[1]))
        self.layers = layer_shares(point.metal, likelihood.layers)
        self.at_rows = self.by_region[:, likelihood.row_region]
        self._known: dict[bytes, tuple[float, np.ndarray]] = {}  # what `__call__` has returned

    def at(self, position: np.ndarray) -> "LogPosterior":
        """The same function, with another `start`."""
        moved = copy(self)
        moved.start, moved.first = position, self.point(position)
        return self if position is self.start else moved

    def point(self, position: np.ndarray) -> Point:
        age, odds = np.exp(position[self.ages]), np.exp(position[self.odds].clip(-200, 30))
        mass = np.exp((position[self.masses] - position[self.masses].max()).clip(-400))
        theta = position[self.theta].copy()
        theta[self.free.logged] = (np.exp(theta[self.free.logged]) - SMALL_FRACTION).clip(0)
        by_region = self.first.by_region
        if len(factors := np.exp(position[self.regions].clip(-200, 200))):
            factors = factors.reshape(len(mass), -1)
            mass = mass * factors.sum(axis=1)
            by_region = np.vstack([factors / factors.sum(axis=1, keepdims=True), self.by_region])
        return replace(
            self.first,
            by_region=by_region,
            theta=np.minimum(theta, self.free.hi),
            shares=odds / (1 + odds.sum()),
            time=age - YOUTH_MYR,
            width=self.relative_width * age,
            mass=mass / mass.sum(),
        )

    def _jacobian(self, point: Point) -> np.ndarray:
        """Each theta's derivative by its coordinate."""
        return np.where(self.free.logged, point.theta + SMALL_FRACTION, 1)

    def _bursts(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """(bursts, bins of each layer): shares of their masses, and the slopes by log age."""
        edges, width = self.likelihood.edges, point.width[:, None]
        offset, total = (
            (edges - point.time[:, None]) / width,
            np.zeros((2, len(width), len(edges) - 1)),
        )
        for shape, weight in point.shapes.items():
            younger = np.array(
                [cumulative(shape, offset), -rate(shape, offset) * (edges + YOUTH_MYR) / width]
            )
            within = younger[..., 1:] - younger[..., :-1]
            whole = within.sum(axis=-1, keepdims=True)
            within /= whole[0] + 1e-300
            within[1] -= within[0] * whole[1] / (whole[0] + 1e-300)
            total += weight * within
        shares, slopes = (self.layers[:, :, None] * total[:, :, None]).reshape(2, len(width), -1)
        return shares, slopes

    def _predict(self, point: Point, bursts: np.ndarray) -> Prediction | None:
        masses = point.by_region[: len(bursts)].T * point.mass
        return self.free.model.predict(point.theta, masses @ bursts)

    def predict(self, point: Point) -> Prediction | None:
        return self._predict(point, self._bursts(point)[0])

    def sources(self, found: Prediction, extras: np.ndarray) -> np.ndarray:
        """(1 + components, rows): the density of the population, and of each component."""
        parts = np.vstack([found.density, extras * self.at_rows])
        if self.likelihood.membership is None:
            return parts
        by_region = np.vstack([found.by_region[self.likelihood.row_region], self.at_rows])
        return self.likelihood.with_membership(parts, extras[:1, None] * by_region)

    def log_likelihood(self, point: Point) -> float:
        if (found := self.predict(point)) is None:
            return -np.inf
        shares = np.append(1 - point.shares.sum(), point.shares)
        density = shares @ self.sources(found, found.extras) + float(FLOOR)
        total = float(self.likelihood.effective_weights @ np.log(density))
        return total if np.isfinite(total) else -np.inf

    def _sources_transposed(
        self, found: Prediction, shares: np.ndarray, by_density: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives by theta and the masses, given those by the rows' mixed densities."""
        likelihood, members, region = self.likelihood, 1 - shares.sum(), self.likelihood.row_region
        belongs = 1.0 if likelihood.membership is None else likelihood.membership
        by_mixed, by_others = belongs * by_density, (1 - belongs) * by_density
        by_extras = shares[:, None] * self.at_rows * by_mixed
        by_extras[:1] += by_others * (members * found.by_region + shares @ self.by_region)[region]
        by_share = np.bincount(region, by_others * found.extras[:1].sum(axis=0))
        return found.transpose(members * by_mixed, by_extras, members * by_share)

    def _log_likelihood_and_gradient(self, point: Point, size: int) -> tuple[float, np.ndarray]:
        likelihood, gradient = self.likelihood, np.zeros(size)
        bursts, by_age = self._bursts(point)
        if (found := self._predict(point, bursts)) is None:
            return -np.inf, gradient
        shares, sources = point.shares, self.sources(found, found.extras)
        density = (1 - shares.sum()) * sources[0] + shares @ sources[1:] + float(FLOOR)
        by_density = likelihood.effective_weights / density
        by_theta, by_bin = self._sources_transposed(found, shares, by_density)
        of_bursts = point.by_region[: len(bursts)]
        by_region, by_bin = bursts @ by_bin.T, of_bursts @ by_bin
        by_share, by_mass = (sources[1:] - sources[0]) @ by_density, np.vecdot(bursts, by_bin)
        gradient[self.theta] = by_theta * self._jacobian(point)
        gradient[self.odds] = shares * (by_share - shares @ by_share)
        gradient[self.masses] = point.mass * (by_mass - point.mass @ by_mass)
        gradient[self.ages] = point.mass * np.vecdot(by_age, by_bin)
        if moving_regions(likelihood):
            by_factor = point.mass[:, None] * (by_region - by_mass[:, None])
            gradient[self.regions] = (of_bursts * (by_factor + gradient[self.masses, None])).ravel()
        return float(likelihood.effective_weights @ np.log(density)), gradient

    def _log_prior_and_gradient(self, point: Point, size: int) -> tuple[float, np.ndarray]:
        """As a density in these coordinates, so that each log adds its Jacobian."""
        gradient, shares, logged = np.zeros(size), point.shares, self.free.logged
        total, by_theta = self.free.log_prior_and_gradient(point.theta)
        total += np.log(self._jacobian(point)).sum()
        gradient[self.theta] = by_theta * self._jacobian(point) + logged

        share_prior, by_share = self.likelihood.log_share_prior(shares)
        total += share_prior + np.log(shares).sum() + np.log(1 - shares.sum())
        gradient[self.odds] = shares * (by_share - shares @ by_share - len(shares) - 1) + 1

        total += point.alpha * np.log(point.mass).sum() + np.log(point.time + YOUTH_MYR).sum()
        gradient[self.masses] = point.alpha * (1 - len(point.mass) * point.mass)
        gradient[self.ages] = 1
        if self.prior.log_time:
            total -= np.log(point.time + DISSOLVING_MYR).sum()
            gradient[self.ages] -= (point.time + YOUTH_MYR) / (point.time + DISSOLVING_MYR)
        if moving_regions(self.likelihood):
            of_bursts = point.by_region[: len(point.mass)]
            spread, by_contrast = log_prior_and_gradient(of_bursts, self.likelihood.region_shares)
            total += spread
            gradient[self.regions] = (of_bursts * gradient[self.masses, None] + by_contrast).ravel()
        return float(total), gradient

    def value(self, position: np.ndarray) -> float:
        """Without the gradient, at under half the cost. It is -inf outside the limits."""
        if known := self._known.get(position.tobytes()):
            return known[0]
        if (position < self.lo).any() or (position > self.hi).any():
            return -np.inf
        point = self.point(position)
        return self.log_likelihood(point) + self._log_prior_and_gradient(point, len(position))[0]

    def __call__(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        """Up to a constant. It is -inf, so that a move there is rejected, if the history shows no
        star, or if the model gives a value or a gradient that is not finite."""
        if (key := position.tobytes()) not in self._known:
            point, size = self.point(position), len(position)
            fit, by_fit = self._log_likelihood_and_gradient(point, size)
            prior, by_prior = self._log_prior_and_gradient(point, size)
            value, gradient = fit + prior, by_fit + by_prior
            finite = np.isfinite(value) and np.isfinite(gradient).all()
            self._known[key] = (value, gradient) if finite else (-np.inf, np.zeros(size))
        value, gradient = self._known[key]
        return value, gradient.copy()

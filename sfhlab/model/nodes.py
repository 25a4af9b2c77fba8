"""Where to put the nodes over which free distance, extinction and the rest are marginalised.

A grid fine enough for their posterior would have 1e5 nodes, nearly all of them wasted. So a
search finds the posterior roughly, and the nodes are a quasi-random sample of a wider Gaussian
about it, each weighted by the prior over that Gaussian's density.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from sfhlab.parameters import Parameter
from sfhlab.support.errors import InputError

WIDENING = 1.35  # of the nodes over the posterior, in standard deviations
MAX_ROUNDS = 14


@dataclass(frozen=True, eq=False)
class Cloud:
    """A Gaussian over the free parameters."""

    mean: np.ndarray
    cov: np.ndarray

    @classmethod
    def fitted(cls, points: np.ndarray, weights: np.ndarray) -> "Cloud":
        weights = weights / weights.sum()
        mean = np.einsum("k,ka->a", weights, points)
        return cls(mean, np.einsum("k,ka,kb->ab", weights, points - mean, points - mean))

    def log_density(self, points: np.ndarray) -> np.ndarray:
        offsets = points - self.mean
        chi2 = np.einsum("ka,ab,kb->k", offsets, np.linalg.inv(self.cov), offsets)
        return -0.5 * (chi2 + np.linalg.slogdet(2 * np.pi * self.cov)[1])

    def draw(
        self, free: Mapping[str, Parameter], size: int, stream: int
    ) -> tuple[np.ndarray, float]:
        """Evenly spread points that the prior allows, and the share of the cloud that it does."""
        from scipy.special import ndtri

        normals = ndtri(_sobol(len(free), 64 * size, stream))
        points = self.mean + np.einsum("kb,ab->ka", normals, np.linalg.cholesky(self.cov))
        allowed = np.isfinite(log_prior(free, points))
        return points[allowed][:size], float(allowed.mean())

    def widened(self) -> "Cloud":
        return Cloud(self.mean, self.cov * WIDENING**2)


def node_count(dimensions: int) -> int:
    return {1: 48, 2: 128}.get(dimensions, 256)


def log_prior(free: Mapping[str, Parameter], points: np.ndarray) -> np.ndarray:
    return np.sum([p.log_prior(x) for p, x in zip(free.values(), points.T, strict=True)], axis=0)


def effective_number(weights: np.ndarray) -> float:
    return float(weights.sum() ** 2 / np.sum(weights**2))


def _sobol(dimensions: int, size: int, stream: int) -> np.ndarray:
    from scipy.stats import qmc

    points = qmc.Sobol(dimensions, rng=stream).random_base2(int(np.ceil(np.log2(size))))
    return points[:size].clip(1e-9, 1 - 1e-9)


def search(free: Mapping[str, Parameter], score: Callable[[np.ndarray], np.ndarray]) -> Cloud:
    """The posterior's mean and covariance, by adaptive importance sampling with tempering.

    `score` gives the log-likelihood at each of (points, parameters).
    """
    lo, hi = np.array([(p.lo, p.hi) for p in free.values()]).T
    size, enough = 12 + 12 * len(free), 4 + 3 * len(free)
    points = lo + (hi - lo) * _sobol(len(free), 2 * size, 0)
    scores = score(points)
    if not np.isfinite(scores).any():
        raise InputError(
            "No model star is inside the cuts anywhere in the free ranges. Check the distance "
            "modulus, and that the cuts are in apparent magnitudes."
        )
    clouds: list[tuple[Cloud, float]] = []
    for stream in range(1, MAX_ROUNDS + 1):
        proposal = np.full(len(points), 2 / np.prod(hi - lo))
        for cloud, allowed in clouds:
            proposal += np.exp(cloud.log_density(points)) / allowed
        base, gain = log_prior(free, points) - np.log(proposal), scores - scores.max()
        for beta in 0.8 ** np.arange(80):  # as cold as leaves enough points to fit a Gaussian to
            weights = np.exp(base + beta * gain - np.max(base + beta * gain))
            if effective_number(weights) >= enough:
                break
        found = Cloud.fitted(points, weights)
        found = Cloud(found.mean, found.cov + np.diag(((hi - lo) * 1e-4) ** 2))
        if beta == 1 and effective_number(weights) >= 2 * enough:
            break
        fresh, allowed = found.widened().draw(free, size, stream)
        clouds.append((found.widened(), allowed))
        points, scores = np.vstack([points, fresh]), np.append(scores, score(fresh))
    return found


def recentred(cloud: Cloud, points: np.ndarray, probability: np.ndarray) -> Cloud | None:
    """A better cloud, if the nodes' posterior `probability` shows that this one fits poorly."""
    number, found = effective_number(probability), Cloud.fitted(points, probability)
    offset = found.mean - cloud.mean
    shift = np.sqrt(offset @ np.linalg.solve(cloud.cov, offset))
    stretch = np.linalg.eigvals(np.linalg.solve(cloud.cov, found.cov)).real.max()
    if number >= 0.2 * len(points) and shift < 0.8 and stretch < 1.5:
        return None
    # Few nodes say little about the spread, and a posterior on the rim may lie further out.
    cov = found.cov + cloud.cov * 0.5 / number
    return Cloud(found.mean, cov + 0.25 * np.outer(offset, offset))


def age_guide(
    q: np.ndarray, n: np.ndarray, edges: np.ndarray, points: np.ndarray, share: np.ndarray,
    other: np.ndarray, counts: np.ndarray,
) -> np.ndarray:  # fmt: skip
    """How far log age moves at each node: the best stretch of one history, smoothed over nodes.

    That history gives each bin its `share` of the stars; `other` is the density of the rest.
    """
    stretches, cumulative = np.linspace(-0.3, 0.3, 41), np.append(0, np.cumsum(share))
    histories = np.diff([np.interp(edges / np.exp(s), edges, cumulative) for s in stretches])
    histories *= share.sum() / np.maximum(histories.sum(axis=1, keepdims=True), 1e-12)
    best = []
    for layer, visible in zip(q, n, strict=True):
        rates = (histories / np.maximum(visible, 1e-9 * visible.max() + 1e-30)).astype(np.float32)
        scores = (counts * np.log(np.einsum("sj,ij->si", rates, layer) + other + 1e-12)).sum(axis=1)
        best.append(np.average(stretches, weights=np.exp(scores - scores.max())))
    design = np.column_stack([np.ones(len(points)), points - points.mean(axis=0)])
    return (design @ np.linalg.lstsq(design, np.array(best), rcond=None)[0]).round(6)

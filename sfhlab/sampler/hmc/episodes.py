"""The birth or death of a burst that needs theta to change with it.

An episode may fit only under other dust, or other offsets of the models, than suit the history
without it. The jumps at fixed theta then seldom add or remove it. Once the chains have been seen
both with and without such an episode, this move does so, and shifts theta by the mean difference.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, expit, logit

from sfhlab.likelihood import Likelihood
from sfhlab.sampler.hmc.log_posterior import LogPosterior
from sfhlab.sampler.posterior import Posterior
from sfhlab.sampler.prior import YOUTH_MYR

SPAN = 0.2  # the half-width, in ln(age + 10 Myr), of the spans in which an episode is looked for
PRESENT, ABSENT = 0.1, 0.02  # shares of the population's stars
LEAST_SWEEPS = 8  # with it, and without
FAR = 3.0  # standard deviations: theta finds its own way across a smaller difference
WIDER, REACH = 1.2, 4.0  # of the proposal than the draws, and where it ends, in its own deviations
TRIES = 8  # in a sweep


class Episode(NamedTuple):
    """A burst is described by ln(time + 10 Myr), ln(width) and the logit of its mass fraction."""

    mean: np.ndarray  # (3,) of those
    root: np.ndarray  # (3, 3): the Cholesky factor of their covariance; zero if none is known
    shift: np.ndarray  # of theta and of the shares' log odds, at a birth

    @classmethod
    def unknown(cls, size: int) -> "Episode":
        return cls(np.zeros(3), np.zeros((3, 3)), np.zeros(size))


def _described(time: np.ndarray, width: np.ndarray, fraction: np.ndarray) -> np.ndarray:
    return np.stack([np.log(time + YOUTH_MYR), np.log(width), logit(fraction)], axis=-1)


def learn(
    draws: Posterior, sweeps: int, likelihood: Likelihood, metric_root: np.ndarray, out: Episode
) -> None:
    """Fill `out` with the episode that moves theta furthest, if any moves it `FAR`.

    `draws` are one chain, from this number of `sweeps` in all.
    """
    assert (free := likelihood.free) is not None
    shares = draws.vectors([*free.names, *(f"{c.name}_share" for c in likelihood.components)])
    theta, shares = np.split(shares, [len(free.names)], axis=1)
    odds = shares / (1 - shares.sum(axis=1, keepdims=True))
    places = np.hstack([free.coordinates(theta), np.log(odds)])
    precision = np.linalg.inv((metric_root @ metric_root.T)[: len(out.shift), : len(out.shift)])
    bursts = _described(draws.time[0], draws.width[0], draws.fraction[0])
    stars = np.nan_to_num(draws.stars[0] / np.nansum(draws.stars[0], axis=1, keepdims=True))
    furthest, out.root[:] = FAR**2, 0
    youngest, oldest = np.log(np.add(draws.prior.time, YOUTH_MYR))
    for centre in np.arange(youngest, oldest, SPAN / 2):
        inside = stars * (np.abs(bursts[..., 0] - centre) < SPAN)
        present = (inside.max(axis=1) > PRESENT) & (draws.n_bursts[0] > 1)
        absent = inside.sum(axis=1) < ABSENT
        counts = sweeps * np.array([present.mean(), absent.mean()])
        if counts.min() < LEAST_SWEEPS:
            continue
        shift = places[present].mean(axis=0) - places[absent].mean(axis=0)
        by_chance = 2 * len(shift) * (1 / counts).sum()  # successive sweeps are about half alike
        if (distance := shift @ precision @ shift - by_chance) > furthest:
            own = bursts[present, inside[present].argmax(axis=1)]
            furthest, out.shift[:], out.mean[:] = distance, shift, own.mean(axis=0)
            out.root[:] = WIDER * np.linalg.cholesky(np.cov(own.T) + 1e-6 * np.eye(3))


def jump_episode(target: LogPosterior, episode: Episode, rng: np.random.Generator) -> LogPosterior:
    """The target, after some tries. A burst that dies is chosen at random, as is a new one's place.

    In the coordinates of `LogPosterior` both moves only shift, so their Jacobian is 1.
    """
    if not episode.root.any():
        return target
    value = target.value(target.start)
    for birth in rng.random(TRIES) < 0.5:
        tried, burst = _born(target, episode, rng) if birth else _died(target, episode, rng)
        if tried is not None:
            reached, fewer = tried.value(tried.start), target if birth else tried
            log_factor = _log_birth_factor(fewer, episode, burst) * (1 if birth else -1)
            if reached - value + log_factor > -rng.exponential():
                target, value = tried, reached
    return target


def _deviations(episode: Episode, burst: np.ndarray) -> float:
    return float(np.linalg.norm(np.linalg.solve(episode.root, burst - episode.mean)))


def _log_birth_factor(before: LogPosterior, episode: Episode, burst: np.ndarray) -> float:
    """The constants of the prior that `LogPosterior` leaves out, over the proposal's density."""
    prior, m, alpha = before.prior, len(before.first.time), before.first.alpha
    constants = prior.log_chance(m + 1) - prior.log_chance(m) + prior.log_burst_density
    log_volume = np.log(np.diag(episode.root)).sum() + 1.5 * np.log(2 * np.pi)
    proposal = -0.5 * _deviations(episode, burst) ** 2 - log_volume
    return float(constants - betaln(alpha, alpha * m) - proposal)


def _born(
    target: LogPosterior, episode: Episode, rng: np.random.Generator
) -> tuple[LogPosterior | None, np.ndarray]:
    point, prior, burst = (
        target.first,
        target.prior,
        episode.mean + episode.root @ rng.normal(size=3),
    )
    time, width, fraction = np.exp(burst[:1]) - YOUTH_MYR, np.exp(burst[1]), expit(burst[2])
    narrowest, widest = prior.width_limits(time)[:, 0]
    allowed = prior.time[0] < time[0] < prior.time[1] and narrowest < width < widest
    if not allowed or len(point.time) == prior.max_bursts or _deviations(episode, burst) > REACH:
        return None, burst
    times, widths = np.append(point.time, time), np.append(point.width, width)
    masses = np.append(point.mass * (1 - fraction), fraction)
    return _with_history(target, times, widths, masses, episode.shift), burst


def _died(
    target: LogPosterior, episode: Episode, rng: np.random.Generator
) -> tuple[LogPosterior | None, np.ndarray]:
    point, k = target.first, rng.integers(len(target.first.time))
    burst = _described(point.time, point.width, point.mass)[k]
    if len(point.time) == 1 or not _deviations(episode, burst) <= REACH:
        return None, burst
    time, width, mass = (np.delete(x, k) for x in (point.time, point.width, point.mass))
    return _with_history(target, time, width, mass / mass.sum(), -episode.shift), burst


def _with_history(
    target: LogPosterior, time: np.ndarray, width: np.ndarray, mass: np.ndarray, shift: np.ndarray
) -> LogPosterior | None:
    """None if the shift takes theta past a limit. There is one region, and one [M/H]."""
    point = replace(target.first, time=time, width=width, mass=mass, metal=0 * time)
    point = replace(point, by_region=np.ones((len(time) + len(point.shares), 1)))
    moved = LogPosterior(target.likelihood, target.prior, point)
    position, own = moved.start.copy(), slice(len(shift))
    position[own] += shift
    inside = (moved.lo[own] <= position[own]) & (position[own] <= moved.hi[own])
    return moved.at(position) if inside.all() else None

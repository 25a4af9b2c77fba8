"""Where each star came from: its probability for each episode, burst and contaminant; its age."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from sfhlab.likelihood import Likelihood
from sfhlab.sampler.posterior import Posterior
from sfhlab.summaries.chemistry import burst_layers
from sfhlab.summaries.episodes import Episodes
from sfhlab.summaries.history import PERCENTILES
from sfhlab.summaries.intervals import binned_percentiles

SURE = 0.75  # a star is assigned to its likeliest origin above this probability
DRAWS, DRAWS_OF_MANY, MANY_BURSTS = 600, 150, 7
# The `episode` of a contaminant: those of the field are not the population's, and the rest are
# stars that its models lack.
AS_EPISODE = {"foreground": "field", "blue branch": "outlier"}


def burst_masses(draws: Posterior, layers: int) -> np.ndarray:
    """(draws, bursts, layers of [M/H], age bins) of one chain: fractions of the mass formed."""
    masses = np.zeros((draws.n_bursts.size, draws.n_bursts.max(), layers, len(draws.edges) - 1))
    for k in range(draws.n_bursts.max()):
        (alive,), profile = draws.burst_masses(k, draws.edges)
        shares = burst_layers(draws, k, layers)[..., None] if layers > 1 else 1.0
        masses[alive, k] = draws.fraction[0, alive, k, None, None] * shares * profile[:, None]
    return masses


def by_burst(labelled: Posterior, likelihood: Likelihood) -> pd.DataFrame:
    """For each row of the likelihood: `p_burst_1` and so on, and the like for contaminants."""
    draws = labelled.select(limit=_draws_for(labelled))
    masses = _by_region(draws, likelihood)
    return _probabilities("burst", masses, draws, likelihood)


def by_episode(episodes: Episodes, likelihood: Likelihood) -> pd.DataFrame:
    """The same with `p_episode_1` and so on, from the draws with their most probable number."""
    count = episodes.most_probable
    chosen = np.flatnonzero(episodes.count == count)
    chosen = chosen[:: -(-len(chosen) // _draws_for(episodes.draws))]
    draws, bounds = episodes.draws.take(chosen), episodes.bounds[chosen, : count + 1]
    younger = ((bounds[..., None] - draws.edges[:-1]) / np.diff(draws.edges)).clip(0, 1)
    in_episode = np.diff(younger, axis=1)[:, :, None]  # the share of each age bin
    masses = (own.sum(axis=1, keepdims=True) * in_episode for own in _by_region(draws, likelihood))
    return _probabilities("episode", masses, draws, likelihood)


def ages(posterior: Posterior, likelihood: Likelihood) -> np.ndarray:
    """(rows, 3): the median, p16 and p84 of each star's age in Myr, if it is of the population."""
    draws = posterior.select(limit=_draws_for(posterior))
    masses = [own.sum(axis=1, keepdims=True) for own in _by_region(draws, likelihood)]
    density, scale = _densities(masses, draws, likelihood)
    per_density, q = scale[:, None] / (density.sum(axis=1) + 1e-300), likelihood.by_age[0]
    found = []
    for own, rows in zip(masses, likelihood.region_rows, strict=True):
        chance = q[:, rows] * (own.reshape(len(own), -1).T @ per_density[:, rows])
        by_age = chance.reshape(likelihood.layers, len(likelihood.n), -1).sum(axis=0)
        found.append(binned_percentiles(by_age.T, likelihood.edges))
    return np.vstack(found)


def _draws_for(posterior: Posterior) -> int:
    return DRAWS if np.median(posterior.n_bursts) < MANY_BURSTS else DRAWS_OF_MANY


def _by_region(draws: Posterior, likelihood: Likelihood) -> Iterator[np.ndarray]:
    """`burst_masses` in each region in turn."""
    masses = burst_masses(draws, likelihood.layers)
    if draws.by_region is None:
        yield masses
        return
    for share in np.moveaxis(np.nan_to_num(draws.by_region[0, :, : masses.shape[1]]), -1, 0):
        yield masses * share[..., None, None]


def _densities(
    masses: Iterable[np.ndarray], draws: Posterior, likelihood: Likelihood
) -> tuple[np.ndarray, np.ndarray]:
    """(draws, groups and then contaminants, rows); and in each draw the factor on q @ masses.

    `masses` has (draws, groups, layers, bins) for each region.
    """
    (q, n, extras), region = likelihood.by_age, likelihood.row_region
    n = np.broadcast_to(n, (likelihood.regions, len(q)))
    parts, counts = [], []
    for own, rows, shown in zip(masses, likelihood.region_rows, n, strict=True):
        own = own.reshape(*own.shape[:2], -1)
        parts.append(np.tensordot(own, q[:, rows].astype(float), 1))
        counts.append(own.sum(axis=1) @ shown)
    groups, stars = np.concatenate(parts, axis=-1), np.transpose(counts)  # the latter by region

    drawn = [draws.parameters[f"{c.name}_share"][0] for c in likelihood.components]
    shares = np.reshape(drawn, (-1, len(stars))).T[..., None]  # (draws, components, regions)
    scale = (1 - shares.sum(axis=(1, 2))) / stars.sum(axis=1)
    if draws.components_by_region is not None:
        shares = shares * draws.components_by_region[0]
    density = np.hstack([groups * scale[:, None, None], shares[..., region] * extras])
    if (belongs := likelihood.membership) is not None:
        in_region = stars * scale[:, None] + shares.sum(axis=1)
        density *= belongs
        density[:, groups.shape[1]] += (1 - belongs) * extras[0] * in_region[:, region]
    return density, scale


def _probabilities(
    kind: str, masses: Iterable[np.ndarray], draws: Posterior, likelihood: Likelihood
) -> pd.DataFrame:
    """Of each contaminant, and each group of `masses`, which is of this `kind`."""
    density = _densities(masses, draws, likelihood)[0]
    probability = (density / (density.sum(axis=1, keepdims=True) + 1e-300)).mean(axis=0)
    names = [f"{kind}_{k + 1}" for k in range(len(probability) - len(likelihood.components))]
    names += ["field" if c.name.endswith("_field") else c.name for c in likelihood.components]
    table = pd.DataFrame(probability, [f"p_{name}" for name in names])
    return table.groupby(level=0, sort=False).sum().T.round(5)  # all the field's parts as one


def likely(probabilities: pd.DataFrame) -> np.ndarray:
    """Each row's origin, such as "burst 1" or "field", if it is `SURE`; or else "unclear"."""
    names = np.array([name.removeprefix("p_").replace("_", " ") for name in probabilities])
    values = probabilities.to_numpy()
    return np.where(values.max(axis=1) > SURE, names[values.argmax(axis=1)], "unclear")


def table(of_episodes: pd.DataFrame, of_bursts: pd.DataFrame) -> pd.DataFrame:
    """The two as one table, in which the bursts share out the probability that the episodes do."""
    episodes, bursts = of_episodes.filter(like="p_episode_"), of_bursts.filter(like="p_burst_")
    bursts = bursts + 1e-12
    bursts = bursts.mul(episodes.sum(axis=1) / bursts.sum(axis=1), axis=0).round(5)
    found = bursts.join(of_episodes.drop(columns=episodes.columns))
    episode = [AS_EPISODE.get(x, str(x)).removeprefix("episode ") for x in likely(of_episodes)]
    return found.assign(origin=likely(found), episode=episode).join(episodes)


def with_properties(table: pd.DataFrame, **columns: np.ndarray | None) -> pd.DataFrame:
    """With any (rows,) columns, or (rows, 3) percentiles. A likely contaminant's are blank."""
    added = {}
    for name, values in columns.items():
        if values is not None and values.ndim == 1:
            added[name] = values
        elif values is not None:
            added |= {f"{name}_{key}": x for key, x in zip(PERCENTILES, values.T, strict=True)}
    properties = pd.DataFrame(added, dtype=float).round(4)
    return table.join(properties.mask(table["episode"].isin(["field", "outlier"]), axis=0))

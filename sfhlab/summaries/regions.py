"""Each region's own history, and its part in the episodes that all the regions share."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sfhlab.likelihood import Likelihood
from sfhlab.photometry import sky
from sfhlab.sampler.posterior import Posterior
from sfhlab.summaries import history
from sfhlab.summaries.episodes import DRAWS, Episodes
from sfhlab.summaries.intervals import as_columns, estimate, estimate_time
from sfhlab.summaries.names import split_region

OWN_DRAWS = 500  # in which a region's own episodes are found


def star_shares(draws: Posterior, likelihood: Likelihood) -> np.ndarray:
    """(draws, bursts, regions) of one chain: where each burst's selected stars lie."""
    if draws.by_region is None:
        return np.ones((*draws.time.shape[1:], 1))
    shares = np.nan_to_num(draws.by_region[0]).astype(float)
    if likelihood.n_regions is not None:
        for k in range(draws.n_bursts.max()):
            (alive,), masses = draws.burst_masses(k, draws.edges)
            shares[alive, k] *= masses @ likelihood.n_regions.mean(axis=1).T
    return shares / (shares.sum(axis=-1, keepdims=True) + 1e-300)


def describe(
    posterior: Posterior, likelihood: Likelihood, episodes: Episodes, names: list[str]
) -> list[dict[str, Any]]:
    """As `summary.json` has them. `episodes` are those of all the regions together."""
    draws, pooled = posterior.select(limit=DRAWS), bool(posterior.spans)
    shares, likeliest = star_shares(draws, likelihood), episodes.count == episodes.most_probable
    by_episode = episodes.burst_stars @ shares[:, : episodes.burst_stars.shape[-1]]
    contaminants = _contaminant_shares(draws, likelihood, by_episode.sum(axis=1))
    by_episode = by_episode[likeliest, : episodes.most_probable] + 1e-30
    by_episode *= (1 - contaminants[likeliest, None]) / by_episode.sum(axis=1, keepdims=True)
    fractions, found = by_episode.round(9), []
    free = {split_region(name): x for name, x in posterior.select().parameters.items()}
    for r, (name, rows) in enumerate(zip(names, likelihood.region_rows, strict=True)):
        own, peaks = posterior.select(), episodes
        if len(names) > 1:
            own = replace(draws.in_region(r), stars=draws.stars * (shares[..., r] + 1e-30))
            n = likelihood.n if likelihood.n_regions is None else likelihood.n_regions[r].mean(0)
            peaks = Episodes.of(own, n, limit=OWN_DRAWS)
        ages = (history.age_quantile(own, older) for older in (0.5, 0.9))
        t50, t90 = (estimate_time(x, own.edges, pooled) for x in ages)
        found.append(
            {
                "name": name,
                "stars_used": round(likelihood.weights[rows].sum()),
                "n_episodes": peaks.most_probable,
                "main_age_myr": peaks.age(peaks.main_ages),
                "median_age_myr": t50,
                "t90_myr": t90,
                "mass_formed_msun": estimate(own.mass, pooled=pooled),
                "contaminant_share": estimate(contaminants[:, r], pooled=pooled),
                **{k: estimate(x, pooled=pooled) for (k, at), x in free.items() if at == name},
                "star_fractions": [estimate(x, pooled=pooled) for x in fractions[..., r].T],
            }
        )
    return found


def _contaminant_shares(draws: Posterior, likelihood: Likelihood, stars: np.ndarray) -> np.ndarray:
    """(draws, regions): of each region's stars, given those of the population there."""
    shares = [draws.parameters[f"{c.name}_share"][0] for c in likelihood.components]
    each = np.reshape(shares, (-1, len(stars))).T[..., None]
    where = 1.0 if draws.components_by_region is None else draws.components_by_region[0]
    members = stars / (stars.sum(axis=1, keepdims=True) + 1e-300) * (1 - each.sum(axis=1))
    members = members / (members + (each * where).sum(axis=1) + 1e-300)
    belonging = 1.0 if likelihood.membership is None else likelihood.membership
    known = np.bincount(likelihood.row_region, likelihood.weights * belonging)
    return 1 - members * known / np.bincount(likelihood.row_region, likelihood.weights)


def table(regions: list[dict[str, Any]]) -> pd.DataFrame:
    """A row for each of what `describe` gives."""
    rows = []
    for region in regions:
        estimates = {name: x for name, x in region.items() if isinstance(x, dict)}
        estimates |= {f"episode_{k}": x for k, x in enumerate(region["star_fractions"], 1)}
        rows.append({"region": region["name"], "stars_used": region["stars_used"]})
        for name, found in estimates.items():
            rows[-1] |= as_columns(name, found)
        rows[-1]["n_episodes"] = region["n_episodes"]
    return pd.DataFrame(rows)


def rates(posterior: Posterior, names: list[str], edges: np.ndarray) -> pd.DataFrame:
    """Each region's mean rates between some ages."""
    draws = posterior.select()
    each = [history.rates_between(draws.in_region(r), edges) for r in range(len(names))]
    return pd.concat(each, keys=names, names=["region"]).reset_index(0).reset_index(drop=True)


def share_percentiles(
    posterior: Posterior, likelihood: Likelihood, episodes: Episodes | None
) -> np.ndarray:
    """(groups, 3, regions): the median, p16 and p84 of each group's share of a region's stars.

    The groups are the episodes, or without them a labelled posterior's bursts; then contaminants.
    """
    draws = posterior.select(limit=DRAWS)
    where, kept = star_shares(draws, likelihood), np.arange(draws.n_bursts.size)
    if episodes is None:
        stars = (draws.stars[0, ..., None] * where)[:, : draws.n_bursts.max()]
    else:
        stars = episodes.burst_stars[:, : episodes.most_probable]
        stars, kept = stars @ where[:, : stars.shape[-1]], episodes.count == episodes.most_probable
    others = _contaminant_shares(draws, likelihood, stars.sum(axis=1))[:, None]
    stars = stars * (1 - others) / (stars.sum(axis=1, keepdims=True) + 1e-300)
    return np.percentile(np.hstack([stars, others])[kept], [50, 16, 84], axis=0).swapaxes(0, 1)


def rate_percentiles(posterior: Posterior) -> np.ndarray:
    """(regions, 3, bins): the median, 16th and 84th percentiles of the rates, in Msun/yr."""
    draws = posterior.select(limit=OWN_DRAWS)
    count = 1 if draws.by_region is None else draws.by_region.shape[-1]
    each = (history.rates(draws.in_region(r), absolute=True) for r in range(count))
    return np.array([np.percentile(x, [50, 16, 84], axis=0) for x in each])


def codes(stars: pd.DataFrame, names: list[str]) -> np.ndarray:
    """Each fitted star's place in `names`."""
    if len(names) == 1:
        return np.zeros(len(stars), int)
    return pd.Index(names).get_indexer(stars["region"].astype(str))


def radii(stars: pd.DataFrame, names: list[str]) -> np.ndarray | None:
    """(3, regions): those percentiles of the stars' radii, in rings or else from their centroid."""
    if not (frames := sky.frames(stars)):
        return None
    points = sky.positions(stars, frames[0])
    radius = np.hypot(*sky.offsets(points, sky.centroid(points, frames[0]), frames[0]).T)
    groups = pd.Series(stars.get("radius", radius)).groupby(codes(stars, names))
    return np.array([groups.quantile(level) for level in (0.5, 0.16, 0.84)])

"""The quantities that a paper quotes: which they are, and their value in each draw."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sfhlab.sampler.posterior import Posterior
from sfhlab.summaries import history
from sfhlab.summaries.episodes import Episodes
from sfhlab.summaries.names import split_region

PHYSICAL = ("distance_modulus", "av", "mh", "z")  # of the free parameters; the rest are nuisances
TOTALS = {"total_median": "median", "total_p16": "lo", "total_p84": "hi"}


def table(summary: Mapping[str, Any], galaxy: bool, mh_varies: bool) -> pd.DataFrame:
    """The rows of `Result.quoted`, from the estimates in `summary.json`."""
    known, episodes = {**summary, **summary["parameters"]}, summary["episodes"]
    names = [] if galaxy else ["main_age_myr"]
    numbers = range(1, 1 if galaxy else len(episodes) + 1)
    for k, episode in zip(numbers, episodes, strict=False):
        known |= {f"episode_{k}_{name}": value for name, value in episode.items()}
        if len(episodes) > 1:
            names += [f"episode_{k}_{name}" for name in ("age_myr", "star_fraction", "mh")]
    if galaxy or mh_varies:
        names += ["t50_myr", "t90_myr"]
    names += ["mass_formed_msun", *(["recent_rate_msun_yr"] if galaxy else []), *PHYSICAL]
    names += [x for x in summary["parameters"] if x not in names and split_region(x)[0] in PHYSICAL]
    # These come last, so that the other rows are where programs expect them.
    own_rows = ("peak_myr", "spread_myr", "mass_fraction" if len(episodes) > 1 else "mh")
    names += [f"episode_{k}_{name}" for k in numbers for name in own_rows] + ["mass_now_msun"]
    rows = []
    for name in filter(known.__contains__, names):
        total = known.get(name.removesuffix("_myr") + "_total_myr", {})
        own = {key: known[name][key] for key in history.PERCENTILES}
        rows.append({"name": name, **own, **{k: total.get(v, np.nan) for k, v in TOTALS.items()}})
    return pd.DataFrame(rows)


def per_draw(draws: Posterior, episodes: Callable[..., Episodes] | None) -> dict[str, np.ndarray]:
    """Each quantity in each draw of one chain. `episodes` is `Episodes.of` for those same draws."""
    values = {}
    if episodes is not None:
        own = episodes()
        values = {"n_episodes": own.count, "main_age_myr": own.main_ages}
        if (count := own.most_probable) > 1:
            alike = episodes(number=count).values
            for k in range(count):
                values |= {f"episode_{k + 1}_{name}": x[:, k] for name, x in alike.items()}
    return values | {
        "t50_myr": history.age_quantile(draws, 0.5),
        "t90_myr": history.age_quantile(draws, 0.9),
        "mass_formed_msun": draws.mass[0],
        **({} if draws.mass_now is None else {"mass_now_msun": draws.mass_now[0]}),
        "recent_rate_msun_yr": history.mean_rates(draws, history.recent_ages(draws.edges))[:, 0],
        "n_bursts": draws.n_bursts[0],
        **{name: own[0] for name, own in draws.parameters.items()},
    }

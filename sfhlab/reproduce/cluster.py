"""One catalogue in three filters, as the paper fits NGC 1313-F3-1, and a stand-in for it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist

from sfhlab import paper, plots
from sfhlab.fitting.simulate import simulate
from sfhlab.parameters import Parameter
from sfhlab.photometry.catalog import Catalog
from sfhlab.problem import Problem
from sfhlab.reproduce import tables
from sfhlab.settings import Settings
from sfhlab.settings.definitions import replaced_by
from sfhlab.support.errors import InputError
from sfhlab.tables.fitted import Fitted

FILTERS = {"B": "ACS_WFC_F435W", "V": "ACS_WFC_F555W", "I": "ACS_WFC_F814W"}
COMBINATIONS = {"VI": "V, V-I", "VB": "V, B-V", "VIB": "B, V, I"}
PREFIXES = {"VI": "vi", "VB": "bv", "VIB": "bvi"}  # of their files
STAND_IN = "simulated stand-in"
STAND_IN_ERRORS = {-7: 0.01, -4: 0.025, -3: 0.05, -1: 0.25}  # by M_V; the paper gives none
SHUFFLES = 2000
MOST_STARS = 300  # of a burst, in the test of its grouping


def combinations(filters: str) -> list[str]:
    """The keys of `COMBINATIONS` that a notebook's `filters` asks for."""
    if (asked := str(filters).strip().upper()) == "ALL":
        return list(COMBINATIONS)
    if found := [bands for bands in COMBINATIONS if sorted(bands) == sorted(asked)]:
        return found
    raise InputError(f'filters is {filters!r:.80}. Give "VI", "BV", "BVI" or "all".')


def title(bands: str) -> str:
    """Such as `V, V-I (F555W, F814W)`."""
    names = [FILTERS[band].rpartition("_")[2] for band in bluest_first(bands)]
    return f"{COMBINATIONS[bands]} ({', '.join(names)})"


def bluest_first(bands: str) -> str:
    """The order of axes in which every colour of the figures is a blue band less a red one."""
    return "".join(band for band in FILTERS if band in bands)


def tabulated(bands: str) -> list[int]:
    """The numbers of bursts that the paper describes these filters by, its most probable first."""
    return [m for own, m in paper.NGC1313 if own == bands]


def axes(bands: str, columns: Mapping[str, Any]) -> list[str]:
    """Magnitudes, whose errors are independent as those of a magnitude and its colour are not.

    `columns` gives a band's "MAGNITUDE,ERROR" columns, where they are not to be found by name.
    """
    if unknown := set(columns) - set(FILTERS):
        raise InputError(f"columns has the band {min(unknown)!r}. Use B, V and I.")
    named = {
        band: ",".join(map(str, value)) if isinstance(value, list | tuple) else value
        for band, value in columns.items()
    }
    return [FILTERS[band] + (f"={named[band]}" if named.get(band) else "") for band in bands]


def base_settings(faint_limit: float | None, settings: Mapping[str, Any], **given: Any) -> Settings:
    """The settings that every combination of filters shares. The cut is by default M_V = -3."""
    if "axes" in settings:
        raise InputError("This notebook chooses the axes. Name their columns with `columns`.")
    given |= replaced_by(settings)
    usual = {"likelihood": "L2", "bin_growth": 0, "model_error": 0}
    base = Settings.of(usual | {"completeness_filter": FILTERS["V"]} | given, **settings)
    if base.distance_modulus is None:
        raise InputError("There is no distance_modulus. Give one, in mag.")
    if faint_limit is None:
        faint_limit = round(_dimming(base) - 3, 3)
    return Settings.of(base, cuts=[f"{FILTERS['V']}=:{faint_limit}", *base.cuts])


def _dimming(settings: Settings) -> float:
    return sum(Parameter.parse(value).mean for value in (settings.distance_modulus, settings.av))


def stand_in_history() -> list[tuple[float, float, float]]:
    """The paper's solution in V and V-I."""
    return paper.modes(paper.NGC1313["VI", 3])


def stand_in(settings: Settings) -> Catalog:
    """122 stars of that history, at positions that are drawn without regard to their ages."""
    law = ",".join(f"{_dimming(settings) + m:.3f}:{e}" for m, e in STAND_IN_ERRORS.items())
    stars = simulate(
        stand_in_history(), settings, stars=paper.NGC1313_STARS, name=STAND_IN,
        axes=axes("VIB", {}), error_law=settings.error_law or law, shape="gaussian", time=None,
    )  # fmt: skip
    rng = np.random.default_rng(None if settings.seed is None else [settings.seed, 1313])
    x, y = rng.normal(0, 20, (2, len(stars))).round(2)
    return replace(stars, info=stars.info.assign(x=x, y=y))


def describe(problem: Problem) -> str:
    """Which stars these are, and what was assumed about them."""
    catalog, settings = problem.cmd.catalog, problem.settings
    origin = "a simulated stand-in, not NGC 1313-F3-1" if catalog.name == STAND_IN else catalog.name
    return (
        f"The stars are {origin}: {problem.cmd.used.sum():,} of {catalog.rows_read:,} pass "
        f"{' and '.join(settings.cuts)}. The distance modulus is {settings.distance_modulus}, A_V "
        f"is {settings.av}, and bursts lie from {problem.prior.time[0]:g} to "
        f"{problem.prior.time[1]:g} Myr."
    )


def by_filters(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Tables that each have a column `filters`, as one that starts with it."""
    table = pd.concat(parts, ignore_index=True)
    return table[["filters", *table.columns.drop("filters")]]


def comparison(
    solutions: Mapping[tuple[str, int], Fitted | Mapping[str, Fitted]], published: bool
) -> pd.DataFrame:
    """The paper's last table. `solutions` has the keys of `paper.NGC1313`, and one or more fits."""
    parts = []
    for (bands, m), fits in solutions.items():
        fits = fits if isinstance(fits, Mapping) else {"ours": fits}
        part = tables.variants(fits, m, published=paper.NGC1313[bands, m] if published else None)
        part.insert(0, "M", m)
        parts.append(part.assign(filters=COMBINATIONS[bands]))
    return by_filters(parts).rename(columns={"paper": "paper, NGC 1313-F3-1"})


def grouping(result: Fitted, m: int | None = None) -> str:
    """Whether the youngest burst's stars lie closer together than as many drawn at random."""
    columns, stars = list(plots.position_columns(result)), result.classify(m)
    stars = stars.dropna(subset=columns)
    points, chosen = stars[columns].to_numpy(float), (stars["origin"] == "burst 1").to_numpy()
    if not columns or not 3 <= chosen.sum() < len(chosen):
        return "Too few stars with positions are sure to be of burst 1, or of another, to test it."
    if columns[0] == "ra":
        ra, dec = np.radians(points.T)
        points = np.column_stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
    rng, size = np.random.default_rng(0), min(chosen.sum(), MOST_STARS)
    observed = pdist(rng.permutation(points[chosen])[:size]).mean()
    random = np.array([pdist(rng.choice(points, size, False)).mean() for _ in range(SHUFFLES)])
    p_value = (1 + np.sum(random <= observed)) / (1 + SHUFFLES)
    return (
        f"The {chosen.sum()} stars of burst 1 are on average {observed / random.mean():.2f} times "
        f"as far apart as stars drawn at random, which are as close with p = {p_value:.2g}."
    )

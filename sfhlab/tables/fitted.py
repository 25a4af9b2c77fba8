"""A finished fit, and the tables that can be made from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial, wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from sfhlab.checks import verdict
from sfhlab.checks.grading import Fitness
from sfhlab.likelihood import Likelihood
from sfhlab.model.effects.chemistry import Chemistry
from sfhlab.parameters import Parameter
from sfhlab.photometry.catalog import simulation_label
from sfhlab.sampler import diagnostics
from sfhlab.sampler.posterior import Posterior
from sfhlab.settings import Settings
from sfhlab.stellar.libraries import mh_prior
from sfhlab.summaries import (
    age_scale,
    bursts,
    chemistry,
    history,
    offsets,
    origins,
    pooling,
    quantities,
    regions,
)
from sfhlab.summaries.episodes import Episodes
from sfhlab.summaries.history import PERCENTILES, age_bins
from sfhlab.summaries.intervals import ENDINGS, as_columns, from_columns

HEADLINES = ["main_age_myr", "median_age_myr", "mass_formed_msun"]
Table = TypeVar("Table", bound=Callable[..., pd.DataFrame])


def _cached(method: Table) -> Table:
    """Compute a table once for the text, the files and the figures. Each caller gets a copy."""

    @wraps(method)
    def cached(self: "Fitted", *args: Any, **options: Any) -> pd.DataFrame:
        tables = vars(self).setdefault("_tables", {})
        key = (method.__name__, args if any(args) else (), *options.items())
        if key not in tables:
            tables[key] = method(self, *args, **options)
        return tables[key].copy()

    return cast(Table, cached)


@dataclass(frozen=True, eq=False, repr=False)
class Fitted:
    """A fit's draws and tables. `Result` documents its attributes, and adds text and files.

    A fit on all the libraries pools their draws, and its tables also give the statistical and the
    systematic interval.
    """

    settings: Settings
    posterior: Posterior
    likelihood: Likelihood
    stars: pd.DataFrame
    provenance: dict[str, Any]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    p_value: float
    fitness: Fitness
    _arrays: dict[str, np.ndarray]  # each star's row of the likelihood, the CMD, and the check
    libraries: dict[str, "Fitted"] = field(default_factory=dict)
    _labelled: dict[tuple[int, str], Posterior] = field(default_factory=dict)

    @property
    def label(self) -> str:
        """What marks the figures and tables of simulated stars, or of a quick look; else empty."""
        stars = simulation_label(self.provenance["catalog"], self._simulated)
        return ", ".join(filter(None, [stars, "quick look" * self.settings.quick]))

    @property
    def _simulated(self) -> bool:
        return bool(self.provenance["simulated"])

    @property
    def is_galaxy(self) -> bool:
        """Whether the history is extended, so that t50 and t90 describe it and no main age does."""
        return self.settings._is_galaxy

    @property
    def n_bursts(self) -> int:
        """The most probable number of bursts."""
        return history.most_probable(self.posterior)

    @cached_property
    def _diagnostics(self) -> pd.DataFrame:
        if not self.libraries:
            return diagnostics.diagnose(self.posterior)
        return pd.concat(
            own._diagnostics.rename(lambda quantity, name=name: f"{quantity} ({name})")
            for name, own in self.libraries.items()
        )

    @property
    def _tested(self) -> pd.DataFrame:
        return diagnostics.tested(self._diagnostics, self.is_galaxy)

    @cached_property
    def _episodes(self) -> Episodes:
        return Episodes.of(self.posterior, self.likelihood.n, self._chemistry)

    def _per_draw(self, limit: int) -> dict[str, np.ndarray]:
        """Each quoted quantity, in up to `limit` draws."""
        draws = self.posterior.select(limit=limit)
        episodes = partial(Episodes.of, draws, self.likelihood.n, self._chemistry, limit)
        return quantities.per_draw(draws, None if self.is_galaxy else episodes)

    @property
    def _mh_prior(self) -> Parameter | None:
        return mh_prior(self.settings, self.provenance.get("library"))

    @cached_property
    def _chemistry(self) -> Chemistry | None:
        prior, kind = self._mh_prior, self.settings.chemistry
        return None if kind == "single" or prior is None else Chemistry(kind, prior.lo, prior.hi)

    def _isochrones_wanted(self, single: float | None) -> list[tuple[float, float | None]]:
        """The age and [M/H] of each burst, and of each episode's peak."""
        wanted: list[tuple[float, float | None]] = []
        for table, column in ((self.bursts(), "time_myr"), (self.episodes(), "peak_myr_median")):
            ages, metallicities = table[column], [single] * len(table)
            if "mh" in table:
                metallicities = table["mh"].tolist()
            elif self._chemistry is not None:
                relation = self.metallicity()
                metallicities = np.interp(ages, relation["age_myr"], relation["mode"]).tolist()
            wanted += zip(ages, metallicities, strict=True)
        return wanted

    @property
    def converged(self) -> bool:
        """Whether R-hat and the effective sample sizes in `diagnostics` meet their thresholds."""
        if self.settings.quick:
            return False
        return diagnostics.is_converged(self._tested, diagnostics.standard(self.posterior))

    @property
    def grade(self) -> str:
        """One of good, caution and bad, by the size of the misfit. Good also needs convergence."""
        return (
            "caution" if self.fitness.grade == "good" and not self.converged else self.fitness.grade
        )

    @property
    def verdict(self) -> str:
        """The grade and its reason on the first line; then convergence, and every warning."""
        needed = diagnostics.standard(self.posterior)
        quick = self.settings.quick
        chains = verdict.QUICK_LOOK if quick else verdict.convergence(self._tested, needed)
        return verdict.text(self.grade, self.fitness, chains, self.p_value, self.warnings)

    @property
    def n_episodes(self) -> int:
        """The most probable number of episodes: separate peaks of the history, each with stars."""
        return self._episodes.most_probable

    def main_age_myr(self, level: float = 0.68) -> dict[str, float]:
        """The mode and shortest interval of the age of the episode with the most stars.

        Parameters
        ----------
        level : float
            The probability inside the interval.

        Returns
        -------
        dict
            `mode`, `lo` and `hi`, in Myr. For the median, see `quoted`.

        Examples
        --------
        >>> result.main_age_myr(0.95)["hi"]
        """
        found = self._episodes.age(self._episodes.main_ages, level)
        return {key: found[key] for key in ("mode", "lo", "hi")}

    def main_age_total_myr(self) -> dict[str, float]:
        """The main age with the error of the stellar models' age scale. Quote this one.

        Returns
        -------
        dict
            The `median`, and the central 68% (`lo`, `hi`) and 95% (`lo95`, `hi95`) intervals, in
            Myr.

        Examples
        --------
        >>> result.main_age_total_myr()["median"]
        """
        return self._total(self._episodes.main_ages)

    def _total(self, ages: np.ndarray) -> dict[str, float]:
        return age_scale.total(ages, self.posterior.edges, pooled=len(self.libraries) > 1)

    @cached_property
    def _totals(self) -> dict[str, dict[str, float]]:
        draws = {"main_age": self._episodes.main_ages}
        draws |= {f"episode_{k}": x for k, x in enumerate(self._episodes.likeliest("age_myr"), 1)}
        draws |= history.formation_draws(self.posterior)
        return {name: self._total(ages) for name, ages in draws.items()}

    @cached_property
    def _peak_totals(self) -> list[dict[str, float]]:
        return [self._total(ages) for ages in self._episodes.likeliest("peak_myr")]

    @property
    def _has_one_age(self) -> bool:
        """Whether the history is one narrow episode, as a cluster's is."""
        return self.n_episodes == 1 and not self._episodes.is_wide.any()

    def total_ages(self) -> pd.DataFrame:
        """Every age with the error of the stellar models' age scale.

        Returns
        -------
        pandas.DataFrame
            A row for each `name`: main_age, episode_1 and so on, t50 and t90. The columns are
            `median`, `lo`, `hi`, `lo95` and `hi95`, in Myr.

        Examples
        --------
        >>> result.total_ages().set_index("name").loc["t50"]
        """
        return self._marked(pd.DataFrame([{"name": k, **row} for k, row in self._totals.items()]))

    def _marked(self, table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(data=self.label) if self.label else table

    def _with_parts(
        self, describe: Callable[[Posterior], pd.DataFrame], m: int | None = None
    ) -> pd.DataFrame:
        """A table of the draws, with the two intervals if they are from several libraries."""
        draws, whole = self.posterior, describe(self.posterior)
        if self.libraries:
            nodes = np.unique(draws.node[draws.n_bursts == (m or draws.n_bursts)])
            own = [describe(draws.take(np.flatnonzero(draws.node == node))) for node in nodes]
            whole = pooling.with_parts(whole, own)
        # The percentiles go last, so that the other columns are where programs expect them.
        return whole[[*whole.columns.drop(PERCENTILES), *PERCENTILES]]

    @_cached
    def quoted(self) -> pd.DataFrame:
        """What to quote: a cluster's ages, or a galaxy's t50, t90 and recent rate.

        The mass formed follows, and any free distance, extinction and metallicity; then those
        that each region has of its own, as "av in NAME"; then `episode_1_peak_myr` and the like.
        The main age is that of one episode alone: where there are several, quote their peaks.

        Returns
        -------
        pandas.DataFrame
            A row for each `name`, which ends in its unit, with `median`, `p16` and `p84`. Ages
            also have `total_median`, `total_p16` and `total_p84`, which include the error of the
            models' age scale; those are NaN in other rows.

        Examples
        --------
        >>> result.quoted().set_index("name").loc["mass_formed_msun", "median"]
        """
        varies = self.settings.chemistry != "single"
        return self._marked(quantities.table(self._estimates, self.is_galaxy, varies))

    @cached_property
    def _estimates(self) -> dict[str, Any]:
        """The ages, masses, rates and parameters, by their names in `summary.json`."""
        others = self.parameters().set_index("parameter")[list(ENDINGS)].to_dict("index")
        whole = [x for x in ("median_age_myr", "mass_formed_msun", "mass_now_msun") if x in others]
        recent = history.recent_ages(self.posterior.edges).tolist()
        episodes = from_columns(self.episodes(), self._episodes.values)
        for k, own in enumerate(episodes):
            own["age_total_myr"] = self._totals[f"episode_{k + 1}"]
            own["peak_total_myr"] = self._peak_totals[k]
        return {
            "main_age_myr": self._episodes.age(self._episodes.main_ages),
            "main_age_total_myr": self.main_age_total_myr(),
            "episodes": episodes,
            **{name: others.pop(name) for name in whole},
            **self.formation_times().set_index("name")[list(ENDINGS)].to_dict("index"),
            **{f"{name}_total_myr": self._totals[name] for name in ("t50", "t90")},
            "recent_rate_msun_yr": self._rates(*recent)[list(ENDINGS)].iloc[0].to_dict(),
            "recent_ages_myr": recent,
            "parameters": others,
        }

    @_cached
    def by_library(self) -> pd.DataFrame:
        """Each library's ages and mass, then their combination, then its two kinds of interval.

        Returns
        -------
        pandas.DataFrame
            `library`, `main_age_myr`, `median_age_myr`, `mass_formed_msun` and `grade`. Each
            quantity NAME has its mode, with `NAME_lo`, `NAME_hi`, `NAME_median`, `NAME_p16` and
            `NAME_p84`. It is empty unless the fit had `library="all"`.

        Examples
        --------
        >>> result.by_library()
        """
        if not self.libraries:
            return pd.DataFrame()
        fits = {**self.libraries, "combined": self}
        rows = [
            {"library": name, **_flat(_headlines(own.posterior, own._episodes)), "grade": own.grade}
            for name, own in fits.items()
        ]
        parts = self._with_parts(
            lambda draws: _headlines(draws, Episodes.of(draws, self.likelihood.n))
        )
        for name, key in (("statistical", "stat"), ("systematic", "sys")):
            lo, hi = parts[f"{key}_lo"], parts[f"{key}_hi"]
            ends = parts.assign(lo=lo, hi=hi, p16=lo, p84=hi)
            rows.append({"library": name, **_flat(ends), "grade": ""})
        return self._marked(pd.DataFrame(rows))

    def diagnostics(self) -> pd.DataFrame:
        """Convergence of M, the log-likelihood, the rate and the free parameters.

        Returns
        -------
        pandas.DataFrame
            `quantity`, its rank-normalised split `r_hat`, and its bulk effective sample size
            `ess`.

        Examples
        --------
        >>> result.diagnostics()["r_hat"].max()
        """
        return self._marked(self._diagnostics.reset_index())

    def p_bursts(self) -> pd.DataFrame:
        """The posterior of the number of bursts, M.

        Returns
        -------
        pandas.DataFrame
            `bursts`, its `probability`, and `visible`: the same, counting only the bursts that
            are expected to show a star.

        Examples
        --------
        >>> result.p_bursts().query("bursts > 1")["probability"].sum()
        """
        return self._marked(history.p_bursts(self.posterior))

    def p_episodes(self) -> pd.DataFrame:
        """The posterior of the number of episodes: separate peaks of the history.

        Returns
        -------
        pandas.DataFrame
            `episodes` and its `probability`.

        Examples
        --------
        >>> result.p_episodes()
        """
        return self._marked(self._episodes.chances())

    @_cached
    def episodes(self) -> pd.DataFrame:
        """Each episode, for their most probable number, youngest first. This is the answer.

        Its peak is where the rate is highest, its spread is half the range of the central 68% of
        its stars' ages, and its age is their mean in log.

        Returns
        -------
        pandas.DataFrame
            `episode`, `age_myr`, `star_fraction`, `mass_fraction`, `mh` if that varies, `peak_myr`
            and `spread_myr`. Each quantity NAME has its mode, with `NAME_lo`, `NAME_hi`,
            `NAME_median`, `NAME_p16` and `NAME_p84`.

        Examples
        --------
        >>> result.episodes()[["peak_myr_median", "peak_myr_p16", "peak_myr_p84"]]
        """
        return self._marked(self._episodes.table())

    @property
    def _region_names(self) -> list[str]:
        return self.provenance.get("regions", ["all"])

    @cached_property
    def _regions(self) -> list[dict[str, Any]]:
        return regions.describe(self.posterior, self.likelihood, self._episodes, self._region_names)

    def regions(self) -> pd.DataFrame:
        """Each region's history. A fit without regions has one, named "all".

        Returns
        -------
        pandas.DataFrame
            `region` and `stars_used`; its own `main_age_myr`, `median_age_myr`, `t90_myr` and
            `mass_formed_msun`; whatever is `per_region`; and `contaminant_share`, `episode_1` and
            so on, the shares of its stars in those and in each row of `episodes`. Each quantity
            NAME has its mode, with `NAME_lo`, `NAME_hi`, `NAME_median`, `NAME_p16` and `NAME_p84`.

        Examples
        --------
        >>> result.regions()[["region", "median_age_myr_median"]]
        """
        return self._marked(regions.table(self._regions))

    def region_rates(self, edges_myr: Sequence[float] | None = None) -> pd.DataFrame:
        """Each region's mean star formation rate in age bins of your choice.

        Parameters
        ----------
        edges_myr : sequence of float, optional
            As for `rates`.

        Returns
        -------
        pandas.DataFrame
            `region`, and the columns of `rates`, in Myr and Msun/yr.

        Examples
        --------
        >>> result.region_rates([0, 10, 100])[["region", "median"]]
        """
        given = self.settings.age_bins if edges_myr is None else edges_myr
        edges = age_bins(given, self.posterior.edges)
        return self._marked(regions.rates(self.posterior, self._region_names, edges))

    @_cached
    def offsets(self) -> pd.DataFrame:
        """How far the fit moved the stellar models.

        Returns
        -------
        pandas.DataFrame
            `quantity` (a magnitude or colour), `kelvin` (NaN for helium burning), and `mode`,
            `lo`, `hi`, `median`, `p16` and `p84` in mag. It is empty if the models were taken as
            exact.

        Examples
        --------
        >>> result.offsets()[["quantity", "kelvin", "median"]]
        """
        return self._marked(offsets.table(self.posterior))

    @_cached
    def history(self, m: int | None = None, *, absolute: bool = False) -> pd.DataFrame:
        """The star formation rate in each age bin.

        Parameters
        ----------
        m : int, optional
            Use only the draws with this number of bursts. By default, all the draws.
        absolute : bool
            Give the rate in Msun/yr, instead of mass fraction per Myr.

        Returns
        -------
        pandas.DataFrame
            `age_lo_myr`, `age_hi_myr`, and the rate's `mean`, `mode`, `lo`, `hi`, `median`, `p16`
            and `p84`. `map` is the rate in the draw of highest posterior density, and `unit` that
            of them all.

        Examples
        --------
        >>> result.history(absolute=True)[["age_lo_myr", "median", "p16", "p84"]]
        """
        table = self._with_parts(lambda draws: history.history(draws, m, absolute), m)
        table.insert(table.columns.get_loc("map") + 1, "unit", "Msun/yr" if absolute else "1/Myr")
        return self._marked(table)

    @_cached
    def cumulative(self, m: int | None = None) -> pd.DataFrame:
        """The fraction of the mass that had formed by each age.

        Parameters
        ----------
        m : int, optional
            Use only the draws with this number of bursts. By default, all the draws.

        Returns
        -------
        pandas.DataFrame
            `age_myr` at the bins' edges, and the fraction's `mean`, `mode`, `lo`, `hi`, `median`,
            `p16` and `p84`.

        Examples
        --------
        >>> result.cumulative()[["age_myr", "median"]]
        """
        table = self._with_parts(lambda draws: history.cumulative(draws, m), m)
        return self._marked(
            table.assign(stat_hi=table["stat_hi"].clip(0, 1)) if self.libraries else table
        )

    @_cached
    def metallicity(self) -> pd.DataFrame:
        """The mean [M/H] of the stars formed at each age.

        Returns
        -------
        pandas.DataFrame
            `age_myr` at the bins' edges, and `mode`, `lo`, `hi`, `median`, `p16` and `p84` in
            dex. It is empty if the models state no metallicity.

        Examples
        --------
        >>> result.metallicity()[["age_myr", "median"]]
        """
        if (prior := self._mh_prior) is None:
            return pd.DataFrame(columns=["age_myr", *ENDINGS])
        return self._marked(
            self._with_parts(
                lambda draws: chemistry.metallicity(draws, self._chemistry, prior.mean)
            )
        )

    @_cached
    def formation_times(self) -> pd.DataFrame:
        """The look-back times by which 50% and 90% of the mass had formed.

        Returns
        -------
        pandas.DataFrame
            `name` (t50_myr and t90_myr), and `mode`, `lo`, `hi`, `median`, `p16` and `p84` in
            Myr.

        Examples
        --------
        >>> result.formation_times().set_index("name").loc["t90_myr", "median"]
        """
        return self._marked(self._with_parts(history.formation_times))

    def rates(self, edges_myr: Sequence[float] | None = None) -> pd.DataFrame:
        """The mean star formation rate in age bins of your choice.

        Parameters
        ----------
        edges_myr : sequence of float, optional
            The bins' edges in Myr, increasing. By default the setting `age_bins`, or else factors
            of about two.

        Returns
        -------
        pandas.DataFrame
            `age_lo_myr`, `age_hi_myr`, and `mean`, `mode`, `lo`, `hi`, `median`, `p16` and `p84`
            in Msun/yr.

        Examples
        --------
        >>> result.rates([0, 10, 100])["median"]
        """
        edges = age_bins(
            self.settings.age_bins if edges_myr is None else edges_myr, self.posterior.edges
        )
        return self._rates(*edges)

    @_cached
    def _rates(self, *edges: float) -> pd.DataFrame:
        describe = partial(history.rates_between, edges=np.array(edges))
        return self._marked(self._with_parts(describe))

    @_cached
    def parameters(self) -> pd.DataFrame:
        """The median age, the mass formed, and whatever was free but the models' offsets.

        Returns
        -------
        pandas.DataFrame
            `parameter`, and `mode`, `lo`, `hi`, `median`, `p16` and `p84`. Units are Myr and Msun
            where the name says so, and otherwise those of the setting of that name.

        Examples
        --------
        >>> result.parameters().set_index("parameter")["median"]
        """
        return self._marked(self._with_parts(history.parameters))

    def labelled(self, m: int | None = None, *, relabel: str = "stars") -> Posterior:
        """Draws in which each burst keeps its label.

        Parameters
        ----------
        m : int, optional
            The number of bursts. By default, the most probable.
        relabel : {"stars", "stephens", "time", "map"}
            How bursts are matched across draws: by their stars; or, as in the paper, by their
            parameters, in order of time, or to the draw of highest posterior density.

        Returns
        -------
        Posterior
            One chain, whose `time` and `width` (Myr), `fraction` and `stars` are (1, draws, m).

        Examples
        --------
        >>> result.labelled().time[0].std(axis=0)
        """
        key = (m or self.n_bursts, relabel)
        if key not in self._labelled:
            self._labelled[key] = bursts.relabel(self.posterior, *key, self.likelihood)
        return self._labelled[key]

    @_cached
    def bursts(self, m: int | None = None, *, relabel: str = "stars") -> pd.DataFrame:
        """Each burst, youngest first.

        Parameters
        ----------
        m : int, optional
            The number of bursts. By default, the most probable.
        relabel : {"stars", "stephens", "time", "map"}
            How bursts are matched across draws: by their stars; or, as in the paper, by their
            parameters, in order of time, or to the draw of highest posterior density.

        Returns
        -------
        pandas.DataFrame
            `burst`, `time_myr`, `width_myr`, `fraction` of the mass, expected `stars`, and any
            `mh`. Each quantity NAME has its mode, with `NAME_lo`, `NAME_hi`, `NAME_median`,
            `NAME_p16` and `NAME_p84`.

        Examples
        --------
        >>> result.bursts(relabel="time")["time_myr_median"]
        """
        return self._marked(bursts.burst_table(self.labelled(m, relabel=relabel)))

    def classify(self, m: int | None = None) -> pd.DataFrame:
        """Each fitted star, with the probability of each burst and contaminant.

        Parameters
        ----------
        m : int, optional
            The number of bursts. By default, the most probable.

        Returns
        -------
        pandas.DataFrame
            The columns of `stars`; `p_burst_1` and so on; `p_field`, `p_outlier` and the like for
            each contaminant; and the `origin` whose probability is over 0.75, or else "unclear".

        Examples
        --------
        >>> result.classify()["origin"].value_counts()
        """
        by_row = self._by_burst(m or self.n_bursts)
        return self._for_each_star(by_row.assign(origin=origins.likely(by_row)))

    def star_table(self) -> pd.DataFrame:
        """Each fitted star's episode, age, mass and chance of a companion, as in `stars.csv`.

        Returns
        -------
        pandas.DataFrame
            The columns of `classify`; the `episode` whose probability is over 0.75, as its number,
            "field", "outlier" or else "unclear"; and `p_episode_1` and so on. With those of the
            contaminants, the episodes' probabilities sum to 1, and so do the bursts'.

            Then `age_myr` and the initial `mass_msun` of a system's heavier star, each with
            `_median`, `_p16` and `_p84`; and `p_binary`. These hold if the star is of the
            population, and are NaN for the field and outliers. A quick look, or a result from an
            earlier release, has only the age.

        Examples
        --------
        >>> result.star_table().query("p_binary > 0.9")
        """
        return self._for_each_star(self._by_row)

    @cached_property
    def _by_row(self) -> pd.DataFrame:
        return origins.with_properties(
            origins.table(self._by_episode, self._by_burst(self.n_bursts)),
            age_myr=origins.ages(self.posterior, self.likelihood),
            mass_msun=self._arrays.get("star_mass"),
            p_binary=self._arrays.get("p_binary"),
        )

    @_cached
    def _by_burst(self, m: int) -> pd.DataFrame:
        return origins.by_burst(self.labelled(m), self.likelihood)

    @cached_property
    def _by_episode(self) -> pd.DataFrame:
        return origins.by_episode(self._episodes, self.likelihood)

    def _for_each_star(self, by_row: pd.DataFrame) -> pd.DataFrame:
        by_star = by_row.iloc[self._arrays["row"]].reset_index(drop=True)
        return self._marked(pd.concat([self.stars, by_star], axis=1))


def _headlines(draws: Posterior, events: Episodes) -> pd.DataFrame:
    rows = history.parameters(draws).set_index("parameter").to_dict("index")
    rows["main_age_myr"] = events.age(events.main_ages)
    return pd.DataFrame([rows[name] for name in HEADLINES], HEADLINES)


def _flat(table: pd.DataFrame) -> dict[str, float]:
    """A table of estimates as one row of NAME, NAME_lo, NAME_hi and so on."""
    return {k: x for name, row in table.iterrows() for k, x in as_columns(name, row).items()}

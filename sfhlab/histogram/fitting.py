"""Histograms in log age, and the choice of how many bins they have."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from numbers import Real
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from sfhlab.histogram import solvers
from sfhlab.histogram.cells import BinnedCMD, bin_cmd
from sfhlab.photometry.catalog import simulation_label
from sfhlab.problem import Problem
from sfhlab.sampler.run import whole
from sfhlab.support.errors import InputError

STATISTICS = ("unbinned", "chi2", "chi2_lambda", "chi2_gamma")
YOUNGEST_MYR = 4.0  # log bins start here, and the first reaches back to the youngest age
MAX_BINS = 200

_binned: WeakKeyDictionary[Problem, dict[tuple[float, float], BinnedCMD]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Histogram:
    """The best constant rate in each age bin, as `fit_histogram` returns it.

    Attributes
    ----------
    edges : numpy.ndarray
        (bins + 1,), in Myr.
    mass : numpy.ndarray
        (bins,), in Msun formed. It is zero in a bin that could show no star.
    stars : numpy.ndarray
        (bins,): the number that each bin puts inside the cuts.
    criteria : pandas.DataFrame
        A row for each number of `bins` tried: the least `value` of the statistic (-2 ln L, if
        unbinned), `aic` and `bic`. Values compare only within one statistic.
    label : str
        What marks simulated stars; empty for real ones.

    Examples
    --------
    >>> sfhlab.fit_histogram(problem, bins=[3, 5, 8]).criteria
    """

    statistic: str
    edges: np.ndarray
    mass: np.ndarray
    stars: np.ndarray
    criteria: pd.DataFrame
    label: str

    @property
    def rate(self) -> np.ndarray:
        """In Msun/yr."""
        return self.mass / np.diff(self.edges) / 1e6

    def table(self) -> pd.DataFrame:
        """The histogram as a table.

        Returns
        -------
        pandas.DataFrame
            One row a bin: `age_lo_myr`, `age_hi_myr`, `rate_msun_yr`, `mass_msun` and `stars`.

        Examples
        --------
        >>> sfhlab.fit_histogram(problem).table()
        """
        columns = {
            "age_lo_myr": self.edges[:-1],
            "age_hi_myr": self.edges[1:],
            "rate_msun_yr": self.rate,
            "mass_msun": self.mass,
            "stars": self.stars,
        }
        return pd.DataFrame(columns | ({"data": self.label} if self.label else {}))


def fit_histogram(
    problem: Problem,
    statistic: str = "unbinned",
    *,
    step_dex: float | None = None,
    bins: int | Iterable[int] | None = None,
    criterion: str = "aic",
    cell: tuple[float, float] = (0.5, 0.25),
) -> Histogram:
    """Fit a histogram in log age: the classical method, for comparison.

    Outliers and field stars each get a free amount.

    Parameters
    ----------
    problem : Problem
        What `prepare` returns, with no free physical parameter.
    statistic : {"unbinned", "chi2", "chi2_lambda", "chi2_gamma"}
        The first maximises the problem's own likelihood, which is the paper's L2 if it was prepared
        with `likelihood="L2"`. The others count the stars in cells of the CMD.
    step_dex : float, optional
        The width of the age bins, 0.1 dex by default. Give this or `bins`.
    bins : int or iterable of int, optional
        The number of age bins, or several numbers to choose among.
    criterion : {"aic", "bic"}
        What chooses among them.
    cell : tuple of float
        The cells' size in magnitude and in colour, in mag.

    Returns
    -------
    Histogram
        The best one. Its `table()` has the rate in Msun/yr.

    Examples
    --------
    >>> sfhlab.fit_histogram(problem, "chi2_lambda", step_dex=0.2).table()
    """
    if not isinstance(problem, Problem):
        raise InputError("fit_histogram needs a problem. Make one with sfhlab.prepare.")
    if free := problem.cmd.unknowns.physical:
        raise InputError(
            f"A histogram fit needs one value of {' and '.join(free)}, not a range. "
            "Fix it, and call prepare again."
        )
    if statistic not in STATISTICS:
        raise InputError(f"There is no statistic {statistic!r}. Use {', '.join(STATISTICS)}.")
    if criterion not in ("aic", "bic"):
        raise InputError(f"There is no criterion {criterion!r}. Use aic or bic.")
    if np.shape(cell) != (2,) or not all(_between(size, 0.001, 100) for size in cell):
        raise InputError(f"cell is {cell!r}. Give a height and a width, from 0.001 to 100 mag.")
    schemes = _schemes(problem.likelihood.edges[0], problem.likelihood.edges[-1], step_dex, bins)
    fits = [_fit(problem, statistic, edges, (cell[0], cell[1])) for edges in schemes]
    criteria = pd.concat([fit.criteria for fit in fits], ignore_index=True)
    return replace(fits[int(criteria[criterion].argmin())], criteria=criteria)


def _between(value: object, lo: float, hi: float) -> bool:
    return isinstance(value, Real) and lo <= float(value) <= hi


def _schemes(
    lo: float, hi: float, step_dex: float | None, bins: int | Iterable[int] | None
) -> list[np.ndarray]:
    """The edges of each histogram to try."""
    start = max(lo, min(YOUNGEST_MYR, hi / 10))
    if bins is not None:
        numbers = list(bins) if isinstance(bins, Iterable) else [bins]
        if step_dex is not None or not numbers:
            raise InputError("Give either step_dex, or one or more numbers of bins.")
        sizes = [whole("bins", number, 1, MAX_BINS) for number in numbers]
        return [np.r_[lo, np.geomspace(start, hi, size + 1)[1:-1], hi] for size in sizes]
    step = 0.1 if step_dex is None else step_dex
    if not _between(step, 0.02, 5):
        raise InputError(f"step_dex is {step!r}. Give a number from 0.02 to 5.")
    steps = np.arange(np.ceil(np.log10(start) / step + 0.25), np.log10(hi) / step - 0.25)
    return [np.r_[lo, 10 ** (step * steps), hi]]  # no sliver of a bin at either end


def _fit(
    problem: Problem, statistic: str, edges: np.ndarray, cell: tuple[float, float]
) -> Histogram:
    likelihood, catalog = problem.likelihood, problem.cmd.catalog
    if likelihood.n_regions is not None:
        raise InputError(
            "A histogram takes all the stars as seen alike, and these regions differ in their "
            "artificial stars, dust or distance. Prepare each region on its own, with --where."
        )
    if statistic == "unbinned":
        extras, counts = likelihood.extras, likelihood.weights
        model, n, extras, points = likelihood.q, likelihood.n, extras.T, counts.sum()
    else:
        known = _binned.setdefault(problem, {})
        binned = known[cell] = known.get(cell) or bin_cmd(problem, cell)
        model, n, extras = binned.bins, binned.bins.sum(axis=0), binned.components
        counts, points = binned.counts, len(binned.counts)

    # How one solar mass, formed evenly through a bin of the histogram, falls in the model's bins.
    spread = np.diff(np.clip(likelihood.edges[:, None], edges[:-1], edges[1:]), axis=0)
    spread /= np.diff(edges)
    per_mass = n @ spread
    seen = per_mass > 1e-12 * per_mass.max()
    sources = np.hstack([model @ (spread[:, seen] / per_mass[seen]), extras])
    amounts, value = getattr(solvers, statistic)(sources, counts)

    stars = np.zeros(len(seen))
    stars[seen] = amounts[: seen.sum()]
    free = len(amounts) - (statistic == "unbinned")  # that likelihood ignores the total mass
    criteria = {
        "bins": len(seen),
        "parameters": free,
        "value": value,
        "aic": value + 2 * free,
        "bic": value + free * np.log(points),
    }
    label = simulation_label(catalog.name, catalog.simulated)
    mass = stars / np.where(seen, per_mass, 1)
    return Histogram(statistic, edges, mass, stars, pd.DataFrame([criteria]), label)

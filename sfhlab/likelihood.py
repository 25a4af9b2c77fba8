"""The interface between the model and the sampler: all that the sampler knows of the data."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from sfhlab.support.errors import InputError

MAX_COMPONENTS = 50
MAX_REGIONS = 128
MAX_BINS = 4000
# q as (bins, rows), n, and the components' densities as (components, rows). If the likelihood has
# layers, the bins are those of each layer in turn. n is (bins,), or (regions, bins) if they differ.
Arrays = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True, eq=False)
class Component:
    """Stars that the history does not explain, such as field stars or outliers.

    `density` (rows,) is normalised over the selection. The share of the stars has a Beta
    `prior`. A control sample of `control_count` stars, from `control_ratio` times the area,
    ties the number of these stars.
    """

    name: str
    density: np.ndarray
    prior: tuple[float, float] = (1.0, 1.0)
    control_count: float = 0.0
    control_ratio: float = 0.0


class Prediction(NamedTuple):
    """What one theta and one history predict at the rows.

    `density` is (q @ masses) / (n @ masses), and `extras` the components'. A row's q takes the
    masses of its own region, and n those of all. `n` has each region's, in a unit that no region's
    own parameters change. `transpose` takes the log-likelihood's derivatives by `density`, `extras`
    and `by_region`, and gives its derivatives by theta and the masses.
    """

    density: np.ndarray
    extras: np.ndarray
    n: np.ndarray
    transpose: Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

    @property
    def by_region(self) -> np.ndarray:
        return self.n / self.n.sum()


class Model(Protocol):
    """q and n as functions of theta. Threads share one."""

    def by_age(self, theta: np.ndarray) -> Arrays:
        """All of them, for the reversible jumps."""

    def predict(self, theta: np.ndarray, masses: np.ndarray) -> Prediction | None:
        """For (regions, bins) masses, which costs far less. None if they show no star."""

    def extras(self, theta: np.ndarray) -> np.ndarray:
        """The components' densities alone, which cost less still."""


# In its own log, a fraction that may be zero has a tail that trajectories are slow to cross.
SMALL_FRACTION = 0.02


@dataclass(frozen=True, eq=False)
class Free:
    """The vector theta of whatever else changes q and n. The sampler need not know its meaning.

    Its prior is Gaussian between `lo` and `hi`; a zero in `precision` makes it uniform.
    `guesses` are places from which to look for the posterior: theta, and an age in Myr.
    """

    names: tuple[str, ...]
    lo: np.ndarray
    hi: np.ndarray
    mean: np.ndarray
    precision: np.ndarray
    model: Model
    guesses: tuple[tuple[np.ndarray, float], ...] = ()
    of_components: tuple[str, ...] = ()  # the names of those that change only their densities
    in_logs: tuple[str, ...] = ()  # and of fractions, whose curvature is unbounded towards zero
    of_regions: tuple[tuple[int, ...], ...] = ()  # for each that regions have: its places in theta

    @cached_property
    def logged(self) -> np.ndarray:
        return np.isin(self.names, self.in_logs)

    @cached_property
    def moves_components(self) -> np.ndarray:
        return np.isin(self.names, self.of_components)

    @cached_property
    def has_jumps(self) -> np.ndarray:
        """Whether each element takes Metropolis steps beside the trajectories."""
        return self.moves_components | np.isin(np.arange(len(self.names)), self.of_regions)

    def coordinates(self, theta: np.ndarray) -> np.ndarray:
        """What the sampler moves: theta, or the log of a fraction plus `SMALL_FRACTION`."""
        return np.where(self.logged, np.log(np.maximum(theta, 0) + SMALL_FRACTION), theta)

    def log_prior(self, theta: np.ndarray) -> float:
        if (theta < self.lo).any() or (theta > self.hi).any():
            return -np.inf
        return self.log_prior_and_gradient(theta)[0]

    def log_prior_and_gradient(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """Within the limits."""
        gradient = self.precision @ (self.mean - theta)
        return float(0.5 * (theta - self.mean) @ gradient), gradient

    @cached_property
    def scale(self) -> np.ndarray:
        """About each parameter's standard deviation under the prior, limits included."""
        precision = self.precision + np.diag(12 / (self.hi - self.lo) ** 2)
        return np.sqrt(np.diag(np.linalg.inv(precision)))


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The likelihood of mass r[j] formed in each age bin: the product of (q[i] @ r) / (n @ r).

    Parameters
    ----------
    q : numpy.ndarray
        (rows, bins): the density at star i, per unit mass formed in bin j.
    n : numpy.ndarray
        (bins,): the number of selected stars per unit mass formed.
    edges : numpy.ndarray
        (bins + 1,), in Myr.
    counts : numpy.ndarray, optional
        (rows,): the number of stars that each row stands for.
    components : tuple of Component
        The contaminants, such as field stars and outliers.
    membership : numpy.ndarray, optional
        (rows,): a star is known, with probability 1 minus this, to be of the first component.
    free : Free, optional
        The free parameters, theta. The arrays are then those at one likely theta.
    q_layers, n_layers : numpy.ndarray, optional
        (layers, bins, rows) and (layers, bins): `q` and `n` at even steps across the prior's `mh`,
        if each burst has its own metallicity. `q` and `n` are then a mixture of them.
    region : numpy.ndarray, optional
        (rows,): each one's, from 0 upwards and in order. Every burst and component then has its
        own shares of the regions.
    n_regions : numpy.ndarray, optional
        (regions, layers, bins): `n` for each, if they differ. `n` is their mean over the stars.
    effective_stars : float
        If positive, the likelihood is coarsened: it is raised to a power below 1, so that the stars
        say no more than this many would.

    Examples
    --------
    >>> sfhlab.Likelihood(q=[[2.0, 1.0], [0.5, 1.0]], n=[1.0, 1.0], edges=[0, 10, 20])
    """

    q: np.ndarray
    n: np.ndarray
    edges: np.ndarray
    _: KW_ONLY
    counts: np.ndarray | None = None
    components: tuple[Component, ...] = ()
    membership: np.ndarray | None = None
    free: Free | None = None
    q_layers: np.ndarray | None = None
    n_layers: np.ndarray | None = None
    region: np.ndarray | None = None
    n_regions: np.ndarray | None = None
    effective_stars: float = 0.0

    def __post_init__(self) -> None:
        _checked("effective_stars", self.effective_stars)
        for name in ("q", "n", "edges", "counts", "membership"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, _checked(name, value))
        if self.edges.ndim != 1 or len(self.edges) < 2 or np.any(np.diff(self.edges) <= 0):
            raise InputError("edges must be two or more ages in Myr, strictly increasing.")
        bins = len(self.edges) - 1
        if bins > MAX_BINS:
            raise InputError(f"There are {bins} age bins; the limit is {MAX_BINS}. Widen them.")
        if self.n.shape != (bins,) or self.q.shape[-1:] != (bins,):
            raise InputError(
                f"With {bins + 1} edges, q must be (stars, {bins}) and n ({bins},); got "
                f"{self.q.shape} and {self.n.shape}."
            )
        if self.q.ndim != 2:
            raise InputError(f"q must have one row a star; its shape is {self.q.shape}.")
        if not self.n.any():
            raise InputError("n is zero at every age: no model star is selected. Widen the cuts.")
        if len(self.components) > MAX_COMPONENTS:
            raise InputError(f"Give at most {MAX_COMPONENTS} extra components.")
        explained = ((self.q > 0) & (self.n > 0)).any(axis=1)
        columns = [c.density for c in self.components] + [self.weights]
        columns += [x for x in (self.membership, self.region) if x is not None]
        if any(np.shape(column) != explained.shape for column in columns):
            raise InputError("counts and each component's density need one value a row of q.")
        steps = np.diff(self.row_region, prepend=-1)
        if len(steps) and (not steps[0] or not np.isin(steps, (0, 1)).all()):
            raise InputError("region must run 0, 1, 2 and so on, with the rows in that order.")
        if self.regions > MAX_REGIONS:
            raise InputError(f"There are {self.regions} regions; the limit is {MAX_REGIONS}.")
        for component in self.components:
            explained |= _checked(component.name, component.density) > 0
        if self.membership is not None and (not self.components or self.membership.max() > 1):
            raise InputError("membership must be from 0 to 1, and needs a component for the rest.")
        if not explained.all() and self.free is None:
            raise InputError(
                f"No age explains {np.sum(~explained)} of the stars (the first is "
                f"q[{np.argmin(explained)}]), so every history has zero likelihood. Leave those "
                "stars out, or, when fitting a catalogue, keep the outlier component on."
            )

    @property
    def layers(self) -> int:
        return 1 if self.n_layers is None else len(self.n_layers)

    @property
    def by_age(self) -> Arrays:
        """Its own arrays, as a `Model` gives them."""
        q = self.q.T if self.q_layers is None else self.q_layers.reshape(-1, len(self.q))
        if self.n_regions is not None:
            return q, self.n_regions.reshape(self.regions, -1), self.extras
        return q, self.n if self.n_layers is None else self.n_layers.ravel(), self.extras

    @cached_property
    def row_region(self) -> np.ndarray:
        return np.zeros(len(self.q), np.int64) if self.region is None else np.asarray(self.region)

    @cached_property
    def regions(self) -> int:
        return int(self.row_region.max(initial=0)) + 1

    @cached_property
    def region_rows(self) -> list[slice]:
        ends = self.row_region.searchsorted(np.arange(self.regions + 1)).tolist()
        return list(map(slice, ends, ends[1:]))

    @cached_property
    def region_shares(self) -> np.ndarray:
        """Each region's share of the stars, about which the prior spreads each burst."""
        stars = np.bincount(self.row_region, self.weights, self.regions) + 1e-9
        return stars / stars.sum()

    @cached_property
    def weights(self) -> np.ndarray:
        """The number of stars in each row."""
        return np.ones(len(self.q)) if self.counts is None else self.counts

    @cached_property
    def size(self) -> float:
        """The number of stars."""
        return float(self.weights.sum())

    @cached_property
    def power(self) -> float:
        """N / (N + S) for N `effective_stars` and S stars, after Miller & Dunson (2019).

        Regions share one power, or their shares of the stars would be biased. S is then the
        smallest region's, which must not lose its few stars to the size of the others.
        """
        stars = np.bincount(self.row_region, self.weights, 1).min()
        return float(1 / (1 + stars / self.effective_stars)) if self.effective_stars else 1.0

    @cached_property
    def effective_weights(self) -> np.ndarray:
        """What each row's log density is multiplied by."""
        return self.power * self.weights

    @cached_property
    def belonging(self) -> float:
        """The stars' mean membership."""
        return 1.0 if self.membership is None else np.average(self.membership, weights=self.weights)

    def whole_shares(self, shares: np.ndarray) -> np.ndarray:
        """The components' shares (..., components) of all the stars, known non-members included."""
        whole = self.belonging * shares
        whole[..., :1] += 1 - self.belonging
        return whole

    @cached_property
    def share_priors(self) -> np.ndarray:
        """(4, components): each one's Beta law, and its control sample's count and ratio."""
        terms = [(*c.prior, c.control_count, c.control_ratio) for c in self.components]
        return np.reshape(terms, (-1, 4)).T

    def log_share_prior(self, shares: np.ndarray) -> tuple[float, np.ndarray]:
        """With the total number of stars integrated out; and its gradient."""
        (a, b, count, ratio), whole = self.share_priors, self.whole_shares(shares)
        stars, exposure = self.size + count.sum(), 1 + ratio @ whole
        total = (a - 1) @ np.log(shares) + (b - 1) @ np.log1p(-shares) + count @ np.log(whole)
        gradient = (a - 1) / shares - (b - 1) / (1 - shares)
        gradient += self.belonging * (count / whole - stars * ratio / exposure)
        return float(total - stars * np.log(exposure)), gradient

    @property
    def extras(self) -> np.ndarray:
        """The components' densities, as (components, rows)."""
        return np.reshape([c.density for c in self.components], (len(self.components), len(self.q)))

    def with_membership(self, density: np.ndarray, extras: np.ndarray) -> np.ndarray:
        """Normalised densities (..., rows), once the stars' own chances of belonging are known."""
        if self.membership is None:
            return density
        chance, other = (x.astype(density.dtype) for x in (self.membership, extras[0]))
        return chance * density + (1 - chance) * other


def best_mixture(
    q: np.ndarray, n: np.ndarray, extras: np.ndarray, counts: np.ndarray, steps: int = 150
) -> tuple[float, np.ndarray]:
    """The most that any history can make of the log-likelihood, by expectation-maximisation.

    `extras` is (components, rows). Also returns each bin's, then each component's, share of
    the stars.
    """
    visible = n > 1e-12 * n.max(initial=0)
    sources = np.vstack([q.T * (visible / np.where(visible, n, 1))[:, None], extras])
    sources = np.ascontiguousarray(np.where(sources > 1e-15, sources, 0), np.float32)
    share = np.full(len(sources), 1 / len(sources), np.float32)
    for _ in range(steps):
        density = np.einsum("j,ji->i", share, sources) + np.float32(1e-12)
        gain = np.einsum("ji,i->j", sources, (counts / counts.sum() / density).astype(np.float32))
        share = np.maximum(share * gain, np.float32(1e-12))
    return float(np.sum(counts * np.log(density, dtype=float))), share


def _checked(name: str, value: object) -> np.ndarray:
    try:
        if name == "edges" and hasattr(value, "to_value"):  # an astropy Quantity
            value = value.to_value("Myr")
        array = np.asarray(value)
        array = array if name == "q" and array.dtype == np.float32 else array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers.") from error
    if array.size and not (array.min() >= 0 and np.isfinite(array.max())):
        raise InputError(f"{name} holds negative, NaN or infinite values. Remove or correct them.")
    return array

"""The sampler's draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sfhlab.sampler.prior import Prior
from sfhlab.sampler.shapes import bin_masses
from sfhlab.support.errors import InputError

ARRAYS = ("n_bursts", "time", "width", "fraction", "stars", "mass", "log_likelihood", "node", "mh")
OF_THE_WHOLE = ("by_region", "components_by_region", "mass_now")  # a region has none of these


@dataclass(frozen=True, eq=False)
class Posterior:
    """Draws after burn-in. Every array of draws starts with (chains, draws).

    Attributes
    ----------
    n_bursts : numpy.ndarray
        The number of bursts.
    time, width, fraction, stars : numpy.ndarray
        Each burst's time and width in Myr, fraction of the mass formed, and expected stars inside
        the cuts. They add an axis of `max_bursts`, youngest first, with NaN past `n_bursts`.
    mass : numpy.ndarray
        The mass formed, in the unit of the likelihood: Msun, if it is from `prepare`.
    parameters : dict
        The draws of whatever else was free.
    node : numpy.ndarray
        Numbers pooled runs, or in results of format 1 the parameters' values.
    steps : int
        Steps per chain.
    stopped : {"steps", "converged", "cap", "interrupted"}
        Why the run ended.

    Examples
    --------
    >>> (result.posterior.n_bursts == 2).mean()
    """

    n_bursts: np.ndarray
    time: np.ndarray
    width: np.ndarray
    fraction: np.ndarray
    stars: np.ndarray
    mass: np.ndarray
    log_likelihood: np.ndarray
    node: np.ndarray
    parameters: dict[str, np.ndarray]
    edges: np.ndarray
    prior: Prior
    seed: int
    steps: int
    stopped: str
    moving: bool = False  # whether theta was sampled
    mh: np.ndarray | None = None  # each burst's, like `time`, if the prior gives them one
    spans: tuple[tuple[float, float], ...] = ()  # if runs are pooled: the ages of each `node`
    ess: int | None = None  # the effective size that was asked for
    divergences: tuple[int, int] = (0, 0)  # Hamiltonian trajectories that diverged, and all of them
    restarts: tuple[float, ...] = ()  # for chains restarted in warm-up: their gaps in log posterior
    by_region: np.ndarray | None = None  # (..., bursts, regions): shares of each burst's mass
    components_by_region: np.ndarray | None = None  # (..., components, regions): of their stars
    mass_now: np.ndarray | None = None  # like `mass`: the part that is in living stars

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """All the draws but `parameters`."""
        return {name: x for name in ARRAYS + OF_THE_WHOLE if (x := getattr(self, name)) is not None}

    def select(self, m: int | None = None, limit: int = 4000) -> "Posterior":
        """At most `limit` evenly spaced draws, with `m` bursts or any number, as one chain."""
        chosen = np.flatnonzero(
            self.n_bursts.ravel() == (self.n_bursts.ravel() if m is None else m)
        )
        if not len(chosen):
            raise InputError(
                f"No draw has {m} bursts. Choose from {np.unique(self.n_bursts).tolist()}."
            )
        return self.take(chosen[:: -(-len(chosen) // limit)])

    def take(self, index: np.ndarray) -> "Posterior":
        """The draws at these positions of the chains laid end to end, as one chain."""
        where = np.divmod(index, self.n_bursts.shape[1])
        arrays: dict[str, Any] = {name: array[where][None] for name, array in self.arrays.items()}
        parameters = {name: values[where][None] for name, values in self.parameters.items()}
        return replace(self, **arrays, parameters=parameters)

    def vectors(self, names: Sequence[str]) -> np.ndarray:
        """Some `parameters` as (draws, names), with the chains laid end to end."""
        return np.column_stack([self.parameters[name].ravel() for name in names])

    @property
    def ends(self) -> np.ndarray:
        """(chains, draws, 2): the ages between which each draw's bursts are normalised."""
        if self.spans:
            return np.array(self.spans)[self.node]
        return np.broadcast_to(self.edges[[0, -1]], (*self.node.shape, 2))

    def burst_masses(self, k: int, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which draws have a burst k, and for those the share of its mass in each bin."""
        alive = self.n_bursts > k
        if self.spans:
            edges = edges.clip(self.ends[alive, :1], self.ends[alive, 1:])
        return alive, bin_masses(self.prior.shape, edges, self.time[alive, k], self.width[alive, k])

    def in_region(self, r: int) -> "Posterior":
        """One region's history, with its own `fraction` and `mass`; `stars` takes it as typical."""
        share = 1.0 if self.by_region is None else self.by_region[..., r].astype(float) + 1e-30
        total = np.nansum(self.fraction * share, axis=-1)
        own = {"fraction": self.fraction * share / total[..., None], "stars": self.stars * share}
        return replace(self, **own, mass=self.mass * total, **dict.fromkeys(OF_THE_WHOLE))  # type: ignore[arg-type]

    def masses(self, edges: np.ndarray | None = None) -> np.ndarray:
        """The fraction of the mass formed in each bin: (chains, draws, bins).

        Other `edges` must start and end where the posterior's own do.
        """
        edges = self.edges if edges is None else edges
        total = np.zeros((*self.n_bursts.shape, len(edges) - 1))
        for k in range(int(self.n_bursts.max())):
            alive, burst = self.burst_masses(k, edges)
            total[alive] += self.fraction[alive, k, None] * burst
        return total

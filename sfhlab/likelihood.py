"""The waist of the library: all that the sampler knows about the data."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from sfhlab.support.errors import InputError

MAX_COMPONENTS = 4
MAX_BINS = 4000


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


@dataclass(frozen=True, eq=False)
class Nodes:
    """A quadrature over nuisance parameters; q and n hold one layer for each node.

    `values` is (nodes, len(names)) and `log_weight` the log prior mass of each node.
    `log_age` only guides proposals: it is how far the fitted ages move from node to node.
    """

    names: tuple[str, ...]
    values: np.ndarray
    log_weight: np.ndarray
    log_age: np.ndarray


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The likelihood of mass r[j] formed in each age bin: the product of (q[i] @ r) / (n @ r).

    `q[i, j]` is the density of star i per unit mass formed in bin j, `n[j]` the number of
    selected stars per unit mass formed, and `edges` bounds the bins, in Myr. Row i stands for
    `counts[i]` stars. With `nodes`, q and n have a leading axis of nodes.
    """

    q: np.ndarray
    n: np.ndarray
    edges: np.ndarray
    _: KW_ONLY
    counts: np.ndarray | None = None
    components: tuple[Component, ...] = ()
    nodes: Nodes | None = None

    def __post_init__(self) -> None:
        for name in ("q", "n", "edges", "counts"):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, _checked(name, value))
        if self.edges.ndim != 1 or len(self.edges) < 2 or np.any(np.diff(self.edges) <= 0):
            raise InputError("edges must be two or more ages in Myr, strictly increasing.")
        bins = len(self.edges) - 1
        if bins > MAX_BINS:
            raise InputError(f"There are {bins} age bins; the limit is {MAX_BINS}. Widen them.")
        layers = () if self.nodes is None else (len(self.nodes.values),)
        if self.n.shape != (*layers, bins) or self.q.shape[:-2] + self.q.shape[-1:] != self.n.shape:
            raise InputError(
                f"With {bins + 1} edges, q must be (stars, {bins}) and n ({bins},), each after "
                f"an axis of nodes if there are any; got {self.q.shape} and {self.n.shape}."
            )
        if self.q.ndim != self.n.ndim + 1:
            raise InputError(f"q must have one row a star; its shape is {self.q.shape}.")
        if not self.n.any():
            raise InputError("n is zero at every age: no model star is selected. Widen the cuts.")
        if len(self.components) > MAX_COMPONENTS:
            raise InputError(f"Give at most {MAX_COMPONENTS} extra components.")
        explained = ((self.q > 0) & (self.n > 0)[..., None, :]).any(axis=-1)
        explained = explained.any(axis=0) if layers else explained
        columns = [c.density for c in self.components] + [self.weights]
        if any(np.shape(column) != explained.shape for column in columns):
            raise InputError("counts and each component's density need one value a row of q.")
        for component in self.components:
            explained |= _checked(component.name, component.density) > 0
        if not explained.all():
            raise InputError(
                f"No age explains {np.sum(~explained)} of the stars (the first is "
                f"q[{np.argmin(explained)}]), so every history has zero likelihood. Leave those "
                "stars out, or, when fitting a catalogue, keep the outlier component on."
            )

    @property
    def weights(self) -> np.ndarray:
        """The number of stars in each row."""
        return np.ones(self.q.shape[-2]) if self.counts is None else self.counts

    def at(self, node_probability: np.ndarray) -> "Likelihood":
        """The likelihood with its nodes averaged out, under these probabilities."""
        q = np.zeros(self.q.shape[1:], np.float32)
        for node in np.flatnonzero(node_probability):
            q += np.float32(node_probability[node]) * self.q[node]
        n = np.einsum("k,kj->j", node_probability, self.n)
        return Likelihood(q, n, self.edges, counts=self.counts, components=self.components)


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

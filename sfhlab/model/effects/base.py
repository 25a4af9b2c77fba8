"""The contract of an effect. `tests/model/test_effects.py` holds every one of them to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sfhlab.model.mixture import Step, Values
from sfhlab.parameters import Parameter
from sfhlab.photometry.axes import Axis, axis_matrix
from sfhlab.settings.records import Observing, Physics
from sfhlab.stellar import IMF, StellarModels
from sfhlab.stellar.imf import LIMITS

SINGLES, PAIRS, STRAGGLERS = KINDS = range(3)  # of stellar system
LOG_MASSES = np.linspace(np.log(LIMITS[0]), np.log(LIMITS[1]), 256)


@dataclass(frozen=True, eq=False)
class Context:
    """What effects are made from."""

    physics: Physics
    observing: Observing
    models: StellarModels
    axes: tuple[Axis, ...]
    imf: IMF
    metallicity: Parameter | None  # the prior of [M/H], within the models' range
    model_error: float = 0.0
    real: bool = False  # whether the stars are, and so lie off the models as other real ones do
    magnitude: np.ndarray | None = None  # (axes,): gives the magnitude that sets the completeness
    stars: np.ndarray | None = None  # (stars, axes): those inside the cuts
    all_stars: np.ndarray | None = None  # likewise, with those outside
    inferred: tuple[str, ...] = ()  # "errors" and "completeness", if nothing gives them
    optional: tuple[str, ...] = ()  # the filters that a star may lack, and still be fitted

    @property
    def matrix(self) -> np.ndarray:
        """(axes, filters): what makes a position of magnitudes."""
        return axis_matrix(self.axes, self.models.filters)

    def prior(self, name: str) -> Parameter | None:
        """That of a parameter, which is a field of one of the two records."""
        given = getattr(self.physics if hasattr(self.physics, name) else self.observing, name)
        return None if given is None else Parameter.parse(given)

    def central(self, name: str) -> float:
        """The centre of a prior of the `physics`, which is where the lattice is built."""
        return Parameter.parse(getattr(self.physics, name)).mean


class SiteProperties(NamedTuple):
    """What is known of some model stars. The last axis of every array counts them."""

    position: np.ndarray  # (axes, n)
    log_te: np.ndarray
    helium: np.ndarray  # 1 if they burn it, or have done
    extinction: np.ndarray  # (knots of A_V, axes, n), as `stellar.dust` has it


class Term(NamedTuple):
    """An array, and its derivative by each parameter that it depends on."""

    value: np.ndarray
    derivatives: Mapping[str, np.ndarray]


class Effect:
    """Something that changes the CMD. A subclass defines whichever of these methods it needs.

    To reweight the model's stars, it returns a factor:
        reweight(values, edges): a `Term` that broadcasts to (layers of [M/H], `KINDS`, age bins).
        reweight_by_mass(values): a `Term` over `LOG_MASSES`.

    To move or widen them, it gives `basis(properties)`, a (k, n) array of whatever the change is
    proportional to, and the coefficients of that:
        shift(values): a `Term` of (axes, k), in mag.
        variance(values): a `Term` of (axes, axes, k).
        dust_range(values): a `Term` of (axes, k), a run over which the stars are spread evenly.

    If the change depends on where the stars have moved to, it gives `before_errors` or
    `after_errors`, each a `mixture.Step` with its transpose.
    """

    # The settings that are its parameters: a name for messages, the limits, and a hint.
    settings: ClassVar[dict[str, tuple[str, float, float, str]]] = {}
    # Whether `Population` applies it star by star, so that only the lattice needs these methods.
    in_population: ClassVar[bool] = False
    in_logs: ClassVar[tuple[str, ...]] = ()  # the parameters that the sampler takes the logs of
    before_errors: Step | None = None
    after_errors: Step | None = None
    covariance: np.ndarray | None = None  # of its parameters' prior, if they are correlated
    notes: Sequence[str] = ()  # what a result says of it

    def __init__(self, context: Context) -> None:
        self.context = context
        self.per_modulus = context.matrix.sum(axis=1)  # each axis's change for 1 mag in modulus
        self.parameters = {
            name: prior.within(*limits)
            for name, limits in self.settings.items()
            if (prior := context.prior(name)) is not None
        }

    @classmethod
    def defines(cls, method: str) -> bool:
        """Whether it has its own `shift`, `dust_range` or `variance`."""
        return getattr(cls, method) is not getattr(Effect, method)

    @property
    def active(self) -> bool:
        """Whether it can make any difference."""
        return any(parameter.lo or parameter.hi for parameter in self.parameters.values())

    def reweight(self, values: Values, edges: np.ndarray) -> Term | None:
        return None

    def reweight_by_mass(self, values: Values) -> Term | None:
        return None

    def basis(self, properties: SiteProperties) -> np.ndarray:
        return np.zeros((0, len(properties.log_te)))

    def shift(self, values: Values) -> Term | None:
        return None

    def variance(self, values: Values) -> Term | None:
        return None

    def dust_range(self, values: Values) -> Term | None:
        return None

    def extra_systems(self, values: Values, simulator: Any, ages: np.ndarray, rng: Any) -> Any:
        """For the simulator: any stars that it adds to those born at these ages."""
        return None


def hats(x: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """(knots, n): the weights that interpolate linearly between knots, and are held past them."""
    return np.array([np.interp(x, knots, unit) for unit in np.eye(len(knots))])

"""The quantities that can be fixed or free: their priors, and one value of each."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from sfhlab.model.imperfection import ModelError
from sfhlab.parameters import Parameter

NEAREST_MODULUS = 2.0  # below this, magnitudes are taken to be absolute and depth has no effect


@dataclass(frozen=True, eq=False)
class Values:
    """One value of everything but the history. `offsets` is as `ModelError` gives, or None."""

    distance_modulus: float
    av: float
    mh: float | None = None
    differential_av: float = 0.0
    depth_pc: float = 0.0
    binary_fraction: float = 0.0
    imf_tilt: float = 0.0
    stragglers: float = 0.0
    completeness_limit: float | None = None
    completeness_scale: float = 1.0
    field_av: float = 0.0
    field_tilt: float = 0.0
    scatter: float = 0.0
    cool_scatter: float = 0.0
    excess_error: float = 0.0
    offsets: np.ndarray | None = None

    @property
    def mean_av(self) -> float:
        return self.av + self.differential_av / 2

    @property
    def noisier(self) -> float:
        """What multiplies the variance of every measurement."""
        return (1 + self.excess_error) ** 2

    @property
    def depth_mag(self) -> float:
        """The standard deviation of the stars' distance moduli."""
        if self.distance_modulus < NEAREST_MODULUS:
            return 0.0
        return 2.1715 * self.depth_pc / 10 ** (1 + self.distance_modulus / 5)


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The priors of `Values`. The free ones, then the offsets, make up the vector theta."""

    parameters: dict[str, Parameter]
    model_error: ModelError | None = None
    of_field: dict[str, Parameter] = field(default_factory=dict)

    @cached_property
    def physical(self) -> dict[str, Parameter]:
        """What the user has freed."""
        return {name: parameter for name, parameter in self.parameters.items() if parameter.free}

    @cached_property
    def free(self) -> dict[str, Parameter]:
        """All that is free but the offsets."""
        return (
            self.physical | self.of_field | (self.model_error.scatters if self.model_error else {})
        )

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.free, *(self.model_error.names if self.model_error else ()))

    def column(self, attribute: str, of_offsets: float) -> np.ndarray:
        """The `lo`, `hi` or `mean` of each element of theta."""
        known = [getattr(parameter, attribute) for parameter in self.free.values()]
        return np.array(known + [of_offsets] * (len(self.names) - len(known)), float)

    @property
    def precision(self) -> np.ndarray:
        """The inverse covariance of theta's prior, which is zero for a uniform one."""
        blocks = [np.diag([parameter.sd**-2.0 for parameter in self.free.values()])]
        if self.model_error:
            blocks.append(np.linalg.inv(self.model_error.covariance))
        return block_diag(*blocks)

    @cached_property
    def _central(self) -> dict[str, float]:
        return {name: parameter.mean for name, parameter in self.parameters.items()}

    def at(self, theta: np.ndarray | None = None) -> Values:
        """Every value, with the free ones at `theta` or else at the centres of their priors."""
        if theta is None:
            return Values(**self._central)  # type: ignore[arg-type]
        offsets = self.model_error.offsets(theta[len(self.free) :]) if self.model_error else None
        chosen = self._central | dict(zip(self.free, theta.tolist(), strict=False))
        return Values(**chosen, offsets=offsets)

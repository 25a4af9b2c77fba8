"""The quantities that can be fixed or free: their priors, and one value of each."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from sfhlab.model.chemistry import Chemistry, Relation
from sfhlab.model.imperfection import ModelError
from sfhlab.model.inferred import NO_LAWS, FreeLaws, Laws
from sfhlab.parameters import Parameter

DUSTY_MYR = (40.0, 100.0)  # stars have all of `young_av` up to the first, and none from the second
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
    helium_scatter: float = 0.0
    excess_error: float = 0.0
    young_av: float = 0.0
    offsets: np.ndarray | None = None
    relation: Relation | None = None
    laws: Laws = NO_LAWS

    @property
    def mean_av(self) -> float:
        return self.av + self.differential_av / 2

    def young_dust(self, ages_myr: np.ndarray) -> np.ndarray:
        """The most extinction that stars of these ages can have beyond the others'."""
        return np.interp(ages_myr, DUSTY_MYR, [self.young_av, 0])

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
    chemistry: Chemistry | None = None  # with one, `mh` is the middle of its range
    laws: FreeLaws | None = None

    @cached_property
    def physical(self) -> dict[str, Parameter]:
        """What the user has freed."""
        return {name: parameter for name, parameter in self.parameters.items() if parameter.free}

    @cached_property
    def free(self) -> dict[str, Parameter]:
        """All that is free but the offsets."""
        scatters = self.model_error.scatters if self.model_error else {}
        if self.laws and self.laws.errors:  # those take up any scatter
            scatters = {}
        return self.physical | self.of_field | self._relation | self._laws | scatters

    @cached_property
    def _relation(self) -> dict[str, Parameter]:
        return self.chemistry.parameters if self.chemistry else {}

    @cached_property
    def _laws(self) -> dict[str, Parameter]:
        return self.laws.parameters if self.laws else {}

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
        priors = self.parameters | self._relation | self._laws
        return {name: parameter.mean for name, parameter in priors.items()}

    def at(self, theta: np.ndarray | None = None) -> Values:
        """Every value, with the free ones at `theta` or else at the centres of their priors."""
        chosen: dict[str, Any] = dict(self._central)
        if theta is not None:
            chosen |= zip(self.free, theta.tolist(), strict=False)
        if theta is not None and self.model_error:
            chosen["offsets"] = self.model_error.offsets(theta[len(self.free) :])
            chosen["helium_scatter"] = self.model_error.helium_scatter
        if self._relation:
            chosen["relation"] = Relation(**{name: chosen.pop(name) for name in self._relation})
        if self.laws:
            chosen["laws"] = self.laws.at({name: chosen.pop(name) for name in self._laws})
        return Values(**chosen)

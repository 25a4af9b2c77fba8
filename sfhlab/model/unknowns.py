"""The priors of everything but the history. Those that are free make up the vector theta."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from sfhlab.model.effects import Effect, Enrichment
from sfhlab.model.effects.chemistry import Chemistry
from sfhlab.model.mixture import Values
from sfhlab.parameters import Parameter

AnEffect = TypeVar("AnEffect", bound=Effect)


def find(effects: Sequence[Effect], kind: type[AnEffect]) -> AnEffect:
    return next(effect for effect in effects if isinstance(effect, kind))


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The parameters of the `effects`, and those `of_contaminants`.

    For those that are `per_region`, theta has one value for each of `regions`, and not their own.
    """

    effects: tuple[Effect, ...]
    of_contaminants: dict[str, Parameter] = field(default_factory=dict)
    regions: tuple[str, ...] = ()
    per_region: tuple[str, ...] = ()

    def copies(self, name: str) -> list[str]:
        """The elements of theta that stand for a free parameter."""
        return [f"{name} in {x}" for x in self.regions] if name in self.per_region else [name]

    @property
    def places_of_regions(self) -> tuple[tuple[int, ...], ...]:
        return tuple(tuple(map(self.names.index, self.copies(x))) for x in self.per_region)

    def in_region(self, values: Values, r: int) -> Values:
        own = {name: values[f"{name} in {self.regions[r]}"] for name in self.per_region}
        return {**values, **own} if own else values

    def assigned(self, values: Values, changes: Values) -> Values:
        """With some changes, which all the regions take."""
        return {**values, **{x: v for k, v in changes.items() for x in (k, *self.copies(k))}}

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        own = {name: prior for effect in self.effects for name, prior in effect.parameters.items()}
        return own | self.of_contaminants

    @cached_property
    def free(self) -> dict[str, Parameter]:
        free = {name: prior for name, prior in self.parameters.items() if prior.free}
        return {copy: prior for name, prior in free.items() for copy in self.copies(name)}

    @property
    def physical(self) -> dict[str, Parameter]:
        """What the user has freed."""
        settings = {"mh", *(name for effect in self.effects for name in effect.settings)}
        settings = {copy for name in settings for copy in self.copies(name)}
        return {name: prior for name, prior in self.free.items() if name in settings}

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.free)

    @property
    def chemistry(self) -> Chemistry | None:
        """With one, `mh` is the middle of its range."""
        return find(self.effects, Enrichment).chemistry

    def column(self, attribute: str) -> np.ndarray:
        """The `lo`, `hi`, `mean` or `sd` of each element of theta."""
        return np.array([getattr(prior, attribute) for prior in self.free.values()], float)

    @property
    def precision(self) -> np.ndarray:
        """The inverse covariance of theta's prior, which is zero for a uniform one."""
        precision = np.diag(self.column("sd") ** -2.0)
        for effect in self.effects:
            if effect.covariance is not None:
                own = [self.names.index(name) for name in effect.parameters]
                precision[np.ix_(own, own)] = np.linalg.inv(effect.covariance)
        return precision

    @cached_property
    def _central(self) -> dict[str, float]:
        return {name: prior.mean for name, prior in (self.parameters | self.free).items()}

    def at(self, theta: np.ndarray | None = None) -> dict[str, float]:
        """Every value, with the free ones at `theta` or else at the centres of their priors.

        A parameter that is `per_region` has the mean of the regions' values.
        """
        given = zip(self.free, [] if theta is None else theta.tolist(), strict=False)
        values = self._central | dict(given)
        for name in self.per_region:
            values[name] = sum(values[x] for x in self.copies(name)) / len(self.regions)
        return values

    @property
    def plain(self) -> Values:
        """The centres of the priors, for single stars of the untilted IMF behind even dust."""
        return self._central | {"differential_av": 0.0, "binary_fraction": 0.0, "imf_tilt": 0.0}

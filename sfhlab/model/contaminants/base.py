"""The contract of a contaminant. `tests/model/test_effects.py` holds every one of them to it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sfhlab.likelihood import Component
from sfhlab.model.density import densities
from sfhlab.model.effects.base import Term
from sfhlab.model.mixture import GaussianMixture, Values
from sfhlab.model.population import Population
from sfhlab.model.rows import Rows
from sfhlab.model.survey import Survey
from sfhlab.model.unknowns import Unknowns
from sfhlab.parameters import Parameter
from sfhlab.photometry.axes import cmd_basis
from sfhlab.settings.records import Observing


@dataclass(frozen=True, eq=False)
class ContaminantInputs:
    """What contaminants are made from. `stars` is (stars, axes): those inside the cuts."""

    observing: Observing
    population: Population
    survey: Survey
    unknowns: Unknowns
    stars: np.ndarray
    has_membership: bool
    control: "Contaminant | None"


class Contaminant(ABC):
    name: ClassVar[str]  # its share is the parameter NAME_share
    share_prior: ClassVar[tuple[float, float]] = (1.0, 1.0)  # of a Beta law
    parameters: ClassVar[dict[str, Parameter]] = {}  # any others
    note: ClassVar[str] = ""  # what a result says of it

    @classmethod
    @abstractmethod
    def of(cls, inputs: ContaminantInputs) -> "Contaminant | None":
        """None unless it is wanted."""

    @abstractmethod
    def density(self, rows: Rows) -> Callable[[Values], Term]:
        """Its density at the rows, which is normalised over the selection."""

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator, values: Values) -> np.ndarray:
        """(size, axes) stars as measured, before the selection."""

    def component(self, density: np.ndarray) -> Component:
        return Component(self.name, density, self.share_prior)


def constant(density: np.ndarray) -> Callable[[Values], Term]:
    return lambda _: Term(density, {})


@dataclass(frozen=True, eq=False)
class KnownLocus(Contaminant):
    """Stars whose place in the CMD does not change with theta. `stars` are as observed."""

    share_prior = (1.0, 49.0)  # a mean of 2%

    stars: GaussianMixture
    inputs: ContaminantInputs

    @classmethod
    def if_seen(cls, true: GaussianMixture, inputs: ContaminantInputs) -> Contaminant | None:
        """None if the cuts leave nearly all of them out."""
        seen = inputs.survey.observe(true, inputs.unknowns.at())
        selected = seen.weight @ inputs.survey.selected(seen)
        return cls(seen, inputs) if selected > 0.02 * true.weight.sum() else None

    def draw(self, size: int, rng: np.random.Generator, values: Values) -> np.ndarray:
        chance = self.stars.weight / self.stars.weight.sum()
        return self.stars[rng.choice(len(chance), size, p=chance)].draw(1.0, rng)

    def density(self, rows: Rows) -> Callable[[Values], Term]:
        survey = self.inputs.survey
        found = densities(survey.for_q(self.stars, self.inputs.unknowns.at())[0], rows)[0]
        return constant(rows.pooled(found) / (self.stars.weight @ survey.selected(self.stars)))


def band(points: np.ndarray, population: Population, colour_sd: float) -> np.ndarray:
    """Covariances that join a row of (n, axes) points into a band."""
    along, colours = np.gradient(points, axis=0), np.linalg.inv(cmd_basis(population.axes)[1])
    return along[:, :, None] * along[:, None] / 3 + colour_sd**2 * colours @ colours.T

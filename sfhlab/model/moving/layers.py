"""Metallicity as a few layers that are mixed.

Mixing two main sequences would make a wider one, most of all halfway between them, and the
likelihood would favour the layers themselves. So each layer is stored with its main sequence moved
in colour onto that of the reference, and the mixture is moved back. The move depends on magnitude
alone, which it leaves as it is, and so can be undone exactly. Under a `Chemistry` the mixture is
meant to be wide, and nothing is moved.
"""

from dataclasses import dataclass, replace

import numpy as np

from sfhlab.model.imperfection import knot_position
from sfhlab.model.population import Population
from sfhlab.model.values import Unknowns, Values
from sfhlab.photometry.axes import cmd_basis

STEP, MOST = 0.08, 16  # dex; the step is twice that where the models have an error of their own
SETTLED_MYR = 100.0  # an age whose main sequence is long
ABSOLUTE = np.arange(-1.0, 10.0)  # the magnitudes at which the move is tabulated


@dataclass(frozen=True, eq=False)
class Layers:
    """`trend` is (layers, magnitudes, axes + 1): each layer's move, then that in temperature."""

    values: tuple[Values, ...]
    mh: np.ndarray
    trend: np.ndarray
    magnitude: np.ndarray  # the weights that give it from a position
    magnitudes: np.ndarray
    varying: bool = False  # whether they are a `Chemistry`'s

    @classmethod
    def of(cls, population: Population, unknowns: Unknowns, reference: Values) -> "Layers":
        basis = cmd_basis(population.axes)[1]
        magnitudes = ABSOLUTE + reference.distance_modulus + reference.av
        if (prior := unknowns.physical.get("mh")) is None:
            mh = unknowns.chemistry.layers if unknowns.chemistry else np.zeros(1)
            values = (
                tuple(replace(reference, mh=x) for x in mh.tolist())
                if len(mh) > 1
                else (reference,)
            )
            still = np.zeros((len(mh), len(ABSOLUTE), len(basis) + 1))
            return cls(values, mh, still, basis[0], magnitudes, len(mh) > 1)
        fine, step = np.linspace(prior.lo, prior.hi, 200), STEP * (2 if unknowns.model_error else 1)
        # They thin out in the tails of a Gaussian prior.
        density = np.where(np.abs(fine - prior.mean) < 2.5 * prior.sd, 1, 0.3) / step
        count = np.append(0, np.cumsum(density[1:] * np.diff(fine)))
        mh = np.interp(
            np.linspace(0, count[-1], min(int(np.ceil(count[-1])) + 1, MOST)), count, fine
        )
        values = tuple(replace(reference, mh=x) for x in mh.tolist())
        sequences = [_main_sequence(population, layer, basis) for layer in (reference, *values)]
        brightest = max(shown[0, 0] for shown in sequences)
        shared = magnitudes.clip(
            brightest, max(min(shown[-1, 0] for shown in sequences), brightest)
        )
        colours = np.array(
            [[np.interp(shared, x[:, 0], column) for column in x.T] for x in sequences]
        )
        trend = (colours[1:] - colours[0]).transpose(0, 2, 1)
        trend[..., 0] = 0
        trend[..., :-1] = trend[..., :-1] @ np.linalg.inv(basis).T
        return cls(values, mh, np.ascontiguousarray(trend), basis[0], magnitudes)

    def place(self, position: np.ndarray) -> np.ndarray:
        """Where positions lie among the `magnitudes`, from 0 to one less than their number."""
        magnitude = np.einsum("na,a->n", position, self.magnitude)
        return np.clip(magnitude - self.magnitudes[0], 0, len(self.magnitudes) - 1.001)

    def shares(self, mh: float | None) -> np.ndarray:
        """The weight of each layer."""
        if len(self.mh) == 1 or mh is None:
            return np.ones(1)
        numbers = np.arange(len(self.mh))
        return np.maximum(1 - np.abs(numbers - np.interp(mh, self.mh, numbers)), 0)


def _main_sequence(population: Population, values: Values, basis: np.ndarray) -> np.ndarray:
    """Magnitudes, colours and places among the knots of temperature, from bright to faint."""
    stars, models = population.at(values), population.models
    track = models.isochrone(float(np.clip(SETTLED_MYR, *models.age_range_myr)), values.mh)
    dwarfs = slice(max(int(track.log_te.argmax()), 1), None, -1)
    shown = stars.to_axes(stars.apparent(track.mags[dwarfs], track.extinction[dwarfs])) @ basis.T
    shown[:, 0] = np.maximum.accumulate(shown[:, 0])
    return np.column_stack([shown, knot_position(track.log_te[dwarfs])])

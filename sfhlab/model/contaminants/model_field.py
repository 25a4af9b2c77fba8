"""A field that needs no control catalogue: stars of every age, at about the population's place.

Interlopers in a list of members were chosen for a like parallax or lie in the same galaxy. So they
are a steady rate of star formation, blurred in distance, dust and colour. They have an extinction
of their own, and can crowd towards faint magnitudes, where members are harder to tell.

Those that share the members' parallax lie just where a burst of their age would, and would become a
false episode. So two more fields, a young one and an old, have the population's distance and dust.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
from scipy.special import softmax

from sfhlab.model.contaminants.base import Contaminant, ContaminantInputs
from sfhlab.model.contaminants.control_field import ControlField
from sfhlab.model.density import densities
from sfhlab.model.effects.base import Term
from sfhlab.model.mixture import GaussianMixture, Values
from sfhlab.model.rows import Rows
from sfhlab.parameters import Parameter
from sfhlab.photometry.axes import cmd_basis
from sfhlab.stellar import dust_weights

CELL = 0.15  # mag


class ModelField(Contaminant):
    """It is computed at even steps of A_V, which are mixed by a quadratic B-spline."""

    name = "field"
    share_prior = (1.0, 5.0)  # a mean of a sixth
    parameters = {
        "field_av": Parameter(-3.0, 4.0, 0.0, 0.8),  # beyond the population's mean
        "field_tilt": Parameter(-0.5, 1.5, 0.2, 0.3),  # in log numbers, for each magnitude
    }
    note = "Field stars are modelled: all ages, at about the same distance and A_V."
    dust = {"av": 1.0, "differential_av": 0.5, "field_av": 1.0}  # the terms of its A_V
    ages_myr = (0.0, 10_000.0)
    # The blurs, in mag. The last stands for metallicity and binaries. The steps in A_V add 0.15.
    distance_sd, av_sd, colour_sd = 0.4, 0.13, 0.04
    av_step = 0.3

    @staticmethod
    def is_wanted(inputs: ContaminantInputs) -> bool:
        return inputs.control is None and (inputs.observing.model_field or inputs.has_membership)

    @classmethod
    def of(cls, inputs: ContaminantInputs) -> Contaminant | None:
        return cls(inputs) if cls.is_wanted(inputs) else None

    def __init__(self, inputs: ContaminantInputs) -> None:
        self.survey, self.central = inputs.survey, inputs.unknowns.plain
        stars = replace(inputs.population, young_av=0.0).at(self.central)
        edges = np.clip(self.ages_myr, *stars.models.age_range_myr)
        edges = edges if edges[1] > 2 * edges[0] else np.array(stars.models.age_range_myr)
        strips = stars.strips(edges)
        extinction = np.concatenate([strip.extinction.mean(axis=0) for strip in strips])
        on_axes = stars.to_axes(extinction.transpose(0, 2, 1))
        self.true, patches = stars.integrate(
            strips,
            edges,
            lambda lo, _: np.full(len(lo), CELL),
            1e-6,
            on_axes.reshape(len(on_axes), -1),
        )
        # (knots, axes, n)
        self.extinction = patches.properties[:, :-1].T.reshape(*on_axes.shape[1:], -1)
        in_distance = self.distance_sd * stars.matrix.sum(axis=1)
        colours = self.colour_sd * np.linalg.inv(cmd_basis(stars.axes)[1])
        self.true.cov += (np.outer(in_distance, in_distance) + colours @ colours.T)[..., None]
        self.true.cov += self.av_sd**2 * self.extinction[0, :, None] * self.extinction[0]
        self.seen = cache(self._seen)

    def _seen(self, step: int) -> tuple[GaussianMixture, float, np.ndarray]:
        """Behind this many steps of dust: the mixture, its selected stars, and a sample of them."""
        change = dust_weights(max(step, 0) * self.av_step) - dust_weights(self.central["av"])
        mean = self.true.mean + np.tensordot(change, self.extinction, 1)
        seen = self.survey.observe(replace(self.true, mean=mean), self.central)
        chance = self.survey.selection.probability(seen.mean.T, seen.total_cov())
        kept = seen[chance > 1e-5]
        return (
            kept,
            seen.weight @ chance,
            self._sample(seen[chance > 1e-3], 8000, np.random.default_rng(0)),
        )

    def _sample(self, seen: GaussianMixture, size: int, rng: np.random.Generator) -> np.ndarray:
        """Selected stars, before the tilt: fewer than `size`."""
        if not seen.weight.any():
            return np.empty((0, len(seen.mean)))
        stars = seen[rng.choice(len(seen), size, p=seen.weight / seen.weight.sum())].draw(1.0, rng)
        return stars[self.survey.selection.contains(stars)]

    def draw(self, size: int, rng: np.random.Generator, values: Values) -> np.ndarray:
        steps, weights, _ = self._spline(values)
        parts = [np.empty((0, len(self.true.mean)))]
        for step, count in zip(steps, rng.multinomial(size, weights), strict=True):
            if len(stars := self._sample(self.seen(step)[0], size, rng)):
                chance = softmax(self._tilt(values) * (stars @ self.survey.common_magnitude))
                parts.append(stars[rng.choice(len(stars), count, p=chance)])
        return rng.permutation(np.concatenate(parts))

    def density(self, rows: Rows) -> Callable[[Values], Term]:
        magnitudes = rows.values @ self.survey.common_magnitude
        middle = np.median(magnitudes)
        magnitudes = magnitudes - middle

        @cache
        def untilted(step: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            """The density at the points, and the luminosity function with its magnitudes."""
            seen, total, sample = self.seen(step)
            if not len(sample):
                return 0 * magnitudes, np.ones(100), np.zeros(100)
            counts, edges = np.histogram(sample @ self.survey.common_magnitude - middle, 100)
            found = densities(self.survey.for_q(seen, self.central)[0], rows)[0] / total
            return found, counts / len(sample), (edges[1:] + edges[:-1]) / 2

        @lru_cache(16)
        def tilted(steps: range, tilt: float) -> np.ndarray:
            """(2, steps, rows): the normalised densities, and their derivatives by the tilt."""
            found, counts, centres = map(np.array, zip(*map(untilted, steps), strict=True))
            counts = counts * np.exp(tilt * centres)
            total = counts.sum(axis=1, keepdims=True)
            found = found * np.exp(tilt * magnitudes) / total
            mean = (counts * centres).sum(axis=1, keepdims=True) / total
            return rows.pooled(np.array([found, found * (magnitudes - mean)]))

        def density(values: Values) -> Term:
            steps, weights, by_av = self._spline(values)
            found, by_tilt = tilted(steps, self._tilt(values))
            derivatives = {name: part * by_av @ found for name, part in self.dust.items()}
            derivatives |= {"field_tilt": weights @ by_tilt} if self.parameters else {}
            return Term(weights @ found, derivatives)

        return density

    def _tilt(self, values: Values) -> float:
        return values["field_tilt"] if self.parameters else 0.0

    def _spline(self, values: Values) -> tuple[range, np.ndarray, np.ndarray]:
        """The three steps nearest to the field's A_V, their weights, and those weights' slopes."""
        position = sum(part * values[name] for name, part in self.dust.items()) / self.av_step
        nearest = math.floor(position + 0.5)
        x = position - nearest
        weights = np.array([0.5 * (0.5 - x) ** 2, 0.75 - x**2, 0.5 * (0.5 + x) ** 2])
        return (
            range(nearest - 1, nearest + 2),
            weights,
            np.array([x - 0.5, -2 * x, x + 0.5]) / self.av_step,
        )


class LocalField(ModelField):
    share_prior = (1.0, 9.0)  # a mean of a tenth
    parameters = {}
    dust = {"av": 1.0, "differential_av": 0.5}
    distance_sd, av_sd, colour_sd = 0.15, 0.0, 0.02
    av_step = 0.15

    @classmethod
    def of(cls, inputs: ContaminantInputs) -> Contaminant | None:
        """Beside a model field, or a control field whose area ratio is only estimated."""
        unsure = isinstance(inputs.control, ControlField) and inputs.control.ratio_error
        youngest, oldest = inputs.population.models.age_range_myr
        covered = min(oldest, cls.ages_myr[1]) > 2 * max(youngest, cls.ages_myr[0])
        return cls(inputs) if covered and (unsure or ModelField.is_wanted(inputs)) else None


class YoungField(LocalField):
    name = "young_field"
    ages_myr = (50.0, 1500.0)
    note = "Field stars of 50 Myr to 1.5 Gyr, at the population's own distance, are allowed for."


class OldField(LocalField):
    name = "old_field"
    ages_myr = (1500.0, 10_000.0)
    note = "Field stars of 1.5 to 10 Gyr, at the population's own distance, are allowed for."

"""The lattice's sites as they are measured along one sightline, for one star at each."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sfhlab.model import error_laws
from sfhlab.model.cmd import CMD, Sightline
from sfhlab.model.lattice.least_width import no_narrower
from sfhlab.model.lattice.placing import Placer
from sfhlab.model.lattice.selected import SelectedShare
from sfhlab.model.mixture import GaussianMixture, Gradient, Step, Transpose, Values, chain
from sfhlab.photometry.axes import cmd_basis

SHARP = 0.01  # mag: the blur of the cuts under `cut_model`


class Observer:
    """`spacing` is that of the sites, (blocks, WIDTH)."""

    def __init__(self, cmd: CMD, line: Sightline, placer: Placer, spacing: np.ndarray) -> None:
        (self.regions, self.rows, survey), self.placer, self.spacing = line, placer, spacing
        if survey.law and not survey.inferring:
            basis = cmd_basis(cmd.catalog.axes)[1]
            table = error_laws.tabulated(survey.law, cmd.rows.values, basis)
            survey = replace(survey, law_table=table)
        self.survey, self.steps = survey, survey.steps(on_lattice=True)
        self.selected = SelectedShare(survey)
        self.least_scale = np.vstack([survey.scales, cmd.rows.scale]).min(axis=0).tolist()

    def measure(
        self, blocks: np.ndarray, values: Values
    ) -> tuple[GaussianMixture, Callable[[GaussianMixture, Gradient], None], Step]:
        """One or more copies of some blocks' sites, the transpose, and the step on to q."""
        spacing = self.spacing[blocks].ravel()
        sites, place_transposed = self.placer(blocks, np.ones_like(spacing), values)
        widen = partial(no_narrower, spacing=spacing, least_scale=self.least_scale)
        cut = [self._cut_model] if self.survey.cut_model else []
        seen, observe_transposed = chain([*self.steps, *cut, widen], sites, values)

        def transpose(slope: GaussianMixture, gradient: Gradient) -> None:
            place_transposed(observe_transposed(slope, gradient), gradient)

        return seen, transpose, partial(chain, [self.survey.for_q, widen] * self.survey.own_errors)

    def _cut_model(self, seen: GaussianMixture, _: Values) -> tuple[GaussianMixture, Transpose]:
        """The paper's order: the cuts act on the stars' true positions."""
        sharp = replace(seen, cov=0 * seen.cov, noise=0 * seen.noise).widened(SHARP**2)
        chance, select_transposed = self.selected(sharp)

        def transpose(slope: GaussianMixture, _: Gradient) -> GaussianMixture:
            unused = replace(slope, cov=slope.cov.copy(), noise=slope.noise.copy())
            select_transposed(slope.weight * seen.weight, unused)  # it shares the other arrays
            return replace(slope, weight=slope.weight * chance)

        return replace(seen, weight=seen.weight * chance), transpose

    def chance(self, seen: GaussianMixture) -> tuple[np.ndarray, Callable[..., None]]:
        """Of passing the cuts; and its transpose."""
        if self.survey.cut_model:
            return np.ones_like(seen.weight), lambda *_: None
        return self.selected(seen)

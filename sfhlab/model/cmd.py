"""The stars inside the cuts, with the model and the survey that are to explain them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sfhlab.likelihood import Component
from sfhlab.model import error_laws as laws
from sfhlab.model import unmeasured
from sfhlab.model.cells import merge_into_cells, own_cells
from sfhlab.model.contaminants import CONTAMINANTS, Contaminant, ContaminantInputs, ControlField
from sfhlab.model.contaminants.control_field import estimate_ratio
from sfhlab.model.effects.base import Term
from sfhlab.model.messages import Messages
from sfhlab.model.mixture import Values
from sfhlab.model.population import Population
from sfhlab.model.rows import Rows
from sfhlab.model.survey import Survey
from sfhlab.model.unknowns import Unknowns
from sfhlab.photometry.axes import cmd_basis
from sfhlab.photometry.catalog import Catalog
from sfhlab.photometry.missing import UNKNOWN
from sfhlab.settings.records import Observing
from sfhlab.support.errors import InputError

# More stars than this are merged into cells. Each row costs more if anything is free.
MOST_ROWS, MOST_ROWS_IF_FREE = 4000, 600
LEAST_CONTROL = 10
PAST_LIMIT = 0.5  # mag: where a control star that is too faint for a filter is put


class Sightline(NamedTuple):
    """Regions that have the same dust, distance and artificial stars: all of them, or one."""

    regions: range
    rows: Rows
    survey: Survey


@dataclass(frozen=True, eq=False)
class CMD:
    """The stars and the model, before any choice of ages. Star i of `used` is in row `row[i]`."""

    catalog: Catalog
    used: np.ndarray
    row: np.ndarray
    rows: Rows
    population: Population
    survey: Survey
    unknowns: Unknowns
    contaminants: tuple[Contaminant, ...]  # any field comes first
    messages: Messages

    @property
    def needs_lattice(self) -> bool:
        """It alone has free parameters, stragglers, layers of [M/H] and several sightlines."""
        unknowns, regional = self.unknowns, self.survey.regional
        return bool(unknowns.names or unknowns.at()["stragglers"] or unknowns.chemistry or regional)

    @property
    def left_out(self) -> dict[str, int]:
        """The number of rows that are not fitted, by reason."""
        uncut = int(self.survey.selection.cannot_judge(self.catalog).sum())
        lacking = {"missing a filter that a cut needs": uncut} if uncut else {}
        return (
            self.catalog.dropped | lacking | {"outside the cuts": int((~self.used).sum()) - uncut}
        )

    @property
    def control(self) -> ControlField | None:
        return next((item for item in self.contaminants if isinstance(item, ControlField)), None)

    @cached_property
    def region_shares(self) -> np.ndarray:
        """Of the stars."""
        counts = [len(x) if x.counts is None else x.counts.sum() for x in self.rows.by_region]
        return np.divide(counts, sum(counts))

    @cached_property
    def whole(self) -> Sightline:
        return Sightline(range(len(self.rows.by_region)), self.rows, self.survey)

    @cached_property
    def sightlines(self) -> list[Sightline]:
        if not self.unknowns.per_region and not self.survey.regional:
            return [self.whole]
        responses = self.survey.regional or [self.survey.response] * len(self.whole.regions)
        return [
            Sightline(range(r, r + 1), rows, replace(self.survey, response=responses[r]))
            for r, rows in enumerate(self.rows.by_region)
        ]

    @cached_property
    def _contaminant_densities(self) -> list[list[Callable[[Values], Term]]]:
        return [[x.density(line.rows) for x in self.contaminants] for line in self.sightlines]

    def extras(self, values: Values) -> tuple[np.ndarray, list[list[Term]]]:
        """The contaminants' densities as (contaminants, rows), and along each sightline."""
        terms, parts = [], []
        for line, densities in zip(self.sightlines, self._contaminant_densities, strict=True):
            own = self.unknowns.in_region(values, line.regions[0])
            terms.append([density(own) for density in densities])
            parts.append(np.reshape([term.value for term in terms[-1]], (-1, len(line.rows))))
        return np.hstack(parts), terms

    def components(self, values: Values) -> tuple[Component, ...]:
        pairs = zip(self.contaminants, self.extras(values)[0], strict=True)
        return tuple(contaminant.component(density) for contaminant, density in pairs)

    def layer(
        self, edges: np.ndarray, values: Values, rough: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """q and n by exact integration; a `rough` look takes a coarser model."""
        survey = replace(self.survey, coarseness=3.5) if rough else self.survey
        return survey.layer(self.population.at(values), self.rows, edges)


def select_stars(
    catalog: Catalog,
    population: Population,
    survey: Survey,
    control: ControlField | None,
    observing: Observing,
    messages: Messages,
) -> CMD:
    """Apply the cuts, give each star or cell of stars a row, and add the contaminants."""
    survey, unknowns = replace(survey, effects=population.effects), Unknowns(population.effects)
    used = selected(catalog, survey, messages)
    messages.warnings += unmeasured.warnings(catalog, survey.selection)
    per_modulus = population.effects[0].per_modulus
    rows, row = _rows(catalog, used, survey, observing, per_modulus), np.arange(used.sum())
    if rows.shared is not None:
        survey = replace(survey, shared=np.sqrt(np.mean(rows.shared**2, axis=0)))
    inputs = ContaminantInputs(
        observing, population, survey, unknowns, rows.values, rows.membership is not None, control
    )
    contaminants = tuple(found for kind in CONTAMINANTS if (found := kind.of(inputs)))
    messages.notes += [note for effect in population.effects for note in effect.notes]
    messages.notes += [contaminant.note for contaminant in contaminants if contaminant.note]
    own = {name: prior for found in contaminants for name, prior in found.parameters.items()}
    unknowns = replace(unknowns, of_contaminants=own)
    if rows.region is not None:
        names = tuple(catalog.info["region"].cat.categories)
        per_region = tuple(observing.per_region) if len(names) > 1 else ()
        unknowns = replace(unknowns, regions=names, per_region=per_region)
    most = MOST_ROWS_IF_FREE if unknowns.names else MOST_ROWS
    if catalog.cells is not None:
        rows, row = own_cells(catalog.cells, catalog.cells.of_star[used], survey)
    elif observing.cells or (observing.cells is None and len(row) > most):
        rows, row = merge_into_cells(rows, survey, most)
        messages.notes.append(f"The {len(row):,} stars are merged into {len(rows.values):,} cells.")
    if rows.region is not None:
        order = np.argsort(rows.region, kind="stable")
        rows, row = rows.take(order), np.argsort(order)[row]
    rows = unmeasured.integrated(rows)
    return CMD(catalog, used, row, rows, population, survey, unknowns, contaminants, messages)


def selected(catalog: Catalog, survey: Survey, messages: Messages) -> np.ndarray:
    """Which stars are inside the cuts. It refuses if none is."""
    selection = survey.selection
    used = selection.keeps(catalog)
    if not used.any():
        values = selection.project(catalog.values).T
        spans = [
            f"{n} {v.min():.2f} to {v.max():.2f}"
            for n, v in zip(selection.names, values, strict=True)
        ]
        raise InputError(
            f"No star of {catalog.name} is inside the cuts: the stars span {', '.join(spans)}. "
            "Cuts are in apparent magnitudes, or in absolute ones with --parallax."
        )
    if survey.response is not None:
        stars = catalog.values[used]
        uncovered = survey.response.uncovered(stars[:: len(stars) // 20_000 + 1]).mean()
        if uncovered > 0.02:
            messages.warnings.append(
                f"{uncovered:.0%} of the stars have no artificial star near them, and take the "
                "errors and completeness of the nearest. Cut to where the artificial stars reach."
            )
    return used


def _rows(
    catalog: Catalog,
    used: np.ndarray,
    survey: Survey,
    observing: Observing,
    per_modulus: np.ndarray,
) -> Rows:
    """`per_modulus` is the move on each axis for 1 mag in distance modulus."""
    values, scale = catalog.values[used], np.ones((used.sum(), len(catalog.axes)))
    errors = None if catalog.errors is None else catalog.errors[used].clip(laws.LEAST_ERROR)
    scaled = observing.likelihood == "auto" and not observing.error_law
    if survey.law is not None and survey.own_errors:
        scale = survey.law(values) if errors is None else errors
    elif survey.law is not None and errors is not None and scaled:
        scale = errors / survey.law(values)
    info = catalog.info[used]
    return Rows(
        values,
        scale,
        np.zeros(values.shape),
        membership=info["membership"].to_numpy() if "membership" in info else None,
        shared=np.outer(info["modulus_error"], per_modulus) if "modulus_error" in info else None,
        region=info["region"].cat.codes.to_numpy(np.int64) if "region" in info else None,
        lacking=None if catalog.lacking is None else catalog.lacking[used],
    )


def control_field(
    control: Catalog, catalog: Catalog, survey: Survey, area_ratio: float | None, messages: Messages
) -> ControlField:
    messages.take("field", control)
    selection, error = survey.selection, 0.0
    control = control._without(selection.cannot_judge(control), "")
    if control.lacking is not None:  # smoothed at their limits, half would count as measured
        side = np.where(control.lacking == UNKNOWN, 0, control.lacking)
        control = replace(control, values=control.values + PAST_LIMIT * side)
    inside = [sample.values[selection.keeps(sample)] for sample in (catalog, control)]
    if len(inside[1]) < LEAST_CONTROL:
        raise InputError(
            f"Only {len(inside[1])} stars of the control field are inside the cuts, and "
            f"{LEAST_CONTROL} are needed. Check its columns, or use a larger field."
        )
    messages.notes.append(f"Field: {len(inside[1]):,} control stars are inside the cuts.")
    if area_ratio is None:
        basis = cmd_basis(catalog.axes)[1]
        area_ratio, error = estimate_ratio(inside[0] @ basis.T, inside[1] @ basis.T)
        messages.warnings.append(
            f"The control field's area ratio is estimated as {area_ratio:.3g} (to {error:.0%}), "
            "from where the catalogue has least excess over it. If the population has stars there "
            "too, its mass can be 30% off. Give field_area_ratio if you can."
        )
    return ControlField.smooth(control.values, selection, survey.floor, area_ratio, error)

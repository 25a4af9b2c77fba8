"""The stars inside the cuts, with the model and the survey that are to explain them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sfhlab.likelihood import Component
from sfhlab.model import build, laws
from sfhlab.model.cells import merge_into_cells
from sfhlab.model.contaminants import Field, Outliers
from sfhlab.model.density import Rows
from sfhlab.model.population import Population
from sfhlab.model.remarks import Remarks
from sfhlab.model.survey import Survey
from sfhlab.parameters import Parameter
from sfhlab.photometry.axes import cmd_basis
from sfhlab.photometry.catalog import Catalog
from sfhlab.settings.records import Contamination, Observing
from sfhlab.support.errors import InputError

MOST_ROWS = 4000  # more stars than this are merged into cells; half as many if anything is free


@dataclass(frozen=True, eq=False)
class CMD:
    """The stars and the model, before any choice of ages. Star i of `used` is in row `row[i]`."""

    catalog: Catalog
    used: np.ndarray
    row: np.ndarray
    rows: Rows
    population: Population
    survey: Survey
    parameters: dict[str, Parameter]
    contaminants: tuple[Field | Outliers, ...]
    remarks: Remarks

    @cached_property
    def components(self) -> tuple[Component, ...]:
        return tuple(c.component(self.rows, self.survey.selection) for c in self.contaminants)

    @property
    def free(self) -> dict[str, Parameter]:
        return {name: parameter for name, parameter in self.parameters.items() if parameter.free}

    @property
    def mixture(self) -> tuple[np.ndarray, np.ndarray]:
        """The components' densities and the rows' counts, as `ages.best_mixture` takes them."""
        size = len(self.rows.values)
        extras = np.reshape([component.density for component in self.components], (-1, size))
        return extras, np.ones(size) if self.rows.counts is None else self.rows.counts

    def values(self, point: Any = ()) -> dict[str, Any]:
        """Every parameter, with the free ones at `point` or else at the centre of their priors."""
        return build.central_values(self.parameters) | dict(zip(self.free, point, strict=False))

    def layer(
        self, edges: np.ndarray, point: Any = (), rough: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """q and n. Many nodes take a coarser model than one, and a `rough` look coarser yet."""
        coarseness = 3.5 if rough else 2.3 if self.free else self.survey.coarseness
        return replace(self.survey, coarseness=coarseness).layer(
            self.population, self.rows, edges, self.values(point)
        )


def select_stars(
    catalog: Catalog,
    population: Population,
    survey: Survey,
    parameters: dict[str, Parameter],
    field: Field | None,
    observing: Observing,
    contamination: Contamination,
    remarks: Remarks,
) -> CMD:
    """Apply the cuts, and give each star or cell of stars a row."""
    used = _selected(catalog, survey, remarks)
    rows, row = _rows(catalog, used, survey, observing), np.arange(used.sum())
    most = MOST_ROWS // (2 if any(parameter.free for parameter in parameters.values()) else 1)
    if observing.cells or (observing.cells is None and len(row) > most):
        rows, row = merge_into_cells(rows, survey, most)
        remarks.notes.append(f"The {len(row):,} stars are merged into {len(rows.values):,} cells.")
    contaminants: list[Field | Outliers] = [] if field is None else [field]
    if contamination.outliers:
        contaminants.append(Outliers.around(catalog.values[used], cmd_basis(catalog.axes)[1]))
    return CMD(
        catalog, used, row, rows, population, survey, parameters, tuple(contaminants), remarks
    )


def _selected(catalog: Catalog, survey: Survey, remarks: Remarks) -> np.ndarray:
    selection = survey.selection
    used = selection.contains(catalog.values)
    if not used.any():
        values = selection.project(catalog.values).T
        spans = [
            f"{n} {v.min():.2f} to {v.max():.2f}"
            for n, v in zip(selection.names, values, strict=True)
        ]
        raise InputError(
            f"No star of {catalog.name} is inside the cuts: the stars span {', '.join(spans)}. "
            "Cuts are in apparent magnitudes, as the catalogue is."
        )
    if survey.response is not None:
        stars = catalog.values[used]
        uncovered = survey.response.uncovered(stars[:: len(stars) // 20_000 + 1]).mean()
        if uncovered > 0.02:
            remarks.warnings.append(
                f"{uncovered:.0%} of the stars have no artificial star near them, and take the "
                "errors and completeness of the nearest. Cut to where the artificial stars reach."
            )
    return used


def _rows(catalog: Catalog, used: np.ndarray, survey: Survey, observing: Observing) -> Rows:
    values, scale = catalog.values[used], np.ones((used.sum(), len(catalog.axes)))
    errors = None if catalog.errors is None else catalog.errors[used].clip(laws.LEAST_ERROR)
    scaled = observing.likelihood == "auto" and not observing.error_law
    if survey.law is not None and survey.own_errors:
        scale = survey.law(values) if errors is None else errors
    elif survey.law is not None and errors is not None and scaled:
        scale = errors / survey.law(values)
    return Rows(values, scale, np.zeros(values.shape))


def control_field(
    control: Catalog, survey: Survey, area_ratio: float | None, remarks: Remarks
) -> Field:
    remarks.take("field", control)
    field = Field.smooth(control.values, survey.selection, survey.floor, area_ratio)
    remarks.notes.append(f"Field: {field.count:,} control stars are inside the cuts.")
    if area_ratio is None:
        remarks.warnings.append(
            "The field's share is inferred, so field stars that the models can also explain may "
            "be taken for the population, and add to its mass. Give field_area_ratio if you can."
        )
    return field

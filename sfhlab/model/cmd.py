"""The stars inside the cuts, with the model and the survey that are to explain them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sfhlab.likelihood import Component
from sfhlab.model import disc, laws
from sfhlab.model.area import estimate_ratio
from sfhlab.model.build import infers_laws
from sfhlab.model.bystanders import Bystanders, blue_branch, foreground
from sfhlab.model.cells import merge_into_cells, own_cells
from sfhlab.model.contaminants import Field, Outliers
from sfhlab.model.density import Rows
from sfhlab.model.disc import Disc
from sfhlab.model.inferred import FreeLaws
from sfhlab.model.population import Population
from sfhlab.model.remarks import Remarks
from sfhlab.model.survey import Survey
from sfhlab.model.values import Unknowns, Values
from sfhlab.photometry.axes import cmd_basis
from sfhlab.photometry.catalog import Catalog
from sfhlab.settings.records import Contamination, Observing
from sfhlab.support.errors import InputError

# More stars than this are merged into cells. Each row costs more if anything is free.
MOST_ROWS, MOST_MOVING_ROWS = 4000, 600
LEAST_CONTROL = 10
Contaminant = Field | Disc | Bystanders | Outliers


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
    remarks: Remarks

    @property
    def moves(self) -> bool:
        """Whether the model must be built on the lattice, which alone has stragglers and layers."""
        return bool(self.unknowns.names or self.unknowns.at().stragglers or self.unknowns.chemistry)

    @property
    def control(self) -> Field | None:
        return next((item for item in self.contaminants if isinstance(item, Field)), None)

    def components(self, values: Values) -> tuple[Component, ...]:
        return tuple(c.component(self.rows, values) for c in self.contaminants)

    def moving_extras(self) -> Callable[[Values], np.ndarray]:
        """The components' densities, (components, rows). Only a model field's vary."""
        central, given = self.unknowns.at(), self.unknowns.parameters
        densities = [component.density for component in self.components(central)]
        fixed = np.reshape(densities, (len(densities), len(self.rows)))
        if not self.contaminants or not isinstance(field := self.contaminants[0], Disc):
            return lambda _: fixed
        av, extra, own = given["av"], given["differential_av"], self.unknowns.of_field["field_av"]
        lo, hi = max(av.lo + extra.lo / 2 + own.lo, 0), av.hi + extra.hi / 2 + own.hi
        density = field.tabulate(self.rows, lo, hi, central)
        return lambda values: np.concatenate([density(values)[None], fixed[1:]])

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
    unknowns: Unknowns,
    field: Field | None,
    observing: Observing,
    contamination: Contamination,
    remarks: Remarks,
) -> CMD:
    """Apply the cuts, and give each star or cell of stars a row."""
    used = _selected(catalog, survey, remarks)
    rows, row = _rows(catalog, used, survey, observing), np.arange(used.sum())
    modelled = field is None and (contamination.model_field or rows.membership is not None)
    seen = catalog.values[used]
    inferred = _free_laws(catalog, seen, survey, observing, remarks)
    unknowns = replace(unknowns, of_field=disc.PARAMETERS if modelled else {}, laws=inferred)
    most = MOST_MOVING_ROWS if unknowns.names else MOST_ROWS
    if catalog.cells is not None:
        rows, row = own_cells(
            catalog.cells, catalog.cells.of_star[used], survey, unknowns.at().laws
        )
    elif observing.cells or (observing.cells is None and len(row) > most):
        rows, row = merge_into_cells(rows, survey, most)
        remarks.notes.append(f"The {len(row):,} stars are merged into {len(rows.values):,} cells.")
    contaminants: list[Contaminant] = [] if field is None else [field]
    if modelled:
        contaminants.append(Disc.steady(population, survey, unknowns.at()))
        remarks.notes.append(
            "Field stars are modelled: all ages, at about the same distance and A_V."
        )
    if contamination.blue_branch and (branch := blue_branch(population, survey, unknowns)):
        contaminants.append(branch)
        remarks.notes.append("A blue horizontal branch is allowed for, apart from the history.")
    if contamination.foreground and (stars := foreground(population, survey, unknowns.at(), seen)):
        contaminants.append(stars)
        remarks.notes.append("Foreground dwarfs of the Milky Way are allowed for.")
    if contamination.outliers:
        basis = cmd_basis(catalog.axes)[1]
        contaminants.append(Outliers.around(seen, basis, survey.selection))
    return CMD(catalog, used, row, rows, population, survey, unknowns, tuple(contaminants), remarks)


def _free_laws(
    catalog: Catalog, seen: np.ndarray, survey: Survey, observing: Observing, remarks: Remarks
) -> FreeLaws | None:
    known = survey.response or survey.table or observing.completeness_limit is not None
    wanted = {
        "errors": survey.inferring,
        "completeness": infers_laws(observing, catalog) and not known,
    }
    if not any(wanted.values()):
        return None
    remarks.warnings.append(
        f"Nothing gives the {' or the '.join(name for name, free in wanted.items() if free)}, so "
        "smooth laws were inferred with the history. It is surer to give --fakes."
    )
    return FreeLaws.of(catalog.axes, seen, survey.magnitude, **wanted)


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
    chance = catalog.info["membership"].to_numpy()[used] if "membership" in catalog.info else None
    return Rows(values, scale, np.zeros(values.shape), membership=chance)


def control_field(
    control: Catalog, catalog: Catalog, survey: Survey, area_ratio: float | None, remarks: Remarks
) -> Field:
    remarks.take("field", control)
    selection, error = survey.selection, 0.0
    inside = [sample.values[selection.contains(sample.values)] for sample in (catalog, control)]
    if len(inside[1]) < LEAST_CONTROL:
        raise InputError(
            f"Only {len(inside[1])} stars of the control field are inside the cuts, and "
            f"{LEAST_CONTROL} are needed. Check its columns, or use a larger field."
        )
    remarks.notes.append(f"Field: {len(inside[1]):,} control stars are inside the cuts.")
    if area_ratio is None:
        _selected(catalog, survey, Remarks())  # refuses if there are none
        basis = cmd_basis(catalog.axes)[1]
        area_ratio, error = estimate_ratio(inside[0] @ basis.T, inside[1] @ basis.T)
        remarks.warnings.append(
            f"The control field's area ratio is estimated as {area_ratio:.3g} (to {error:.0%}), "
            "from where the catalogue has least excess over it. If the population has stars there "
            "too, its mass can be 30% off. Give field_area_ratio if you can."
        )
    return Field.smooth(control.values, selection, survey.floor, area_ratio, error)

"""Get each axis and its errors from a table: from its own column, or by adding others."""

import itertools
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from sfhlab.photometry.axes import Axis, combination, filters_of
from sfhlab.photometry.missing import MEASURED
from sfhlab.readers import columns, names, units
from sfhlab.readers.placeholders import false_zeros, is_placeholder, read_limits
from sfhlab.readers.table import RawTable
from sfhlab.support.errors import InputError

MAX_COLOUR = 8.0  # mag: no population has a typical colour beyond this
MAX_MISMATCH = 0.3  # mag, between a column and the sum of others that should equal it


@dataclass(frozen=True)
class Request:
    """An axis, and the columns that the user named for it."""

    axis: Axis
    column: str | None = None
    error: str | None = None
    unit: str | None = None  # of a flux

    @classmethod
    def parse(cls, text: str, resolve: Callable[[str], str]) -> "Request":
        name, equals, rest = str(text).partition("=")
        parts = [part.strip() for part in rest.split(",")] if equals else []
        if len(parts) == 3:
            parts[2] = units.flux_unit(parts[2]) or ""
        if len(parts) > 3 or not all(parts):
            raise InputError(
                f"--axis {text!r} is not NAME, NAME=COLUMN or NAME=COLUMN,ERROR. "
                "Write it like Bessell_V=Vmag,e_Vmag, or for fluxes like LSST_g=fg,e_fg,nJy."
            )
        return cls(Axis.parse(name, resolve), *parts)


@dataclass(frozen=True)
class Measured:
    """Values in mag, NaN where missing, with their errors and where both came from."""

    values: np.ndarray
    errors: np.ndarray | None
    origin: str
    error_origin: str  # or, with no errors, any doubt that kept a column of them out
    columns: tuple[str, ...]
    unlit: np.ndarray | bool = False  # where a flux is zero or less
    side: np.ndarray | int = MEASURED  # or where a value is a limit, ABOVE or BELOW


def order_warnings(filters: Sequence[str], magnitudes: np.ndarray, remedy: str) -> list[str]:
    """Warn if columns taken in order make the stars bluer than stars are."""
    for (i, first), (j, second) in itertools.combinations(enumerate(filters), 2):
        a, b = names.wavelength_nm(first), names.wavelength_nm(second)
        colour = magnitudes[:, i] - magnitudes[:, j]
        colour = colour[np.isfinite(colour)]
        if a and b and a != b and len(colour):
            blue, red, sign = (first, second, 1) if a < b else (second, first, -1)
            low, high = np.percentile(sign * colour, [5, 95])
            if low + high < 0 and low < (-0.5 if min(a, b) > 400 else -3):
                return [
                    f"Taken in this order, {blue}-{red} runs from {low:.2f} to {high:.2f}, which "
                    f"is too blue: the columns are probably in the other filter order. {remedy}"
                ]
    return []


class Photometry:
    """Measures the requested axes in the `rows` (a mask) of a table, adding to its notes."""

    def __init__(self, table: RawTable, requests: Sequence[Request], rows: np.ndarray) -> None:
        self.table, self.rows = table, rows
        self.axes = [request.axis for request in requests]
        self.given = {request.axis: request for request in requests if request.column}
        self.stated: dict[Axis, str | None] = {}  # the system of each that has a column
        self.owners: dict[str, Axis] = {}
        self.in_order = not table.named and not self.given
        if self.in_order:
            self.given = self._by_position()

    def measure(self) -> list[Measured]:
        found = [self._direct(x) if self._candidates(x) else self._derived(x) for x in self.axes]
        if not self.in_order:
            self._cross_check(found)
        elif not any(axis.is_colour for axis in self.given):
            magnitudes = np.column_stack([self._direct(axis).values for axis in self.given])
            spread = np.ptp(magnitudes, axis=1)
            remedy = "Give each column's number, as in --axis NAME=2."
            if _median(spread[np.isfinite(spread)]) > 10:
                raise InputError(
                    "the table has no header, and its columns differ by more than 10, so they are "
                    f"not all magnitudes: one may be an error or a colour. {remedy}"
                )
            self.table.warnings += order_warnings(filters_of(self.axes), magnitudes, remedy)
        return found

    def _cross_check(self, found: list[Measured]) -> None:
        """Warn of a column that was identified only by its name, if the other columns disagree."""
        table, first = self.table, slice(columns.SAMPLE_ROWS)
        for axis, item in zip(self.axes, found, strict=True):
            column = item.columns[0]
            if axis in self.given or len(item.columns) > 1:
                continue
            table.notes += columns.passed_over(table, axis, item.columns)
            if columns.is_stated_photometry(table, column) or self.stated.get(axis):
                continue
            rivals = [
                (x.origin, x.values[first], MAX_COLOUR)
                for other, x in zip(self.axes, found, strict=True)
                if x is not item and not (axis.is_colour or other.is_colour)
            ]
            with suppress(InputError):
                pieces, weights = self._shortest_sum(axis)
                used = [self._candidates(piece)[0] for piece in pieces]
                values = weights @ [columns.sample(table, name) for name in used]
                rivals.append((f"what {' and '.join(used)} give", values, MAX_MISMATCH))
            for origin, values, most in rivals:
                apart = np.abs(item.values[first] - values)
                if (typical := _median(apart[np.isfinite(apart)])) > most:
                    table.warnings.append(
                        f"Column {column} is typically {typical:.1f} from {origin}, so it may not "
                        f"be {axis.name}. Check it, or name the column with --axis."
                    )

    def _by_position(self) -> dict[Axis, Request]:
        """MATCH's photometry has no header: one column a filter."""
        header, filters = self.table.columns, filters_of(self.axes)
        axes = self.axes
        if len(header) == len(filters) and any(axis.is_colour for axis in axes):
            values = [self.table.numbers(column, self.rows) for column in header]
            if all(_median(x[~is_placeholder(x)]) > MAX_COLOUR for x in values):
                axes = [Axis((name,)) for name in filters]
        if len(header) != len(axes):
            raise InputError(
                f"it is not clear which column holds {axes[0].name}. {self.table.listing()} "
                f"Give column numbers, from 1, as in --axis {axes[0].name}=COLUMN,ERROR. "
                "For DOLPHOT's output, keep its .columns file beside it."
            )
        self.table.notes.append(
            "The table has no header, so its columns were taken in order as "
            f"{', '.join(axis.name for axis in axes)}."
        )
        return {axis: Request(axis, column) for axis, column in zip(axes, header, strict=True)}

    def _candidates(self, axis: Axis) -> list[str]:
        if axis in self.given:
            return [self.table.column(self.given[axis].column or "", "--axis")]
        return columns.holding(self.table, axis)

    def systems(self) -> dict[str, str]:
        """Each filter's, as far as the measured columns say. A colour is in one system."""
        found: dict[str, str] = {}
        for axis, system in sorted(self.stated.items(), key=lambda item: item[1] is None):
            system = system or next(filter(None, map(found.get, axis.filters)), None)
            for name in axis.filters if system else ():
                if found.setdefault(name, str(system)) != system:
                    raise InputError(
                        f"its columns give {name} in both {found[name]} and {system} magnitudes. "
                        "Name columns of one system with --axis NAME=COLUMN."
                    )
        return found

    def _direct(self, axis: Axis) -> Measured:
        column = self.table.only(
            self._candidates(axis), axis.name, f"Choose one with --axis {axis.name}=COLUMN."
        )
        if self.owners.setdefault(column, axis) != axis:
            raise InputError(
                f"column {column!r} would be both {self.owners[column].name} and {axis.name}. "
                "Give each its own column with --axis NAME=COLUMN."
            )
        (values, side), given = read_limits(self.table, column, self.rows), self.given.get(axis)
        if given and (reason := columns.other_kind(self.table, column)):
            self.table.warnings.append(f"Column {column} is used for {axis.name}, but {reason}.")
        if unit := (given and given.unit) or units.unit_of(self.table, column, axis.name):
            return replace(self._from_flux(axis, column, values, unit), side=-side)
        units.refuse_unknown_flux(self.table, column, axis)
        self.stated[axis] = units.system_of(self.table, column)
        errors, error_origin = self._errors(axis, column)
        missing = is_placeholder(values, colour=axis.is_colour)
        zeros, doubt = false_zeros(values, errors, ~missing, axis.is_colour)
        if doubt:
            self.table.warnings.append(f"In column {column}, {doubt}. Check what 0 means there.")
        missing |= zeros
        values[missing] = np.nan
        if axis.is_colour and abs(_median(values[~missing])) > MAX_COLOUR:
            raise InputError(
                f"column {column!r} is typically {_median(values[~missing]):.1f}, so it is not the "
                f"colour {axis.name}. Give each filter as an axis, or name the colour's column."
            )
        return Measured(values, errors, f"column {column}", error_origin, (column,), side=side)

    def _from_flux(self, axis: Axis, column: str, flux: np.ndarray, unit: str) -> Measured:
        if axis.is_colour:
            raise InputError(
                f"column {column!r} holds fluxes, not the colour {axis.name}. Give each filter."
            )
        self.stated[axis] = "ab"
        errors, origin = self._errors(axis, column, (flux, unit))
        values = units.to_magnitudes(flux, unit)
        values[is_placeholder(values)] = np.nan
        said = f"column {column}, from {unit} to AB"
        return Measured(values, errors, said, origin, (column,), flux <= 0)

    def _errors(
        self, axis: Axis, column: str | None, flux: tuple[np.ndarray, str] | None = None
    ) -> tuple[np.ndarray | None, str]:
        """The errors of an axis that is in `column`, perhaps as a `flux`, or that has no column."""
        table, given = self.table, self.given[axis].error if axis in self.given else None
        doubt = ""
        if given and table.find(given) is None:
            if given.lower() == "none":
                return None, ""
            if re.fullmatch(r"[0-9]*\.[0-9]+", given):
                return np.full(table.size, float(given)), f"of {given} mag"
        if given:
            found = [table.column(given, "--axis")]
            if found == [column]:
                raise InputError(
                    f"column {column!r} cannot be its own error. Name another in --axis."
                )
        elif not table.named:
            return None, ""
        else:
            found = units.flux_error_columns(table, str(column)) if flux else []
            if not found:
                found, doubt = columns.errors_of(table, axis, column)
        if found:
            remedy = f"Choose one with --axis {axis.name}={column or 'COLUMN'},ERROR."
            name = table.only(found, f"the error of {axis.name}", remedy)
            errors = table.numbers(name, self.rows)
            if flux:
                return units.flux_errors(table, name, errors, *flux), f"from {name}"
            if not units.flux_unit(table.labels.get(name, "")):  # if so, it is another column's
                return errors, f"from {name}"
        if not axis.is_colour:
            return self._flux_errors(axis, column)
        (a, a_origin), (b, b_origin) = (self._errors(Axis((x,)), None) for x in axis.filters)
        if a is None or b is None:
            return None, doubt
        return _quadrature([a, b]), _joined([a_origin, b_origin]) + ", in quadrature"

    def _flux_errors(self, axis: Axis, column: str | None) -> tuple[np.ndarray | None, str]:
        """Gaia publishes errors of fluxes only, in the archive's names or VizieR's."""
        own = re.fullmatch(r"phot(g|bp|rp)meanmag", names.key(column or ""))
        band = own[1] if own else names.band(axis.name).lower()
        if not own and f"phot{band}mean" not in names.stems(axis.name):
            return None, ""
        by_key = {names.key(name): name for name in self.table.columns}
        flux = f"phot{band}meanflux"
        for keys in [f"{flux}overerror"], [flux, f"{flux}error"], [f"f{band}", f"ef{band}"]:
            if all(key in by_key for key in keys):
                used = [by_key[key] for key in keys]
                signal, *noise = (self.table.numbers(name, self.rows) for name in used)
                with np.errstate(all="ignore"):
                    errors = units.MAG_PER_FLUX * (noise[0] if noise else 1) / signal
                return errors, f"from the flux ({', '.join(used)})"
        return None, ""

    def _derived(self, axis: Axis) -> Measured:
        """The axis as the shortest sum of the magnitudes and colours that the table has."""
        pieces, weights = self._shortest_sum(axis)
        parts = [self._direct(piece) for piece in pieces]
        values = np.sum([w * part.values for w, part in zip(weights, parts, strict=True)], axis=0)
        terms = sorted(zip(weights, parts, strict=True), key=lambda term: -term[0])
        origin = " ".join(f"{'plus' if w > 0 else 'minus'} {part.origin}" for w, part in terms)
        errors, error_origin = self._errors(axis, None) if not axis.is_colour else (None, "")
        known = [part.errors for part in parts if part.errors is not None]
        if errors is None and len(known) == len(parts):
            errors, how = _propagate(pieces, known)
            error_origin = _joined([part.error_origin for part in parts]) + how
        unlit = reduce(np.logical_or, [part.unlit for part in parts])
        used = tuple(name for part in parts for name in part.columns)
        if errors is None:
            error_origin = " ".join(x.error_origin for x in parts if x.errors is None).strip()
        self.table.notes += columns.passed_over(self.table, axis)
        sides = np.array([np.sign(w) * part.side for w, part in zip(weights, parts, strict=True)])
        values[np.count_nonzero(sides, axis=0) > 1] = np.nan  # two limits may leave a sum free
        origin = origin.removeprefix("plus ")
        return Measured(values, errors, origin, error_origin, used, unlit, sides.sum(axis=0))

    def _shortest_sum(self, axis: Axis) -> tuple[tuple[Axis, ...], np.ndarray]:
        wanted = filters_of(self.axes)
        # A colour such as B-V can lead through a band that is not itself an axis.
        seen = {names.band(name).lower() for name in wanted}
        colours = [re.fullmatch(r"(?![eE]_)(\w+)[-\u2212](\w+)", x) for x in self.table.columns]
        extra = {names.band(x).lower(): x for found in colours if found for x in found.groups()}
        pool = [*wanted, *[x for lower, x in extra.items() if lower not in seen][:6]]
        every = [Axis(x) for size in (1, 2) for x in itertools.permutations(pool, size)]
        available = [piece for piece in every if piece != axis and self._candidates(piece)]
        for size in (1, 2, 3):
            sums = []
            for pieces in itertools.combinations(available, size):
                if not set(axis.filters) <= set(filters_of(pieces)):
                    continue
                if (weights := combination(axis, pieces)) is not None:
                    outside = len(set(filters_of(pieces)) - set(wanted))
                    sums.append(((sum(x.is_colour for x in pieces), outside), pieces, weights))
            sums.sort(key=lambda item: item[0])
            if len(sums) > 1 and sums[0][0] == sums[1][0]:
                ways = [" with ".join(x.name for x in item[1]) for item in sums[:2]]
                raise InputError(
                    f"{axis.name} has no column, and can be made from {ways[0]} or from "
                    f"{ways[1]}. Give the magnitude and colours that you trust as the axes."
                )
            if sums:
                return sums[0][1], sums[0][2]
        said = [*columns.passed_over(self.table, axis), self.table.listing(names.band(axis.name))]
        raise InputError(
            f"no column is named like {axis.name}. {' '.join(said)} "
            f"Name it with --axis {axis.name}=COLUMN,ERROR, by name or by number from 1."
        )


def _joined(origins: list[str]) -> str:
    return " and ".join(origins).replace(" and from ", " and ")


def _median(values: np.ndarray) -> float:
    return float(np.median(values)) if len(values) else np.nan


def _quadrature(errors: list[np.ndarray]) -> np.ndarray:
    """A negative error is a placeholder, and must not square into a real one."""
    return np.hypot.reduce([np.where(error < 0, np.nan, error) for error in errors], axis=0)


def _propagate(pieces: Sequence[Axis], errors: list[np.ndarray]) -> tuple[np.ndarray, str]:
    """The errors of a sum, and how they were found."""
    total = _quadrature(errors)
    if [piece.is_colour for piece in pieces] == [False, True]:
        # A colour's error usually holds the magnitude's already; adding it would count it twice.
        magnitude, colour = errors
        usable = total < 9
        if usable.any() and np.mean(colour[usable] >= magnitude[usable]) >= 0.95:
            with np.errstate(all="ignore"):
                rest = np.where(colour > magnitude, np.sqrt(colour**2 - magnitude**2), colour)
            how = ", as the colour's less the magnitude's in quadrature (independent filters)"
            return np.where(usable, rest, total), how
    return total, ", in quadrature" if len(errors) > 1 else ""

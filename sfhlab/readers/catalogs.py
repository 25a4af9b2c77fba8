"""From a table to the stars that can be fitted."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sfhlab.photometry.axes import Axis, combination
from sfhlab.photometry.catalog import Catalog
from sfhlab.readers import binned, names
from sfhlab.readers.cells import texts
from sfhlab.readers.identity import star_info
from sfhlab.readers.photometry import Measured, Photometry, Request
from sfhlab.readers.sources import load, name_of, naming
from sfhlab.readers.table import RawTable
from sfhlab.readers.where import Condition, as_list
from sfhlab.support.errors import InputError


def read_catalog(
    source: Any,
    axes: Sequence[str],
    *,
    where: Sequence[str] = (),
    max_error: float = 1.0,
    id_column: str | None = None,
    position_columns: Sequence[str] | None = None,
    membership: str | None = None,
    counts: str | None = None,
    resolve: Callable[[str], str] = str,
) -> Catalog:
    """Read stars from a file, a DataFrame, an astropy Table or a `Catalog`.

    Each of `axes` is "NAME[=COLUMN[,ERROR]]"; columns that are left out are found from the header.
    ERROR may also be a constant such as 0.02, or "none". Rows must meet every condition in `where`,
    and have errors of at most `max_error` mag. `resolve` gives each filter its standard name.
    `membership` is a column of probabilities of belonging, as fractions or in per cent. A binned
    CMD gives stars at its cells' centres; `counts` names its column if that is not found.
    """
    with naming(source):
        requests = [Request.parse(text, resolve) for text in as_list(axes)]
        chosen = tuple(request.axis for request in requests)
        _check_options(chosen, max_error)
        conditions = [Condition.parse(text) for text in as_list(where)]
        if isinstance(source, Catalog) and source.cells is not None and source.axes == chosen:
            return source
        table, checksum = load(source, [str(id_column)] if id_column else [])
        keep = np.ones(len(table.frame), bool)
        dropped: dict[str, int] = {}

        def drop(rows: np.ndarray, reason: str, remedy: str) -> None:
            if count := int(np.count_nonzero(rows & keep)):
                dropped[reason] = count
                keep[rows] = False
            if not keep.any():
                reasons = "; ".join(f"{why}: {n}" for why, n in dropped.items())
                raise InputError(f"no star is left of {len(keep)} ({reasons}). {remedy}")

        for condition in conditions:
            failing = ~condition.passes(table)
            drop(failing, f"fails {condition.text}", _examples(table, condition))
            if not failing.any():
                table.notes.append(f"Every row meets {condition.text}.")
        if column := binned.find_counts(table, requests, counts):
            cells = binned.read_cells(table, requests, column, keep)
            info = pd.DataFrame({"row": np.flatnonzero(keep)[cells.of_star] + 1})
            return Catalog(
                chosen, cells.centres[cells.of_star], None, info, len(info),
                name_of(source), checksum, {}, tuple(table.notes), tuple(table.warnings),
                _is_simulated(table, keep), cells,
            )  # fmt: skip
        measured = Photometry(table, requests, keep.copy()).measure()
        errors = _errors(requests, measured)
        for axis, item in zip(chosen, measured, strict=True):
            remedy = f"Check that {item.origin} holds magnitudes, or choose another with --axis."
            drop(np.isnan(item.values), f"missing {axis.name}", remedy)
        if errors is not None:
            remedy = "Check that the error columns are in mag, or raise --max-error."
            drop(~np.all(np.isfinite(errors) & (errors >= 0), axis=1), "missing error", remedy)
            drop(np.any(errors > max_error, axis=1), f"error above {max_error:g} mag", remedy)
        chance = _membership(table, membership, keep) if membership else None
        if chance is not None:
            drop(np.isnan(chance), "missing membership", "Give --membership a column with values.")
        errors = None if errors is None else errors[keep]
        _describe(table, chosen, measured, errors)
        taken = {name for item in measured for name in item.columns}
        info = star_info(table, id_column, position_columns, taken)
        if chance is not None:
            info["membership"] = chance
        if isinstance(source, Catalog) and "row" in source.info:
            info["row"] = source.info["row"].to_numpy()
        return Catalog(
            axes=chosen,
            values=np.column_stack([item.values[keep] for item in measured]),
            errors=errors,
            info=info[keep].reset_index(drop=True),
            rows_read=len(keep),
            name=name_of(source),
            checksum=checksum,
            dropped=dropped,
            notes=tuple(table.notes),
            warnings=(*(source.warnings if isinstance(source, Catalog) else ()), *table.warnings),
            simulated=_is_simulated(table, keep),
        )


def _check_options(axes: Sequence[Axis], max_error: float) -> None:
    if not axes:
        raise InputError("no axis was given. Give --axis for each magnitude or colour to use.")
    for index, axis in enumerate(axes[1:], 1):
        if combination(axis, axes[:index]) is not None:
            raise InputError(
                f"the axis {axis.name} follows from {', '.join(x.name for x in axes[:index])}, "
                "so it would count the same measurement twice. Leave one of them out."
            )
    if not max_error > 0:
        raise InputError(f"--max-error is {max_error}. Give a positive number of magnitudes.")


def _membership(table: RawTable, column: str, rows: np.ndarray) -> np.ndarray:
    """Probabilities from 0 to 1, and NaN where a cell is blank."""
    name = table.column(str(column), "--membership")
    chance = table.numbers(name, rows)
    known = chance[rows & ~np.isnan(chance)]
    if not len(known):
        return chance
    # Magnitudes, parallaxes and RUWE also lie between 0 and 100, but percentages reach 50.
    per_cent = 50 <= known.max() <= 100
    if known.min() < 0 or not (per_cent or 0 < known.max() <= 1):
        raise InputError(
            f"column {name} runs from {known.min():g} to {known.max():g}, so it is not a "
            "probability of membership. Give --membership a column from 0 to 1, or from 0 to 100 "
            "in per cent, in which some stars are likely members; drop placeholders with --where."
        )
    table.notes.append(f"Membership is from column {name}{', in per cent' * bool(per_cent)}.")
    return chance / (100 if per_cent else 1)


def _examples(table: RawTable, condition: Condition) -> str:
    name = table.column(condition.column, "--where")
    values = texts(table.frame[name].head(100_000).drop_duplicates().head(12))
    return f"Change --where: {name} has values such as {', '.join(x[:30] for x in values)}."


def _errors(requests: Sequence[Request], measured: Sequence[Measured]) -> np.ndarray | None:
    """(rows, axes), or None if no axis has errors or the user declined them."""
    known = [item.errors for item in measured if item.errors is not None]
    if len(known) == len(measured):
        return np.column_stack(known)
    if not known or any((request.error or "").lower() == "none" for request in requests):
        return None
    pairs = list(zip(requests, measured, strict=True))
    has = next(request.axis.name for request, item in pairs if item.errors is not None)
    lacks = next(request.axis.name for request, item in pairs if item.errors is None)
    raise InputError(
        f"{has} has errors, but none were found for {lacks}. Give --axis {lacks}=COLUMN,ERROR, "
        "where ERROR is a column, a constant such as 0.02, or none to use no errors on any axis."
    )


def _describe(
    table: RawTable, axes: Sequence[Axis], measured: Sequence[Measured], errors: np.ndarray | None
) -> None:
    """Say what was taken, and what the user should check."""
    for axis, item in zip(axes, measured, strict=True):
        with_errors = "" if errors is None else f", with errors {item.error_origin}"
        table.notes.append(f"{axis.name} is {item.origin}{with_errors}.")
        for name in item.columns:
            camera = re.search(r"(ACS|WFC3|WFPC2|NIRCAM)_F\d", table.labels.get(name, ""))
            if camera and re.search(r"_F\d{3}", axis.name) and camera[1] not in axis.name.upper():
                table.warnings.append(
                    f"Column {name} was measured with {camera[1]}, but is used for {axis.name}. "
                    "Name the filter of the right instrument."
                )
    columns = [name for item in measured for name in item.columns]
    for name in dict.fromkeys(columns):
        if names.says_ab(name, table.labels.get(name, "")):
            table.warnings.append(
                f"Column {name} is marked as AB magnitudes. Give --system ab, unless AB is "
                "already the customary system of its filter."
            )
    if errors is None:
        table.notes.append("No errors were read. Artificial stars or an error law can give them.")
        return
    if zeros := int(np.any(errors == 0, axis=1).sum()):
        table.notes.append(f"{zeros} stars with an error of 0 were kept: the error floor applies.")
    if len(set(columns)) < len(columns):
        table.notes.append(
            "Two axes share a column, but the fit takes their errors as independent. "
            "That holds best with the measured magnitudes as the axes."
        )


def _is_simulated(table: RawTable, rows: np.ndarray) -> bool:
    name = table.find("simulated")
    flags = texts(table.frame[name][rows].drop_duplicates()) if name else []
    return any(flag.strip().lower() in ("true", "t", "1", "yes") for flag in flags)

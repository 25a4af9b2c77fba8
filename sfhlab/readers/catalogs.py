"""From a table to the stars that can be fitted."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sfhlab.photometry.axes import Axis, combination, filters_of
from sfhlab.photometry.catalog import SYSTEM_COLUMN, Catalog
from sfhlab.photometry.missing import (
    MEASURED,
    UNKNOWN,
    parse_missing,
    with_stand_ins,
    with_typical_errors,
)
from sfhlab.readers import binned, names
from sfhlab.readers.cells import texts
from sfhlab.readers.columns import wrong_instrument
from sfhlab.readers.fakes import cut_flag
from sfhlab.readers.identity import star_info
from sfhlab.readers.labels import listed, read_labels
from sfhlab.readers.parallax import read_moduli
from sfhlab.readers.photometry import Measured, Photometry, Request
from sfhlab.readers.repeats import repeats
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
    labels: str | None = None,
    parallax: str | None = None,
    parallax_offset: float | None = None,
    missing: Sequence[str] = (),
    counts: str | None = None,
    table: str | None = None,
    resolve: Callable[[str], str] = str,
) -> Catalog:
    """Read stars as a fit would, to see what is taken and what is dropped.

    Parameters
    ----------
    source : str, Path, DataFrame, astropy Table or Catalog
        The stars, in any format of docs/inputs.md. A binned CMD gives stars at its cells' centres.
    axes : sequence of str
        Each is "NAME[=COLUMN[,ERROR]]", for a filter or a colour. Columns that are left out are
        found from the header. ERROR may also be a constant such as 0.02, or "none".
    where : sequence of str
        Conditions that every row must meet, such as "SNR > 4".
    max_error : float
        Stars with a larger error, in mag, are dropped.
    id_column : str, optional
        The column of the stars' names, if it is not found.
    position_columns : sequence of str, optional
        The two columns of position, if they are not found.
    membership : str, optional
        The column of membership probabilities, as fractions or in per cent.
    counts : str, optional
        The column of counts in a binned CMD, if it is not found.
    table : str, optional
        The table's name or number, in a file of several.
    labels : str, optional
        A column that becomes `info["region"]`, as text.
    parallax : str, optional
        "COLUMN[,ERROR]", in mas. Magnitudes are then absolute, and `info` has `modulus` and
        `modulus_error`, in mag.
    parallax_offset : float, optional
        It is subtracted from each parallax, in mas. By default, that of Gaia's release if the file
        shows one.
    missing : sequence of str
        Each is "FILTER[=LIMIT]". Stars that lack the filter are kept, and `lacking` marks them.
    resolve : callable
        Gives each filter its standard name. By default, names stay as typed.

    Returns
    -------
    Catalog
        The usable stars, with `notes`, `warnings`, and the counts of rows `dropped`.

    Examples
    --------
    >>> stars = sfhlab.read_catalog("stars.csv", ["ACS_WFC_F555W", "ACS_WFC_F814W"], max_error=0.2)
    >>> stars.dropped
    """
    with naming(source):
        requests = [Request.parse(text, resolve) for text in as_list(axes)]
        chosen = tuple(request.axis for request in requests)
        _check_options(chosen, max_error)
        optional = parse_missing(as_list(missing), chosen, resolve)
        conditions = [Condition.parse(text) for text in as_list(where)]
        if isinstance(source, Catalog) and source.cells is not None and source.axes == chosen:
            return source
        raw, checksum = load(source, [str(x) for x in (id_column, labels) if x], table)
        keep = np.ones(raw.size, bool)
        dropped: dict[str, int] = {}

        def drop(rows: np.ndarray, reason: str, remedy: str) -> None:
            if count := int(np.count_nonzero(rows & keep)):
                dropped[reason] = dropped.get(reason, 0) + count
                keep[rows] = False
            if not keep.any():
                reasons = "; ".join(f"{why}: {n}" for why, n in dropped.items())
                raise InputError(f"no star is left of {len(keep)} ({reasons}). {remedy}")

        for condition in conditions:
            failing = ~condition.passes(raw)
            drop(failing, condition.failure, condition.remedy(raw))
            if not failing.any():
                raw.notes.append(f"Every row meets {condition.text}.")
        if column := binned.find_counts(raw, requests, counts):
            if optional:
                raise InputError("a binned CMD has no stars that lack a filter. Drop --missing.")
            keep &= ~binned.gated(raw)
            cells = binned.read_cells(raw, requests, column, keep)
            info = pd.DataFrame({"row": np.flatnonzero(keep)[cells.of_star] + 1})
            return Catalog(
                chosen, cells.centres[cells.of_star], None, info, len(info),
                name_of(source), checksum(), {}, tuple(raw.notes), tuple(raw.warnings),
                _is_simulated(raw, keep), cells,
            )  # fmt: skip
        photometry = Photometry(raw, requests, wanted := keep.copy())
        measured = photometry.measure()
        errors = _errors(requests, measured)
        values = np.array([item.values for item in measured]).T  # each axis together is quicker
        lacking = np.array(
            [np.where(np.isnan(x.values), UNKNOWN, x.side) for x in measured], "i1"
        ).T
        required = ~np.isin(range(len(chosen)), [item.axis for item in optional])
        unmeasured = keep & lacking[:, required].any(axis=1) & ~lacking.all(axis=1)
        incomplete = np.where(lacking[unmeasured], np.nan, values[unmeasured])
        for k in np.flatnonzero(required):
            name, item = chosen[k].name, measured[k]
            remedy = f"Check that {item.origin} holds magnitudes, or choose another with --axis."
            drop(keep & item.unlit, f"flux not positive in {name}", remedy)
            drop(lacking[:, k] == UNKNOWN, f"missing {name}", remedy)
            drop(lacking[:, k] != MEASURED, f"only a limit in {name}", f"Give --missing {name}.")
        for each in optional:
            each.apply_limit(values, lacking)
        if errors is not None:
            noisy = ~(errors >= 0) | (errors > max_error)
            lacking[noisy & ~required & (lacking == MEASURED)] = UNKNOWN
            needed, remedy = (
                errors.T[required],
                "Check that the errors are in mag, or raise --max-error.",
            )
            drop(np.any(~np.isfinite(needed) | (needed < 0), axis=0), "missing error", remedy)
            drop(np.any(needed > max_error, axis=0), f"error above {max_error:g} mag", remedy)
        drop(np.all(lacking, axis=1), "missing every filter", "Check the columns of --axis.")
        chance = _membership(raw, membership, keep) if membership else None
        if chance is not None:
            drop(np.isnan(chance), "missing membership", "Give --membership a column with values.")
        extra = {"region": read_labels(raw, labels, keep)} if labels else {}
        if labels:
            drop(extra["region"] == "", "missing label", "Give --regions a column with labels.")
        if parallax:
            extra["modulus"], extra["modulus_error"], unusable = read_moduli(
                raw, parallax, parallax_offset, keep, name_of(source)
            )
            for reason, failing in unusable.items():
                drop(failing, reason, "Check that --parallax names parallaxes and their errors.")
        _describe(raw, chosen, measured, errors, keep, name_of(source))
        taken = {name for item in measured for name in item.columns}
        info = star_info(raw, id_column, position_columns, taken).assign(**extra)
        repeated = np.zeros(raw.size, bool)
        repeated[keep] = repeats(info if keep.all() else info[keep], values[keep])
        drop(repeated, "repeats an earlier row", "")
        if repeated.any():
            raw.notes.append(
                f"{repeated.sum():,} rows repeat a star, by its id or by its position and "
                "magnitudes. Only its first row is kept."
            )
        if labels and (gone := set(extra["region"][wanted]) - set(extra["region"][keep]) - {""}):
            raw.warnings.append(
                f"Regions whose rows were all dropped are left out: {listed(sorted(gone))}. Check "
                "why rows were dropped."
            )
        errors = errors if errors is None or keep.all() else errors[keep]
        if cut_flag(raw) and not any(names.key(x.column) == "cutflag" for x in conditions):
            raw.warnings.append(
                f"Stars with {cut_flag(raw)} set are kept, but artificial ones count as lost. Give "
                f"--where {cut_flag(raw)}==0."
            )
        systems, simulated = _systems(raw) | photometry.systems(), _is_simulated(raw, keep)
        if chance is not None:
            info["membership"] = chance
        if isinstance(source, Catalog) and "row" in source.info:
            info["row"] = source.info["row"].to_numpy()
        warnings = dict.fromkeys(raw.warnings)
        rows = slice(None) if keep.all() else keep
        values, lacking = np.ascontiguousarray(values[rows]), lacking[rows]
        if parallax:
            is_magnitude = [not axis.is_colour for axis in chosen]
            values -= np.outer(extra["modulus"][rows], is_magnitude)
            incomplete -= np.outer(np.median(extra["modulus"][rows]), is_magnitude)
        if lacking.any():
            values, errors = _with_stand_ins(raw, chosen, values, errors, lacking)
        return Catalog(
            axes=chosen,
            values=values,
            errors=None if errors is None else np.ascontiguousarray(errors),
            info=info[rows].reset_index(drop=True),
            rows_read=len(keep),
            name=name_of(source),
            checksum=checksum(),
            dropped=dropped,
            notes=tuple(raw.notes),
            warnings=(*(source.warnings if isinstance(source, Catalog) else ()), *warnings),
            simulated=simulated,
            systems={name: systems[name] for name in filters_of(chosen) if name in systems},
            lacking=lacking if lacking.any() else None,
            incomplete=incomplete if len(incomplete) else None,
            true_mass=source.true_mass if isinstance(source, Catalog) else None,
        )


def _with_stand_ins(
    table: RawTable,
    axes: Sequence[Axis],
    values: np.ndarray,
    errors: np.ndarray | None,
    lacking: np.ndarray,
) -> tuple[np.ndarray, np.ndarray | None]:
    """Finite values and errors for what the stars lack; and a note of how many do."""
    if not (complete := ~lacking.any(axis=1)).any():
        raise InputError("no star has every filter. Leave out the axis that most stars lack.")
    for axis, states in zip(axes, lacking.T, strict=True):
        unknown = np.count_nonzero(states == UNKNOWN)
        if count := np.count_nonzero(states):
            table.notes.append(
                f"{count:,} stars without {axis.name} are kept: {count - unknown:,} lie past a "
                f"limit, and {unknown:,} are taken as just not measured."
            )
    values = with_stand_ins(np.where(lacking == UNKNOWN, np.nan, values), values[complete])
    return values, None if errors is None else with_typical_errors(values, errors, lacking)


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


def _errors(requests: Sequence[Request], measured: Sequence[Measured]) -> np.ndarray | None:
    """(rows, axes), or None if no axis has errors or the user declined them."""
    known = [item.errors for item in measured if item.errors is not None]
    if len(known) == len(measured):
        return np.array(known).T  # each axis together, which is quicker to test
    if not known or any((request.error or "").lower() == "none" for request in requests):
        return None
    pairs = list(zip(requests, measured, strict=True))
    has = next(request.axis.name for request, item in pairs if item.errors is not None)
    lacks, doubt = next(
        (x.axis.name, item.error_origin) for x, item in pairs if item.errors is None
    )
    raise InputError(
        f"{has} has errors, but none were found for {lacks}. {doubt}{' ' * bool(doubt)}"
        f"Give --axis {lacks}=COLUMN,ERROR, where ERROR is a column, a constant such as 0.02, or "
        "none to use no errors on any axis."
    )


def _describe(
    table: RawTable,
    axes: Sequence[Axis],
    measured: Sequence[Measured],
    errors: np.ndarray | None,
    kept: np.ndarray,
    file: str,
) -> None:
    """Say what was taken, and what the user should check."""
    for axis, item in zip(axes, measured, strict=True):
        with_errors = "" if errors is None else f", with errors {item.error_origin}"
        table.notes.append(f"{axis.name} is {item.origin}{with_errors}.")
        table.warnings += wrong_instrument(table, axis, item.columns, file)
    columns = [name for item in measured for name in item.columns]
    if errors is None:
        table.notes += [x.error_origin for x in measured if x.errors is None and x.error_origin]
        table.notes.append("No errors were read. Artificial stars or an error law can give them.")
        return
    if zeros := int(np.any(errors == 0, axis=1)[kept].sum()):
        table.notes.append(f"{zeros} stars with an error of 0 were kept: the error floor applies.")
    if len(set(columns)) < len(columns):
        table.notes.append(
            "Two axes share a column, but the fit takes their errors as independent. "
            "That holds best with the measured magnitudes as the axes."
        )


def _systems(table: RawTable) -> dict[str, str]:
    """Those that `Catalog.to_frame` wrote down."""
    said = texts(table[SYSTEM_COLUMN].head(1)).iloc[0] if SYSTEM_COLUMN in table.columns else ""
    return dict(re.findall(r"(\S+)=(vega|ab|st)\b", said))


def _is_simulated(table: RawTable, rows: np.ndarray) -> bool:
    name = table.find("simulated")
    flags = texts(table[name][rows].drop_duplicates()) if name else []
    return any(flag.strip().lower() in ("true", "t", "1", "yes") for flag in flags)

"""Artificial stars: what was put in, and what came out."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sfhlab.photometry.axes import Axis, axis_matrix, filters_of
from sfhlab.photometry.catalog import ArtificialStars
from sfhlab.readers import cells, names, units
from sfhlab.readers.columns import holding, other_kind
from sfhlab.readers.identity import injected_positions, is_position
from sfhlab.readers.photometry import order_warnings
from sfhlab.readers.placeholders import is_placeholder
from sfhlab.readers.sources import load, name_of, naming
from sfhlab.readers.table import RawTable
from sfhlab.readers.where import Condition, Within, as_list
from sfhlab.support.errors import InputError

LOST_BEYOND_MAG = 9.0
_SIGNS = {"out-in": "output minus input", "in-out": "input minus output"}
_INPUT = ["{}in", "in{}", "{}input", "input{}", "{}true", "true{}", "{}inj"]
_OUTPUT = ["{}out", "out{}", "{}output", "output{}", "{}obs", "obs{}", "{}rec", "{}recovered"]
_DIFFERENCE = ["{}diff", "diff{}", "d{}", "delta{}"]
_LOST_IF = dict.fromkeys(["cutflag", "lost", "rejected"], True)
_LOST_IF |= dict.fromkeys(["recovered", "detected", "found"], False)
_REMEDY = "Name the columns with --fakes-columns FILTER=IN,OUT, once for each filter."


def read_fakes(
    source: Any,
    axes: Sequence[Axis],
    *,
    sign: str = "out-in",
    columns: Sequence[str] | None = None,
    where: Sequence[str] = (),
    max_error: float | None = None,
    position_columns: Sequence[str] | None = None,
    missing: Sequence[str] = (),
    table: str | None = None,
    resolve: Callable[[str], str] = str,
) -> ArtificialStars:
    """Read artificial stars, in the given axes.

    `columns` holds "FILTER=IN,OUT" items; OUT is an output magnitude or a difference, whose `sign`
    is "out-in" or "in-out". A star is lost if it is lost in any filter, or fails one of the cuts
    made on the real stars: `where` and `max_error`. A cut that cannot be applied gives a warning.
    A cut on position chooses a region, so the stars outside it are left out and not lost.
    One that is lost only in filters that may be `missing` takes the errors of others like it.
    """
    with naming(source):
        if sign not in _SIGNS:
            raise InputError(f"--fakes-sign is {sign!r}. Give out-in or in-out.")
        if not axes:
            raise InputError("no axis was given. Give the axes of the catalogue.")
        conditions = [Condition.parse(text) for text in as_list(where)]
        filters = filters_of(axes)
        given = _parse_columns(as_list(columns), resolve)
        raw, checksum = load(source, which=table)
        pairs, by_order = _choose(raw, filters, given)
        true, shift = _magnitudes(raw, filters, pairs, sign)
        injected = np.isfinite(true).all(axis=1)
        if not injected.all():
            raw.notes.append(f"{(~injected).sum()} rows with no input magnitude were left out.")
        if by_order and (reversed_order := order_warnings(filters, true, _REMEDY)):
            raise InputError(reversed_order[0])
        region = [condition for condition in conditions if is_position(condition.column)]
        injected &= _inside(raw, region)
        optional, recovered = np.isin(filters, missing), np.abs(shift) < LOST_BEYOND_MAG
        found = np.all(recovered | optional, axis=1) & injected
        for k in np.flatnonzero(optional & recovered.any(axis=0)):
            shift[:, k] = _borrowed(true[:, k], shift[:, k], recovered[:, k])
        found &= _passes(raw, [condition for condition in conditions if condition not in region])
        found &= _unflagged(raw)
        if max_error is not None:
            found &= _precise(raw, axes, pairs, max_error, missing)
        if not found.any():
            raise InputError(f"no artificial star was recovered. Check the cuts. {_REMEDY}")
        raw.notes.append(f"{found.sum()} of {injected.sum()} artificial stars were recovered.")
        if found.sum() == injected.sum():
            raw.warnings.append(
                "No artificial star was lost. If the lost ones were removed from the table, the "
                "completeness will be wrong: put them back, with 99.999 as their output."
            )
        systems = _systems(raw, filters, pairs)
        matrix = axis_matrix(axes, filters).T
        observed = np.where(found[:, None], true + shift, np.nan)
        positions = None
        if position_columns is not None:  # if empty, they are found by name
            positions = injected_positions(raw, position_columns)[injected].reset_index(drop=True)
        return ArtificialStars(
            axes=tuple(axes),
            true=true[injected] @ matrix,
            observed=observed[injected] @ matrix,
            name=name_of(source),
            checksum=checksum(),
            notes=tuple(raw.notes),
            warnings=tuple(dict.fromkeys(raw.warnings)),
            systems=systems,
            positions=positions,
        )


def _borrowed(true: np.ndarray, shift: np.ndarray, recovered: np.ndarray) -> np.ndarray:
    """With each lost star's shift as that of one of the recovered stars just brighter than it."""
    order = np.argsort(true[recovered])
    nearest = true[recovered][order].searchsorted(true) - 1 - np.arange(len(true)) % 50
    return np.where(recovered, shift, shift[recovered][order][nearest.clip(0)])


def cut_flag(table: RawTable) -> str | None:
    """BEAST's column, which is 1 for a star that failed the cuts on quality."""
    return next((name for name in table.columns if names.key(name) == "cutflag"), None)


def _unflagged(table: RawTable) -> np.ndarray:
    """The stars that no column of the table itself marks as lost."""
    passes = np.ones(table.size, bool)
    for name in table.columns:
        key = names.key(name).removeprefix("is")
        if key in _LOST_IF:
            words = cells.texts(table[name]).str.strip().str.lower()
            marked = ~words.isin(["", "0", "0.0", "false", "f", "no", "n"]).to_numpy()
            lost = marked == _LOST_IF[key]
            table.notes.append(f"{lost.sum()} count as lost by their {name}.")
            passes &= ~lost
    return passes


def _in_mag(table: RawTable, column: str, name: str) -> np.ndarray:
    values, unit = table.numbers(column), units.unit_of(table, column, name)
    return units.to_magnitudes(values, unit) if unit else values


def _systems(table: RawTable, filters: Sequence[str], pairs: list[list[str]]) -> dict[str, str]:
    found = {}
    for name, pair in zip(filters, pairs, strict=True):
        said = {"ab" if units.unit_of(table, x, name) else units.system_of(table, x) for x in pair}
        if len(said := said - {None}) > 1:
            raise InputError(f"{' and '.join(pair)} are in different magnitude systems. {_REMEDY}")
        if said:
            found[name] = str(said.pop())
    return found


def _parse_columns(items: list[str], resolve: Callable[[str], str]) -> dict[str, list[str]]:
    given = {}
    for item in items:
        name, _, rest = item.partition("=")
        pair = [part.strip() for part in rest.split(",")]
        if len(pair) != 2 or not all(pair) or not name.strip():
            raise InputError(
                f"--fakes-columns {item!r} is not FILTER=IN,OUT. Write it like Bessell_V=1,3."
            )
        given[resolve(name.strip())] = pair
    return given


def _choose(
    table: RawTable, filters: Sequence[str], given: dict[str, list[str]]
) -> tuple[list[list[str]], bool]:
    """Each filter's input and output columns, and whether only their order identified them."""
    count, header = len(filters), table.columns
    if given and not set(given) & set(filters):
        raise InputError(
            f"--fakes-columns names {', '.join(given)}, but the axes use {', '.join(filters)}. "
            "Name the same filters."
        )
    by_key = {names.key(name): name for name in header}
    numbered = [
        [by_key.get(f"mag{n}in"), by_key.get(f"mag{n}out") or by_key.get(f"mag{n}diff")]
        for n in range(1, count + 2)
    ]
    pairs = []
    if not given and not table.named and len(header) == 2 * count:
        pairs = [[header[i], header[count + i]] for i in range(count)]
        _refuse_interleaved(table)
    elif not given and all(map(all, numbered[:-1])) and not any(numbered[-1]):
        pairs = [[str(name) for name in pair] for pair in numbered[:-1]]
    if pairs:
        table.notes.append(f"The filters were taken in the order {', '.join(filters)}.")
        return pairs, True
    for name in filters:
        if name in given:
            pairs.append([table.column(x, "--fakes-columns") for x in given[name]])
        else:
            pairs.append(_by_name(table, name, count))
    used = [name for pair in pairs for name in pair]
    if len(set(used)) < len(used):
        raise InputError(f"one column would be used twice ({', '.join(used)}). {_REMEDY}")
    return pairs, False


def _refuse_interleaved(table: RawTable) -> None:
    values = [table.numbers(name) for name in table.columns]
    count = len(values) // 2
    blocked = max(min(_scatter(values[i], values[count + i])) for i in range(count))
    paired = max(min(_scatter(values[i], values[i + 1])) for i in range(0, 2 * count, 2))
    if paired < blocked:
        raise InputError(
            "the columns seem to alternate between input and output, where MATCH's format has "
            f"all the inputs first. {_REMEDY}"
        )


def _by_name(table: RawTable, name: str, count: int) -> list[str]:
    axis = Axis((name,))
    spellings = names.spellings(axis)

    def matching(forms: list[str]) -> list[str]:
        keys = {form.format(stem) for form in forms for stem in spellings}
        keys |= {form.format(stem) + "mag" for form in forms for stem in names.stems(name)}
        return [x for x in table.columns if names.key(x) in keys and not other_kind(table, x)]

    inputs, plain = matching(_INPUT), holding(table, axis)
    outputs = matching(_OUTPUT) or (plain if inputs else []) or matching(_DIFFERENCE)
    if not (inputs or plain) or not outputs:
        hint = (
            ""
            if table.named
            else f" MATCH's format would have {2 * count}, and DOLPHOT's NAME.fake needs the "
            "NAME.columns of its photometry beside it."
        )
        raise InputError(
            f"the input and output columns of {name} were not found. "
            f"{table.listing(names.band(name))}{hint} {_REMEDY}"
        )
    return [
        table.only(inputs or plain, f"the input of {name}", _REMEDY),
        table.only(outputs, f"the output of {name}", _REMEDY),
    ]


def _scatter(true: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """The size of the well-measured stars' errors if `second` is a difference, or a magnitude."""
    usable = ~is_placeholder(true) & ~is_placeholder(second, colour=True)
    if not usable.any():
        return np.inf, np.inf
    true, second = true[usable], second[usable]
    return float(np.quantile(np.abs(second), 0.25)), float(np.quantile(np.abs(second - true), 0.25))


def _magnitudes(
    table: RawTable, filters: Sequence[str], pairs: list[list[str]], sign: str
) -> tuple[np.ndarray, np.ndarray]:
    """The inputs, and output minus input, both (rows, filters)."""
    inputs, shifts = [], []
    for name, (first, second) in zip(filters, pairs, strict=True):
        true, output = _in_mag(table, first, name), _in_mag(table, second, name)
        true[is_placeholder(true)] = np.nan
        # Zeros do not vote: they may be perfect differences, or the outputs of lost stars.
        nonzero = _scatter(true[output != 0], output[output != 0])
        is_difference = nonzero[0] <= nonzero[1]
        if 1 < min(_scatter(true, output)) < np.inf:
            raise InputError(
                f"column {second!r} is neither close to column {first!r} nor a small difference, "
                f"so they are not the input and output of {name}. {_REMEDY}"
            )
        if is_difference:
            shift = output if sign == "out-in" else -output
            meaning = f"differences in column {second}, as {_SIGNS[sign]} ({sign})"
            table.warnings += _sign_warnings(true, shift, sign)
        else:
            shift = output - true
            shift[(np.round(output, 4) == 9.999) & (np.abs(shift) > 1)] = np.nan
            meaning = f"output magnitudes in column {second}, so no sign applies"
        table.notes.append(f"{name} has its input in column {first} and {meaning}.")
        inputs.append(true)
        shifts.append(shift)
    return np.column_stack(inputs), np.column_stack(shifts)


def _sign_warnings(true: np.ndarray, shift: np.ndarray, sign: str) -> list[str]:
    other = next(name for name in _SIGNS if name != sign)
    advice = f"The differences look like {_SIGNS[other]}: {{}}. If so, give --fakes-sign {other}."
    # An output of 99.999 leaves a difference near 75, whose sign gives the convention away.
    backwards = np.abs(true - shift - 99.995) < 0.02
    if backwards.sum() > np.sum(np.abs(true + shift - 99.995) < 0.02):
        return [advice.format("the lost stars have an output of 99.99 only with that sign")]
    # At the detection limit, the stars that are found are those that noise made brighter.
    found = (np.abs(shift) < LOST_BEYOND_MAG) & np.isfinite(true)
    if found.sum() < 200:
        return []
    faint = true >= np.quantile(true[found], 0.98)
    edge = shift[faint & found]
    excess = np.sum(edge > 0) - np.sum(edge < 0)
    if found[faint].mean() < 0.5 and excess > max(3 * np.sqrt(len(edge)), 0.4 * len(edge)):
        return [advice.format("stars at the detection limit should come out too bright, not faint")]
    return []


def _inside(table: RawTable, region: list[Condition]) -> np.ndarray:
    """By the position at which each star was put in, if the table has that."""
    inside = np.ones(table.size, bool)
    for condition in region:
        if column := table.find(f"{condition.column}_IN") or table.find(condition.column):
            put_in = replace(condition, column=column)
            if isinstance(condition, Within) and (second := table.find(f"{condition.value}_IN")):
                put_in = replace(put_in, value=second)
            meets = put_in.passes(table)
            inside &= meets
            table.notes.append(f"{(~meets).sum()} that fail {condition.text} were left out.")
        else:
            table.warnings.append(
                f"The artificial stars have no column {condition.column}, so all stand for the "
                f"region {condition.text!r}. If crowding varies, give only those from there."
            )
    return inside


def _passes(table: RawTable, conditions: list[Condition]) -> np.ndarray:
    passes = np.ones(table.size, bool)
    for condition in conditions:
        # A column's number refers to the catalogue, whose columns are not this table's.
        applicable = not condition.column.isdecimal() and table.find(condition.column)
        try:
            meets = condition.passes(table) if applicable else None
            cause = f"they have no column named {condition.column}"
        except InputError as error:
            meets, cause = None, str(error).partition(". ")[0]
        if meets is None:
            table.warnings.append(_out_of_reach(condition.text, cause))
        else:
            passes &= meets
            table.notes.append(f"{(~meets).sum()} that fail {condition.text} count as lost.")
    return passes


def _precise(
    table: RawTable,
    axes: Sequence[Axis],
    pairs: list[list[str]],
    max_error: float,
    missing: Sequence[str],
) -> np.ndarray:
    errors, cut = [], f"error <= {max_error:g} mag"
    filters = filters_of(axes)
    for name, pair in zip(filters, pairs, strict=True):
        axis = Axis((name,))
        keys = names.spellings(axis) | names.column_stems(pair[1])
        others = [x for x in table.columns if x not in pair and not re.match("(?i)d", x)]
        found = names.error_columns(keys, axis, others) if table.named else []
        if len(found) != 1:
            table.warnings.append(_out_of_reach(cut, f"no one column holds the error of {name}"))
            return np.ones(table.size, bool)
        errors.append(np.zeros(table.size) if name in missing else table.numbers(found[0]))
    on_axes = np.sqrt(np.column_stack(errors) ** 2 @ np.abs(axis_matrix(axes, filters).T))
    meets = np.all(on_axes <= max_error, axis=1)
    table.notes.append(f"{(~meets).sum()} that fail {cut} count as lost.")
    return meets


def _out_of_reach(cut: str, cause: str) -> str:
    return (
        f"The cut {cut!r} does not reach the artificial stars: {cause}. If it removes stars by "
        "their quality, mark those that fail it as lost, or the completeness will be too high."
    )

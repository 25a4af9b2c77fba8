"""Which filters a table seems to hold, and axes that would read it."""

import re
import shlex
from contextlib import suppress
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np

from sfhlab.photometry.axes import Axis
from sfhlab.readers import cells, names, origins, read_catalog, units
from sfhlab.readers.placeholders import is_placeholder
from sfhlab.readers.sources import load, name_of, naming
from sfhlab.readers.table import RawTable
from sfhlab.stellar.filters import KNOWN, squash
from sfhlab.support.errors import InputError

FAMILIES = list(dict.fromkeys(known.family for known in KNOWN.values()))
# What to fill in for an instrument when the file names no filter.
USUAL_BANDS = ("F606W", "F814W", "F110W", "F160W", "F090W", "F150W", "V", "I", "g", "r", "J", "Ks")
MOST_LISTED = 200


@dataclass(frozen=True)
class Option:
    """An instrument that the header could describe. `named` says whether the file mentions it."""

    family: str
    columns: dict[str, list[str]]  # of each filter or colour
    axes: list[str]
    named: bool


def options(table: RawTable, file: str) -> list[Option]:
    """The likeliest first: those that the file names, then HST's most used camera, then those
    with the most columns."""
    found = [option for family in FAMILIES if (option := _option(table, family, file))]
    return sorted(
        found,
        key=lambda option: (not option.named, option.family != "ACS_WFC", -len(option.columns)),
    )


def is_sure(found: list[Option]) -> bool:
    """F814W or V alone does not say which instrument took it."""
    return len(found) == 1 or (bool(found) and found[0].named)


def _option(table: RawTable, family: str, file: str) -> Option | None:
    filters = [name for name, known in KNOWN.items() if known.family == family]
    filters.sort(key=lambda name: names.wavelength_nm(name) or 0)
    columns = {
        name: own
        for name in filters
        if (
            own := names.value_columns(Axis((name,)), table.columns)
            or units.flux_columns(table, name)
        )
    }
    if len(columns) == 1:
        pairs = [Axis(pair) for pair in permutations(filters, 2) if set(pair) & set(columns)]
        columns |= {x.name: own for x in pairs if (own := names.value_columns(x, table.columns))}
    if len(columns) < 2:
        return None
    used = [column for own in columns.values() for column in own]
    named = any(
        squash(family.split("_")[0]) in squash(f"{column} {table.labels.get(column, '')}")
        or units.customary(column, filters[0])
        for column in used
    )
    if family.startswith("Gaia"):
        if (origins.gaia_release(table, used, file) == "DR2") != (family == "Gaia_DR2"):
            return None
        g = sorted(columns.get(f"{family}_G", []), key=lambda column: "phot" not in column)
        axes = [f"{family}_G" + f"={g[:1] and g[0]}" * (len(g) > 1), f"{family}_BP-{family}_RP"]
        return Option(family, columns, axes, True) if g else None

    # The two that most stars have, nearest to V and I.
    def rank(name: str) -> tuple[float, float]:
        present = np.mean(~is_placeholder(cells.numbers(table[columns[name][0]].head(5000))[0]))
        distance = min(abs(np.log((names.wavelength_nm(name) or 1e4) / nm)) for nm in (500, 810))
        return -round(2 * present), distance

    best = sorted(columns, key=rank)[:2] if "-" not in "".join(columns) else list(columns)[:2]
    axes = [x + f"={columns[x][0]}" * (len(columns[x]) > 1) for x in columns if x in best]
    return Option(family, columns, axes, named)


def by_position(table: RawTable, family: str) -> list[str]:
    """Axes for a table that names no filter: the instrument's usual two, on the first columns
    that look like magnitudes, each with any column of errors that follows it."""
    own = [name for name, known in KNOWN.items() if known.family == family]
    filters = ([x for band in USUAL_BANDS for x in own if names.band(x) == band] + own)[:2]
    if {"mag_lo", "count"} <= set(table.columns) or table.columns == ["mag", "colour", "count"]:
        bands = [re.findall(r"\d{3}[A-Z]", table.labels.get(x, "")) for x in ("mag", "colour")]
        said = [[f"{family}_F{band}" for band in part] for part in bands]
        return ["-".join(part) for part in (said if all(said) else [filters[1:], filters])]
    spans = []
    for column in table.columns[:60]:
        values = cells.numbers(table[column].head(5000))[0]
        values = values[np.isfinite(values) & ~np.isin(np.abs(values).round(), (99, 100, 1000))]
        spans.append(np.quantile(values, [0.05, 0.5, 0.95]) if (values % 1).any() else [-1] * 3)
    places = []
    for k, (lo, _, hi) in enumerate(spans):
        if lo > 3 and 0.3 < hi - lo < 15 and hi < 35:
            noisy = k + 1 < len(spans) and spans[k + 1][0] >= 0 and spans[k + 1][1] < 0.3
            places.append(f"{k + 1}" + f",{k + 2}" * bool(noisy))
    return [f"{name}={place}" for name, place in zip(filters, places, strict=False)]


def describe(source: Any, which: str | None = None) -> str:
    """The columns, the filters among them, and a command that has been tried."""
    with naming(source):
        table = load(source, which=which)[0]
        found = options(table, name_of(source))
        axes = found[0].axes if found else by_position(table, "Bessell")
    lines = [f"{name_of(source)}: {table.size:,} rows. Its {len(table.columns)} columns are:"]
    for number, column in enumerate(table.columns[:MOST_LISTED], 1):
        meant = [name for x in found for name, own in x.columns.items() if column in own]
        label = f" ({table.labels[column]})" if table.labels.get(column) else ""
        lines.append(f"{number:4} {column}{label}" + f"  <- {' or '.join(meant)}" * bool(meant))
    lines += [f"And {len(table.columns) - MOST_LISTED} more."] * (len(table.columns) > MOST_LISTED)
    if not found:
        lines += ["", "No filter is named. Those below only stand in for yours: replace them."]
    elif not is_sure(found):
        lines += ["", f"The file does not name its instrument. Check that it is {found[0].family}."]
    with suppress(InputError):
        read_catalog(source, axes, table=which)
        flags = [word for axis in axes for word in ("--axis", axis)]
        command = ["sfhlab", "read", str(source), *flags, *(["--table", which] if which else [])]
        return "\n".join(
            [*lines, "", "To see the stars as they are understood:", shlex.join(command)]
        )
    advice = "Name two filters and their columns, as in --axis Bessell_V=COLUMN,ERROR."
    return "\n".join([*lines, "", advice])

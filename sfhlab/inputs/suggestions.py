"""Which filters a table seems to hold, and axes that would read it."""

import re
import shlex
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from sfhlab.photometry.axes import Axis
from sfhlab.readers import binned, columns, names, read_catalog, surveys, units
from sfhlab.readers.sources import load, name_of, naming
from sfhlab.readers.table import RawTable
from sfhlab.stellar.filters import KNOWN, resolve_filter
from sfhlab.support.errors import InputError

FAMILIES = list(dict.fromkeys(known.family for known in KNOWN.values()))
# What to fill in for an instrument when the file names no filter.
USUAL_BANDS = ("F606W", "F814W", "F110W", "F160W", "F090W", "F150W", "V", "I", "g", "r", "J", "Ks")
MOST_LISTED, MOST_TRIED = 200, 3


@dataclass(frozen=True)
class Option:
    """An instrument that the header could describe. `named` says whether the file mentions it."""

    family: str
    columns: dict[str, list[str]]  # of each filter or colour
    axes: list[str]
    named: bool
    doubt: str = ""

    @property
    def used(self) -> set[str]:
        return {column for own in self.columns.values() for column in own}


def options(table: RawTable, file: str) -> list[Option]:
    """The likeliest first: those that the file names, Gaia before all; HST's most used camera;
    those whose columns no other could claim; then by most columns, 2MASS, and letter case."""
    found = [option for family in FAMILIES if (option := _option(table, family, file))]

    def rank(option: Option) -> tuple[float, ...]:
        same_case = sum(names.band(name) in own[0] for name, own in option.columns.items())
        first = option.named, option.family.startswith("Gaia"), option.family == "ACS_WFC"
        last = len(option.columns), option.family == "2MASS", same_case
        return *first, _is_unrivalled(option, found), *last

    return sorted(found, key=rank, reverse=True)


def _is_unrivalled(option: Option, found: list[Option]) -> bool:
    return not any(option.used & other.used for other in found if other is not option)


def is_sure(found: list[Option]) -> bool:
    """F814W or g alone does not say which instrument took it."""
    return bool(found) and (found[0].named or _is_unrivalled(found[0], found))


def _filters(family: str) -> list[str]:
    """From blue to red."""
    own = [name for name, known in KNOWN.items() if known.family == family]
    return sorted(own, key=lambda name: names.wavelength_nm(name) or 0)


def _holding(table: RawTable, axis: Axis) -> list[str]:
    return [
        column
        for column in columns.holding(table, axis)
        if not columns.other_survey(table, axis, column)
        and (
            units.unit_of(table, column, axis.name) or columns.has_photometric_values(table, column)
        )
    ]


def _option(table: RawTable, family: str, file: str) -> Option | None:
    filters = _filters(family)
    held = {axis: own for name in filters if (own := _holding(table, axis := Axis((name,))))}
    if not held:
        return None
    header = " ".join(map(table.said, table.columns)) + str(surveys.catalogued(table))
    seen = [name for name in filters if names.band(name).lower() in header.lower()]
    for pair in combinations(seen, 2):
        held |= {x: own for x in (Axis(pair), Axis(pair[::-1])) if (own := _holding(table, x))}
    if not (axes := _cmd(table, family, held)):
        return None
    used = [(axis, column) for axis, own in held.items() for column in own]
    titled = surveys.mentioned(table.about, names.band(axes[0].filters[0]))
    named = titled == [family] or any(
        family in columns.surveys_of(table, axis, column) or units.customary(column, filters[0])
        for axis, column in used
    )
    doubt = ""
    if family.startswith("Gaia"):  # nothing else has BP or RP
        named, release = True, surveys.gaia_release(table, [x for _, x in used], file)
        if family != (release or "Gaia"):
            return None
        if not release:
            doubt = "The file does not name Gaia's release, so DR3 is a guess. DR2's is Gaia_DR2."
    texts = []
    for axis in axes:  # a tie needs its column named: the archive's, if one is
        own = sorted(held.get(axis, []), key=lambda column: "phot" not in column)
        tie = len(columns.holding(table, axis)) > 1 and own
        texts.append(f"{axis.name}={_typed(table, own[0])}" if tie else axis.name)
        if len(own) > 1:
            doubt += f" {' or '.join(own)} could be {axis.name}, so {own[0]} is a guess."
    return Option(family, {x.name: own for x, own in held.items()}, texts, named, doubt.strip())


def _cmd(table: RawTable, family: str, held: dict[Axis, list[str]]) -> list[Axis]:
    """The survey's usual axes; or else the two that most stars have, nearest to V and I."""
    if usual := [f"{family}_{band}" for band in surveys.survey_of(f"{family}_").cmd]:
        magnitude, blue, red = (Axis((name,)) for name in usual)
        colour = Axis(tuple(usual[1:]))
        if magnitude in held and (colour in held or {blue, red} <= set(held)):
            return [magnitude, colour]

    def rank(axis: Axis) -> tuple[float, float]:
        present = np.mean(np.isfinite(columns.sample(table, held[axis][0])))
        own = np.array([names.wavelength_nm(name) or 1e4 for name in axis.filters])
        return -round(2 * present), np.abs(np.log(own[:, None] / [500, 810])).min(axis=1).max()

    best = sorted(held, key=rank)
    magnitudes = [x for x in best if not x.is_colour][:2]
    if len(magnitudes) == 2:
        return [x for x in held if x in magnitudes]
    colours = [x for x in best if x.is_colour]
    colours.sort(key=lambda x: magnitudes[0].name not in x.filters)
    return [*magnitudes, colours[0]] if colours else []


def _typed(table: RawTable, column: str) -> str:
    """By number, if its name would not pass through --axis."""
    plain = "," not in column and f"{column} #2" not in table.columns
    return column if plain else str(table.columns.index(column) + 1)


def by_position(table: RawTable, family: str, file: str = "") -> list[str]:
    """Axes for a table that names no filter: the instrument's two that the file's name has, or its
    usual two, on the first columns that look like two magnitudes, or a magnitude and a colour."""
    own = _filters(family)
    filters = [x for x in own if re.match(r"F\d", names.band(x)) and names.band(x) in file.upper()]
    if len(filters) < 2:
        filters = [x for band in USUAL_BANDS for x in own if names.band(x) == band]
    blue, red = list(dict.fromkeys(filters + own))[:2]
    if binned.is_binned(table):
        return [red, f"{blue}-{red}"]
    values = {x: columns.sample(table, x) for x in table.columns[:60] if _may_be_offered(table, x)}
    spans = {
        x: np.nanquantile(v, [0.05, 0.5, 0.95]) for x, v in values.items() if (v % 1 > 0).any()
    }
    magnitudes = [x for x, (lo, _, hi) in spans.items() if 3 < lo < hi - 0.3 < min(lo + 15, 35)]

    def place(column: str) -> str:
        """With the next column as its errors, if there is no name to find them by."""
        after = str(int(column) + 1) if column.isdecimal() else ""
        noisy = after in spans and spans[after][0] >= 0 and spans[after][1] < 0.3
        return _typed(table, column) + f",{after}" * bool(noisy)

    for first, second in combinations(magnitudes, 2):
        # MAG1_ACS goes with MAG2_ACS, and not with MAG1_STD.
        alike = len({re.sub(r"\d", "", x) for x in (first, second)}) == 1 or not any(
            re.search(r"\d", x) for x in (first, second)
        )
        if alike and _are_of_the_same_stars(values[first], values[second]):
            return [f"{blue}={place(first)}", f"{red}={place(second)}"]
    for first in magnitudes[:1]:
        for x, (lo, _, hi) in list(spans.items())[list(spans).index(first) + 1 :]:
            stated = x.isdecimal() or re.search("(?i)col|-", table.said(x))
            if stated and -2 < lo < hi - 0.2 < 6 and not place(first).endswith(f",{x}"):
                return [f"{blue}={place(first)}", f"{blue}-{red}={place(x)}"]
        return [f"{blue}={place(first)}"]
    return []


def _may_be_offered(table: RawTable, column: str) -> bool:
    """Whether it has no name, or says that it is a magnitude or a colour, and nothing else."""
    said = columns.is_stated_photometry(table, column) or re.fullmatch(r"(?i)(col|m)?\d+", column)
    other = r"(?i)^e_|err|sig|snr|chi|sharp|round|crowd|sky|cts|_rt|mod|^dm|^a_?[vg]"
    return bool(said) and not re.search(other, column) and not columns.other_kind(table, column)


def _are_of_the_same_stars(first: np.ndarray, second: np.ndarray) -> bool:
    """Magnitudes in two filters rise together, and differ by no more than a colour."""
    both = np.isfinite(first + second)
    first, second = first[both], second[both]
    return (
        both.sum() > 1
        and abs(np.median(first - second)) < 6
        and np.var(first - second) < 0.8 * (np.var(first) + np.var(second))
    )


def _attempts(table: RawTable, found: list[Option], file: str) -> Iterator[tuple[list[str], str]]:
    """Axes to try, each with what is a guess in them."""
    for option in found[:MOST_TRIED]:
        sure = option.named or _is_unrivalled(option, found)
        guess = f"The file does not name its instrument, so {option.family} is a guess. "
        yield option.axes, (guess * (not sure) + option.doubt).strip()
    lone = (name for name in KNOWN if _holding(table, Axis((name,))))
    if not found and (name := next(lone, None)):
        yield [name], f"Only one filter is named, and {name} is a guess. Add a second axis."
    family = "ACS_WFC" if len(re.findall(r"(?i)f\d{3}w", file)) > 1 else "Bessell"
    if axes := by_position(table, family, file):
        yield axes, "No filter is named. Those below are a guess: replace them with yours."


def describe(source: Any, which: str | None = None) -> str:
    """The columns, the filters among them, and a command that has been tried."""
    with naming(source):
        table = load(source, which=which)[0]
        found = options(table, name_of(source))
        attempts = list(_attempts(table, found, name_of(source)))
    lines = [f"{name_of(source)}: {table.size:,} rows. Its {len(table.columns)} columns are:"]
    for number, column in enumerate(table.columns[:MOST_LISTED], 1):
        meant = [name for x in found for name, own in x.columns.items() if column in own]
        said = table.labels.get(column) or table.descriptions.get(column)
        label = f" ({said})" if said else ""
        lines.append(f"{number:4} {column}{label}" + f"  <- {' or '.join(meant)}" * bool(meant))
    lines += [f"And {len(table.columns) - MOST_LISTED} more."] * (len(table.columns) > MOST_LISTED)
    for axes, guess in attempts:
        for tried, remark in ((axes, guess), _without_errors(table, axes, guess)):
            with suppress(InputError):
                read_catalog(source, tried, table=which, resolve=resolve_filter)
                flags = [word for axis in tried for word in ("--axis", axis)]
                flags += ["--table", which] if which else []
                lines += ["", remark] * bool(remark)
                lines += ["", "To see the stars as they are understood:"]
                return "\n".join([*lines, shlex.join(["sfhlab", "read", str(source), *flags])])
    advice = "Name two filters and their columns, as in --axis Bessell_V=COLUMN,ERROR."
    return "\n".join([*lines, "", advice])


def _without_errors(table: RawTable, axes: list[str], guess: str) -> tuple[list[str], str]:
    """For a table whose errors are missing on one axis, or tied."""
    plain = []
    for text in axes:
        name, _, given = text.partition("=")
        own = [_typed(table, x) for x in columns.holding(table, Axis.parse(name))]
        column = given.partition(",")[0] or next(iter(own), "")
        plain.append(f"{name}={column},none" if column else name)
    return plain, f"{guess} The errors are unclear, so none are read: name their columns.".strip()

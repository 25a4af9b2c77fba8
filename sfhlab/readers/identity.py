"""The ids and positions that go with each star into the per-star output."""

import itertools
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sfhlab.readers import cells
from sfhlab.readers.names import key
from sfhlab.readers.table import RawTable
from sfhlab.support.errors import InputError

# Best first. The best name wins, and the notes say which.
_IDS = [
    "id",
    ".*sourceid",
    "source",
    r"gaia(e?dr\d)?(id|name)?",
    "(star|obj|object|match)(id|name)?",
]
_IDS += ["name", "designation", "seq", "number"]
_SKY = [("ra", "dec?"), ("raicrs", "dec?icrs"), ("radeg", "dec?deg"), ("raj2000", "dec?j2000")]
_SKY += [("alphaj2000", "deltaj2000"), ("rightascension", "declination")]
_SKY += [(f"ra{kind}", f"dec{kind}") for kind in ("mean", "stack")] + [("matchra", "matchdec")]
_PIXELS = [("x", "y"), ("xpos", "ypos"), ("xpix", "ypix"), ("ximage", "yimage")]
_PIXELS += [("xcenter", "ycenter"), ("xcentroid", "ycentroid")]
_NINES = np.array([-float("9" * a + "." + "9" * b) for a in range(2, 8) for b in range(5)])
_SEXAGESIMAL = re.compile(r"([+-]?)(\d+)[ :hd]+(\d+)[ :m]+(\d+\.?\d*)s?")


def star_info(
    table: RawTable,
    id_column: str | None,
    position_columns: Sequence[str] | None,
    taken: set[str],
) -> pd.DataFrame:
    """`row`, and `id`, `ra`, `dec`, `x` and `y` where found. `taken` columns hold photometry."""
    info = pd.DataFrame({"row": np.arange(1, table.size + 1)})
    free = [name for name in table.columns if name not in taken] if table.named else []
    name = (
        table.column(str(id_column), "--id-column") if id_column else _find_id(table, free, taken)
    )
    if name:
        info["id"] = cells.labels(table[name])
        table.notes.append(f"Ids are from column {name}.")
        if table[name].dtype.kind == "f" and table[name].abs().max() > 2**53:
            table.warnings.append(
                f"Column {name} holds long ids as floating-point numbers, which have lost their "
                "last digits. Load it as integers or text."
            )
    for targets, pair in position_pairs(table, position_columns, free).items():
        for target, column in zip(targets, pair, strict=True):
            info[target] = position(table, column, target)
        if (at_zero := (info[list(targets)] == 0).all(axis=1)).sum() > 1 and targets[0] == "ra":
            info.loc[at_zero, list(targets)] = np.nan
        table.notes.append(f"Positions {', '.join(targets)} are from {', '.join(pair)}.")
    parts = ["RAh", "RAm", "RAs", "DEd", "DEm", "DEs"]
    if "ra" not in info and not position_columns and {*parts, "DE-"} <= set(free):
        h, m, s, d, dm, ds = (cells.numbers(table[part])[0] for part in parts)
        sign = np.where(cells.texts(table["DE-"]) == "-", -1, 1)
        info["ra"], info["dec"] = 15 * (h + m / 60 + s / 3600), sign * (d + dm / 60 + ds / 3600)
        table.notes.append("Positions ra, dec are from RAh to DEs.")
    return info


def injected_positions(table: RawTable, position_columns: Sequence[str]) -> pd.DataFrame:
    """As `star_info`'s, for artificial stars: where each was put in (X_IN), if the table says."""
    columns, found = table.columns if table.named else [], {}
    put_in = {x[:-3]: x for x in columns if x.upper().endswith("_IN")}
    for by_name in (put_in, {x: x for x in columns}):
        pairs = position_pairs(table, None, list(by_name))
        if position_columns:
            lower = {name.lower(): name for name in by_name}
            first, second = (lower.get(name.lower(), "") for name in position_columns)
            sky = is_right_ascension(first) or table.labels.get(by_name.get(first, "")) == "deg"
            pairs = (
                {("ra", "dec") if sky else ("x", "y"): (first, second)} if first and second else {}
            )
        for targets, pair in pairs.items():
            for target, name in zip(targets, pair, strict=True):
                found[target] = position(table, by_name[name], target)
        if found:  # where a star came out says nothing of the lost ones
            break
    return pd.DataFrame(found, index=pd.RangeIndex(table.size))


def position_pairs(
    table: RawTable, position_columns: Sequence[str] | None, free: list[str]
) -> dict[tuple[str, str], tuple[str, str]]:
    """The columns of ("ra", "dec") and of ("x", "y"): as given, or as found among the `free`."""
    pairs = {("ra", "dec"): _find_sky(free), ("x", "y"): _find_pair(free, _PIXELS)}
    if position_columns:
        if isinstance(position_columns, str):
            position_columns = position_columns.split(",")
        if len(position_columns) != 2:
            raise InputError("--position-columns takes two columns. Give RA and Dec, or X and Y.")
        first, second = (table.column(str(x), "--position-columns") for x in position_columns)
        sky = is_right_ascension(first) or table.labels.get(first) == "deg"
        pairs = {("ra", "dec") if sky else ("x", "y"): (first, second)}
    return {targets: pair for targets, pair in pairs.items() if pair}


def is_right_ascension(name: str) -> bool:
    return bool(re.search(r"(?i)^_?(ra(?!d[^e])|alpha|right)|(?<!pm)_ra$", name))


def is_position(name: str) -> bool:
    """Whether a column says where a star is: on the sky, on the detector, or on which chip."""
    patterns = [*itertools.chain(*_SKY, *_PIXELS), "chip", "ext"]
    named = any(re.fullmatch(pattern, key(name)) for pattern in patterns)
    return named or bool(re.match(r"(?i)(ra|dec)_(?!err)", name))


def _find_id(table: RawTable, columns: list[str], photometry: set[str]) -> str | None:
    ranks = [[x for x in columns if re.fullmatch(pattern, key(x))] for pattern in _IDS]
    ranks.append([x for x in columns if re.fullmatch(r"(?i)id[_ ].*|.*[_ ]id|\[\w+\]", x)])
    distinct = ([x for x in rank if _tells_stars_apart(table, x, photometry)] for rank in ranks)
    found = next(filter(None, distinct), [])
    if len(found) > 1:
        table.notes.append(
            f"No ids were kept, since {' and '.join(found)} could each be them: "
            "choose with --id-column."
        )
    return found[0] if len(found) == 1 else None


def _tells_stars_apart(table: RawTable, column: str, photometry: set[str]) -> bool:
    """A cluster's id is the same for many stars. A star's may repeat, with its magnitudes."""
    every = table.size // 20_000 + 1
    rows = pd.DataFrame({name: table[name].iloc[::every] for name in (column, *photometry)})
    rows = rows.dropna(subset=column).drop_duplicates()
    return rows[column].nunique() > len(rows) / 2


def _find_pair(columns: list[str], patterns: list[tuple[str, str]]) -> tuple[str, str] | None:
    # VizieR's computed _RA and _DE are at another epoch, so they never pair with a table's own.
    own, computed = ([x for x in columns if x.startswith("_") == flag] for flag in (False, True))
    for group, pair in itertools.product((own, computed), patterns):
        first, second = ([x for x in group if re.fullmatch(p, key(x))] for p in pair)
        if first and second:
            return first[0], second[0]
    return None


def _find_sky(columns: list[str]) -> tuple[str, str] | None:
    """The usual names, or else the first pair such as RA_HST and DEC_HST."""
    lower = {name.lower(): name for name in columns}
    partners = (
        (name, re.sub(r"^ra(?=_)|(?<=_)ra$", "dec", low))
        for low, name in lower.items()
        if re.search(r"^ra_(?!err)|(?<!^e)(?<!err)(?<!pm)_ra$", low)
    )
    labelled = ((name, lower[partner]) for name, partner in partners if partner in lower)
    return _find_pair(columns, _SKY) or next(labelled, None)


def position(table: RawTable, column: str, target: str) -> np.ndarray:
    values, other = cells.numbers(table[column])
    if target in ("ra", "dec"):
        scale = {"rad": 180 / np.pi, "hourangle": 15, "h": 15}
        values *= scale.get(table.labels.get(column, ""), 1)
    if target in ("ra", "dec") and other.any():
        written = cells.texts(table[column][other])
        for row, text in zip(np.flatnonzero(other), written, strict=True):
            if found := _SEXAGESIMAL.fullmatch(text.strip().replace("\u2212", "-")):
                angle = float(found[2]) + float(found[3]) / 60 + float(found[4]) / 3600
                hours = target == "ra" and "d" not in text
                values[row] = angle * (-1 if found[1] == "-" else 1) * (15 if hours else 1)
                other[row] = False
    size = np.abs(values)
    placeholder = size > {"ra": 360, "dec": 90}.get(target, np.inf)
    placeholder |= np.isin(values, _NINES) | (np.isin(values, -_NINES) & (size > 9000))
    values[placeholder], other = np.nan, other | placeholder
    if other.any():
        table.warnings.append(
            f"{other.sum()} cells of column {column} are not positions, and were left blank."
        )
    return values

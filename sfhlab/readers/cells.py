"""What one cell of a table can mean: a number, a blank, or text."""

import re

import numpy as np
import pandas as pd

SPREADSHEET_ERRORS = ("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!")
BLANKS = frozenset(
    ["", "-", "--", "---", "...", ".", "?", "*", "\u2013", "\u2014", "\u2212", "\u2026"]
    + ["nan", "-nan", "na", "n/a", "<na>", "null", "none", "indef", "masked", "\\nodata"]
    + [error.lower() for error in SPREADSHEET_ERRORS]
)
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eEdD][+-]?[0-9]+)?|[+-]?inf")
_PLAIN = str.maketrans({"\u2212": "-", "\u2013": "-", ",": ".", "d": "e", "D": "e"})
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-"})
# A spreadsheet runs text that starts like a formula, and shows it if an apostrophe comes first.
FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
ESCAPED = re.compile(r"'+(?:\s*[=+\-@]|[\t\r0-9])")


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text.translate(_SIGNS)) is not None


def is_blank(text: str) -> bool:
    """Whether the text marks a missing value; Fortran fills a field with * when it overflows."""
    return text.lower() in BLANKS or not text.strip("*")


def plain(text: str) -> str:
    """Text that `is_number` in Python's spelling: no decimal comma, Unicode minus or 1.0D3."""
    return text.translate(_PLAIN)


def unescape(text: str) -> str:
    """Undo the apostrophe that `write_csv` puts before text that a spreadsheet would alter."""
    return text[1:] if ESCAPED.match(text) else text


def numbers(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """The column as float64 with NaN for blanks, and a mask of the cells that are other text."""
    if column.dtype.kind in "biuf":
        values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
        if column.dtype.kind == "f" and str(column.dtype).lower().endswith("32"):
            values = _as_typed(values)
        return values, np.zeros(len(column), bool)
    codes, distinct = pd.factorize(texts(column).str.strip())
    values, other = np.full(len(distinct), np.nan), np.zeros(len(distinct), bool)
    for index, text in enumerate(distinct.tolist()):
        if is_number(text):
            values[index] = float(plain(text))
        else:
            other[index] = not is_blank(text)
    return values[codes], other[codes]


def _as_typed(values: np.ndarray) -> np.ndarray:
    """Single-precision values as the decimals that they stand for, so that 0.1 <= 0.1 holds."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** (6 - np.floor(np.log10(np.abs(values))))
        short = np.round(values * scale) / scale
        return np.where(short.astype(np.float32) == values, short, values)


def labels(column: pd.Series) -> pd.Series:
    """As `texts`, with the type of text. pyarrow spells out a million integers far sooner."""
    if column.dtype != np.int64:
        return texts(column).astype(str)
    import pyarrow as pa

    return pa.array(column.to_numpy()).cast(pa.large_string()).to_pandas()


def texts(column: pd.Series) -> pd.Series:
    """The column as text, with "" for blanks. Whole numbers have no decimal point."""
    present = column.notna().to_numpy()
    cells = column[present].tolist()
    if column.dtype.kind == "f":
        cells = [int(x) if x.is_integer() else x for x in numbers(column)[0][present].tolist()]
    result = np.full(len(column), "", object)
    result[present] = [x.decode(errors="replace") if type(x) is bytes else str(x) for x in cells]
    return pd.Series(result, index=column.index, dtype=object)

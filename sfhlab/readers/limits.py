"""Values that are only limits: cells such as `>27.5`, and VizieR's flags such as `l_Bmag`."""

import re

import numpy as np
import pandas as pd

from sfhlab.photometry.missing import ABOVE, BELOW, MEASURED
from sfhlab.readers import cells
from sfhlab.readers.table import RawTable

_LIMIT = re.compile(r"\s*(?:([>\u2265\u2273\u2a7e])|[<\u2264\u2272\u2a7d])[=~]?\s*(.*?)\s*")


def read_limits(table: RawTable, column: str, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A column's numbers, and whether each is `MEASURED`, or the star is `ABOVE` or `BELOW` it."""
    side, limit = np.zeros(table.size, np.int8), np.full(table.size, np.nan)
    for name in filter(table.columns.__contains__, (f"l_{column}", column)):
        if table[name].dtype.kind not in "biuf":
            codes, distinct = pd.factorize(cells.texts(table[name]))
            own_side, own_limit = np.transpose([_parse(text) for text in distinct])[:, codes]
            side = np.where(own_side, own_side, side).astype(np.int8)
            limit = np.where(own_side, own_limit, limit)
    values = table.numbers(column, rows & np.isnan(limit))
    return np.where(np.isnan(limit), values, limit), side


def _parse(text: str) -> tuple[int, float]:
    found = _LIMIT.fullmatch(text)
    if not found or (found[2] and not cells.is_number(found[2])):
        return MEASURED, np.nan
    return ABOVE if found[1] else BELOW, float(cells.plain(found[2]) or "nan")

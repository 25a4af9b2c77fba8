"""A column of labels, which name the stars' regions."""

import re
import unicodedata

import numpy as np
import pandas as pd

from sfhlab.readers.cells import is_blank, texts
from sfhlab.readers.table import RawTable

MOST_LISTED = 10


def read_labels(table: RawTable, column: str, rows: np.ndarray) -> np.ndarray:
    """Each row's label as text, and "" where it has none."""
    name = table.column(str(column), "--regions rings:N, grid:NXxNY or")
    codes, distinct = pd.factorize(texts(table[name]).str.strip())
    labels = np.array(list(map(_canonical, distinct)), object)
    if unlabelled := np.count_nonzero(rows & (labels[codes] == "")):
        blanks = [repr(distinct[k]) for k in np.unique(codes[rows]) if not labels[k]]
        table.warnings.append(
            f"{unlabelled:,} stars have no label in column {name}, but {listed(blanks)}, and are "
            "left out. To fit them as a region, give them a label."
        )
    present = pd.Series(sorted(set(labels[np.unique(codes[rows])])), dtype=object)
    if len(alike := present[present.str.casefold().duplicated(keep=False)]):
        table.warnings.append(
            f"The labels {listed(list(map(repr, alike)))} differ only in letter case, and are "
            "separate regions. If they are one, spell them alike."
        )
    return labels[codes]


def _canonical(text: str) -> str:
    """One spelling for what looks the same: spaces, accents, and whole numbers such as 1.0."""
    text = " ".join(unicodedata.normalize("NFC", text).split())
    return "" if is_blank(text) else re.sub(r"^([+-]?[0-9]+)\.0*$", r"\1", text)


def listed(names: list[str]) -> str:
    return ", ".join(names[:MOST_LISTED]) + ", ..." * (len(names) > MOST_LISTED)

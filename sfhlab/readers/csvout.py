"""CSV in which text stays text."""

import os
import re
from pathlib import Path
from typing import TextIO

import pandas as pd

from sfhlab.readers.cells import ESCAPED, FORMULA, texts
from sfhlab.support.files import atomic

_ROWS_AT_ONCE = 50_000


def write_csv(frame: pd.DataFrame, target: TextIO | str | Path) -> None:
    """Write a table, without its index, so that `read_table` gives it back exactly.

    Text is quoted, and text that a spreadsheet would run as a formula gets an apostrophe first.
    A file at `target` is replaced whole or not at all.
    """
    if isinstance(target, str | os.PathLike):
        with (
            atomic(target, overwrite=True) as temporary,
            open(temporary, "w", encoding="utf-8", newline="") as stream,
        ):
            write_csv(frame, stream)
        return
    names = [str(name) for name in frame.columns]
    plain = re.compile(r"\w[\w.+\-/()\[\]]*").fullmatch
    target.write(",".join(x if plain(x) else _quoted(x) for x in names) + "\n")
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        part = frame.iloc[start : start + _ROWS_AT_ONCE]
        columns = [_cells(column) for _, column in part.items()]
        target.writelines(",".join(row) + "\n" for row in zip(*columns, strict=True))


def _cells(column: pd.Series) -> list[str]:
    if column.dtype.kind in "biuf":
        pairs = zip(column.tolist(), column.isna().tolist(), strict=True)
        return ["NaN" if blank else str(value) for value, blank in pairs]
    cells = texts(column)
    quoted = {text: _quoted(text) for text in set(cells)}
    return [quoted[text] for text in cells]


def _quoted(text: str) -> str:
    if FORMULA.match(text) or ESCAPED.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"'

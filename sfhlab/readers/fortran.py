"""Text as Fortran writes it: fields of fixed width that may touch, and DAOPHOT II's files."""

import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from sfhlab.readers.aligned import tab_separated
from sfhlab.readers.table import RawTable, unique_names
from sfhlab.readers.text import read_text
from sfhlab.support.errors import InputError

_DAOPHOT = re.compile(rb"\s*NL\s.*\n\s*([123])\s.*\n")
_DECIMAL = re.compile(rb"\d\.\d")
_CONTINUED = b" " * 20  # DAOMASTER goes on to another line when a star has many frames


def read_rows(data: bytes, keep: Collection[str]) -> RawTable:
    """Any text table. If its rows do not match its columns, they are tried cut by position."""
    table, refusal = None, None
    try:
        table = read_text(data, keep)
        if not table.title:
            return table
    except InputError as error:
        refusal = error
    for marks in (b" ", b"-", b" -"):
        with suppress(InputError):
            if (parted := _parted(data, marks)) and not (cut := read_text(parted, keep)).title:
                cut.notes.append("Some fields touch, so the rows were cut by position.")
                return cut
    with suppress(InputError):
        if (aligned := tab_separated(data)) and (
            cut := read_text(aligned, keep, delimiter="\t")
        ).named:
            cut.notes.append("Some cells are empty or hold spaces, so rows were cut by position.")
            return cut
    if table is None:
        raise refusal or InputError("it is not a table.")
    return table


def _parted(data: bytes, marks: bytes) -> bytes | None:
    """With a space wherever a number ends in every row, and one of the `marks` follows in some.

    A field that touches in every row is seen only by the minus of the next.
    """
    lines = [line.rstrip() for line in data.split(b"\n")]
    rows = [k for k, x in enumerate(lines) if _DECIMAL.search(x) and x.lstrip()[:1] != b"#"]
    if len(rows) < 2:
        return None
    length = Counter(len(lines[k]) for k in rows).most_common(1)[0][0]
    rows = [k for k in rows if len(lines[k]) == length]
    letters = np.frombuffer(b"".join(lines[k] for k in rows), np.uint8).reshape(-1, length)
    blank, digit = letters == ord(" "), (letters - ord("0") < 10) | (letters == ord("."))
    gap = np.isin(letters, list(marks))
    ends = ~blank[:, :-1].any(axis=0) & (digit[:, :-1].mean(axis=0) >= 0.5)
    ends &= (gap[:, 1:] & digit[:, :-1]).any(axis=0) & ~blank[:, 1:].all(axis=0)
    if not ends.any():
        return None
    spaced = np.insert(letters, np.flatnonzero(ends) + 1, ord(" "), axis=1)
    for k, row in zip(rows, spaced, strict=True):
        lines[k] = row.tobytes()
    return b"\n".join(lines)


def read_daophot(data: bytes, keep: Collection[str]) -> RawTable:
    """A star takes two lines if NL is 2, as in aperture photometry."""
    data = data.replace("\u00a0".encode(), b" ")
    if not (head := _DAOPHOT.match(data)):
        raise InputError("it starts like DAOPHOT II's, but lacks the second line. Copy it again.")
    stars: list[bytes] = []
    lines = [line.rstrip() for line in data[head.end() :].split(b"\n") if line.strip()]
    for k, line in enumerate(lines):
        if stars and (k % 2 if head[1] == b"2" else line.startswith(_CONTINUED)):
            stars[-1] += line
        else:
            stars.append(line)
    table = read_rows(b"\n".join(stars) + b"\n", keep)
    names = ["ID", "X", "Y", *[""] * len(table.columns)][: len(table.columns)]
    table.frame, table.named = table.frame.set_axis(unique_names(names), axis=1), True
    table.notes.append("It is from DAOPHOT II, whose magnitudes must be calibrated before a fit.")
    return table

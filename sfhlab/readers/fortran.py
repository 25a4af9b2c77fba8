"""Text in fields of fixed width, which may touch, be empty or hold spaces; and DAOPHOT's files."""

import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from sfhlab.readers.cells import is_number
from sfhlab.readers.layout import RULE, is_comment, is_units
from sfhlab.readers.table import RawTable, unique_names
from sfhlab.readers.text import read_text
from sfhlab.support.errors import InputError

_DAOPHOT = re.compile(rb"\s*NL\s.*\n\s*([123])\s.*\n")
_DECIMAL = re.compile(rb"\d\.\d")
_CONTINUED = b" " * 20  # DAOMASTER goes on to another line when a star has many frames
MAX_LETTERS = 500_000_000
_ONE_CELL = re.compile(r"\S*|[+-]?\d{1,3} +\d\d?( +\d\d?)?(\.\d*)?|.*[A-Za-z].*")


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


def tab_separated(data: bytes) -> bytes | None:
    """The table with tabs between its cells, or None if it is not aligned beyond doubt."""
    lines = [x for x in data.decode().splitlines() if x.strip() and not RULE.fullmatch(x)]
    first = next((k for k, x in enumerate(lines) if re.match(r"(?!\s*#).*\d\.\d", x)), 0)
    head = next((k for k in range(first)[::-1] if not is_units(lines[k].split())), None)
    if head is None:
        return None
    header = lines[head].replace("#", " ", is_comment(lines[head]))
    rows = [x for x in lines[first:] if not is_comment(x)]
    width = max(map(len, [header, *rows]))
    if len(rows) < 3 or width * len(rows) > MAX_LETTERS or any("\t" in x for x in [header, *rows]):
        return None
    inked = np.zeros(width, bool)
    for line in [header, *rows]:
        inked[: len(line)] |= np.frombuffer(line.encode("ascii", "replace"), np.uint8) != ord(" ")
    spans = np.flatnonzero(np.diff(inked, prepend=False, append=False)).reshape(-1, 2).tolist()
    # A stretch without a name, such as the hours of a coordinate, joins the nearer one beside it.
    while len(spans) > 1 and (bare := [x for x in spans if not header[slice(*x)].strip()]):
        gaps = [np.inf, *(b[0] - a[1] for a, b in zip(spans, spans[1:], strict=False)), np.inf]
        k = min(map(spans.index, bare), key=lambda k: min(gaps[k : k + 2]))
        k -= gaps[k] < gaps[k + 1]
        spans[k : k + 2] = [[spans[k][0], spans[k + 1][1]]]
    table = [[x[lo:hi].strip() for lo, hi in spans] for x in [*lines[head:first], *rows]]
    table[0] = [header[lo:hi].strip() for lo, hi in spans]
    numeric = [hi for k, (_, hi) in enumerate(spans) if any(is_number(x[k]) for x in table[-200:])]
    ends = [len(x) for x in rows]
    if len(spans) != len(header.split()) or not numeric or min(ends) < min(numeric[-1], max(ends)):
        return None  # a row that stops before the last number may be truncated
    if not data.endswith(b"\n") and ends[-1] < max(ends):
        return None
    if not all(_ONE_CELL.fullmatch(cell) for row in table for cell in row):
        return None
    return "".join("\t".join(row) + "\n" for row in table).encode()

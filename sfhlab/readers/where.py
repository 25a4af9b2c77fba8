"""Conditions on rows, such as `F555W_SNR > 4`. They are parsed, and never run as code."""

import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np
import pandas as pd

from sfhlab.photometry import polygon
from sfhlab.readers import cells
from sfhlab.readers.identity import is_right_ascension, position
from sfhlab.readers.table import RawTable
from sfhlab.support.errors import InputError

_OPERATORS = {
    "==": operator.eq,
    "=": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_SIDE = r"""("[^"]*"|'[^']*'|[^=!<>]+)"""
_FORM = re.compile(rf"{_SIDE}\s*(==|!=|<=|>=|=|<|>)\s*{_SIDE}")
_TRUTH = {"true": "1", "t": "1", "false": "0", "f": "0"}


def as_list(items: Sequence[str] | None) -> list[str]:
    """An option that repeats; a lone string is one item, not its letters."""
    return [items] if isinstance(items, str) else list(items or ())


@dataclass(frozen=True)
class Condition:
    """`column` compared with `value`: a number, another column, or text (always, if `quoted`)."""

    text: str
    column: str
    symbol: str
    value: str
    quoted: bool

    @classmethod
    def parse(cls, text: str) -> "Condition":
        if polygon.FORM.fullmatch(str(text)):
            drawn = polygon.Polygon.parse(text)
            return Within(drawn.brief, drawn.names[0], "", drawn.names[1], False, drawn)
        found = _FORM.fullmatch(str(text).strip())
        if not found or not found[1].strip() or not found[3].strip():
            raise InputError(
                f"--where {text!r} is not a condition. Write COLUMN, one of == != < <= > >=, and a "
                "value or another column, as in 'F555W_SNR > 4'. Repeat --where for each condition."
            )
        left, right = found[1].strip(), found[3].strip()
        return cls(text.strip(), _unquoted(left), found[2], _unquoted(right), _is_quoted(right))

    def passes(self, table: RawTable) -> np.ndarray:
        """A mask of the rows that meet it. A blank never meets a condition on numbers."""
        name = table.column(self.column, "--where")
        left, compare = table[name], _OPERATORS[self.symbol]
        is_number = not self.quoted and cells.is_number(self.value)
        other = None if self.quoted or is_number else table.find(self.value)
        right = table[other] if other else pd.Series([self.value])
        if not other and not self.quoted and self.value.lower() in ("true", "false"):
            words = cells.texts(left).str.strip().str.lower()
            left = words.map(lambda word: _TRUTH.get(word, word))
            right = pd.Series([_TRUTH[self.value.lower()]])
        (a, a_text), (b, b_text) = cells.numbers(left), cells.numbers(right)
        if compare in (operator.eq, operator.ne):
            numeric = left.dtype.kind in "biuf" and not np.isnan(a).all()
            if numeric and not other and b_text.any():
                raise self._not_a_number(table)
            if not numeric and (self.quoted or a_text.any() or b_text.any()):
                same = _stripped(left) == _stripped(right)
                same = same if self.quoted else same | ((a == b) & (np.abs(a) < 2**53))
                return same if compare is operator.eq else ~same
        elif not other and not np.isfinite(b).all() and not is_number:
            raise self._not_a_number(table)
        for column in filter(None, (name, other)):
            if (a_text if column == name else b_text).any():
                table.numbers(column)
        result = compare(a, b) & ~np.isnan(a) & ~np.isnan(b)
        # Above 2**53 neighbouring integers share a float, so their digits decide.
        close = np.flatnonzero((a == b) & (np.abs(a) >= 2**53) & np.isfinite(a))
        if len(close):
            result[close] = compare(
                _exact(left.iloc[close]), _exact(right, close if other else None)
            )
        return result

    @property
    def failure(self) -> str:
        """What is said of the rows that do not meet it."""
        return f"fails {self.text}"

    def remedy(self, table: RawTable) -> str:
        """For when no row meets it."""
        name = table.column(self.column, "--where")
        values = cells.texts(table[name].head(100_000).drop_duplicates().head(12))
        return f"Change --where: {name} has values such as {', '.join(x[:30] for x in values)}."

    def _not_a_number(self, table: RawTable) -> InputError:
        return InputError(
            f"in --where {self.text!r}, {self.value!r} is neither a number nor a column. "
            f"{table.listing(self.value)} Compare with one of these, or with a number."
        )


@dataclass(frozen=True)
class Within(Condition):
    """A polygon in the plane of `column` and the column `value`."""

    drawn: polygon.Polygon

    def passes(self, table: RawTable) -> np.ndarray:
        first, second = (table.column(name, "--where") for name in (self.column, self.value))
        if not is_right_ascension(first) and not re.fullmatch("(?i)l|_?gal_?lon|_?glon", first):
            return self.drawn.passes(table.numbers(first), table.numbers(second))
        return self.drawn.passes_on_sky(
            position(table, first, "ra"), position(table, second, "dec")
        )

    @property
    def failure(self) -> str:
        return replace(self.drawn, inside=not self.drawn.inside).brief

    def remedy(self, table: RawTable) -> str:
        return "Draw the polygon again, or remove it."


def _is_quoted(text: str) -> bool:
    return len(text) > 1 and text[0] == text[-1] and text[0] in "'\""


def _unquoted(text: str) -> str:
    return text[1:-1] if _is_quoted(text) else text


def _stripped(column: pd.Series) -> np.ndarray:
    return cells.texts(column).str.strip().to_numpy(dtype=object)


def _exact(column: pd.Series, rows: np.ndarray | None = None) -> np.ndarray:
    texts = _stripped(column if rows is None else column.iloc[rows])
    return np.array([Decimal(cells.plain(text)) for text in texts], dtype=object)

"""The kinds of value that a setting can have, and how each is read as people type it."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sfhlab.parameters import FORMS, Parameter, number


@dataclass(frozen=True)
class Kind:
    """How a setting is read: `read` raises ValueError or TypeError unless given `expected`.

    `hint` is the type that an editor shows for it.
    """

    read: Callable[[Any], Any]
    expected: str
    hint: str


def _text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float | os.PathLike):
        raise TypeError(value)
    return str(value).strip()


class InMemory(str):
    """A table where a path could be. As text, which is what a result keeps, it says only that."""

    table: Any

    def __eq__(self, other: object) -> bool:
        return self.table is other.table if isinstance(other, InMemory) else str(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


def _table(value: Any) -> str:
    if isinstance(value, InMemory):
        return value
    if not any(hasattr(value, sign) for sign in ("columns", "keys", "dtype", "to_frame")):
        return _text(value)
    held = InMemory(f"{type(value).__name__} in memory")
    held.table = value
    return held


def _flag(value: Any) -> bool:
    words = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
    if str(value).strip().lower() not in words:
        raise ValueError(value)
    return words[str(value).strip().lower()]


def _span(value: Any) -> tuple[float, float]:
    lo, hi = map(number, value.split(":") if isinstance(value, str) else value)
    if not 0 <= lo < hi:
        raise ValueError(value)
    return lo, hi


def _ages(value: Any) -> str:
    ages = [
        number(x) for x in (value.replace(",", " ").split() if isinstance(value, str) else value)
    ]
    if len(ages) < 2 or ages[0] < 0 or ages != sorted(set(ages)):
        raise ValueError(value)
    return ",".join(map(typed, ages))


def _pair(value: Any) -> str:
    first, second = value.replace(",", " ").split() if isinstance(value, str) else value
    return f"{typed(number(first))},{typed(number(second))}"


def _systems(value: Any) -> str:
    """As one text: a system for all, or FILTER=SYSTEM, with commas between."""
    if isinstance(value, dict):
        value = [f"{name}={system}" for name, system in value.items()]
    items = [part for item in TEXTS.read(value) for part in item.replace(";", ",").split(",")]
    pairs = [
        (name.strip(), system.strip().lower())
        for name, _, system in (x.rpartition("=") for x in items)
    ]
    if (
        not pairs
        or len(dict(pairs)) < len(set(pairs))
        or {s for _, s in pairs} - {"vega", "ab", "st"}
    ):
        raise ValueError(value)
    return ",".join(f"{name}={system}".lstrip("=") for name, system in dict(pairs).items())


def within(lo: float, hi: float, whole: bool = False) -> Kind:
    def read(value: Any) -> float:
        exact = whole and str(value).strip().isdigit()
        result = int(value) if exact else number(value)
        if not lo <= result <= hi or (whole and result % 1):
            raise ValueError(value)
        return int(result) if whole else result

    return Kind(
        read,
        f"a {'whole ' * whole}number from {lo:g} to {hi:g}",
        "int | float" if whole else "float",
    )


def choice(*options: str) -> Kind:
    def read(value: Any) -> str:
        return options[[option.lower() for option in options].index(_text(value).lower())]

    return Kind(read, "one of " + ", ".join(options), "str")


def _extra_bursts(value: Any) -> float | str:
    word = _text(value).lower() if isinstance(value, str) else None
    return word if word in ("paper", "uniform") else within(0.001, 50).read(value)


EXTRA_BURSTS = Kind(_extra_bursts, "a number from 0.001 to 50, paper or uniform", "float | str")
TEXT = Kind(_text, "text", "str | float")
PATH = Kind(_text, "a path", "str | float | PathLike[str]")
TABLE = Kind(_table, "a path, or a table in memory", "Source")
TEXTS = Kind(
    lambda value: tuple(map(_text, value if isinstance(value, list | tuple) else [value])),
    "a list of text",
    "str | Sequence[str]",
)
SYSTEMS = Kind(
    _systems,
    "vega, ab or st, or FILTER=SYSTEM for each filter",
    "str | Sequence[str] | dict[str, str]",
)
AGES = Kind(_ages, "two or more ages in Myr, rising, such as 0,100,1000", "str | Sequence[float]")
PAIR = Kind(_pair, "two numbers, such as 69.41,-66.2", "str | Sequence[float]")
FLAG = Kind(_flag, "true or false", "bool")
SPAN = Kind(
    _span,
    "LO:HI, such as 1:100, with the smaller first and neither negative",
    "str | Sequence[float]",
)
FREE = Kind(
    lambda value: Parameter.parse(value).spec,
    FORMS,
    "float | str | Sequence[float]",
)


def typed(value: Any) -> str:
    """A value as it would be typed, without losing a digit."""
    if isinstance(value, tuple):
        return ":".join(map(typed, value))
    return "" if value is None else str(value).removesuffix(".0" * isinstance(value, float))

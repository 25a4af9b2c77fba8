"""Stars that lack a filter: what `missing` says of them, and stand-ins for what they lack.

A `lacking` array is (stars, axes). It says of each value whether it is `MEASURED`, a limit that the
star lies `ABOVE` or `BELOW`, or a stand-in for what is `UNKNOWN`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sfhlab.parameters import number
from sfhlab.photometry.axes import Axis, combination, filters_of
from sfhlab.support.errors import InputError

BELOW, MEASURED, ABOVE, UNKNOWN = -1, 0, 1, 2
MOST_SEARCHED = 50_000  # stars, among which neighbours are found
NEIGHBOURS = 24


@dataclass(frozen=True, eq=False)
class Missing:
    """A filter that stars may lack, and the one axis that it is in.

    With a `limit` they are fainter than that, and `weights` give its magnitude from the axes.
    """

    name: str
    axis: int
    limit: float | None
    weights: np.ndarray | None

    @classmethod
    def parse(cls, text: str, axes: Sequence[Axis], resolve: Callable[[str], str]) -> "Missing":
        given, has_limit, rest = text.partition("=")
        name = resolve(given.strip())
        holding = [k for k, axis in enumerate(axes) if name in axis.filters]
        if not holding or len(axes) == 1:
            raise InputError(
                f"--missing {text} needs one of two or more filters, and the axes have "
                f"{', '.join(filters_of(axes))}. Name one of those, or add an axis."
            )
        weights = combination(Axis((name,)), axes)
        if len(holding) > 1 or (has_limit and weights is None):
            raise InputError(
                f"--missing {text} cannot tell {name} from the other filters in "
                f"{' and '.join(axes[k].name for k in holding)}. Give each filter as an axis."
            )
        try:
            return cls(name, holding[0], number(rest) if has_limit else None, weights)
        except ValueError:
            raise InputError(
                f"--missing {text!r} is not FILTER or FILTER=LIMIT. Write it like {name}=27.5."
            ) from None

    def is_beyond(self, points: np.ndarray) -> np.ndarray:
        """Whether each of some (n, axes) points is fainter than the limit."""
        if self.limit is None or self.weights is None:
            return np.zeros(len(points), bool)
        return np.nan_to_num(points) @ self.weights > self.limit

    def apply_limit(self, values: np.ndarray, lacking: np.ndarray) -> None:
        """Put the stars that lack the filter, or are fainter than its limit, at that limit."""
        if self.limit is None or self.weights is None:
            return
        own, others = self.weights[self.axis], self.weights.copy()
        others[self.axis] = 0
        state = lacking[:, self.axis]
        faint = (state == UNKNOWN) | ((state == MEASURED) & self.is_beyond(values))
        faint &= ~lacking[:, others != 0].any(axis=1)  # a colour needs its other filter
        values[faint, self.axis] = (self.limit - np.nan_to_num(values[faint]) @ others) / own
        lacking[faint, self.axis] = ABOVE if own > 0 else BELOW


def parse_missing(
    texts: Sequence[str], axes: Sequence[Axis], resolve: Callable[[str], str]
) -> tuple[Missing, ...]:
    found = tuple(Missing.parse(text, axes, resolve) for text in texts)
    if len({item.name for item in found}) < len(found):
        raise InputError("--missing names a filter twice. Give each once, with one limit or none.")
    return found


def _neighbours(
    values: np.ndarray, unmeasured: np.ndarray, others: np.ndarray, count: int
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each set of axes that stars lack: those stars, the axes, and their nearest `others`.

    The last is (stars, count, those axes). Nearness is on the axes that they have.
    """
    from scipy.spatial import KDTree

    others = others[:: len(others) // MOST_SEARCHED + 1]
    code = unmeasured @ (1 << np.arange(values.shape[1]))
    for pattern in np.unique(code[code > 0]):
        stars = np.flatnonzero(code == pattern)
        absent, ranks = unmeasured[stars[0]], range(1, min(count, len(others)) + 1)
        nearest = KDTree(others[:, ~absent]).query(values[stars][:, ~absent], ranks)[1]
        yield stars, np.flatnonzero(absent), others[:, absent][nearest]


def with_stand_ins(values: np.ndarray, complete: np.ndarray) -> np.ndarray:
    """With each NaN as the median value of the nearest stars that are `complete`."""
    filled = values.copy()
    for stars, axes, near in _neighbours(values, np.isnan(values), complete, 5):
        filled[np.ix_(stars, axes)] = np.median(near, axis=1)
    return filled


def with_typical_errors(values: np.ndarray, errors: np.ndarray, lacking: np.ndarray) -> np.ndarray:
    """With each lacking value's error as that of the stars that were measured near that value."""
    filled = errors.copy()
    for value, error, absent in zip(values.T, filled.T, lacking.T != MEASURED, strict=True):
        stars = np.column_stack([value, np.where(absent, np.nan, error)])
        error[:] = with_stand_ins(stars, stars[~absent])[:, 1]
    return filled


def completed(
    values: np.ndarray, lacking: np.ndarray, predicted: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """With what each star lacks taken from a `predicted` star that is like it, and past its limits.

    A star stays at its limit if no such star is past it.
    """
    filled = values.copy()
    for stars, axes, near in _neighbours(values, lacking != MEASURED, predicted, NEIGHBOURS):
        own = np.ix_(stars, axes)
        limit, side = values[own][:, None], lacking[own][:, None]
        allowed = ((side == UNKNOWN) | (side * (near - limit) > 0)).all(axis=2)
        chosen = near[np.arange(len(stars)), (allowed * rng.random(allowed.shape)).argmax(axis=1)]
        filled[own] = np.where(allowed.any(axis=1, keepdims=True), chosen, values[own])
    return filled

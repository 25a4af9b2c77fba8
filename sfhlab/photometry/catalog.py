"""Stars, real and artificial, as the rest of the library sees them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any, Protocol

import numpy as np
import pandas as pd

from sfhlab.photometry.axes import Axis
from sfhlab.photometry.missing import ABOVE, BELOW, MEASURED

SYSTEM_COLUMN = "magnitude_system"


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of a binned CMD, empty ones too: their (cells, 2) corners, and each star's cell.

    If `masked`, the places between the cells are left out of the fit. Otherwise they hold no stars.
    """

    lo: np.ndarray
    hi: np.ndarray
    of_star: np.ndarray
    masked: bool = False

    @property
    def centres(self) -> np.ndarray:
        return (self.lo + self.hi) / 2

    @property
    def edges(self) -> list[np.ndarray]:
        """All the edges on each axis."""
        return [
            np.unique(np.round([lo, hi], 9)) for lo, hi in zip(self.lo.T, self.hi.T, strict=True)
        ]

    def locate(self, points: np.ndarray) -> np.ndarray:
        """The cell that holds each point, or -1."""
        from scipy.spatial import KDTree

        size = np.median(self.hi - self.lo, axis=0)
        even = np.allclose(self.hi - self.lo, size)  # if not, the nearest centre may be another's
        tried = range(1, 2 if even else min(len(self.lo), 16) + 1)
        near = KDTree(self.centres / size).query(points / size, tried)[1]
        inside = ((points[:, None] >= self.lo[near]) & (points[:, None] <= self.hi[near])).all(
            axis=2
        )
        return np.where(inside.any(axis=1), near[np.arange(len(near)), inside.argmax(axis=1)], -1)


@dataclass(frozen=True, eq=False)
class Catalog:
    """Usable stars, as `read_catalog` and `simulate` return them. Every value is finite.

    Attributes
    ----------
    values, errors : numpy.ndarray
        (stars, axes), in mag. `errors` is None if the source has none.
    info : pandas.DataFrame
        One row a star: `row` (in the source, from 1), and where the source has them `id` (text),
        `ra` and `dec` (degrees), `x`, `y` and `membership`.
    dropped : dict
        The number of rows left out, by reason.
    notes, warnings : tuple of str
        What the reader chose, and what to check.
    lacking : numpy.ndarray or None
        (stars, axes), if `missing` keeps stars that lack a filter. It is 0 where a value was
        measured, 1 or -1 where the star lies above or below it, and 2 where it is only a stand-in.

    Examples
    --------
    >>> len(stars), stars.dropped
    """

    axes: tuple[Axis, ...]
    values: np.ndarray
    errors: np.ndarray | None
    info: pd.DataFrame
    rows_read: int
    name: str
    checksum: str
    dropped: dict[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    simulated: bool = False
    cells: Cells | None = None  # if it came binned; its stars are then at their cells' centres
    systems: dict[str, str] = field(default_factory=dict)  # of the filters, where the source says
    lacking: np.ndarray | None = None
    incomplete: np.ndarray | None = None  # the stars dropped for lack of a filter, with NaN there
    true_mass: float | None = None  # the mass formed in Msun, if the stars are simulated

    def __len__(self) -> int:
        return len(self.values)

    def _without(self, stars: np.ndarray, reason: str) -> "Catalog":
        """Less the stars in this mask, which are counted."""
        if not stars.any():
            return self
        arrays = {name: getattr(self, name) for name in ("values", "errors", "lacking")}
        return replace(
            self,
            **{name: x[~stars] for name, x in arrays.items() if x is not None},
            info=self.info[~stars].reset_index(drop=True),
            dropped=self.dropped | {reason: int(stars.sum())},
        )

    def to_frame(self) -> pd.DataFrame:
        """The stars as a table.

        Returns
        -------
        pandas.DataFrame
            One row a star: the columns of `info`, then each axis and its error `e_NAME`, in mag.
            What a star lacks is NaN, and its limit is in `l_NAME`, as text such as ">27.5".

        Examples
        --------
        >>> stars.to_frame().head()
        """
        frame = self.info.reset_index(drop=True).copy()
        for index, axis in enumerate(self.axes):
            state = MEASURED if self.lacking is None else self.lacking[:, index]
            frame[axis.name] = np.where(state == MEASURED, self.values[:, index], np.nan)
            if self.errors is not None:
                frame[f"e_{axis.name}"] = np.where(state == MEASURED, self.errors[:, index], np.nan)
            if (limited := np.isin(state, (ABOVE, BELOW))).any():
                limits = np.char.add(
                    np.where(state == ABOVE, ">", "<"), self.values[:, index].round(6).astype(str)
                )
                frame[f"l_{axis.name}"] = np.where(limited, limits, "")
        if self.systems:
            frame[SYSTEM_COLUMN] = " ".join(map("=".join, self.systems.items()))
        if self.simulated:
            frame["simulated"] = True
        return frame


class Table(Protocol):
    """An astropy Table, named without importing astropy."""

    @property
    def colnames(self) -> list[str]: ...


Source = str | PathLike[str] | Catalog | pd.DataFrame | Table | Mapping[str, Any] | np.ndarray


@dataclass(frozen=True, eq=False)
class ArtificialStars:
    """Injected stars: `true` and `observed` are (stars, axes); a lost star's row is NaN."""

    axes: tuple[Axis, ...]
    true: np.ndarray
    observed: np.ndarray
    name: str
    checksum: str
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    systems: dict[str, str] = field(default_factory=dict)
    positions: pd.DataFrame | None = None  # any of `ra`, `dec`, `x` and `y`, as in `Catalog.info`
    region: np.ndarray | None = None  # the code of each one's region, or -1


def simulation_label(name: str, simulated: bool) -> str:
    """What marks the figures and tables of a catalogue of this name; empty for real stars."""
    if not simulated:
        return ""
    return name if "simulated" in name else "simulated"

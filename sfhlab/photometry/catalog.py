"""Stars, real and artificial, as the rest of the library sees them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, Protocol

import numpy as np
import pandas as pd

from sfhlab.photometry.axes import Axis


@dataclass(frozen=True, eq=False)
class Catalog:
    """Usable stars: every value is finite.

    `values` and `errors` are (stars, axes) in mag; `errors` is None if the source has none.
    `info` has one row a star: `row` (in the source, from 1), and where the source has them
    `id` (text), `ra` and `dec` (degrees), `x`, `y` and `membership`. `dropped` counts the rows
    left out, by reason. `notes` says what the reader chose, and `warnings` what to check.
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

    def __len__(self) -> int:
        return len(self.values)

    def to_frame(self) -> pd.DataFrame:
        """One row a star: `info`, then each axis with its error as `e_NAME`."""
        frame = self.info.reset_index(drop=True).copy()
        for index, axis in enumerate(self.axes):
            frame[axis.name] = self.values[:, index]
            if self.errors is not None:
                frame[f"e_{axis.name}"] = self.errors[:, index]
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


def simulation_label(name: str, simulated: bool) -> str:
    """What marks the figures and tables of a catalogue of this name; empty for real stars."""
    if not simulated:
        return ""
    return name if "simulated" in name else "simulated"

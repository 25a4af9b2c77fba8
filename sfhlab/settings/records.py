"""Settings as the few small records that the readers and the model builder take.

A record's fields have the names of their settings, so `resolve` fills it by name.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from sfhlab.settings.definitions import Free, Settings
from sfhlab.support.errors import InputError

Record = TypeVar("Record")


@dataclass(frozen=True)
class Columns:
    """Which rows and columns of a table are the stars."""

    axes: Sequence[str]
    where: Sequence[str]
    max_error: float
    id_column: str | None
    position_columns: Sequence[str]
    membership: str | None
    parallax: str | None
    parallax_offset: float | None
    missing: Sequence[str]
    counts: str | None
    table: str | None


@dataclass(frozen=True)
class ModelChoice:
    """The stellar models, and the filters that they are seen through."""

    library: str | None
    isochrones: str | None
    filter_curves: Sequence[str]
    system: str | None
    rv: float

    @property
    def curves(self) -> dict[str, str]:
        """The file of each of the user's own filters."""
        if any("=" not in item for item in self.filter_curves):
            raise InputError("Give each filter curve as NAME=FILE.")
        return dict(item.split("=", 1) for item in self.filter_curves)


@dataclass(frozen=True)
class Physics:
    """What is assumed of the stars. An effect's parameters have the names of their fields."""

    distance_modulus: Free | None
    depth_pc: Free
    av: Free
    differential_av: Free
    young_av: float
    mh: Free | None
    feh: Free | None
    alpha_fe: float
    z: Free | None
    chemistry: str
    binary_fraction: Free
    stragglers: Free
    imf_tilt: Free
    imf: str
    mass_ratio_slope: float


@dataclass(frozen=True)
class Observing:
    """How the stars were measured and selected, and what else may be among them."""

    cuts: Sequence[str]
    exclude: Sequence[str]
    polygons: Sequence[str]
    missing: Sequence[str]
    completeness_limit: Free | None
    completeness_scale: Free
    fakes: str | None
    completeness_table: str | None
    completeness_filter: str | None
    likelihood: str
    cut_model: bool
    error_law: str | None
    error_floor: float | None
    cells: bool | None
    free_laws: bool | None
    per_region: Sequence[str]
    outliers: bool
    model_field: bool
    blue_branch: bool
    foreground: bool


def resolve(kind: type[Record], settings: Settings) -> Record:
    """One of the records above, with the values of `settings`."""
    names: Any = fields(kind)  # type: ignore[arg-type]
    return kind(**{field.name: getattr(settings, field.name) for field in names})

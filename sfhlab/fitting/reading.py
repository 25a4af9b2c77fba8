"""Read the files that some settings name, without loading the model or the sampler."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from sfhlab.photometry.axes import Axis
from sfhlab.photometry.catalog import ArtificialStars, Catalog
from sfhlab.readers import read_catalog, read_fakes
from sfhlab.settings import Settings
from sfhlab.settings.records import Columns, Library, resolve
from sfhlab.stellar import filter_resolver
from sfhlab.support.errors import InputError

MAX_AXES = 6


def resolver(settings: Settings) -> Callable[[str], str]:
    """What gives each filter its standard name."""
    library = resolve(Library, settings)
    return filter_resolver(library.isochrones, library.curves)


def read_stars(source: Any, settings: Settings) -> Catalog:
    """The catalogue as the settings describe it. A Catalog brings its own axes."""
    return _read(source, resolve(Columns, settings), resolver(settings))


def read_control(catalog: Catalog, settings: Settings) -> Catalog | None:
    """The stars of the control field, if there is one."""
    if not settings.field:
        if settings.field_area_ratio:
            raise InputError("An area ratio needs a control field. Give --field too.")
        return None
    axes = settings.field_axes or settings.axes or [axis.name for axis in catalog.axes]
    columns = replace(
        resolve(Columns, settings), axes=axes, id_column=None, position_columns=(), membership=None
    )
    control = _read(settings.field, columns, resolver(settings))
    if control.axes != catalog.axes:
        raise InputError("The field's axes must be the catalogue's, in the same order.")
    return control


def read_artificial(
    axes: Sequence[Axis], settings: Settings, catalog: Catalog | None = None
) -> ArtificialStars | None:
    """The artificial stars, if there are any, under the cuts on quality that the stars had."""
    if not settings.fakes:
        return None
    others = (settings.error_law, settings.completeness_limit, settings.completeness_table)
    if settings.likelihood == "L2" or any(other is not None for other in others):
        raise InputError(
            "Artificial stars give both the errors and the completeness. Leave out the error law, "
            "the other completeness and the L2 likelihood, or leave out the artificial stars."
        )
    noisy = catalog is not None and any(why.startswith("error above") for why in catalog.dropped)
    return read_fakes(
        settings.fakes,
        axes,
        sign=settings.fakes_sign,
        columns=settings.fakes_columns or None,
        where=settings.where,
        max_error=settings.max_error if noisy else None,
        resolve=resolver(settings),
    )


def _read(source: Any, columns: Columns, names: Callable[[str], str]) -> Catalog:
    axes = columns.axes
    if not axes and isinstance(source, Catalog):
        axes = tuple(axis.name for axis in source.axes)
    if not 1 <= len(axes) <= MAX_AXES:
        raise InputError(
            f"Give 1 to {MAX_AXES} axes, such as ACS_WFC_F555W=F555W,eF555W (--axis, repeated)."
        )
    return read_catalog(
        source,
        axes,
        where=columns.where,
        max_error=columns.max_error,
        id_column=columns.id_column,
        position_columns=columns.position_columns or None,
        membership=columns.membership,
        counts=columns.counts,
        resolve=names,
    )

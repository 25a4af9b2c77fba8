"""Read the files that some settings name, without loading the model or the sampler."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sfhlab.inputs import suggestions
from sfhlab.photometry.axes import Axis, combination, filters_of
from sfhlab.photometry.catalog import ArtificialStars, Catalog
from sfhlab.photometry.missing import parse_missing
from sfhlab.photometry.regions import kind_of
from sfhlab.readers import read_catalog, read_fakes
from sfhlab.readers.identity import is_position
from sfhlab.readers.sources import load, name_of, naming
from sfhlab.readers.where import Condition
from sfhlab.settings import Settings
from sfhlab.settings.kinds import InMemory
from sfhlab.settings.records import Columns, ModelChoice, resolve
from sfhlab.stellar import filter_resolver
from sfhlab.stellar.filters import KNOWN, candidates
from sfhlab.stellar.systems import Choice, choose_systems, declared
from sfhlab.support.errors import InputError

MAX_AXES = 6
SATURATED_G = 4.0


def resolver(settings: Settings, axes: Sequence[Axis] = ()) -> Callable[[str], str]:
    """What gives each filter its standard name. `axes` are those of stars that have been read."""
    library, beside = (
        resolve(ModelChoice, settings),
        [*_typed_filters(settings.axes), *filters_of(axes)],
    )
    return filter_resolver(library.isochrones, library.curves, beside)


def _typed_filters(axes: Sequence[str]) -> list[str]:
    return [x.strip() for text in axes for x in re.split("[-\u2212]", text.partition("=")[0])]


def read_stars(source: Any, settings: Settings) -> Catalog:
    """The catalogue as the settings describe it. A Catalog brings its own axes."""
    shown = _axes_shown(source, settings)
    labels = settings.regions if kind_of(settings.regions or "") == "labels" else None
    stars = _read(source, resolve(Columns, settings), resolver(settings, shown), labels)
    return replace(stars, warnings=(*stars.warnings, *_saturation(stars, settings)))


def _saturation(stars: Catalog, settings: Settings) -> list[str]:
    """Gaia's brightest stars saturate (Riello et al. 2021)."""
    is_absolute = not settings.parallax and settings.distance_modulus == 0
    band = next((x for x in filters_of(stars.axes) if re.fullmatch("Gaia(_DR2)?_G", x)), None)
    if not band or stars.simulated or is_absolute:
        return []
    if (weights := combination(Axis((band,)), stars.axes)) is None:
        return []
    if not (bright := np.sum(stars.values @ weights + stars.info.get("modulus", 0) < SATURATED_G)):
        return []
    return [
        f"{bright} star{'s are' if bright > 1 else ' is'} brighter than G = {SATURATED_G:g}, where "
        "Gaia saturates: BP can be 0.2 mag off. If the turn-off is that bright, correct them "
        "(Riello et al. 2021), or leave them out with a cut."
    ]


def _axes_shown(source: Any, settings: Settings) -> list[Axis]:
    """If the settings name bands alone, axes in the instrument that the file shows beyond doubt."""
    typed = _typed_filters(settings.axes)
    bands_alone = typed and all("_" not in name and candidates(name) for name in typed)
    if not bands_alone or settings.isochrones or settings.filter_curves:
        return []
    with naming(source):
        found = suggestions.options(load(source, which=settings.table)[0], name_of(source))
    return [Axis.parse(name) for name in found[0].columns] if suggestions.is_sure(found) else []


def systems_in_use(catalog: Catalog, settings: Settings) -> Choice:
    """The magnitude systems that a fit on a built-in library would take."""
    filters = filters_of(catalog.axes)
    customary = {name: KNOWN[name].system if name in KNOWN else None for name in filters}
    return choose_systems(
        customary, catalog.systems, declared(settings.system, filters, resolver(settings))
    )


def read_control(source: Any, catalog: Catalog, settings: Settings) -> Catalog | None:
    """The stars of the control field, if there is one. `catalog` was read from `source`."""
    if not settings.field and not settings.field_where:
        if settings.field_area_ratio:
            raise InputError("An area ratio needs a control field. Give --field too.")
        return None
    where = list(settings.where)
    if settings.field_where:
        where = [text for text in where if not is_position(Condition.parse(text).column)]
    columns = replace(
        resolve(Columns, settings),
        axes=settings.field_axes or settings.axes or [axis.name for axis in catalog.axes],
        where=[*where, *settings.field_where],
        table=settings.field_table or (None if settings.field else settings.table),
        id_column=None,
        position_columns=(),
        membership=None,
    )
    held = _held(settings.field) if settings.field else source
    control = _read(held, columns, resolver(settings, catalog.axes))
    if control.axes != catalog.axes:
        raise InputError("The field's axes must be the catalogue's, in the same order.")
    if not settings.field and (both := np.isin(control.info["row"], catalog.info["row"]).sum()):
        raise InputError(
            f"{both} stars are in both the control field and the catalogue. Keep the two apart "
            "with --where and --field-where."
        )
    _check_systems(control, catalog, settings)
    return control


def _held(setting: str) -> Any:
    return setting.table if isinstance(setting, InMemory) else setting


def _check_systems(other: Catalog | ArtificialStars, stars: Catalog, settings: Settings) -> None:
    """Refuse a file in another magnitude system, unless the user has declared the system."""
    given = declared(settings.system, filters_of(stars.axes), resolver(settings))
    for name, system in other.systems.items():
        usual = KNOWN[name].system if name in KNOWN else system
        if name not in given and (own := stars.systems.get(name, usual)) != system:
            raise InputError(
                f"{other.name} has {name} in {system} magnitudes, but the catalogue is taken to be "
                f"in {own}. Convert one of them; or, if they are alike, say which with --system."
            )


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
    names = resolver(settings, axes)
    fakes = read_fakes(
        _held(settings.fakes),
        axes,
        sign=settings.fakes_sign,
        columns=settings.fakes_columns or None,
        where=settings.where,
        max_error=settings.max_error if noisy else None,
        position_columns=settings.position_columns if settings.regions else None,
        missing=[item.name for item in parse_missing(settings.missing, axes, names)],
        table=settings.fakes_table,
        resolve=names,
    )
    if catalog is not None:
        _check_systems(fakes, catalog, settings)
    return fakes


def _read(
    source: Any, columns: Columns, names: Callable[[str], str], labels: str | None = None
) -> Catalog:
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
        labels=labels,
        parallax=columns.parallax,
        parallax_offset=columns.parallax_offset,
        missing=columns.missing,
        counts=columns.counts,
        table=columns.table,
        resolve=names,
    )

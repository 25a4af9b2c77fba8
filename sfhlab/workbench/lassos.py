"""What a lasso does to the settings. No widgets."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from sfhlab.photometry.polygon import FORM, Polygon
from sfhlab.readers import cells, identity, names
from sfhlab.readers.table import RawTable
from sfhlab.support.errors import InputError

KEEP, LEAVE, FIELD = "Keep", "Leave out", "Control field"
SKY, MOTION, PARALLAX = VIEWS = ("sky", "motion", "parallax")
KEYS = {
    "pmra": ("pmra", "pmracosdec"),
    "pmdec": ("pmdec", "pmde"),
    "parallax": ("parallax", "plx"),
}


class Plane(NamedTuple):
    """Two columns of the table, as a condition names them, with their values in every row."""

    columns: tuple[str, str]
    titles: tuple[str, str]
    points: np.ndarray
    mirrored: bool = False


def planes(table: RawTable, position_columns: Any, rows: Any = None) -> dict[str, Plane]:
    """Those of the `VIEWS` that the table has. `rows` numbers its rows, if not from 1 on."""
    by_key = {names.key(name): name for name in reversed(table.columns)}
    own = {what: next(filter(None, map(by_key.get, keys)), None) for what, keys in KEYS.items()}
    pairs = identity.position_pairs(table, position_columns, table.columns if table.named else [])
    wanted: dict[str, Any] = {
        MOTION: (own["pmra"], own["pmdec"]),
        PARALLAX: (own["parallax"], own["pmdec"]),
    }
    found = {}
    wanted[SKY] = next(iter(pairs.values()), [None])
    for view, pair in wanted.items():
        if not all(pair):
            continue
        if mirrored := identity.is_right_ascension(pair[0]):
            x, y = identity.position(table, pair[0], "ra"), identity.position(table, pair[1], "dec")
            across = np.where(x > 180, x - 360, x)
            x = across if np.nanstd(across) < 0.9 * np.nanstd(x) else x
        else:
            x, y = (cells.numbers(table[name])[0] for name in pair)
        # A comma or a colon would end the name, so such a column goes by its number.
        first, second = (str(table.columns.index(n) + 1) if {*",:"} & {*n} else n for n in pair)
        at = np.arange(len(x)) if rows is None else np.asarray(rows) - 1
        points = np.full((at.max() + 1, 2), np.nan)
        points[at] = np.column_stack([x, y])
        if np.isfinite(x + y).any():
            found[view] = Plane((first, second), pair, points, mirrored)
    return found


def drawn_in(texts: list[str], plane: Plane) -> list[Polygon]:
    polygons = [Polygon.parse(text) for text in texts if FORM.fullmatch(text)]
    return [polygon for polygon in polygons if polygon.names == plane.columns]


def without_polygons(texts: Any) -> list[str]:
    return [text for text in texts if not FORM.fullmatch(text)]


def lassoed(
    values: Mapping[str, Any], tool: str, view: str, plane: Plane, corners: np.ndarray, add: bool
) -> dict[str, Any]:
    """The changed settings. A Keep replaces the last in its view, unless it is to `add` to it.

    A control field always replaces the last.
    """
    if tool == FIELD and view != SKY:
        raise InputError("A control field is a part of the sky. Draw it there.")
    new = Polygon.parse(Polygon(tool != LEAVE, plane.columns, corners).text)
    old = drawn_in(values["where"], plane)
    control = next((x for x in drawn_in(values["field_where"], plane) if x.inside), None)
    if tool == FIELD:
        gone = [x.text for x in old if control and x.text == replace(control, inside=False).text]
        control, added = new, [] if any(x.inside for x in old) else [replace(new, inside=False)]
    else:
        kept = [x for x in old if x.inside and tool == KEEP]
        gone, added = [x.text for x in kept], [_union(kept, new) if add and kept else new]
    where = [text for text in values["where"] if text not in gone] + [x.text for x in added]
    if control is None:
        return {"where": where}
    return {"where": where, "field": None, **_control(control, drawn_in(where, plane), plane)}


def _union(kept: list[Polygon], new: Polygon) -> Polygon:
    """One polygon for what `kept` select and what `new` does, since a row must meet every `where`.

    Its outline goes round each part in turn, and back to the first corner along the same line.
    """
    region = shapely.intersection_all([x.shape for x in kept]).union(new.shape)
    parts = [shapely.geometry.polygon.orient(part) for part in shapely.get_parts(region.buffer(0))]
    first, *others = map(shapely.get_coordinates, shapely.get_rings(parts))
    corners = np.vstack([first, *(np.vstack([ring, first[:1]]) for ring in others)])
    return Polygon.parse(replace(new, corners=corners).text)


def _control(control: Polygon, stars: list[Polygon], plane: Plane) -> dict[str, Any]:
    """The field is its lasso less the stars' own. Areas count only where the table has rows."""
    covered = shapely.multipoints(plane.points[np.isfinite(plane.points).all(axis=1)]).convex_hull

    def area(polygons: list[Polygon]) -> Any:
        region = covered
        for x in polygons:
            region = region.intersection(x.shape) if x.inside else region.difference(x.shape)
        return region

    field, own = [control], area(stars)
    if own.intersection(control.shape).area > 0:
        field += [replace(x, inside=False) for x in stars if x.inside]
    if not (area(field).area and own.area):
        raise InputError("That leaves the stars or the control field no area. Draw it elsewhere.")
    ratio = float(f"{area(field).area / own.area:.4g}")
    return {"field_where": [x.text for x in field], "field_area_ratio": ratio}


def cleared(values: Mapping[str, Any]) -> dict[str, Any]:
    changes = {
        name: without_polygons(values[name]) for name in ("where", "field_where", "polygons")
    }
    return changes | (
        {"field_area_ratio": None} if changes["field_where"] != values["field_where"] else {}
    )

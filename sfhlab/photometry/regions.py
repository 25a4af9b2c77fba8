"""The division of a field into regions: by labels, rings, a grid or polygons."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sfhlab.parameters import number
from sfhlab.photometry import sky
from sfhlab.photometry.polygon import Polygon
from sfhlab.support.errors import InputError

MAX_REGIONS = 128
PER_DEGREE = {"deg": 1, "arcmin": 60, "arcsec": 3600}


@dataclass(frozen=True, eq=False)
class Regions:
    """`locate` gives each row of a table like `Catalog.info` its place in `names`, or -1.

    It reads the positions in `frame`, or, if that is None, the labels. `outlines` are (points, 2).
    """

    names: list[str]
    locate: Callable[[pd.DataFrame], np.ndarray]
    frame: sky.Frame | None
    description: str
    radius: Callable[[pd.DataFrame], np.ndarray] | None = None
    outlines: Sequence[np.ndarray] = ()


def kind_of(text: str) -> str:
    """What the setting `regions` asks for: rings, grid, polygons or labels."""
    if found := re.match(r"(?i)(rings|grid)\s*:", text):
        return found[1].lower()
    return "polygons" if re.search(r"(?i)\b(inside|outside)\s.*:", text) else "labels"


def divide(text: str, stars: pd.DataFrame, centre: str | None, ellipse: str | None) -> Regions:
    """The regions that these settings make of `stars`, the `info` of those inside the cuts."""
    kind, argument = kind_of(text), text.partition(":")[2].strip().lower()
    if kind == "labels":
        return _labels(text, stars)
    if not (frames := sky.frames(stars)):
        raise InputError(
            f"Regions by {kind} need positions, and the stars have none. Name two columns with "
            "--position-columns, or give --regions a column of labels."
        )
    if kind == "polygons":
        return _polygons(text, frames)
    points = sky.positions(stars, frames[0])
    points = points[~np.isnan(points[:, 0])]
    if kind == "grid":
        return _grid(argument, points, frames[0])
    return _rings(argument, stars, points, frames[0], centre, ellipse)


def _limit(count: int, cause: str, remedy: str = "Ask for fewer.") -> None:
    if count > MAX_REGIONS:
        raise InputError(f"{cause} {count:,} regions, over the limit of {MAX_REGIONS}. {remedy}")


def _natural_order(label: str) -> tuple[float, list[str | int]]:
    """Numbers by value, and then text, with its digits as numbers: 2, 10, UCL-2, UCL-10."""
    parts = re.split(r"([0-9]+)", label.casefold())
    value = float(label) if re.fullmatch(r"[+-]?[0-9]*\.?[0-9]+", label) else np.inf
    return value, [int(part) if k % 2 else part for k, part in enumerate(parts)]


def _labels(column: str, stars: pd.DataFrame) -> Regions:
    names = list(stars["region"].unique())
    remedy = "Give a column that labels groups of stars, or keep some of them with --where."
    _limit(len(names), f"The values of column {column} would make", remedy)
    index = pd.Index(sorted(sorted(names), key=_natural_order))
    return Regions(
        list(index), lambda info: index.get_indexer(info["region"]), None, f"by column {column}"
    )


def _rings(
    argument: str,
    stars: pd.DataFrame,
    points: np.ndarray,
    frame: sky.Frame,
    centre: str | None,
    ellipse: str | None,
) -> Regions:
    middle = np.array(centre.split(","), float) if centre else sky.densest(points, frame)
    if frame == sky.SKY and (abs(middle[0]) > 360 or abs(middle[1]) > 90):
        raise InputError(
            f"The centre {centre} is not an RA and Dec in degrees, and sky coordinates are used "
            "before X and Y. Give it in degrees, or name X and Y with --position-columns."
        )
    ratio, angle = map(float, (ellipse or "1,0").split(","))
    if not 0 < ratio <= 1:
        raise InputError(f"The axis ratio is {ratio:g}. Give --ellipse minor over major, up to 1.")
    angle = np.radians(angle if frame == sky.SKY else -angle)  # east is -X, when north is +Y
    axes = np.array([[np.sin(angle), np.cos(angle)], [np.cos(angle), -np.sin(angle)]])

    def radius(info: pd.DataFrame) -> np.ndarray:
        major, minor = axes @ sky.offsets(sky.positions(info, frame), middle, frame).T
        return np.hypot(major, minor / ratio)

    def locate(info: pd.DataFrame) -> np.ndarray:
        radii = radius(info)
        return np.where(np.isnan(radii), -1, np.searchsorted(edges, radii))

    edges = _ring_edges(argument, radius(stars), frame)
    about = f"rings about {','.join(frame)} = {middle[0]:.8g},{middle[1]:.8g}"
    about += "" if centre else " (the densest place)"
    if len(edges):
        about += f", divided at {', '.join(f'{x:.4g}' for x in edges)}{' deg' * (frame == sky.SKY)}"
    turn = np.linspace(0, 2 * np.pi, 91)
    unit_ring = np.column_stack([np.cos(turn), ratio * np.sin(turn)]) @ axes
    outlines = [sky.from_offsets(edge * unit_ring, middle, frame) for edge in edges]
    names = [f"ring {k + 1}" for k in range(len(edges) + 1)]
    return Regions(names, locate, frame, about, radius, outlines)


def _ring_edges(argument: str, radii: np.ndarray, frame: sky.Frame) -> np.ndarray:
    """The radii between the rings."""
    if argument.isdecimal() and (count := int(argument)):
        _limit(count, f"rings:{count} would make", f"For a radius, write rings:{count}.0.")
        return np.nanquantile(radii, np.arange(1, count) / count)
    unit = next((x for x in PER_DEGREE if argument.endswith(x) and frame == sky.SKY), "")
    try:
        edges = np.array([number(x) for x in argument.removesuffix(unit).split(",")])
    except ValueError:
        edges = np.zeros(1)
    if edges[0] < 0 or not edges[-1] or (np.diff(edges) <= 0).any():
        raise InputError(
            f"rings:{argument:.60} is neither a number of rings nor rising radii. Write rings:4, "
            "or rings:100,250 in the positions' units, or on the sky rings:20,45arcsec."
        )
    edges = edges[edges > 0] / PER_DEGREE.get(unit, 1)
    _limit(len(edges) + 1, "These radii would make")
    return edges


def _grid(argument: str, points: np.ndarray, frame: sky.Frame) -> Regions:
    if not (found := re.fullmatch(r"([1-9][0-9]*) *[x\u00d7] *([1-9][0-9]*)", argument)):
        raise InputError(f"grid:{argument:.60} is not NXxNY. Write it like grid:3x2.")
    nx, ny = int(found[1]), int(found[2])
    _limit(nx * ny, f"grid:{argument} would make")
    middle = sky.centroid(points, frame)
    plane = sky.offsets(points, middle, frame)
    lo, size = plane.min(axis=0), np.ptp(plane, axis=0).clip(1e-12)

    def locate(info: pd.DataFrame) -> np.ndarray:
        share = (sky.offsets(sky.positions(info, frame), middle, frame) - lo) / size
        column, row = np.floor(share * (nx, ny)).clip(0, (nx - 1, ny - 1)).T
        inside = (np.abs(share - 0.5) < 0.5 + 1e-9).all(axis=1)
        return np.where(inside, row * nx + column, -1).astype(int)

    names = [f"x{i + 1}y{j + 1}" for j in range(ny) for i in range(nx)]
    along = np.linspace(0, 1, 11)
    lines = [np.column_stack([0 * along + i / nx, along]) for i in range(nx + 1)]
    lines += [np.column_stack([along, 0 * along + j / ny]) for j in range(ny + 1)]
    outlines = [sky.from_offsets(lo + size * line, middle, frame) for line in lines]
    about = f"a {nx} by {ny} grid in {','.join(frame)}"
    return Regions(names, locate, frame, about, outlines=outlines)


def _polygons(text: str, frames: list[sky.Frame]) -> Regions:
    items = [item.rpartition("=") for item in text.split(";") if item.strip()]
    labels = [name.strip() or f"polygon {k + 1}" for k, (name, _, _) in enumerate(items)]
    drawn, names = [Polygon.parse(item[2]) for item in items], list(dict.fromkeys(labels))
    _limit(len(names), "These polygons would make")
    planes = {(polygon.names[0].lower(), polygon.names[1].lower()) for polygon in drawn}
    if len(planes) > 1 or (frame := planes.pop()) not in frames:
        raise InputError(
            "The regions' polygons are not all in one plane of the stars' positions. Draw them in "
            f"{' or in '.join(map(','.join, frames))}, whatever the columns are called."
        )

    def locate(info: pd.DataFrame) -> np.ndarray:
        (x, y), code = sky.positions(info, frame).T, np.full(len(info), -1)
        for label, polygon in zip(labels, drawn, strict=True):
            passes = polygon.passes_on_sky if frame == sky.SKY else polygon.passes
            code[(code < 0) & passes(x, y)] = names.index(label)
        return code

    corners = [(x.near_longitude(180) if frame == sky.SKY else x).corners for x in drawn]
    outlines = [np.vstack([own, own[:1]]) for own in corners]
    return Regions(names, locate, frame, f"polygons in {','.join(frame)}", outlines=outlines)

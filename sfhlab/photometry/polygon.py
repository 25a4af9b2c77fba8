"""A polygon as people write it: `inside X,Y: x y, x y, x y`, or `outside` likewise."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sfhlab.parameters import number
from sfhlab.support.errors import InputError

MAX_CORNERS = 500
FORM = re.compile(r"(?is)\s*(inside|outside)\s+([^,:]+),([^,:]+):(.*)")


@dataclass(frozen=True, eq=False)
class Polygon:
    """`corners` is (corners, 2), in the plane of the two quantities that `names` gives."""

    inside: bool
    names: tuple[str, str]
    corners: np.ndarray

    @classmethod
    def parse(cls, text: str) -> "Polygon":
        try:
            side, x, y, rest = FORM.fullmatch(text).groups()  # type: ignore[union-attr]
            pairs = [corner.split() for corner in rest.split(",")]
            corners = np.array([(number(a), number(b)) for a, b in pairs])
        except (AttributeError, ValueError):
            raise InputError(
                f"{text[:80]!r} is not a polygon. Write inside or outside, two names, and the "
                "corners, as in 'inside X,Y: 0 0, 1 0, 1 1'."
            ) from None
        polygon = cls(side.lower() == "inside", (x.strip(), y.strip()), corners)
        if not 3 <= len(corners) <= MAX_CORNERS or not polygon.shape.area > 0:
            raise InputError(
                f"The polygon {text[:60]!r} needs 3 to {MAX_CORNERS} corners, around some area."
            )
        return polygon

    @property
    def text(self) -> str:
        corners = ", ".join(f"{x:.10g} {y:.10g}" for x, y in self.corners)
        return f"{'inside' if self.inside else 'outside'} {','.join(self.names)}: {corners}"

    @property
    def brief(self) -> str:
        side = "inside" if self.inside else "outside"
        return f"{side} the polygon in {' and '.join(self.names)}"

    @property
    def shape(self) -> Any:
        """Shapely's. An outline that crosses itself keeps all that it goes round."""
        import shapely

        drawn = shapely.Polygon(self.corners)
        return shapely.make_valid(drawn, method="structure", keep_collapsed=False)

    def passes(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Whether each point is on the wanted side. A blank never is."""
        import shapely

        return (shapely.intersects_xy(self.shape, x, y) == self.inside) & np.isfinite(x + y)

    def near_longitude(self, longitude: float) -> "Polygon":
        """With each edge the short way round, so that it may cross 0h; and within 180 degrees."""
        x, y = self.corners.T
        unwrapped = np.unwrap(np.append(x, x[0]), period=360)
        if np.isclose(unwrapped[0], unwrapped[-1]) and np.ptp(x) < 360:  # or it goes round a pole
            x = unwrapped[:-1]
        turns = np.round(((x.min() + x.max()) / 2 - longitude) / 360)
        return replace(self, corners=np.column_stack([x - 360 * turns, y]))

    def passes_on_sky(self, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
        drawn = self.near_longitude(180)
        middle = (drawn.corners[:, 0].min() + drawn.corners[:, 0].max()) / 2
        return drawn.passes(longitude - 360 * np.round((longitude - middle) / 360), latitude)

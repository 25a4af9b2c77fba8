"""A polygon as people write it: `inside X,Y: x y, x y, x y`, or `outside` likewise."""

import re
from dataclasses import dataclass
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
    def shape(self) -> Any:
        """Shapely's. An outline that crosses itself keeps all that it goes round."""
        import shapely

        drawn = shapely.Polygon(self.corners)
        return shapely.make_valid(drawn, method="structure", keep_collapsed=False)

    def passes(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Whether each point is on the wanted side. A blank never is."""
        import shapely

        return (shapely.intersects_xy(self.shape, x, y) == self.inside) & np.isfinite(x + y)

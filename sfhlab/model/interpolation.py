"""Tables over magnitude and first colour, read bilinearly so that the likelihood has no steps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sfhlab.support.jit import bare_kernel, inline


@dataclass(frozen=True, eq=False)
class CMDTable:
    """`values` is (magnitudes, colours, columns), and is held at its edges.

    A position lies at `plane @ position - origin` in it, in steps of the table.
    """

    values: np.ndarray
    plane: np.ndarray
    origin: np.ndarray

    def read(self, position: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """The (columns, n) values at (axes, n) positions, and the transpose of that map."""
        at = self.plane @ position - self.origin[:, None]
        found = np.empty((self.values.shape[2], at.shape[1]), np.float32)
        _read(self.values, at, found)

        def transpose(cotangent: np.ndarray) -> np.ndarray:
            by_step = np.empty(at.shape, np.float32)
            _read_transposed(self.values, at, np.ascontiguousarray(cotangent, np.float32), by_step)
            return self.plane.T.astype(np.float32) @ by_step

        return found, transpose


@inline
def _locate(at: float, steps: int) -> tuple[int, np.float32, bool]:
    """The step below, the way from it to the next, and whether that is inside the table."""
    held = min(max(at, 0.0), steps - 1.000001)
    return np.uint32(held), np.float32(held - np.uint32(held)), held == at  # type: ignore[return-value]


@bare_kernel
def _read(values: np.ndarray, at: np.ndarray, out: np.ndarray) -> None:
    for n in range(at.shape[1]):
        (i, u, _), (j, v, _) = _locate(at[0, n], len(values)), _locate(at[1, n], values.shape[1])
        a, b, c, d = values[i, j], values[i, j + 1], values[i + 1, j], values[i + 1, j + 1]
        for k in range(len(out)):
            bright, faint = a[k] + v * (b[k] - a[k]), c[k] + v * (d[k] - c[k])
            out[k, n] = bright + u * (faint - bright)


@bare_kernel
def _read_transposed(
    values: np.ndarray, at: np.ndarray, cotangent: np.ndarray, out: np.ndarray
) -> None:
    for n in range(at.shape[1]):
        i, u, by_magnitude = _locate(at[0, n], len(values))
        j, v, by_colour = _locate(at[1, n], values.shape[1])
        a, b, c, d = values[i, j], values[i, j + 1], values[i + 1, j], values[i + 1, j + 1]
        fainter = redder = twist = np.float32(0)
        for k in range(len(cotangent)):
            fainter += cotangent[k, n] * (c[k] - a[k])
            redder += cotangent[k, n] * (b[k] - a[k])
            twist += cotangent[k, n] * (d[k] - c[k] - b[k] + a[k])
        out[0, n], out[1, n] = (
            (fainter + v * twist) * by_magnitude,
            (redder + u * twist) * by_colour,
        )

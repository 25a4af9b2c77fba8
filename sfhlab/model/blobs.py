"""Partial CMDs, as sums of small Gaussians."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Blobs:
    """Patches of the CMD, each finer than the errors and keeping its first two moments.

    `weight` is stars per solar mass formed in age bin `bin`; `mean` is (blobs, axes) and `cov`
    (blobs, axes, axes). `noise` (blobs, axes) is a further variance, which each star's own
    error scale multiplies.
    """

    weight: np.ndarray
    bin: np.ndarray
    mean: np.ndarray
    cov: np.ndarray
    noise: np.ndarray

    @classmethod
    def points(cls, position: np.ndarray) -> "Blobs":
        """One star at each position, with no spread. `bin` numbers them."""
        count, size = position.shape
        cov = np.zeros((count, size, size))
        return cls(np.ones(count), np.arange(count), position, cov, np.zeros(position.shape))

    def __getitem__(self, index: np.ndarray) -> "Blobs":
        return Blobs(*(array[index] for array in vars(self).values()))

    def __add__(self, other: "Blobs") -> "Blobs":
        return Blobs(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def total_cov(self, scale: np.ndarray | float = 1.0) -> np.ndarray:
        """The covariance for a star with this error scale, (axes,) or (blobs, axes)."""
        return self.cov + (self.noise * scale**2)[:, :, None] * np.eye(self.mean.shape[1])

    def scatter(self, scale: np.ndarray | float, rng: np.random.Generator) -> np.ndarray:
        """One point drawn from each blob."""
        root = np.linalg.cholesky(self.total_cov(scale) + 1e-12 * np.eye(self.mean.shape[1]))
        return self.mean + np.einsum("nab,nb->na", root, rng.normal(size=self.mean.shape))

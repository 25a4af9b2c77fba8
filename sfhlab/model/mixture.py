"""A CMD as a sum of small Gaussians: the one form that every part of the model takes."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

Values = Mapping[str, float]  # one value of every parameter but the history's, by name
Gradient = defaultdict[str, float]  # the log-likelihood's derivative by each of them


@dataclass(eq=False)
class GaussianMixture:
    """Patches of the CMD, each finer than the errors. The last axis of every array counts them.

    Attributes:
        weight: (n,) stars, per solar mass formed if the patch belongs to an age `bin`.
        mean: (axes, n) in mag.
        cov: (axes, axes, n).
        noise: (axes, n), a further variance that each star's own squared error scale multiplies.
        dust_range: (axes, n), a run of dust along which the patch is spread evenly about its mean;
            or (0, n) for none.
        bin: (n,).
    """

    weight: np.ndarray
    mean: np.ndarray
    cov: np.ndarray
    noise: np.ndarray
    dust_range: np.ndarray
    bin: np.ndarray

    @classmethod
    def of(
        cls, position: np.ndarray, cov: np.ndarray | float = 0.0, weight: np.ndarray | float = 1.0
    ) -> "GaussianMixture":
        """From (n, axes) positions and (n, axes, axes) covariances, all in bin 0."""
        count, size = position.shape
        cov = np.ascontiguousarray((cov + np.zeros((count, size, size))).T)
        empty = np.zeros((size, count)), np.zeros((0, count)), np.zeros(count, np.int64)
        return cls(weight + np.zeros(count), np.ascontiguousarray(position.T), cov, *empty)

    @classmethod
    def join(cls, parts: Sequence["GaussianMixture"]) -> "GaussianMixture":
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in fields))

    def fold(self, parts: int) -> "GaussianMixture":
        """The sum of some equal parts, which is the transpose of joining as many copies."""
        shape = (parts, len(self) // parts)
        return GaussianMixture(
            *(x.reshape(*x.shape[:-1], *shape).sum(axis=-2) for x in vars(self).values())
        )

    def __len__(self) -> int:
        return len(self.weight)

    def __getitem__(self, index: np.ndarray) -> "GaussianMixture":
        index = np.flatnonzero(index) if index.dtype == bool else index
        return GaussianMixture(*(array.take(index, axis=-1) for array in vars(self).values()))

    def along(self, directions: np.ndarray) -> np.ndarray:
        """The magnitudes or colours that (..., axes) weights make of the means, as (..., n)."""
        return (directions @ self.mean).astype(self.weight.dtype, copy=False)

    def widened(self, variance: np.ndarray | float) -> "GaussianMixture":
        """With a variance added on every axis."""
        cov = self.cov.copy()
        for axis in range(len(cov)):
            cov[axis, axis] += variance
        return replace(self, cov=cov)

    def total_cov(self, scale: np.ndarray | float = 1.0) -> np.ndarray:
        """(n, axes, axes), for a star with this error scale, (axes,) or (n, axes)."""
        cov = self.cov.T + (self.noise.T * scale**2)[:, :, None] * np.eye(len(self.mean))
        return (
            cov + self.dust_range.T[:, None] * self.dust_range.T[..., None] / 12
            if self.dust_range.size
            else cov
        )

    def draw(self, scale: np.ndarray | float, rng: np.random.Generator) -> np.ndarray:
        """One star from each Gaussian, as (n, axes)."""
        cov = replace(self, dust_range=self.dust_range[:0]).total_cov(scale)
        root = np.linalg.cholesky(cov + 1e-12 * np.eye(len(self.mean)))
        stars = self.mean.T + np.einsum("nab,nb->na", root, rng.normal(size=self.mean.T.shape))
        return (
            stars + (self.dust_range * (rng.random(len(self)) - 0.5)).T
            if self.dust_range.size
            else stars
        )


# A step of the model returns a new mixture, and its transpose. That is given the log-likelihood's
# derivatives by the new mixture's arrays. It adds those by its own parameters to the gradient, and
# returns those by the arrays that the step was given. It may reuse what it is given.
Transpose = Callable[[GaussianMixture, Gradient], GaussianMixture]
Step = Callable[[GaussianMixture, Values], tuple[GaussianMixture, Transpose]]


def chain(
    steps: Sequence[Step], mixture: GaussianMixture, values: Values
) -> tuple[GaussianMixture, Transpose]:
    """Several steps as one: the chain rule."""
    transposes = []
    for step in steps:
        mixture, transpose = step(mixture, values)
        transposes.append(transpose)

    def backwards(cotangent: GaussianMixture, gradient: Gradient) -> GaussianMixture:
        for transpose in reversed(transposes):
            cotangent = transpose(cotangent, gradient)
        return cotangent

    return mixture, backwards

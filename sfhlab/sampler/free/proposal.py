"""Steps of theta that leave a Student's t unchanged: the t-preconditioned Crank-Nicolson proposal.

The t is fitted to the posterior. Where it fits well a step can be an independent draw, however
many parameters there are; where it does not, short steps make a random walk. It lives in
coordinates that stretch each parameter near its limits, so that no step is wasted past them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from sfhlab.likelihood import Free

FREEDOM = 14.0  # the t's degrees of freedom
LENGTHS = np.array([1.0, 0.85, 0.65, 0.45, 0.3, 0.18, 0.1, 0.05])  # 1 is an independent draw
DOUBT = 5.0  # draws for each parameter at which they count as much as Fisher's information
SHRINK = 0.9  # of the t's scale, which gives it about the posterior's variance
NEAR, WIDER = 3.0, 1.4  # standard deviations: of a limit that matters, and the normal's scale
LINEAR = 6.0  # past this many scales from the middle, the coordinates are linear


@dataclass(eq=False)
class Stretch:
    """The map from a normal truncated at a parameter's limits to a whole one.

    Parameters far from their limits are only scaled, after taking out what `follow` predicts of
    them from the others. Stretching would otherwise bend the ridges between the two kinds.
    """

    middle: np.ndarray
    scale: np.ndarray
    below: np.ndarray  # the normal's probability below the lower limit
    inside: np.ndarray  # and between the limits
    follow: np.ndarray  # its square is zero

    @classmethod
    def about(cls, middle: np.ndarray, covariance: np.ndarray, free: Free) -> "Stretch":
        spread = np.sqrt(np.diag(covariance))
        lo, hi = ((limit - middle) / spread for limit in (free.lo, free.hi))
        below, above = (ndtr(x / WIDER) * (x > -NEAR) for x in (lo, -hi))
        near, follow = below + above > 0, np.zeros(covariance.shape)
        follow[np.ix_(~near, near)] = np.linalg.solve(
            covariance[np.ix_(near, near)], covariance[np.ix_(near, ~near)]
        ).T
        return cls(middle, WIDER * spread, below, 1 - below - above, follow)

    @property
    def slope(self) -> np.ndarray:
        """The derivative of `out`, near the middle."""
        return (np.eye(len(self.scale)) - self.follow) / (self.scale * self.inside)[:, None]

    def out(self, theta: np.ndarray) -> np.ndarray:
        offset = theta - self.middle
        z = (offset - offset @ self.follow.T) / self.scale
        held = z.clip(-LINEAR, LINEAR)
        share = ((ndtr(held) - self.below) / self.inside).clip(1e-12, 1 - 1e-12)
        return ndtri(share) + z - held

    def back(self, u: np.ndarray) -> tuple[np.ndarray, float]:
        """Theta, and the log Jacobian up to a constant."""
        held = u.clip(-LINEAR, LINEAR)
        z = ndtri(self.below + self.inside * ndtr(held))
        offset = self.scale * (z + u - held)
        return self.middle + offset + self.follow @ offset, 0.5 * float(z @ z - held @ held)


@dataclass(eq=False)
class Proposal:
    stretch: Stretch
    centre: np.ndarray
    root: np.ndarray  # of the t's scale matrix
    inverse_root: np.ndarray
    following: np.ndarray  # (followers, parameters): how the first move with the second
    cumulative: np.ndarray  # the chances of `LENGTHS`

    @classmethod
    def fit(
        cls, free: Free, draws: np.ndarray, information: np.ndarray, counts: np.ndarray
    ) -> "Proposal":
        """`information` is Fisher's, followers last; `counts` are tries and hits by length."""
        (count, size), middle = draws.shape, draws.mean(axis=0)
        trust = count / (count + DOUBT * size)
        expected = np.linalg.inv(information)[:size, :size]
        stretch = Stretch.about(middle, trust * _covariance(draws) + (1 - trust) * expected, free)
        points, expected = stretch.out(draws), stretch.slope @ expected @ stretch.slope.T
        centre = points.mean(axis=0)
        root = np.linalg.cholesky(SHRINK * (trust * _covariance(points) + (1 - trust) * expected))
        following = -np.linalg.solve(information[size:, size:], information[size:, :size])
        return cls(stretch, centre, root, np.linalg.inv(root), following, length_chances(counts))

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        return {k: v for k, v in (vars(self) | vars(self.stretch)).items() if k != "stretch"}

    def whiten(self, theta: np.ndarray) -> np.ndarray:
        """Theta in the coordinates in which the t is round."""
        return self.inverse_root @ (self.stretch.out(theta) - self.centre)

    def unwhiten(self, white: np.ndarray) -> tuple[np.ndarray, float]:
        """Theta, and minus the log of the t's density there, up to a constant."""
        theta, log_jacobian = self.stretch.back(self.centre + self.root @ white)
        return theta, log_jacobian + (FREEDOM + len(white)) / 2 * np.log(FREEDOM + white @ white)

    def step(self, white: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, int]:
        """A new position, and which length the step has."""
        level = int(self.cumulative[:-1].searchsorted(rng.random()))
        length, power = LENGTHS[level], (FREEDOM + len(white)) / 2
        spread = length * np.sqrt((FREEDOM + white @ white) / (2 * rng.gamma(power)))
        return np.sqrt(1 - length**2) * white + spread * rng.normal(size=len(white)), level


def length_chances(counts: np.ndarray) -> np.ndarray:
    """The cumulative chances of `LENGTHS`, from their tries and hits: those that go far lead."""
    progress = (counts[1] + 0.2) / (counts[0] + 2.0) * LENGTHS**1.7
    chances = (progress / progress.max()) ** 3 + 0.02
    return chances.cumsum() / chances.sum()


def _covariance(draws: np.ndarray) -> np.ndarray:
    centred = draws - draws.mean(axis=0)
    return np.einsum("na,nb->ab", centred, centred) / len(draws)

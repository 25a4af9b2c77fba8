"""Likelihoods with a free vector, from plain functions."""

from dataclasses import dataclass

import numpy as np

from sfhlab import Likelihood
from sfhlab.likelihood import Free


@dataclass
class Toy:
    """`arrays(theta)` gives q, n and the components' densities."""

    arrays: object

    def by_age(self, theta):
        q, n, extras = self.arrays(theta)
        return q.T.astype(np.float32), n, extras

    def under(self, theta, masses):
        q, n, extras = self.arrays(theta)
        return q @ masses, n @ masses, extras


def moving(arrays, edges, priors, **options):
    """`priors` maps each name to (lo, hi, mean, sd)."""
    lo, hi, mean, sd = np.array(list(priors.values()), float).T
    free = Free(tuple(priors), lo, hi, mean, np.diag(sd**-2.0), lambda: Toy(arrays))
    return Likelihood(*arrays(mean)[:2], edges, free=free, **options)

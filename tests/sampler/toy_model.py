"""Likelihoods with a free vector, from plain functions."""

from dataclasses import dataclass

import numpy as np

from sfhlab import Likelihood
from sfhlab.likelihood import Free, Prediction


@dataclass
class Toy:
    """`arrays(theta)` gives q, n and the components' densities, which must not vary."""

    arrays: object

    def by_age(self, theta):
        q, n, extras = self.arrays(theta)
        return q.T.astype(np.float32), n, extras

    def extras(self, theta):
        return self.arrays(theta)[2]

    def predict(self, theta, masses):
        if len(masses) > 1:  # a row for each region, and no stars
            stars = (self.arrays(theta)[1] * masses).sum(axis=1)
            zeros = 0 * theta, 0 * masses
            return Prediction(stars / stars.sum(), self.extras(theta), stars, lambda *_: zeros)
        (masses,) = masses

        def density(theta):
            q, n, _ = self.arrays(theta)
            return q @ masses / (n @ masses)

        def transpose(slope, *_):
            by_theta = [
                slope @ (density(theta + h) - found) / 1e-7 for h in 1e-7 * np.eye(len(theta))
            ]
            return np.array(by_theta), (slope @ q - slope @ found * n)[None] / (n @ masses)

        q, n, extras = self.arrays(theta)
        found = q @ masses / (n @ masses)
        return Prediction(found, extras, np.ones(1), transpose)


def moving(arrays, edges, priors, of_components=(), **options):
    """`priors` maps each name to (lo, hi, mean, sd)."""
    lo, hi, mean, sd = np.array(list(priors.values()), float).T
    free = Free(tuple(priors), lo, hi, mean, np.diag(sd**-2.0), Toy(arrays), (), of_components)
    return Likelihood(*arrays(mean)[:2], edges, free=free, **options)

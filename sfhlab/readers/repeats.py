"""Rows that repeat a star, as a cross-match or the overlap of two fields makes them."""

import numpy as np
import pandas as pd

from sfhlab.photometry import sky

ALIKE_MAG = 0.3  # two measurements of one star differ by less
NEAR = {sky.SKY: np.radians(2 / 3600), sky.CHIP: 2.0}  # and so do its positions
TRUSTED = 0.8  # the share of the shared ids, or of the positions, that must tell stars apart


def repeats(info: pd.DataFrame, values: np.ndarray) -> np.ndarray:
    """Whether each row has the id of an earlier one, or its position and magnitudes."""
    frames = sky.frames(info)
    places = sky.cartesian(sky.positions(info, frames[0]), frames[0]) if frames else None
    found = np.zeros(len(info), bool)
    if "id" in info:
        first = _first_of(pd.factorize(info["id"])[0])
        later = np.flatnonzero((first != np.arange(len(info))) & (info["id"] != "").to_numpy())
        apart = np.abs(values[later] - values[first[later]]) > ALIKE_MAG
        same = ~apart.any(axis=1)
        if places is not None:
            distance = np.linalg.norm(places[later] - places[first[later]], axis=1)
            same = np.where(np.isnan(distance), same, distance <= NEAR[frames[0]])
        if same.sum() >= TRUSTED * len(same):  # if not, they start again in each chip or field
            found[later[same]] = True
    if places is not None:
        shared = pd.DataFrame(places).duplicated(keep=False).to_numpy() & ~np.isnan(places[:, 0])
        exact = pd.DataFrame(np.hstack([places, values])[shared]).duplicated().to_numpy()
        # One position for many stars, such as their cluster's, tells nothing.
        place = np.unique(places[shared], axis=0, return_inverse=True)[1].ravel()
        crowded = np.sum(np.bincount(place, ~exact)[place] > 1)
        if crowded <= (1 - TRUSTED) * len(info):
            found[shared] |= exact
    return found


def _first_of(codes: np.ndarray) -> np.ndarray:
    """The first row that has each row's code."""
    _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
    return first[inverse]

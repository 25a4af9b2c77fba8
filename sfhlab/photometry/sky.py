"""Positions of stars: on the sky if they have them there, and otherwise on the detector."""

import numpy as np
import pandas as pd

Frame = tuple[str, str]  # the two columns of `Catalog.info`
SKY, CHIP = ("ra", "dec"), ("x", "y")
MOST_STARS = 5000  # that are searched for the densest place


def frames(info: pd.DataFrame) -> list[Frame]:
    """Those in which some star has a position, the sky first."""
    present = [frame for frame in (SKY, CHIP) if set(frame) <= set(info)]
    return [frame for frame in present if np.isfinite(positions(info, frame)).any()]


def positions(info: pd.DataFrame, frame: Frame) -> np.ndarray:
    """(stars, 2), with NaN in both where either is missing."""
    points = info[list(frame)].to_numpy(float)
    return np.where(np.isfinite(points).all(axis=1, keepdims=True), points, np.nan)


def cartesian(points: np.ndarray, frame: Frame) -> np.ndarray:
    """Coordinates in which near stars are near: unit vectors, on the sky."""
    if frame != SKY:
        return points
    ra, dec = np.radians(points).T
    return np.stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)], axis=-1)


def _position(vector: np.ndarray, frame: Frame) -> np.ndarray:
    if frame != SKY:
        return vector
    x, y, z = vector
    return np.degrees([np.arctan2(y, x) % (2 * np.pi), np.arctan2(z, np.hypot(x, y))])


def centroid(points: np.ndarray, frame: Frame) -> np.ndarray:
    return _position(np.nanmean(cartesian(points, frame), axis=0), frame)


def densest(points: np.ndarray, frame: Frame) -> np.ndarray:
    """The peak of the density, by mean shift from the star whose neighbours are closest."""
    from scipy.spatial import KDTree

    vectors = cartesian(points, frame)
    sample = vectors[:: len(vectors) // MOST_STARS + 1]
    reach = KDTree(sample).query(sample, [int(len(sample) ** 0.6)])[0][:, 0]
    peak, bandwidth = sample[reach.argmin()], reach.min()
    for _ in range(30 if bandwidth else 0):
        weights = np.exp(-0.5 * np.sum((sample - peak) ** 2, axis=1) / bandwidth**2)
        peak = np.average(sample, axis=0, weights=weights)
    return _position(peak, frame)


def offsets(points: np.ndarray, centre: np.ndarray, frame: Frame) -> np.ndarray:
    """(stars, 2) from `centre`. On the sky: degrees east and north, in the tangent plane.

    The projection is zenithal equidistant, so separations from the centre are exact at any size.
    """
    if frame != SKY:
        return points - centre
    ra, dec = centre
    basis = cartesian(np.array([[ra + 90, 0], [ra, dec + 90], [ra, dec]]), SKY)
    east, north, along = basis @ cartesian(points, SKY).T
    separation, angle = np.arctan2(np.hypot(east, north), along), np.arctan2(east, north)
    return np.degrees(separation * [np.sin(angle), np.cos(angle)]).T


def from_offsets(plane: np.ndarray, centre: np.ndarray, frame: Frame) -> np.ndarray:
    """The inverse of `offsets`. Right ascensions are within 180 degrees of the centre's."""
    if frame != SKY:
        return plane + centre
    (ra, dec), (east, north) = centre, np.radians(plane).T
    separation = np.hypot(east, north)
    local = [*(np.sinc(separation / np.pi) * [east, north]), np.cos(separation)]
    basis = cartesian(np.array([[ra + 90, 0], [ra, dec + 90], [ra, dec]]), SKY)
    points = _position(basis.T @ local, SKY).T
    return points - np.outer(np.round((points[:, 0] - ra) / 360), [360, 0])

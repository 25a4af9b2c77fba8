"""Magnitudes and extinctions from model spectra: PHOENIX below 5,500 K, and Kurucz above 6,500."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from sfhlab.stellar.cache import package_path
from sfhlab.stellar.curves import Curve
from sfhlab.stellar.dust import KNOTS, transmission

CREDIT = "Kurucz 1992; PHOENIX, Husser et al. 2013"
SUN_AT_10_PC = 3.828e33 / (4 * np.pi * 3.0856776e19**2)  # erg/s/cm^2
AB_FLUX = 10 ** (-0.4 * 48.6)  # erg/s/cm^2/Hz
LIGHT = 2.99792458e18  # Angstrom/s


class Surfaces(NamedTuple):
    """The stellar parameters that choose a model spectrum, for each star."""

    mass: np.ndarray
    log_l: np.ndarray
    log_te: np.ndarray
    mh: np.ndarray

    @property
    def log_g(self) -> np.ndarray:
        """From the initial mass. What giants have lost by helium burning is under 0.1 dex."""
        return 4.438 + np.log10(self.mass) + 4 * (self.log_te - np.log10(5772)) - self.log_l


def table_path() -> Path:
    return package_path("sfhlab", "stellar", "tables", "spectra.npz")


@cache
def _spectra() -> tuple[tuple[np.ndarray, ...], np.ndarray, np.ndarray]:
    """The nodes in log Te, log g and [M/H]; the bins; and one solar luminosity's AB fluxes."""
    with np.load(table_path(), allow_pickle=False) as file:
        edges, nodes = file["edges"], (np.log10(file["kelvin"]), file["log_g"], file["mh"])
        share = 10 ** (file["steps"].cumsum(axis=1) * file["unit"])  # of L, for each ln wavelength
    return nodes, edges, share * np.sqrt(edges[1:] * edges[:-1]) / LIGHT * SUN_AT_10_PC / AB_FLUX


def synthetic_photometry(
    stars: Surfaces, curves: Sequence[Curve], rv: float
) -> tuple[np.ndarray, np.ndarray]:
    """Absolute AB magnitudes (stars, curves), and extinctions (stars, curves, knots)."""
    nodes, edges, flux = _spectra()
    weights = np.array([curve.weights(edges) for curve in curves])
    passed = np.vstack([np.ones(len(edges) - 1), transmission(edges, rv).T])
    through = (weights[:, None] / weights.sum(axis=1)[:, None, None] * passed).reshape(
        -1, len(flux.T)
    )
    table = RegularGridInterpolator(nodes, -2.5 * np.log10(flux @ through.T))
    places = zip((stars.log_te, stars.log_g, np.nan_to_num(stars.mh)), nodes, strict=True)
    mags = table(np.column_stack([x.clip(node[0], node[-1]) for x, node in places]))
    mags = mags.reshape(-1, len(curves), 1 + len(KNOTS))
    return mags[..., 0] - 2.5 * stars.log_l[:, None], mags[..., 1:] - mags[..., :1]

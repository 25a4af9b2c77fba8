"""Smooth spectra through the 13 bands of built-in PARSEC, for other filters and for extinction.

A star's spectrum is a blackbody times the exponential of a Gaussian process in log wavelength,
conditioned on its magnitudes. The process includes the shape of Vega's departure from a blackbody,
which gives it a Balmer jump and hydrogen lines of free strength.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sfhlab.stellar.curves import WAVELENGTHS, Curve, known_curve, vega
from sfhlab.stellar.dust import KNOTS, transmission

BANDS = (*(f"Bessell_{b}" for b in "UBVRIJHK"), *(f"SDSS_{b}" for b in "ugriz"))
COVERED = (3000.0, 25000.0)  # Angstrom
_MAG = 2.5 / np.log(10)
_EDGES = np.concatenate(
    [
        np.geomspace(WAVELENGTHS[0], 3000, 40, endpoint=False),
        np.geomspace(3000, 11000, 130, endpoint=False),
        np.geomspace(11000, WAVELENGTHS[1], 110),
    ]
)
_CENTRES = np.sqrt(_EDGES[1:] * _EDGES[:-1])
_CHUNK = 64  # stars at a time: few enough for the CPU's cache, and for BLAS to use one thread
_LENGTH = 1.0  # of the process, in ln wavelength
# U and u nearly coincide, and the grid's U curve is not quite ours, so U is trusted less.
_NOISE = np.array([0.03 if band == "Bessell_U" else 0.01 for band in BANDS])


def _log_blackbody(log_te: np.ndarray) -> np.ndarray:
    """ln f_nu, (stars, wavelengths), with its peak at 0."""
    x = 1.438777e8 / _CENTRES / 10 ** log_te[:, None]
    log_flux = 3 * np.log(x) - x - np.log(-np.expm1(-x))
    return log_flux - log_flux.max(axis=1, keepdims=True)


def _weights(curves: Sequence[Curve]) -> np.ndarray:
    weights = np.array([curve.weights(_EDGES) for curve in curves]).T
    return weights / weights.sum(axis=0)


def _extinguished_weights(weights: np.ndarray, rv: float) -> np.ndarray:
    """The (wavelengths, curves * knots) weights of the curves behind each A_V of `KNOTS`."""
    passed = transmission(_EDGES, rv)
    return (weights[:, :, None] * passed[:, None]).reshape(len(weights), -1)


def _flux_response(weights: np.ndarray) -> np.ndarray:
    """The (bands, wavelengths) change in ln flux for a unit residual in each band."""
    x = np.log(_CENTRES.clip(2900, 26000) / 5500)
    r = np.sqrt(3) * np.abs(x[:, None] - x) / _LENGTH
    edges, flux = vega()
    binned = np.diff(np.interp(_EDGES, edges, np.append(0, np.cumsum(flux * np.diff(edges)))))
    hydrogen = np.log(binned / np.diff(_EDGES)) - _log_blackbody(np.log10([9550.0]))[0]
    hydrogen = np.interp(x, np.log(_CENTRES / 5500), hydrogen - np.median(hydrogen))
    prior = 1e3 + 10 * np.outer(x, x) + (1 + r) * np.exp(-r) + np.outer(hydrogen, hydrogen)
    noise = np.diag(_NOISE**2)
    return np.linalg.solve(weights.T @ prior @ weights + noise, weights.T @ prior)


def band_curves() -> list[Curve]:
    """The curves of `BANDS` as the grid used them.

    Its R to K take Bessell's responses to energy as responses to photons, which makes them redder.
    """
    curves = [known_curve(band) for band in BANDS]
    return [
        replace(curve, response=curve.response * curve.wavelength) if band[-1] in "RIJHK" else curve
        for band, curve in zip(BANDS, curves, strict=True)
    ]


def band_offsets() -> np.ndarray:
    """What turns the grid's magnitudes into AB."""
    pairs = zip(BANDS, band_curves(), strict=True)
    return np.array([curve.to_ab() if "Bessell" in band else 0.0 for band, curve in pairs])


def follows_from_bands(curve: Curve) -> bool:
    """Whether the bands fix the flux through a curve: it is broad, and past the Balmer jump."""
    return curve.share(*COVERED) > 0.97 and curve.share(0, 4000) <= 0.4 and not curve.is_narrow


def nearest_band(curve: Curve) -> int:
    """The index of the band that lies nearest to a curve. U is passed over for u."""
    distances = [abs(np.log(band.centre / curve.centre)) for band in band_curves()]
    return 1 + int(np.argmin(distances[1:]))


def synthesise(
    bands: np.ndarray, log_te: np.ndarray, curves: Sequence[Curve], rv: float
) -> tuple[np.ndarray, np.ndarray]:
    """AB magnitudes (stars, curves) and extinctions (stars, curves, knots), from 13 bands."""
    known, wanted = _weights(band_curves()), _weights(curves)
    gain, dimmed = _flux_response(known), _extinguished_weights(wanted, rv)
    target = -(bands + band_offsets()) / _MAG
    nodes = np.linspace(3.2, 5.5, 461)
    blackbodies = _log_blackbody(nodes)
    # The process absorbs the small difference from the nearest tabulated temperature.
    nearest = np.rint(np.interp(log_te, nodes, np.arange(len(nodes)))).astype(int)
    mags = np.empty((len(bands), len(curves)))
    extinction = np.empty((*mags.shape, len(KNOTS)))
    for start in range(0, len(bands), _CHUNK):
        rows = slice(start, start + _CHUNK)
        log_flux = blackbodies[nearest[rows]]
        for _ in range(3):
            log_flux += (target[rows] - np.log(np.exp(log_flux) @ known)) @ gain
        flux = np.exp(log_flux)
        mags[rows] = -_MAG * np.log(flux @ wanted)
        behind = -_MAG * np.log(flux @ dimmed).reshape(len(flux), len(curves), -1)
        extinction[rows] = behind - mags[rows, :, None]
    return mags, extinction

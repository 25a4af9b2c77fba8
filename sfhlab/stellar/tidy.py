"""Clean an isochrone for interpolation, so that its jumps in the CMD hold no stars."""

from dataclasses import dataclass

import numpy as np

from sfhlab.stellar.isochrones import Isochrone
from sfhlab.support.errors import InputError

HELIUM, EARLY_AGB, PULSING, REMNANT = 4, 7, 8, 9  # PARSEC's labels
INVISIBLE = 50.0  # an absolute magnitude that no survey reaches
_PARTS = 3
_QUANTILES = np.array([0.0, 0.04, 0.15, 0.35, 0.65, 0.85, 0.96, 1.0])


@dataclass(frozen=True, eq=False)
class Path:
    """A tidy isochrone. Its last `pulses` points stand for the thermally pulsing AGB.

    `place` is (points, 2): log L and log Te, or the like made from magnitudes.
    """

    mass: np.ndarray
    mags: np.ndarray
    place: np.ndarray
    phase: np.ndarray
    eep: np.ndarray | None
    pulses: int


def _place(isochrone: Isochrone) -> np.ndarray:
    if isochrone.log_l is not None and isochrone.log_te is not None:
        return np.column_stack([isochrone.log_l, isochrone.log_te])
    mags = isochrone.mags
    return np.column_stack([-0.4 * mags.mean(axis=1), -0.2 * (mags[:, 0] - mags[:, -1])])


def _smooth_pulses(
    mass: np.ndarray, values: np.ndarray, key: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Replace zigzags by a few sweeps. Each holds a third of the stars, in order of `key`."""
    count = 200
    at = mass[0] + (np.arange(_PARTS * count) + 0.5) / (_PARTS * count) * (mass[-1] - mass[0])
    stars = np.column_stack([np.interp(at, mass, column) for column in (*values.T, key)])
    rank = (np.arange(count) + 0.5) / count
    reach = np.maximum(0.4 * np.minimum(_QUANTILES, 1 - _QUANTILES), 0.01)
    near = np.abs(rank - _QUANTILES[:, None]) <= reach[:, None]
    mean = near / near.sum(axis=1, keepdims=True)
    sweeps = [mean @ part[np.argsort(part[:, -1]), :-1] for part in np.split(stars, _PARTS)]
    share = (np.arange(_PARTS)[:, None] + _QUANTILES).ravel() / _PARTS
    return mass[0] + share * (mass[-1] - mass[0]), np.concatenate(sweeps)


def _empty_jumps(mass: np.ndarray, place: np.ndarray, phase: np.ndarray) -> None:
    """Give the stars of each jump to the steps beside it, in place."""
    d_log_l, d_log_te = np.diff(place, axis=0).T
    brief = (np.diff(np.log(mass)) < 0.02) & (phase[1:] != PULSING)
    # One step across the diagram joins tracks with different fates, such as red and blue.
    leap = np.pad(np.abs(d_log_te) > 0.3, 1, constant_values=True)
    for k in np.flatnonzero(brief & leap[1:-1] & ~leap[:-2] & ~leap[2:]):
        mass[k : k + 2] = mass[k : k + 2].mean()
    # A giant that fades by half in one step has had its helium flash.
    for k in np.flatnonzero(brief & (d_log_l < -0.3)):
        mass[k + 1] = mass[k]


def tidy(isochrone: Isochrone) -> Path:
    """Drop remnants and placeholders, take the mass out of jumps, and smooth thermal pulses."""
    phase = np.zeros(len(isochrone.mass)) if isochrone.phase is None else isochrone.phase
    keep = phase != REMNANT
    if isochrone.log_l is not None:
        keep &= isochrone.log_l > -9
    # Its own dust can dim an AGB star by hundreds of magnitudes.
    dusty = phase >= EARLY_AGB
    if isochrone.log_l is not None and isochrone.log_te is not None:
        dusty |= (isochrone.log_l > 3) & (isochrone.log_te < 3.6)
    mags = np.where(dusty[:, None], isochrone.mags.clip(max=INVISIBLE), isochrone.mags)
    if keep.sum() < 2 or np.abs(mags[keep]).max(initial=0) > 1e3:
        raise InputError(
            f"The isochrone of {isochrone.age_myr:.4g} Myr has fewer than two living stars, or "
            "magnitudes beyond 1000. Check its columns, or remove it."
        )
    mass, phase = np.maximum.accumulate(isochrone.mass[keep]), phase[keep]
    place, mags = _place(isochrone)[keep], mags[keep]
    eep = None if isochrone.eep is None else np.maximum.accumulate(isochrone.eep[keep])
    if mags.size:  # a library without magnitudes has marked its own jumps
        _empty_jumps(mass, place, phase)
    start = int(np.argmax(phase == PULSING))
    if start < 2 or (phase[start:] != PULSING).any():
        return Path(mass, mags, place, phase, eep, 0)
    # Coolness and dust both dim a star in the filters, relative to its luminosity.
    bolometric = 0 if isochrone.log_l is None else -2.5 * place[:, 0]
    key = mags.mean(axis=1) - bolometric if mags.size else -place[:, 1]
    tail = slice(start - 1, None)
    pulse_mass, pulses = _smooth_pulses(mass[tail], np.hstack([place, mags])[tail], key[tail])
    return Path(
        mass=np.append(mass[:start], pulse_mass),
        mags=np.vstack([mags[:start], pulses[:, 2:]]),
        place=np.vstack([place[:start], pulses[:, :2]]),
        phase=np.append(phase[:start], np.full(len(pulses), PULSING)),
        eep=None if eep is None else eep[:start],
        pulses=len(pulses),
    )


def thin(mass: np.ndarray, mags: np.ndarray, pulses: int) -> np.ndarray:
    """The points that keep a path's shape and the place of each mass on it (Douglas-Peucker)."""
    keep = np.zeros(len(mass), dtype=bool)
    keep[0] = keep[-pulses - 1 :] = True
    jumps = np.flatnonzero((np.diff(mass) == 0) & (np.abs(np.diff(mags, axis=0)).max(axis=1) > 0.1))
    keep[jumps] = keep[jumps + 1] = True
    # Evolved stars may slip further along the path than across it: they are few in any one step.
    slip = np.where(mass < 0.97 * mass[-1], 0.01, 0.03)
    while True:
        knots = np.flatnonzero(keep)
        segment = np.minimum(np.cumsum(keep) - 1, len(knots) - 2)
        lo, hi = knots[segment], knots[segment + 1]
        chord, offset = mags[hi] - mags[lo], mags - mags[lo]
        along = (offset * chord).sum(axis=1) / np.maximum((chord**2).sum(axis=1), 1e-12)
        across = offset - along.clip(0, 1)[:, None] * chord
        share = (mass - mass[lo]) / np.maximum(mass[hi] - mass[lo], 1e-300)
        error = np.maximum(
            np.ptp(np.column_stack([across, np.zeros(len(mass))]), axis=1) / 0.008,
            np.abs(offset - share[:, None] * chord).max(axis=1) / slip,
        )
        error[keep] = 0
        worst = (error > 1) & (error == np.maximum.reduceat(error, knots[:-1])[segment])
        if not worst.any():
            return knots
        keep |= worst


def thin_by_physics(mass: np.ndarray, log_l: np.ndarray, log_te: np.ndarray) -> np.ndarray:
    """The points that matter in any filter: to 0.004 mag in luminosity and 0.0007 in log Te."""
    return thin(mass, np.column_stack([5 * log_l, 5 * log_l + 12 * log_te]), 0)

"""The coherent error of stellar models: offsets that depend on temperature.

All the stars of one temperature lie off the models together, so no number of them averages it
away. Each filter has an offset at each knot, and is linear in log temperature between them.
Stars that burn helium have a further offset: mass loss, overshoot and helium all move them.

For cool dwarfs of about solar metallicity the error is the same in every cluster. So where
`tools/offsets.py` has measured it on benchmark clusters, the prior is centred on that, and is
narrower. Those clusters have no red giant branch, so cool giants then get an offset of their own.
"""

import json
import re
from functools import cache
from pathlib import Path

import numpy as np
from scipy.linalg import block_diag

from sfhlab import stellar
from sfhlab.model.effects.base import Context, Effect, SiteProperties, Term, hats
from sfhlab.model.mixture import Values
from sfhlab.parameters import Parameter
from sfhlab.photometry.axes import Axis, cmd_basis, combination

KELVIN = np.array([3300, 4400, 6000, 9000, 20_000])
# A filter's standard deviation at each knot, in mag. Molecules and spots make cool stars worse.
OFFSET_SD = np.array([0.08, 0.04, 0.03, 0.03, 0.03])
HELIUM_SD = (0.08, 0.04)  # what all the filters share, and what each has of its own
SMOOTHNESS = 1.5  # knots: the length over which the offsets are correlated
ROUGH = 0.03  # the share of their variance that each knot has of its own
# For each knot, and then helium burning: whether the measured offset is used, and the share of the
# prior's width that is left. The benchmarks' hot stars are near their turn-offs, where an offset
# cannot be told from age or rotation. Only a few burn helium.
CALIBRATED, NARROWER = np.array([1, 1, 1, 0, 0, 1]), np.array([0.4, 0.4, 0.4, 1.0, 1.0, 1.0])
LIKE_THE_BENCHMARKS = (-0.3, 0.4)  # [M/H]: theirs is from 0 to 0.15
GIANTS = (2.5, 3.5)  # the absolute magnitudes between which cool giants give way to dwarfs
TABLE = Path(stellar.__file__).parent / "tables" / "offsets.json"
OFFSET_NAME = re.compile(r"offset of (.+) (?:at (\d+) K|in helium burning)")


@cache
def calibrations() -> dict[str, dict[str, list[float]]]:
    """For each library and each magnitude or colour: the offset at each knot, then in helium."""
    return json.loads(TABLE.read_text(encoding="utf-8"))["offsets"]


def _measured(context: Context) -> tuple[np.ndarray, np.ndarray] | None:
    """The calibrated offsets, as (places, measured quantities), and the matrix that makes those
    quantities of this CMD's own. None if the stars or the filters are unlike the benchmarks'."""
    known, (lo, hi) = calibrations().get(context.models.library), LIKE_THE_BENCHMARKS
    alike = context.real and context.metallicity and lo <= context.metallicity.mean <= hi
    if not (known and alike):
        return None
    own = [Axis.parse(name.replace("_DR2", "")) for name in cmd_basis(context.axes)[0]]
    rows = [row for name in known if (row := combination(Axis.parse(name), own)) is not None]
    if len(rows) < len(known):
        return None
    return np.array(list(known.values())).T * CALIBRATED[:, None], np.array(rows)


def _calibrated(
    covariance: np.ndarray, offsets: np.ndarray, to_measured: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The prior's mean and covariance. Any further colour follows those that were measured, as
    far as the prior correlates them."""
    means, narrowing, size = [], [], to_measured.shape[1]
    for place, (offset, narrower) in enumerate(zip(offsets, NARROWER, strict=True)):
        own = covariance[place * size :, place * size :][:size, :size]
        follows = own @ to_measured.T @ np.linalg.inv(to_measured @ own @ to_measured.T)
        means.append(follows @ offset)
        narrowing.append(np.eye(size) - (1 - narrower) * follows @ to_measured)
    return np.ravel(means), block_diag(*narrowing) @ covariance @ block_diag(*narrowing).T


class Offsets(Effect):
    """Its parameters are those of one magnitude and of the colours, knot after knot."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.calibrated = False
        if not context.model_error:
            return
        quantities, self.to_cmd = cmd_basis(context.axes)
        # Models are twice as uncertain in the ultraviolet, which is where dust dims most.
        factor = np.interp(context.models.typical_extinction, [1.35, 1.6], [1, 2])
        from_filters, knots = self.to_cmd @ context.matrix * factor, np.arange(len(KELVIN))
        smooth = np.exp(-0.5 * ((knots - knots[:, None]) / SMOOTHNESS) ** 2)
        along = np.outer(OFFSET_SD, OFFSET_SD) * ((1 - ROUGH) * smooth + ROUGH * np.eye(len(knots)))
        own, brighter = from_filters @ from_filters.T, np.eye(len(quantities))[:1]
        helium = HELIUM_SD[0] ** 2 * brighter.T @ brighter + HELIUM_SD[1] ** 2 * own
        covariance = block_diag(np.kron(along, own), helium)
        places = [*(f"at {kelvin} K" for kelvin in KELVIN), "in helium burning"]
        means = np.zeros(len(covariance))
        if measured := _measured(context):
            means, covariance = _calibrated(covariance, *measured)
            means = np.append(means, np.zeros(len(own)))
            covariance = block_diag(covariance, OFFSET_SD[1] ** 2 * own)
            self.calibrated, places = True, [*places, "in cool giants"]
            self.notes = [
                "Cool dwarfs' offsets are calibrated on the Pleiades, Praesepe and Hyades."
            ]
        self.covariance = context.model_error**2 * covariance
        names = [f"offset of {quantity} {place}" for place in places for quantity in quantities]
        priors = zip(names, means.tolist(), np.sqrt(np.diag(self.covariance)).tolist(), strict=True)
        self.parameters = {name: Parameter(-np.inf, np.inf, mean, sd) for name, mean, sd in priors}
        units = np.einsum("aq,pk->pqak", np.linalg.inv(self.to_cmd), np.eye(len(places)))
        self.units = units.reshape(len(names), -1)  # the shift for each parameter
        self.derivatives = dict(zip(names, units.reshape(-1, *units.shape[2:]), strict=True))

    def basis(self, properties: SiteProperties) -> np.ndarray:
        by_temperature = hats(properties.log_te, np.log10(KELVIN))
        if not self.calibrated:
            return np.vstack([by_temperature, properties.helium])
        dimming = self.context.central("distance_modulus") + self.context.central("av")
        luminous = np.interp(self.to_cmd[0] @ properties.position - dimming, GIANTS, [1, 0])
        of_giants = by_temperature[:2] * luminous * (1 - properties.helium)
        by_temperature[:2] -= of_giants
        return np.vstack([by_temperature, properties.helium, of_giants.sum(axis=0)])

    def shift(self, values: Values) -> Term:
        shift = [values[name] for name in self.parameters] @ self.units
        return Term(shift.reshape(len(self.per_modulus), -1), self.derivatives)

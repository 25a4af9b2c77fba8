"""The coherent error of stellar models: offsets that depend on temperature.

All the stars of one temperature lie off the models together, so no number of them averages it
away. Each filter has an offset at each knot, and is linear in log temperature between them.
Stars that burn helium have a further offset: mass loss, overshoot and helium all move them.

For cool stars the error is the same in every cluster. So where `tools/offsets.py` has measured it
on benchmark clusters, the prior is centred on that, and is narrower.
"""

import json
import re
from functools import cache
from pathlib import Path

import numpy as np
from scipy.linalg import block_diag

from sfhlab import stellar
from sfhlab.model.effects.base import Context, Effect, Term, Traits, hats
from sfhlab.model.mixture import Values
from sfhlab.parameters import Parameter
from sfhlab.photometry.axes import cmd_basis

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
TABLE = Path(stellar.__file__).parent / "tables" / "offsets.json"
OFFSET_NAME = re.compile(r"offset of (.+) (?:at (\d+) K|in helium burning)")


@cache
def calibrations() -> dict[str, dict[str, list[float]]]:
    """For each library and each magnitude or colour: the offset at each knot, then in helium."""
    return json.loads(TABLE.read_text(encoding="utf-8"))["offsets"]


class Offsets(Effect):
    """Its parameters are those of one magnitude and of the colours, knot after knot."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.calibrated = False
        if not context.model_error:
            return
        quantities, to_cmd = cmd_basis(context.axes)
        # Models are twice as uncertain in the ultraviolet, which is where dust dims most.
        factor = np.interp(context.models.typical_extinction, [1.35, 1.6], [1, 2])
        from_filters, knots = to_cmd @ context.matrix * factor, np.arange(len(KELVIN))
        smooth = np.exp(-0.5 * ((knots - knots[:, None]) / SMOOTHNESS) ** 2)
        along = np.outer(OFFSET_SD, OFFSET_SD) * ((1 - ROUGH) * smooth + ROUGH * np.eye(len(knots)))
        own, brighter = from_filters @ from_filters.T, np.eye(len(to_cmd))[:1]
        helium = HELIUM_SD[0] ** 2 * brighter.T @ brighter + HELIUM_SD[1] ** 2 * own
        self.covariance = context.model_error**2 * block_diag(np.kron(along, own), helium)
        places = [*(f"at {kelvin} K" for kelvin in KELVIN), "in helium burning"]
        names = [f"offset of {quantity} {place}" for place in places for quantity in quantities]
        # A horizontal branch or a clump can often be matched to the models in two ways.
        self.multimodal = names[-len(quantities) :]
        known, means = calibrations().get(context.models.library, {}), [0.0] * len(names)
        measured = [known.get(quantity.replace("_DR2", ""), []) for quantity in quantities]
        if context.real and len(measured) == len(known) and all(measured):
            means = (np.array(measured) * CALIBRATED).T.ravel().tolist()
            narrower = NARROWER.repeat(len(known))
            self.calibrated, self.covariance = True, self.covariance * np.outer(narrower, narrower)
            self.notes = [
                "Cool stars' offsets are calibrated on the Pleiades, Praesepe and Hyades."
            ]
        priors = zip(names, means, np.sqrt(np.diag(self.covariance)).tolist(), strict=True)
        self.parameters = {name: Parameter(-np.inf, np.inf, mean, sd) for name, mean, sd in priors}
        units = np.einsum("aq,pk->pqak", np.linalg.inv(to_cmd), np.eye(len(places)))
        self.units = units.reshape(len(names), -1)  # the shift for each parameter
        self.derivatives = dict(zip(names, units.reshape(-1, *units.shape[2:]), strict=True))

    def basis(self, traits: Traits) -> np.ndarray:
        return np.vstack([hats(traits.log_te, np.log10(KELVIN)), traits.helium])

    def shift(self, values: Values) -> Term:
        shift = [values[name] for name in self.parameters] @ self.units
        return Term(shift.reshape(len(self.further), -1), self.derivatives)

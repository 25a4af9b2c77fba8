"""Real stars scatter about the models: all of them a little, and cool ones more."""

import numpy as np

from sfhlab.model.effects.base import Context, Effect, SiteProperties, Term
from sfhlab.model.effects.offsets import KELVIN
from sfhlab.model.mixture import Values
from sfhlab.parameters import Parameter

PRIOR_SD = {"scatter": 0.02, "cool_scatter": 0.05}  # mag
COOLNESS = np.array([1.0, 0.5, 0.0, 0.0, 0.0])  # at each of `KELVIN`


def half_normal(sd: float, context: Context) -> Parameter:
    """Fixed at 0 with exact models, and with inferred errors, which take up any scatter."""
    sd *= 0 if "errors" in context.inferred else context.model_error
    return Parameter(0.0, 4 * sd, 0.0, sd or np.inf)


class Scatter(Effect):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.parameters = {name: half_normal(sd, context) for name, sd in PRIOR_SD.items()}
        self.units = np.eye(len(self.per_modulus))[..., None] * np.eye(2)[:, None, None]

    @property
    def active(self) -> bool:
        """Always, since the first scan of the priors blurs the model with it."""
        return True

    def basis(self, properties: SiteProperties) -> np.ndarray:
        cool = np.interp(properties.log_te, np.log10(KELVIN), COOLNESS**2)
        return np.array([np.ones(len(cool)), cool])

    def variance(self, values: Values) -> Term:
        (every, cool), own, cool_only = self.units, values["scatter"], values["cool_scatter"]
        total = own**2 * every + cool_only**2 * cool
        return Term(total, {"scatter": 2 * own * every, "cool_scatter": 2 * cool_only * cool})

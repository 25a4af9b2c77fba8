"""One free [M/H] for all the stars, as a mixture of a few layers of the lattice.

The weights are quadratic B-splines, which give the mixture the same width at every [M/H]: with
linear ones the likelihood would favour the layers themselves. So that the main sequence is not
widened at all, each layer is stored with its own moved in colour onto that of the prior's centre,
and the mixture is moved back. The move depends on magnitude alone, and so can be undone exactly.

Within half a step of the models' end the weights are held, and only that move goes on. A mixture
that narrowed anywhere would draw a thin sequence there.
"""

from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline

from sfhlab.model.effects.base import Context, Effect, SiteProperties, Term, hats
from sfhlab.model.mixture import Values
from sfhlab.photometry.axes import cmd_basis
from sfhlab.stellar import dust_weights

# In dex. If the models have an error of their own, the step is twice that.
STEP, MOST_STEPS = 0.08, 14
SETTLED_MYR = 100.0  # an age whose main sequence is long
ABSOLUTE = np.arange(-1.0, 10.0)  # the magnitudes at which the move is tabulated


class Metallicity(Effect):
    in_population = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        if context.metallicity and context.physics.chemistry == "single":
            self.parameters = {"mh": context.metallicity}
        self.to_cmd = cmd_basis(context.axes)[1]

    @property
    def active(self) -> bool:
        return any(parameter.free for parameter in self.parameters.values())

    @cached_property
    def _knots(self) -> np.ndarray:
        """Even steps over the prior's range, and two more past each end."""
        prior, step = self.parameters["mh"], STEP * (2 if self.context.model_error else 1)
        lo, hi, (least, most) = prior.lo, prior.hi, self.context.models.mh_range
        steps = min(int(np.ceil((hi - lo) / step)), MOST_STEPS)
        # The layers lie half a step outside the knots, and must be within the models.
        step = min((hi - lo) / steps, (most - least) / (steps + 1))
        first = np.clip(lo, least + step / 2, most - (steps + 0.5) * step)
        return first + step * np.arange(-2, steps + 3)

    @cached_property
    def layers(self) -> np.ndarray:
        """Their [M/H]. At these, the mixture's mean is the [M/H] asked for."""
        return np.clip((self._knots[1:-2] + self._knots[2:-1]) / 2, *self.context.models.mh_range)

    @cached_property
    def _spline(self) -> BSpline:
        return BSpline(self._knots, np.eye(len(self.layers)), 2)

    @cached_property
    def _magnitudes(self) -> np.ndarray:
        return ABSOLUTE + self.context.central("distance_modulus") + self.context.central("av")

    @cached_property
    def _moves(self) -> np.ndarray:
        """(axes + 1, magnitudes, layers): each layer's move on each axis, and that in log Te."""
        sequences = [self._main_sequence(mh) for mh in (self.parameters["mh"].mean, *self.layers)]
        brightest = max(sequence[0, 0] for sequence in sequences)
        faintest = max(min(sequence[0, -1] for sequence in sequences), brightest)
        shared = self._magnitudes.clip(brightest, faintest)
        colours = np.array([[np.interp(shared, x[0], row) for row in x] for x in sequences])
        moves = colours[1:] - colours[0]
        moves[:, :-1] = np.linalg.inv(self.to_cmd) @ moves[:, :-1]
        return moves.transpose(1, 2, 0)

    def _main_sequence(self, mh: float) -> np.ndarray:
        """Rows of magnitude, colours and log Te, from bright to faint."""
        context, models = self.context, self.context.models
        track = models.isochrone(float(np.clip(SETTLED_MYR, *models.age_range_myr)), mh)
        dwarfs = slice(max(int(track.log_te.argmax()), 1), None, -1)
        dimming = context.central("distance_modulus") + track.extinction[dwarfs] @ dust_weights(
            context.central("av")
        )
        shown = self.to_cmd @ context.matrix @ (track.mags[dwarfs] + dimming).T
        shown[0] = np.maximum.accumulate(shown[0])
        return np.vstack([shown, track.log_te[dwarfs]])

    def align(self, stars: np.ndarray, layer: int) -> None:
        """Take a layer's move off (n, axes + 1) rows of position and log Te."""
        magnitude = stars[:, :-1] @ self.to_cmd[0]
        for column, move in zip(stars.T, self._moves[..., layer], strict=True):
            column -= np.interp(magnitude, self._magnitudes, move)

    def reweight(self, values: Values, edges: np.ndarray) -> Term:
        mh = min(max(values["mh"], self._knots[2]), self._knots[-3])
        weights, derivatives = (self._spline(mh, order)[:, None, None] for order in (0, 1))
        return Term(weights.clip(0), {"mh": derivatives * (mh == values["mh"])})

    def basis(self, properties: SiteProperties) -> np.ndarray:
        return hats(self.to_cmd[0] @ properties.position, self._magnitudes)

    def shift(self, values: Values) -> Term:
        move, derivative = (
            self._moves[:-1] @ self._spline(values["mh"], order) for order in (0, 1)
        )
        return Term(move, {"mh": derivative})

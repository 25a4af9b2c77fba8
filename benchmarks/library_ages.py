"""How far the built-in libraries differ in age: each one's isochrones, dated with the others'.

Usage: python benchmarks/library_ages.py

The stars are simulated, in F555W and F814W, down to 3 mag below the turn-off. As in a real fit,
the distance and the colour may shift a little. The sampler plays no part.
"""

from itertools import permutations

import markdown
import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from sfhlab.stellar import LIBRARIES, load_models
from sfhlab.summaries.age_scale import library_dex

FILTERS = ("ACS_WFC_F555W", "ACS_WFC_F814W")
AGES_MYR = (30, 100, 300, 1000, 1500, 2500, 5000, 11_000)
METALLICITIES = (-1.7, -1.0, -0.5, 0.0)
STARS, BLUR, DEPTH = 300, 0.04, 3.0
SHIFT_SD = np.array([0.1, 0.05])  # in magnitude and colour
STRAYS = 1e-3  # the density of stars that lie off the isochrone, per square magnitude


def stars(models, age, mh, faintest, count):
    """Magnitudes at even quantiles of a Salpeter IMF."""
    track = models.isochrone(age, mh)
    lightest = track.mass[np.argmax(track.mags[:, 0] < faintest) - 1]
    ends = np.array([lightest, track.mass[-1]]) ** -1.35
    mass = np.interp((np.arange(count) + 0.5) / count, [0, 1], ends) ** (-1 / 1.35)
    mags = np.column_stack([np.interp(mass, track.mass, column) for column in track.mags.T])
    return mags[mags[:, 0] < faintest]


def dated(truth, models, age, mh):
    """The log of the age that `models` give to the stars of `truth`, over their own."""
    track = truth.isochrone(age, mh)
    dwarfs = np.maximum.accumulate(track.helium) < 0.5
    faintest = track.mags[np.argmax(np.where(dwarfs, track.log_te, 0)), 0] + DEPTH
    seen = stars(truth, age, mh, faintest, STARS)

    def loss(shift, age):
        model = stars(models, age, mh, faintest - shift[0], 3 * STARS) + shift[0] - [0, shift[1]]
        squares = cdist(seen / BLUR, model / BLUR, "sqeuclidean").astype(np.float32)
        density = np.exp(-0.5 * squares.clip(0, 50)).mean(axis=1) / (2 * np.pi * BLUR**2)
        return 0.5 * np.sum((shift / SHIFT_SD) ** 2) - np.log(density + STRAYS).sum()

    offsets = np.arange(-0.2, 0.201, 0.033)
    offsets = offsets[(age * 10**offsets < models.age_range_myr[1])]
    offsets = offsets[(age * 10**offsets > models.age_range_myr[0])]
    options = {"xatol": 4e-3, "fatol": 0.2, "initial_simplex": [[0, 0], [0.05, 0], [0, 0.02]]}
    losses = np.array(
        [
            minimize(loss, [0, 0], (age * 10**x,), "Nelder-Mead", options=options).fun
            for x in offsets
        ]
    )
    return np.average(offsets, weights=np.exp((losses.min() - losses) / 2))


def main():
    models = {name: load_models(FILTERS, library=name) for name in LIBRARIES}
    rows, ratios = [], []
    for age in AGES_MYR:
        row = {"Age (Myr)": f"{age:,}"}
        for mh in METALLICITIES:
            found = {x: dated(*map(models.get, x), age, mh) for x in permutations(models, 2)}
            gaps = [(found[a, b] - found[b, a]) / 2 for a, b in found if a < b]
            scatter = np.sqrt(np.mean(np.square(gaps)) / 2)
            row[f"[M/H] = {mh:g}"] = f"{scatter:.3f}"
            ratios.append(scatter / library_dex(age))
        rows.append(markdown.row(row | {"Allowed": f"{library_dex(age):.3f}"}))
    markdown.show(
        rows,
        f"The measured scatter is {np.median(ratios):.1f} times the allowed one at the median, "
        f"and at most {max(ratios):.1f} times.",
    )


if __name__ == "__main__":
    main()

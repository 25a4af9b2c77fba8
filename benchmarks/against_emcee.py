"""The posterior of a real cluster at M = 1, beside emcee's: NGC 1795, with its 2,166 stars.

emcee gets only the model's densities. Its priors and its coordinates are written here, and it uses
no gradient and none of our sampler. Usage: python benchmarks/against_emcee.py [STEPS]
"""

import sys

import clusters
import emcee
import markdown
import numpy as np
import pandas as pd
from scipy import stats

import sfhlab

FOLDER = clusters.VALIDATION / "ngc1795"
V, I = "ACS_WFC_F555W", "ACS_WFC_F814W"  # noqa: E741
SETTINGS = {
    **{"axes": [f"{V}=mag,e_mag", f"{V}-{I}=col1,e_col1"], "cuts": f"{V}=:24", "model_error": 0},
    **{"distance_modulus": "18.1:18.8", "av": "0:0.5", "mh": "-0.8:-0.2", "imf_tilt": "0+-0.5"},
    **{"binary_fraction": "0.35+-0.15", "max_bursts": 1, "time": (1000, 2500), "width": (40, 400)},
    "fakes": FOLDER / "9891_NGC1795_F555W-F814W.gst.matchfake",
}


def log_posterior(x, likelihood):
    (*theta, share, time, log_width), free = x, likelihood.free
    inside = 0 < share < 1 and 1000 < time < 2500 and np.log(40) < log_width < np.log(400)
    if not inside or (prior := free.log_prior(np.array(theta))) == -np.inf:
        return -np.inf
    masses = np.diff(stats.norm.cdf(likelihood.edges, time, np.exp(log_width)))
    found = free.model.predict(np.array(theta), masses[None])
    density = (1 - share) * found.density + share * found.extras[0]
    return prior + 18 * np.log1p(-share) + likelihood.weights @ np.log(density)


if __name__ == "__main__":
    problem = sfhlab.prepare(FOLDER / "9891_NGC1795_F555W-F814W_gst_memb.dat", SETTINGS)
    ours = sfhlab.sample(problem.likelihood, problem.prior, seed=1, ess=400)
    names = [*problem.likelihood.free.names, "outlier_share"]
    bursts = ours.time.ravel(), np.log(ours.width.ravel())
    draws, rng = np.column_stack([ours.vectors(names), *bursts]), np.random.default_rng(1)
    np.random.seed(1)  # noqa: NPY002
    moves = emcee.moves.DEMove()
    other = emcee.EnsembleSampler(
        24, draws.shape[1], log_posterior, args=[problem.likelihood], moves=moves
    )
    start = np.median(draws, axis=0) + 0.05 * draws.std(axis=0) * rng.normal(
        size=(24, draws.shape[1])
    )
    other.run_mcmc(start, steps := int(sys.argv[1]) if sys.argv[1:] else 1500)
    theirs = other.get_chain(discard=steps // 4, flat=True)
    table = {"mean": draws.mean(axis=0), "sd": draws.std(axis=0)}
    table["emcee's mean, in sd"] = (theirs.mean(axis=0) - table["mean"]) / table["sd"]
    table["its sd over ours"] = theirs.std(axis=0) / table["sd"]
    table["its effective size"] = len(theirs) / other.get_autocorr_time(discard=steps // 4, tol=0)
    table = pd.DataFrame(table, [*names, "time", "log width"])
    headers = (
        "Our mean",
        "Our sd",
        "emcee's mean less ours, in sd",
        "Its sd over ours",
        "Its effective size",
    )
    forms = ".4g", ".2g", "+.2f", ".2f", ",.0f"
    markdown.show(
        [
            {"Parameter": f"`{name}`"} | dict(zip(headers, map(format, row, forms), strict=True))
            for name, *row in table.itertuples()
        ],
        f"For {len(table)} parameters the means agree within {table.iloc[:, 2].abs().max():.2f} "
        f"standard deviations, and the widths within {(table.iloc[:, 3] - 1).abs().max():.0%}.",
    )

"""Ages of ten Gaia open clusters by ASteCA, on sfhlab's isochrones and with priors like ours.

Usage, first under sfhlab's Python, then under one with asteca 0.7, pyabc and pandas:

    python benchmarks/asteca_ages.py export FOLDER
    OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python benchmarks/asteca_ages.py fit FOLDER [NAME...]

`fit` finds the catalogues through SFHLAB_DATA (default ../shared/data). A row's seconds leave out
the imports and the set-up that all clusters share, which is timed on a line of its own.

ASteCA is by Perren, Vazquez & Piatti (2015, A&A 576, A6). The effective wavelengths, population
size, stopping rule and use of its defaults follow its tutorial "Parameters fit with pyABC"
(asteca/ASteCA, commit 7e70dfb, docs/contents/notebooks/paramfit.ipynb). The priors, the single
core and the cap on simulations are ours.
"""

import contextlib
import io
import logging
import os
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

DATA = Path(os.environ.get("SFHLAB_DATA", "../shared/data")) / "catalogs/open_clusters"
FILE = "parsec_gaia.dat"
LOG_AGES = np.linspace(6.6, 10.1, 71)  # the built-in grid's own
METALLICITIES = np.linspace(-0.5, 0, 6)  # its top interval, which holds 99.9% of the prior
SOLAR_Z = 0.0152  # only a scale: ASteCA turns Zini back into [M/H] with it
SEED = 1
MAX_SIMULATIONS = 40_000  # checked after each generation; unlike a time limit, it is repeatable


def export(folder):
    """Write the built-in grid as one table in PARSEC's layout."""
    from sfhlab.stellar import load_models

    models = load_models(["Gaia_G", "Gaia_BP", "Gaia_RP"])
    rows = []
    for mh in METALLICITIES:
        for log_age in LOG_AGES:
            track = models.isochrone(10 ** (log_age - 6), mh)
            # ASteCA requires a stage label, only to drop remnants, which this grid lacks.
            rows += [
                (SOLAR_Z * 10**mh, log_age, 1, mass, *mags)
                for mass, mags in zip(track.mass, track.mags, strict=True)
            ]
    folder.mkdir(parents=True, exist_ok=True)
    np.savetxt(folder / FILE, rows, "%.12g", header="Zini logAge label Mini G BP RP")


def fit_one(synthetic, stars, modulus):
    """The pyABC run of one cluster: log age (50th, 16th, 84th percentile), and its effort."""
    import asteca
    import pyabc

    cluster = asteca.Cluster(
        mag=stars.Gmag.to_numpy(),
        e_mag=stars.e_Gmag.to_numpy(),
        color=(stars.BPmag - stars.RPmag).to_numpy(),
        e_color=np.hypot(stars.e_BPmag, stars.e_RPmag).to_numpy(),
        verbose=0,
    )
    synthetic.calibrate(cluster)
    with contextlib.redirect_stdout(io.StringIO()):  # it has no quiet setting
        likelihood = asteca.Likelihood(cluster)
    priors = pyabc.Distribution(
        loga=pyabc.RV("uniform", LOG_AGES[0], np.ptp(LOG_AGES)),
        met=pyabc.RV("truncnorm", *METALLICITIES[[0, -1]] / 0.15, 0, 0.15),
        dm=pyabc.RV("norm", modulus, 0.1),
        Av=pyabc.RV("uniform", 0, 2.5),
    )
    logging.getLogger("ABC").setLevel(logging.WARNING)
    np.random.seed(SEED)  # noqa: NPY002 (pyABC draws from the global generator)
    smc = pyabc.ABCSMC(
        lambda parameters: {"stars": synthetic.generate(dict(parameters))},
        priors,
        lambda simulated, _: likelihood.get(simulated["stars"]),
        population_size=100,
        sampler=pyabc.sampler.SingleCoreSampler(),
    )
    with tempfile.TemporaryDirectory() as scratch:
        smc.new(f"sqlite:///{scratch}/history.db")
        history = smc.run(
            minimum_epsilon=0.01, max_nr_populations=20, max_total_nr_simulations=MAX_SIMULATIONS
        )
        draws, weights = history.get_distribution()
        ages = np.percentile(draws.loga, [50, 16, 84], weights=weights, method="inverted_cdf")
        distance = history.get_all_populations().epsilon.iloc[-1]
        return ages, history.n_populations, history.total_nr_simulations, distance


def clock():
    return np.array([time.perf_counter(), time.process_time()])


def fit(folder, names):
    """Print a row for each named cluster, or for every third one of the reference table."""
    import asteca
    import pandas as pd
    import pyabc

    reference = pd.read_csv(DATA / "reference.csv", index_col="cluster")
    if unknown := [name for name in names if name not in reference.index]:
        sys.exit(f"Not in reference.csv: {', '.join(unknown)}")
    if not (folder / FILE).is_file():
        sys.exit(f"{folder / FILE} is missing. Run `export {folder}` under sfhlab's Python first.")
    start = clock()
    isochrones = asteca.Isochrones(
        "parsec",
        str(folder / FILE),
        mag="G",
        color=("BP", "RP"),
        magnitude_effl=6390.7,
        color_effl=(5182.58, 7825.08),
        z_to_FeH=SOLAR_Z,
        verbose=0,
    )
    warnings.filterwarnings("ignore", "Parameter met=")  # about a default that every draw replaces
    synthetic = asteca.Synthetic(isochrones, seed=SEED, verbose=0)
    wall, cpu = clock() - start
    print(f"ASteCA {asteca.__version__}, pyABC {pyabc.__version__}, seed {SEED}")
    print(f"Shared set-up: {wall:.1f} s wall, {cpu:.1f} s CPU")
    print("cluster      stars log_age   p16   p84 published  diff wall_s cpu_s gens  sims distance")
    for row in (reference.loc[names] if names else reference.iloc[::3]).itertuples():
        start = clock()
        stars = pd.read_csv(DATA / f"{row.Index}.csv")
        stars = stars[stars.Gmag < row.faint_cut].filter(like="mag").dropna()
        (age, lo, hi), generations, simulations, distance = fit_one(synthetic, stars, row.modulus)
        wall, cpu = clock() - start
        print(
            f"{row.Index:12} {len(stars):5} {age:7.2f} {lo:5.2f} {hi:5.2f} {row.log_age:9.2f} "
            f"{age - row.log_age:+5.2f} {wall:6.1f} {cpu:5.1f} {generations:4} {simulations:5} "
            f"{distance:8.3f}",
            flush=True,
        )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["export", path]:
            export(Path(path))
        case ["fit", path, *chosen]:
            fit(Path(path), chosen)
        case _:
            sys.exit(__doc__)

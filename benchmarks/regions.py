"""Fits by region: three real fields, simulated galaxies, the intervals' coverage and the cost.

Usage: python benchmarks/regions.py vela | ngc1644 | sco_cen | gradient | coverage [DRAWS] | cost
"""

import sys
import time
from pathlib import Path

import clusters
import numpy as np
import open_clusters
import pandas as pd

import sfhlab
from sfhlab import paper
from sfhlab.sampler.regions import MEAN_CONTRAST

ACS, OUT = clusters.ACS, Path("output/regions")
NGC1644 = (
    f"@{clusters.LMC}_gst.fits --axis {ACS}F555W --axis {ACS}F814W --cut {ACS}F555W=:24 "
    f"--fakes @{clusters.LMC}.gst.matchfake {clusters.PRESET} {clusters.IN_THE_LMC}"
)
SCO_CEN = (
    "@sco_cen/damiani_members.txt --axis Gaia_DR2_G --axis Gaia_DR2_BP-Gaia_DR2_RP "
    f"--parallax Plx --cut Gaia_DR2_G=:9 {clusters.PRESET} --mh 0 --av 0:1.5"
)
GALAXY = {"axes": [f"{ACS}F475W", f"{ACS}F814W"], "cuts": f"{ACS}F814W=:28"}
GALAXY |= {"error_law": "24:0.02,28:0.1", "distance_modulus": 24.5, "av": 0.1, "mh": "-2:-0.8"}
GALAXY |= {"preset": "galaxy", "free_laws": False}


def run(name, flags):
    text, seconds, memory = clusters.measure(clusters.arguments(flags, OUT / name))
    print(f"{text.partition('Left out')[0]}\n{seconds:.0f} s, {memory:.2f} GB, in {OUT / name}")
    return sfhlab.load(OUT / name)


def show(result):
    table = result.regions().set_index("region")
    print(table.filter(regex="stars_used|_median$").round(2).to_string(), flush=True)
    return table


def vela():
    """A star is put in a cluster if the bursts nearest its age give it a chance over 0.75."""
    path = open_clusters.DATA / "validation" / "vela" / "vela.csv"
    stars = pd.read_csv(path)
    recipe = open_clusters.recipe(round(10 - 5 * np.log10(stars["Plx"].median()), 2), 18)
    for regions in (None, "grid:3x3"):
        start, result = time.process_time(), sfhlab.fit(path, recipe, regions=regions)
        result.save(OUT / f"vela-{bool(regions)}", overwrite=True)
        found, young = result.classify(), result.bursts()["time_myr"].to_numpy()
        chance = found.filter(regex="^p_burst").to_numpy()
        chance = chance @ np.column_stack([young < 17.5, (young >= 17.5) & (young < 100)])
        truth = (stars["cluster"].to_numpy()[found["row"] - 1] != "Pozzo_1").astype(int)
        own, other = (chance[np.arange(len(truth)), k] for k in (truth, 1 - truth))
        print(
            f"Regions {regions}: {np.mean(own > 0.75):.1%} in their own cluster and "
            f"{np.mean(other > 0.75):.1%} in the other; "
            f"by the likelier, {np.mean(own > other):.1%}. "
            f"Episodes at {result.episodes()['age_myr_median'].round(1).tolist()} Myr. "
            f"{time.process_time() - start:.0f} s.\n{result.verdict}",
            flush=True,
        )


def ngc1644():
    members = run("ngc1644-members", clusters.RUNS["ngc1644"])
    table = show(run("ngc1644", f"{NGC1644} --regions rings:4"))
    ratio = table["main_age_myr_median"].iloc[0] / members.summary()["main_age_myr"]["median"]
    print(f"The first ring's age less the members': {np.log10(ratio):+.3f} dex")


def sco_cen():
    show(run("sco_cen", f"{SCO_CEN} --regions Pop --per-region av"))


def galaxy(slopes, stars):
    """Simulated regions, in each of which the rate goes as exp(slope * age / 10 Gyr)."""
    histories = {
        str(k): lambda age, slope=slope: np.exp(slope * age / 1e4) for k, slope in enumerate(slopes)
    }
    truth = GALAXY | {"chemistry": "rising", "binary_fraction": 0.35, "time": (0, 13_500)}
    catalog = sfhlab.simulate(histories, truth, stars=stars, seed=1)
    ages = np.linspace(0, 13_500, 1000)
    formed = [np.cumsum(rate(ages)) for rate in histories.values()]
    return catalog, np.array([np.interp(0.5, x / x[-1], ages) for x in formed])


def gradient():
    for name, slopes in (("a gradient", [-1, 0, 1, 2]), ("none", [0.5] * 4)):
        (catalog, truth), start = galaxy(slopes, 2500), time.process_time()
        result = sfhlab.fit(catalog, GALAXY, regions="region", seed=1)
        result.save(OUT / f"galaxy-{name.split()[-1]}", overwrite=True)
        table = result.regions().filter(regex="median_age_myr_(median|p)").assign(true=truth)
        print(f"Simulated, with {name}: {time.process_time() - start:.0f} s\n{table.round()}")
        print(result.verdict, flush=True)


def coverage(draws=100, regions=4, stars=300):
    """Of each simulated region's share of stars in bursts younger than 50 Myr."""
    prior = {"time": (0, 100), "width": (1, 30), "max_bursts": 4}
    settings, ranks = sfhlab.Settings.of(paper.SETTINGS, **prior), []
    first = sfhlab.prepare(sfhlab.simulate([(50, 20, 1)], settings, stars=50, seed=1), settings)
    for seed in range(int(draws)):
        rng = np.random.default_rng(seed)
        time_myr, width, fraction = first.prior.draw(rng)
        contrast = rng.normal(size=(len(fraction), regions))
        contrast -= contrast.mean(axis=1, keepdims=True)
        contrast /= contrast.std(axis=1, ddof=1, keepdims=True)
        mass = np.exp(contrast * rng.exponential(MEAN_CONTRAST, (len(fraction), 1)))
        mass *= (fraction / mass.sum(axis=1))[:, None]
        bursts = sfhlab.sampler.shapes.bin_masses(
            "gaussian", first.likelihood.edges, time_myr, width
        )
        expected = mass.T @ (bursts * first.likelihood.n)
        counts = rng.multinomial(stars, expected.sum(axis=1) / expected.sum())
        histories = {
            str(r): {"history": np.transpose([time_myr, width, mass[:, r]]), "stars": counts[r]}
            for r in np.flatnonzero(counts)
        }
        catalog = sfhlab.simulate(histories, settings, seed=seed)
        problem = sfhlab.prepare(catalog, settings, regions="region")
        found = sfhlab.sample(problem.likelihood, problem.prior, 150_000, 2, seed).select(limit=500)
        young, own = first.likelihood.edges[1:] <= 50, np.arange(len(histories))
        for r, true in zip(own, expected[counts > 0], strict=True):
            seen = found.in_region(r).masses()[0] * first.likelihood.n
            ranks.append(np.mean(seen @ young / seen.sum(axis=1) < true @ young / true.sum()))
    off = np.abs(np.array(ranks) - 0.5)
    print(f"{len(off)} regions of {draws} simulated fields: 68% intervals cover")
    print(f"{np.mean(off < 0.34):.1%}, and 95% intervals {np.mean(off < 0.475):.1%}")


def cost(*counts):
    """CPU seconds of whole fits of Gamma Vel with NGC 2547, in rings."""
    path = open_clusters.DATA / "validation" / "vela" / "vela.csv"
    recipe = open_clusters.recipe(7.8, 18)
    for count in counts or (1, 12, "12+av", 24):
        rings, _, own = str(count).partition("+")
        start = time.process_time()
        result = sfhlab.fit(path, recipe, regions=f"rings:{rings}", per_region=own or ())
        seconds, steps = time.process_time() - start, result.posterior.steps
        print(
            f"{count}: {seconds:.0f} s, {steps:,} steps, converged {result.converged}", flush=True
        )


if __name__ == "__main__":
    studies = {x.__name__: x for x in (vela, ngc1644, sco_cen, gradient, coverage, cost)}
    studies[sys.argv[1]](*sys.argv[2:])

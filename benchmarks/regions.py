"""Fits by region: three real fields, simulated galaxies, the intervals' coverage and the cost.

Usage: python benchmarks/regions.py vela | ngc1644 | sco_cen | gradient | coverage [DRAWS] | cost
"""

import sys
import time
from pathlib import Path

import clusters
import markdown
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
    f"--parallax Plx,0.1 --cut Gaia_DR2_G=:9 {clusters.PRESET} --mh 0 --av 0:1.5"
)
GALAXY = {"axes": [f"{ACS}F475W", f"{ACS}F814W"], "cuts": f"{ACS}F814W=:28"}
GALAXY |= {"error_law": "24:0.02,28:0.1", "distance_modulus": 24.5, "av": 0.1, "mh": "-2:-0.8"}
GALAXY |= {"preset": "galaxy", "free_laws": False}
# Myr. IC 2602's is by lithium. The rest are from Ratzenboeck et al. (2023), whose groups were
# matched to these by position (model-labelled).
PUBLISHED = {"LupIII": 6, "LCC-1": 11, "UCL-2": 13, "UCL-1": 15, "IC2602": 46}


def run(name, flags):
    text, seconds, memory = clusters.measure(clusters.arguments(flags, OUT / name))
    print(f"{text.partition('Left out')[0]}\n{seconds:.0f} s, {memory:.2f} GB, in {OUT / name}")
    return sfhlab.load(OUT / name)


def region_row(region):
    return {
        "Region": region["region"],
        "Stars": region["stars_used"],
        "Main age (Myr)": markdown.interval(region, "main_age_myr"),
        "Median age (Myr)": markdown.interval(region, "median_age_myr"),
    }


def outcome(result):
    converge = "converge" if result.converged else "do not converge"
    return f"The chains {converge}, and the grade is `{result.grade}`."


def vela():
    """A star is put in a cluster if the bursts nearest its age give it a chance over 0.75."""
    path = open_clusters.DATA / "validation" / "vela" / "vela.csv"
    stars = pd.read_csv(path)
    recipe = open_clusters.recipe(round(10 - 5 * np.log10(stars["Plx"].median()), 2), 18)
    rows, placed = [], []
    for regions in (None, "grid:3x3"):
        start, result = time.process_time(), sfhlab.fit(path, recipe, regions=regions)
        result.save(OUT / f"vela-{bool(regions)}", overwrite=True)
        found, young = result.classify(), result.bursts()["time_myr"].to_numpy()
        chance = found.filter(regex="^p_burst").to_numpy()
        chance = chance @ np.column_stack([young < 17.5, (young >= 17.5) & (young < 100)])
        truth = (stars["cluster"].to_numpy()[found["row"] - 1] != "Pozzo_1").astype(int)
        own, other = (chance[np.arange(len(truth)), k] for k in (truth, 1 - truth))
        row = {
            "Regions": f"`{regions}`" if regions else "None",
            "In their own cluster": f"{np.mean(own > 0.75):.1%}",
            "In the other": f"{np.mean(other > 0.75):.1%}",
            "Right, by the likelier": f"{np.mean(own > other):.1%}",
            "Episodes (Myr)": markdown.listed(result.episodes()["age_myr_median"]),
            "Converged": result.converged,
            "CPU seconds": f"{time.process_time() - start:.0f}",
        }
        rows.append(markdown.row(row))
        placed.append(np.mean(own > 0.75))
        print(result.verdict, flush=True)
    markdown.show(
        rows,
        f"With regions, {placed[1]:.1%} of the stars are put in their own cluster, against "
        f"{placed[0]:.1%} without.",
    )


def ngc1644():
    members = run("ngc1644-members", clusters.RUNS["ngc1644"]).summary()["main_age_myr"]
    result = run("ngc1644", f"{NGC1644} --regions rings:4")
    regions = result.regions().to_dict("records")
    ratio = regions[0]["main_age_myr_median"] / members["median"]
    main = f"episode_{result.episodes()['star_fraction_median'].argmax() + 1}"
    shares = {"In the cluster's episode": main, "Field and outliers": "contaminant_share"}
    markdown.show(
        [
            region_row(x) | {k: f"{x[v + '_median']:.0%}" for k, v in shares.items()}
            for x in regions
        ],
        f"The members alone give {markdown.interval(members)} Myr, from which the first ring's "
        f"main age differs by {np.log10(ratio):+.3f} dex. {outcome(result)}",
    )


def sco_cen():
    result = run("sco_cen", f"{SCO_CEN} --regions Pop --per-region av")
    medians, rows = result.parameters().set_index("parameter")["median"], []
    for x in result.regions().to_dict("records"):
        av, known = medians.get(f"av in {x['region']}"), PUBLISHED.get(x["region"].replace(" ", ""))
        rows.append(region_row(x) | {"A_V": av and f"{av:.2f}", "Published (Myr)": known})
    ages = markdown.listed(result.bursts()["time_myr_median"])
    markdown.show(rows, f"The shared bursts are at {ages} Myr. {outcome(result)}")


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
    rows, errors, held = [], [], 0
    for name, slopes in (("a gradient", [-1, 0, 1, 2]), ("none", [0.5] * 4)):
        (catalog, truth), start = galaxy(slopes, 2500), time.process_time()
        result = sfhlab.fit(catalog, GALAXY, regions="region", seed=1)
        result.save(OUT / f"galaxy-{name.split()[-1]}", overwrite=True)
        print(f"Simulated, with {name}: {time.process_time() - start:.0f} s\n{result.verdict}")
        for x, true in zip(result.regions().to_dict("records"), truth, strict=True):
            row = {"Simulated with": markdown.capital(name), "Region": x["region"]}
            row["True median age (Myr)"] = markdown.figure(true)
            row["Found"] = markdown.interval(x, "median_age_myr")
            rows.append(markdown.row(row | {"Converged": result.converged}))
            errors.append(abs(x["median_age_myr_median"] / true - 1))
            held += x["median_age_myr_p16"] <= true <= x["median_age_myr_p84"]
    markdown.show(
        rows,
        f"The ages are within {max(errors):.0%} of the truth, which {held} of the {len(rows)} "
        "intervals hold.",
    )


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
        markdown.row({"Seed": seed, "Ranks": markdown.listed(ranks[-len(own) :])})
    off = np.abs(np.array(ranks) - 0.5)
    markdown.show(
        [
            {"Central interval": name, "Holds the truth": f"{np.mean(off < half):.1%}"}
            for name, half in (("68%", 0.34), ("95%", 0.475))
        ],
        f"That is over {len(off)} regions of {draws} simulated fields.",
    )


def cost(*counts):
    """CPU seconds of whole fits of Gamma Vel with NGC 2547, in rings."""
    path = open_clusters.DATA / "validation" / "vela" / "vela.csv"
    recipe = open_clusters.recipe(7.8, 18)
    rows, times = [], []
    for count in counts or (1, 12, "12+av", 24):
        rings, _, own = str(count).partition("+")
        start = time.process_time()
        result = sfhlab.fit(path, recipe, regions=f"rings:{rings}", per_region=own or ())
        seconds, steps = time.process_time() - start, result.posterior.steps
        times.append(seconds)
        row = {"Rings": rings, "Each with its own": own and f"`{own}`"}
        row |= {"CPU seconds": f"{seconds:.0f}", "Over the first row": f"{seconds / times[0]:.1f}"}
        rows.append(markdown.row(row | {"Steps": f"{steps:,}", "Converged": result.converged}))
    markdown.show(
        rows,
        f"A fit of {rows[-1]['Rings']} regions costs {times[-1] / times[0]:.1f} times as much as "
        f"one of {rows[0]['Rings']}.",
    )


if __name__ == "__main__":
    studies = {x.__name__: x for x in (vela, ngc1644, sco_cen, gradient, coverage, cost)}
    studies[sys.argv[1]](*sys.argv[2:])

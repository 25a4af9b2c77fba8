"""Real galaxies under the preset, beside published fits; and the time that galaxies take.

Usage: python benchmarks/galaxies.py aquarius | eridanus2 | holmberg2 [FLAG...] | speed
"""

import sys
import tempfile
from pathlib import Path

import markdown
import numpy as np
import pandas as pd
from clusters import ACS, VALIDATION, arguments, measure

import sfhlab
from sfhlab import datasets, paper, plots
from sfhlab.cli import flag

OUT = Path("output/galaxies")
AQUARIUS = (
    f"@aquarius/results_obshess.txt --axis {ACS}F814W --axis {ACS}F475W-{ACS}F814W "
    "--preset galaxy --distance-modulus 24.95 --av 0.135 --mh=-2.5:-0.5"
)
ERIDANUS2 = (
    f"@eridanus2/eri2.cat --axis {ACS}F606W=3,4 --axis {ACS}F814W=5,6 --where 7==0 --system st "
    f"--cut {ACS}F606W=:28.5 --preset galaxy --distance-modulus 22.8+-0.1 --av 0.03 --mh=-2.5:-0.5"
)
HOLMBERG2 = (
    f"{VALIDATION}/holmberg2/ugc4305-1_f555w_f814w.out.cmd --axis {ACS}F555W "
    f"--axis {ACS}F555W-{ACS}F814W --cut {ACS}F555W=:26.5 --preset galaxy "
    "--distance-modulus 27.6 --av 0.05:0.3 --mh=-2:-0.5"
)
M31 = (
    f"@ap142/ap142_sky.fits --axis {ACS}F475W --axis {ACS}F814W --preset galaxy "
    "--distance-modulus 24.47 --av 0.17 --differential-av 0:2 --mh=-1:0.3"
)
RUNS = {"aquarius": AQUARIUS, "eridanus2": ERIDANUS2, "holmberg2": HOLMBERG2, "m31": M31}
AGES = np.array([1, 2, 4, 6, 8, 10]) * 1000


def published(quantity):
    """Ages in Myr, and the (ages, 6) values of the fits by StarFormationHistories.jl."""
    table = pd.read_csv(datasets.fetch("aquarius/results.txt"), sep=r"\s+")
    fits = table.filter(regex=f"^{quantity}_(?!lower|upper)")
    return 10 ** (table["logAge_lower"].to_numpy() - 6), fits.to_numpy()


def at(ages, table):
    return np.interp(ages, table["age_myr"], table["mode"])


def run(name, flags, more):
    folder = OUT / "-".join([name, *(word.strip("-") for word in more)])
    text, seconds, memory = measure([*arguments(flags, folder), *more])
    print(f"{text.partition('Left out')[0]}\n{seconds:.0f} s, {memory:.2f} GB, in {folder}")
    return sfhlab.load(folder), seconds


def outcome(result):
    converge = "converge" if result.converged else "do not converge"
    return f"The chains {converge}, and the grade is `{result.grade}`."


def aquarius(*more):
    result, seconds = run("aquarius", AQUARIUS, more)
    if not more:
        draw_aquarius(result)
    others, own = {"Fit": "Published"}, {"Fit": "Ours"}
    for quantity, label, table, ages in (
        ("cum_sfh", "Mass older than", result.cumulative(), AGES),
        ("MH", "[M/H] at", result.metallicity(), [1000, 5000]),
    ):
        known, fits = published(quantity)
        for age, ours in zip(ages, at(ages, table), strict=True):
            theirs = [np.interp(age, known, column) for column in fits.T]
            header = f"{label} {age // 1000} Gyr"
            others[header], own[header] = f"{min(theirs):.2f} to {max(theirs):.2f}", f"{ours:.2f}"
    half = result.summary()["median_age_myr"]["median"] / 1000
    markdown.show(
        [others, own], f"{outcome(result)} Half the mass had formed by {half:.1f} Gyr ago."
    )
    return seconds


def eridanus2(*more):
    result, _ = run("eridanus2", ERIDANUS2, more)
    old, lo, hi = result.cumulative().pipe(
        lambda t: [100 * np.interp(11_000, t["age_myr"], t[k]) for k in ("mode", "lo", "hi")]
    )
    rows = [
        {
            "Episode (Myr)": markdown.interval(x, "age_myr"),
            "Share of the mass": markdown.interval(x, "mass_fraction", "{:.3f}".format),
            "[M/H]": markdown.interval(x, "mh", "{:.2f}".format) if "mh" in x else "",
        }
        for x in result.episodes().to_dict("records")
    ]
    later, earlier = at([11_000, 13_000], result.metallicity())
    markdown.show(
        rows,
        f"**{old:.0f}% ({lo:.0f} to {hi:.0f}) of the mass is older than 11 Gyr.** [M/H] is "
        f"{later:.2f} at 11 Gyr and {earlier:.2f} at 13. {outcome(result)}",
    )


def holmberg2(*more):
    result, _ = run("holmberg2", HOLMBERG2, more)
    table, row = result.cumulative(), {}
    for age in AGES[[0, 2, 3, 5]]:
        older = {
            key: np.interp(age, table["age_myr"], table[key]) for key in ("median", "p16", "p84")
        }
        row[f"Mass older than {age // 1000} Gyr"] = markdown.interval(older, form="{:.2f}".format)
    markdown.show([row], outcome(result))


def draw_aquarius(result):
    sheet = plots.Sheet((10, 3.8), layout="constrained")
    panels = zip(("cum_sfh", "MH"), (plots.cumulative, plots.metallicity), strict=True)
    for ax, (quantity, draw) in zip(sheet.subplots(1, 2), panels, strict=True):
        lines = ax.plot(*published(quantity), color=plots.COLOURS[1], lw=0.6)
        lines[0].set_label("published fits")
        draw(result, ax=ax)
    sheet.savefig("docs/images/aquarius.png", dpi=110)


def speed():
    """Whole commands, with figures: Aquarius, and 200 and a million simulated stars."""
    survey = {
        "axes": [f"{ACS}F475W", f"{ACS}F814W"],
        "cuts": f"{ACS}F814W=:28",
        "error_law": "24:0.01,28:0.1",
    }
    survey |= {"distance_modulus": 24.95, "mh": "-2:-0.5", "chemistry": "rising"}
    cases = {
        "200 stars": (
            sfhlab.simulate(paper.POPULATION_1, paper.SETTINGS, stars=200, seed=1),
            paper.SETTINGS,
        ),
        "a million stars": (
            sfhlab.simulate(
                np.ones_like, survey, binary_fraction=0.35, young_av=0.5, stars=10**6, seed=1
            ),
            survey | {"preset": "galaxy", "free_laws": False, "error_floor": 0},
        ),
    }
    seconds = {"Aquarius": aquarius()}
    with tempfile.TemporaryDirectory() as folder:
        for name, (stars, settings) in cases.items():
            stars.to_frame().to_csv(
                path := f"{folder}/simulated.csv", index=False, float_format="%.4f"
            )
            text, seconds[name], memory = measure(
                ["fit", path, *as_flags(settings), "--seed", 1, "--out", f"{folder}/{name}"]
            )
            print(
                f"{name}: {seconds[name]:.0f} s, {memory:.2f} GB.",
                *(x for x in text.splitlines() if "onverged:" in x),
            )
    print(f"Aquarius over 200 stars: {seconds['Aquarius'] / seconds['200 stars']:.1f}")
    print(f"A million stars over Aquarius: {seconds['a million stars'] / seconds['Aquarius']:.1f}")


def as_flags(settings):
    for name, value in sfhlab.Settings.of(settings).to_dict(changed=True).items():
        if isinstance(value, bool):
            yield flag(name) if value else flag(name).replace("--", "--no-")
        elif name in ("time", "width"):
            yield f"{flag(name)}={value[0]}:{value[1]}"
        else:
            yield from (f"{flag(name)}={item}" for item in np.atleast_1d(value))


if __name__ == "__main__":
    studies = {study.__name__: study for study in (aquarius, eridanus2, holmberg2, speed)}
    studies[sys.argv[1]](*sys.argv[2:])

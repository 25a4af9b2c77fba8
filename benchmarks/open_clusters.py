"""Gaia's open clusters under one recipe: their ages, and whether merged ones are told apart.

Usage: python benchmarks/open_clusters.py ages [NAME...] | libraries [NAME...] | depth | merged |
pairs | vela | episodes (those three) | rates
"""

import os
import sys
import time
from pathlib import Path

import markdown
import numpy as np
import pandas as pd

import sfhlab

DATA = Path(os.environ.get("SFHLAB_DATA", "../shared/data")).resolve()
FOLDER = DATA / "catalogs" / "open_clusters"
AXES = ["Gaia_G=Gmag,e_Gmag", "Gaia_BP-Gaia_RP"]
MERGED = [
    ("NGC_6087", "NGC_2354"),
    ("NGC_2571", "NGC_6866"),
    ("NGC_2571", "NGC_6866", "Haffner_22"),
]


def reference():
    folders = FOLDER, DATA / "validation" / "young_clusters"
    return pd.concat(
        pd.read_csv(x / "reference.csv", index_col="cluster").assign(folder=x) for x in folders
    )


def recipe(modulus, faint_cut):
    return {
        **{"axes": AXES, "cuts": [f"Gaia_G=:{faint_cut}"], "preset": "cluster", "seed": 1},
        **{"membership": "Pmemb", "distance_modulus": f"{modulus}+-0.1"},
        **{"av": "0:2.5", "mh": "0+-0.15"},
    }


def cluster(name):
    """Its file, and its settings."""
    row = reference().loc[name]
    return row["folder"] / f"{name}.csv", recipe(row["modulus"], row["faint_cut"])


def flags(name):
    """The same, as the command line takes them."""
    row = reference().loc[name]
    return (
        f"{row['folder'] / name}.csv --axis {AXES[0]} --axis {AXES[1]} "
        f"--cut Gaia_G=:{row['faint_cut']} "
        f"--preset cluster --membership Pmemb --distance-modulus {row['modulus']}+-0.1 "
        "--av 0:2.5 --mh 0+-0.15"
    )


def age_row(name, result):
    known, total = reference().loc[name], result.main_age_total_myr()
    total = {key: np.log10(age) + 6 for key, age in total.items()}
    own = np.log10([result.summary()["main_age_myr"][key] for key in ("p16", "p84")]) + 6
    medians = result.parameters().set_index("parameter")["median"]
    return {
        **{"cluster": name, "stars": len(result.stars), "published": known["log_age"]},
        **{"age": total["median"], "error": total["median"] - known["log_age"]},
        **{"own": np.ptp(own) / 2, "total": (total["hi"] - total["lo"]) / 2},
        "in 68": total["lo"] <= known["log_age"] <= total["hi"],
        "in 95": total["lo95"] <= known["log_age"] <= total["hi95"],
        **{"modulus": medians["distance_modulus"] - known["modulus"], "mh": medians["mh"]},
        **{"episodes": result.n_episodes, "grade": result.grade, "converged": result.converged},
    }


def ages(*names, library=None):
    """`own` and `total` are the half-widths of the two 68% intervals, in dex."""
    rows = []
    for name in names or reference().index:
        result, seconds = timed(sfhlab.fit, *cluster(name), library=library)
        rows.append(age_row(name, result) | {"seconds": seconds})
        rows[-1] |= beside_a_quick_look(name, result, seconds)
        lines = pd.DataFrame(rows).round(2).to_string(index=False, col_space=7).splitlines()
        print(*lines[len(rows) - (len(rows) == 1) :], sep="\n", flush=True)
        if result.grade != "good":
            print(result.verdict, flush=True)
    table = pd.DataFrame(rows)
    young = table["error"][table["published"] < np.log10(30e6)]
    looks = table[["look's error", "look's share", "second look"]].to_numpy().T
    markdown.show(
        [
            {
                "Cluster": x["cluster"].replace("_", " "),
                "Stars": x["stars"],
                "Published": f"{x['published']:.2f}",
                "Ours": markdown.bold(f"{x['age']:.2f}", abs(x["error"]) > 0.2),
                "Total": f"{x['total']:.2f}",
                "Grade": x["grade"],
            }
            for x in sorted(rows, key=lambda x: x["published"])
        ],
        f"Of {len(table)}, {table['converged'].sum()} converge, "
        f"**{(table['episodes'] == 1).sum()} have one episode, and "
        f"{(table['error'].abs() <= 0.2).sum()} are within 0.2 dex.** The total 68% interval holds "
        f"the published age for {table['in 68'].sum()}, and the 95% for {table['in 95'].sum()}. "
        f"Its median half-width is {table['total'].median():.3f} dex. The moduli differ from the "
        f"parallaxes' by {table['modulus'].abs().mean():.3f} mag on average, and by "
        f"{table['modulus'].mean():+.3f} with their signs. "
        + (f"Ages under 30 Myr are off by {young.mean():+.2f} dex on average. " * bool(len(young)))
        + f"The median fit takes {table['seconds'].median():.0f} s on one core, and a quick look "
        f"{np.median(looks[1]):.2f} of that. Its age is within 0.15 dex of the full fit's for "
        f"{np.sum(looks[0] <= 0.15)}. A second look, after a change of prior, takes "
        f"{np.median(looks[2]):.1f} s.",
    )


def timed(work, *arguments, **changes):
    start = time.process_time()
    return work(*arguments, **changes), time.process_time() - start


def beside_a_quick_look(name, full, seconds):
    """A quick look at the same stars; and a second one, with another prior on M."""
    problem, building = timed(sfhlab.prepare, *cluster(name), quick=True)
    look, looking = timed(sfhlab.fit, problem)
    _, again = timed(sfhlab.fit, problem, extra_bursts=1)
    rough, exact = (x.summary()["main_age_myr"]["median"] for x in (look, full))
    error, share = abs(np.log10(rough / exact)), (building + looking) / seconds
    return {"look's error": error, "look's share": share, "second look": again}


def libraries(*names):
    ages(*names, library="all")


def depth():
    """The young clusters with lithium ages, down to absolute G of 7 and of 11."""
    lithium = pd.read_csv(DATA / "reference" / "lithium_ages.csv", index_col="cluster")["age_myr"]
    rows, errors, every = [], [], []
    for name, age in lithium[lithium < 200].items():
        path, modulus = cluster(name)[0], reference().loc[name, "modulus"]
        fits = [sfhlab.fit(path, recipe(modulus, round(modulus + x, 1))) for x in (7, 11)]
        shallow, deep = (fit.main_age_total_myr()["median"] for fit in fits)
        errors.append(abs(np.log10(deep / age)))
        every += [(x.n_episodes == 1, x.converged) for x in fits]
        row = {
            "Cluster": name.replace("_", " "),
            "To G = 7: age (Myr)": f"{shallow:.0f}",
            "To G = 11": f"{deep:.0f}",
            "Difference (dex)": f"{np.log10(deep / shallow):+.2f}",
            "Lithium": f"{age:g}",
            "Stars": "; ".join(f"{len(x.stars):,}" for x in fits),
            "Episodes": "; ".join(str(x.n_episodes) for x in fits),
            "Converged": "; ".join(markdown.cell(x.converged) for x in fits),
        }
        rows.append(markdown.row(row))
    single, converged = np.sum(every, axis=0)
    markdown.show(
        rows,
        f"Of {len(every)} fits, {converged} converge and {single} have one episode. The deeper "
        f"ages are within {max(errors):.2f} dex of those from the lithium depletion boundary.",
    )


def merge(names, modulus=10.0):
    """The clusters moved to one distance, down to the shallowest of their cuts."""
    rows, tables = reference().loc[list(names)], []
    for name, shift in (modulus - rows["modulus"]).items():
        table = pd.read_csv(FOLDER / f"{name}.csv")
        table[["Gmag", "BPmag", "RPmag"]] += shift
        tables.append(table)
    faint_cut = round((rows["faint_cut"] - rows["modulus"]).min() + modulus, 2)
    return pd.concat(tables), recipe(modulus, faint_cut)


def pair(ages_myr, seed):
    """150 simulated stars of each age, with binaries and patchy dust."""
    truth = {"axes": ["Gaia_G", "Gaia_BP-Gaia_RP"], "cuts": ["Gaia_G=:17"], "error_law": 0.02}
    truth |= {"distance_modulus": 10, "av": 0.5, "differential_av": 0.1, "mh": -0.05}
    tables = [
        sfhlab.simulate([(age, 0, 1)], truth, binary_fraction=0.3, stars=150, seed=2 * seed + k)
        for k, age in enumerate(ages_myr)
    ]
    settings = recipe(10, 17) | {"axes": truth["axes"], "membership": None, "seed": seed}
    return pd.concat([table.to_frame() for table in tables]), settings


def _episode_row(stars, truth, result):
    """The row, and whether the number of episodes is right."""
    row = {
        "Stars": stars,
        "Published or true ages (Myr)": markdown.listed(truth),
        "Episodes found (Myr)": markdown.listed(result.episodes()["age_myr"]),
        "Probability of that number": f"{result.p_episodes()['probability'].max():.2f}",
        "Grade": result.grade,
    }
    return markdown.row(row), result.n_episodes == len(truth)


def episodes(*studies):
    found = [x for study in studies or (merged, vela, pairs) for x in study()]
    rows, right = zip(*found, strict=True)
    markdown.show(rows, f"The number is right in {sum(right)} of {len(rows)}.")


def merged():
    for names in MERGED:
        published = [10 ** (reference().log_age[name] - 6) for name in names]
        yield _episode_row(
            " + ".join(names).replace("_", " "), published, sfhlab.fit(*merge(names))
        )


def pairs():
    """As they come, and with the model error that real stars would get."""
    for ages_myr in ((20, 100), (1500, 4000)):
        for seed, model_error in ((1, None), (2, 1)):
            result = sfhlab.fit(*pair(ages_myr, seed), model_error=model_error)
            yield _episode_row(
                "Simulated" + ", with model error" * bool(model_error), ages_myr, result
            )


def vela():
    """Gamma Vel and NGC 2547 together, under the same recipe."""
    stars = pd.read_csv(DATA / "validation" / "vela" / "vela.csv")
    modulus = round(10 - 5 * np.log10(stars["Plx"].median()), 2)
    result = sfhlab.fit(stars, recipe(modulus, 18))
    yield _episode_row("Gamma Vel + NGC 2547, as they lie", (9.5, 32), result)


def rates(trials=6, stars=250):
    """Second episodes in simulated clusters of 30 Myr, a tenth of whose stars are field."""
    truth = {"axes": ["Gaia_G", "Gaia_BP-Gaia_RP"], "cuts": ["Gaia_G=:17"], "error_law": 0.02}
    truth |= {"distance_modulus": 10, "av": 0.5, "differential_av": 0.1, "mh": 0}
    settings = recipe(10, 17) | {"axes": truth["axes"], "membership": None, "model_error": 1}
    rows, sentences = [], []
    for share in (0, 0.1, 0.25):
        found = []
        for seed in range(int(trials)):
            histories = (
                [(30, 1, 1)],
                np.ones_like,
                [(np.geomspace(200, 2000, int(trials))[seed], 10, 1)],
            )
            counts = np.rint(stars * np.array([0.9 - share, 0.1, share])).astype(int)
            tables = [
                sfhlab.simulate(
                    history, truth, binary_fraction=0.3, stars=count, seed=3 * seed + k
                ).to_frame()
                for k, (history, count) in enumerate(zip(histories, counts, strict=True))
                if count
            ]
            result = sfhlab.fit(pd.concat(tables), settings, steps=20_000, chains=2, burn=0)
            found.append(result.n_episodes)
        true = 2 if share else 1
        false, missed = sum(x > true for x in found), sum(x < true for x in found)
        row = {"Second burst's share of the stars": f"{share:.0%}"}
        row["Episodes found"] = markdown.listed(found)
        rows.append(markdown.row(row | {"With a false one": false, "With one missed": missed}))
        sentences.append(
            f"One with {share:.0%} of the stars is missed in {missed}."
            if share
            else f"A false second episode is found in {false} of {len(found)} simulated clusters."
        )
    markdown.show(rows, " ".join(sentences))


if __name__ == "__main__":
    os.environ.setdefault("SFHLAB_CORES", "1")  # the times are for one core
    if part := {"merged": merged, "pairs": pairs, "vela": vela}.get(sys.argv[1]):
        episodes(part)
    else:
        studies = {x.__name__: x for x in (ages, libraries, depth, episodes, rates)}
        studies[sys.argv[1]](*sys.argv[2:])

"""Does the grade tell right from wrong? Fits of real stars, as they should be and with one mistake.

Usage: python benchmarks/grades.py [right] [wrong]
"""

import sys

import markdown
import open_clusters
import pandas as pd

import sfhlab
from sfhlab import datasets

ACS = "ACS_WFC_"
SHORT = {"steps": 4000, "burn": 0, "chains": 2, "seed": 1}  # a misfit shows long before the end


def gaia(name):
    """At its published distance and extinction, to within their errors."""
    path, settings = open_clusters.cluster(name)
    return path, settings | {"av": f"{open_clusters.reference().av[name]}+-0.1"}


def crater():
    return datasets.fetch("crater/crater.phot.dat"), {
        **{"axes": [f"{ACS}F606W=1", f"{ACS}F814W=2"], "cuts": [f"{ACS}F606W=:27"]},
        **{"fakes": datasets.fetch("crater/crater.fake.dat")},
        **{"distance_modulus": 20.81, "av": 0.15, "mh": -1.65},
    }


def ngc1644():
    return datasets.fetch("ngc1644/9891_NGC1644_F555W-F814W_gst_memb.dat"), {
        "axes": [f"{ACS}F555W=mag,e_mag", f"{ACS}F555W-{ACS}F814W=col1,e_col1"],
        **{"cuts": [f"{ACS}F555W=:24"], "preset": "cluster"},
        **{"distance_modulus": 18.4, "av": 0.2, "mh": -0.5},
    }


def ngc628():
    return datasets.fetch("ngc628/bubble.cat"), {
        **{"axes": [f"{ACS}F555W", f"{ACS}F814W"], "cuts": [f"{ACS}F555W=:25"]},
        **{"distance_modulus": 30.04, "av": 0.2, "mh": 0},
    }


def ap142():
    return datasets.fetch("ap142/ap142_phot.fits"), {
        **{"axes": [f"{ACS}F475W", f"{ACS}F814W"], "cuts": [f"{ACS}F475W=:25.5"]},
        **{"field": datasets.fetch("ap142/ap142_sky.fits"), "field_area_ratio": 10},
        **{"distance_modulus": 24.47, "av": "0:2", "mh": 0, "preset": "cluster"},
    }


def changed(case, **changes):
    return case[0], case[1] | changes


def right():
    """The 28 open clusters are graded in open_clusters.py."""
    yield from {"Crater": crater(), "NGC 1644": ngc1644(), "NGC 628": ngc628()}.items()
    yield "Crater, preset", changed(crater(), preset="cluster")
    yield "Crater, exact models", changed(crater(), model_error=0)
    yield "AP 142", ap142()
    for name in ("NGC_2547", "Melotte_22", "NGC_6087", "NGC_1528", "NGC_2354", "Haffner_22"):
        yield name, gaia(name)


def wrong():
    yield "Crater, 1 mag too near", changed(crater(), distance_modulus=19.8)
    yield "Crater, 1 mag too far", changed(crater(), distance_modulus=21.8)
    yield "Crater, A_V of 1", changed(crater(), av=1.0)
    yield "Crater, as AB", changed(crater(), system="ab")
    yield (
        "Crater, F475W for F606W",
        changed(crater(), axes=[f"{ACS}F475W=1", f"{ACS}F814W=2"], cuts=[f"{ACS}F475W=:27"]),
    )
    yield (
        "Crater, swapped",
        changed(crater(), axes=[f"{ACS}F606W=2", f"{ACS}F814W=1"], cuts=[f"{ACS}F606W=:26.5"]),
    )
    yield "NGC 1644, 1 mag too far", changed(ngc1644(), distance_modulus=19.4)
    yield "NGC 1644, A_V of 1.2", changed(ngc1644(), av=1.2)
    yield "NGC 1644, as AB", changed(ngc1644(), system="ab")
    blue = [f"{ACS}F435W=mag,e_mag", f"{ACS}F435W-{ACS}F814W=col1,e_col1"]
    yield "NGC 1644, F435W for F555W", changed(ngc1644(), axes=blue, cuts=[f"{ACS}F435W=:24"])
    yield "Pleiades, 1 mag too far", changed(gaia("Melotte_22"), distance_modulus="6.65+-0.1")
    yield "NGC 6087, 1 mag too near", changed(gaia("NGC_6087"), distance_modulus="8.87+-0.1")
    yield "NGC 2354, A_V of 1.5", changed(gaia("NGC_2354"), av="1.5+-0.1")
    yield "NGC 1528, no dust", changed(gaia("NGC_1528"), av=0)
    yield "NGC 6866, as AB", changed(gaia("NGC_6866"), system="ab")
    path, settings = gaia("NGC_2547")
    swapped = {"BPmag": "RPmag", "RPmag": "BPmag"}
    yield "NGC 2547, swapped", (pd.read_csv(path).rename(columns=swapped), settings)


def graded(cases):
    for name, (catalog, settings) in cases:
        fitness = sfhlab.fit(catalog, settings | SHORT).fitness
        measures = (
            f"{fitness.misfit:.2f} {fitness.strays:.2f} {fitness.strain:4.1f} {fitness.gain:.2f}"
        )
        print(f"{name:26} {fitness.grade:8} {measures} {fitness.cause[:90]}", flush=True)
        yield name.replace("_", " ") if " " not in name else name, fitness.grade


if __name__ == "__main__":
    kinds = {
        "right": (
            right,
            "good",
            "right ones, of Crater, NGC 1644, AP 142, NGC 628 and open clusters",
        ),
        "wrong": (
            wrong,
            "bad",
            "with a wrong distance, dust, filter or system, or swapped columns",
        ),
    }
    rows, sentences = [], []
    for kind in sys.argv[1:] or kinds:
        cases, expected, label = kinds[kind]
        grades = dict(graded(cases()))
        counts = {x.title(): list(grades.values()).count(x) for x in ("good", "caution", "bad")}
        rows.append(markdown.row({"Fits": f"{len(grades)} {label}"} | counts))
        others = "; ".join(f"{name} (`{x}`)" for name, x in grades.items() if x != expected)
        sentences.append(f"{kind.title()} fits not graded {expected}: {others or 'none'}.")
    markdown.show(rows, " ".join(sentences))

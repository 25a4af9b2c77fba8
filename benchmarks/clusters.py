"""Real catalogues, each through the command line with one set of defaults.

Usage: python benchmarks/clusters.py [NAME...]. Prints each command, its output, time and memory.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import markdown
import pandas as pd

from sfhlab import datasets

ACS = "ACS_WFC_"
VALIDATION = Path(os.environ.get("SFHLAB_DATA", "../shared/data")).resolve() / "validation"
LMC = "ngc1644/9891_NGC1644_F555W-F814W"
NGC628 = (
    f"@ngc628/bubble.cat --axis {ACS}F555W=F555W,eF555W --axis {ACS}F814W=F814W,eF814W "
    f"--cut {ACS}F555W=:25 --distance-modulus 30.04 --av 0.2 --mh 0"
)
CRATER = (
    f"@crater/crater.phot.dat --axis {ACS}F606W=1 --axis {ACS}F814W=2 "
    f"--fakes @crater/crater.fake.dat --cut {ACS}F606W=:27"
)
AP142 = (
    f"@ap142/ap142_phot.fits --axis {ACS}F475W --axis {ACS}F814W --cut {ACS}F475W=:25.5 "
    "--field @ap142/ap142_sky.fits --field-area-ratio 10 --distance-modulus 24.47 --av 0:2 "
    "--mh 0"
)
NGC1644 = (
    f"@{LMC}_gst_memb.dat --axis {ACS}F555W=mag,e_mag --axis {ACS}F555W-{ACS}F814W=col1,e_col1 "
    f"--fakes @{LMC}.gst.matchfake --cut {ACS}F555W=:24"
)
NGC4147 = (
    f"@ngc4147/NGC4147.dat --axis {ACS}F606W=4,5 --axis {ACS}F814W=8,9 --cut {ACS}F606W=:22.5 "
    "--distance-modulus 16.34+-0.1 --av 0.06+-0.03 --feh=-1.8+-0.15 --alpha-fe 0.3"
)
NGC1795 = NGC1644.replace(f"@{LMC}", f"{VALIDATION}/ngc1795/9891_NGC1795_F555W-F814W")
IN_THE_LMC = "--distance-modulus 18.1:18.8 --av 0:0.5 --mh=-0.8:-0.2"
PRESET = "--preset cluster"


def gaia_dr2(name, modulus):
    """The recipe of open_clusters.py, on another catalogue that has no memberships."""
    return (
        f"@gaia_dr2/GaiaHRD_tab1a_DR2xmatch.csv --where Source==source_id --where Cluster=={name} "
        "--axis Gaia_DR2_G=phot_g_mean_mag --axis Gaia_DR2_BP-Gaia_DR2_RP "
        f"--cut Gaia_DR2_G=:{modulus + 7:.1f} {PRESET} --distance-modulus {modulus}+-0.1 "
        "--av 0:2.5 --mh 0+-0.15"
    )


def globulars():
    """NGC 4147's recipe, on the clusters of the validation set."""
    path = VALIDATION / "globulars" / "reference.csv"
    return {
        x.cluster.lower(): (
            f"{path.with_stem(x.cluster)} --axis {ACS}F606W=v,v_err --axis {ACS}F814W=i,i_err "
            f"--cut {ACS}F606W={x.bright_cut}:{x.faint_cut} --distance-modulus {x.modulus}+-0.1 "
            f"--av {x.av}+-0.03 --feh={x.feh}+-0.15 --alpha-fe 0.3 {PRESET}"
        )
        for x in (pd.read_csv(path).itertuples() if path.exists() else ())
    }


RUNS = {
    "crater": f"{CRATER} --distance-modulus 20.81 --av 0.15 --mh=-1.65",
    "crater-exact": f"{CRATER} --model-error 0 --distance-modulus 20.81 --av 0.15 --mh=-1.65",
    "crater-preset": f"{CRATER} {PRESET} --distance-modulus 20.81 --av 0.15 --mh=-1.65",
    "crater-free": f"{CRATER} {PRESET} --distance-modulus 20.4:21.2 --av 0:0.4 --mh=-2:-1",
    "ngc1644": f"{NGC1644} {PRESET} {IN_THE_LMC}",
    "ngc1795": f"{NGC1795} {PRESET} {IN_THE_LMC}",
    "ap142": f"{AP142} {PRESET}",
    "ap142-uv": f"{AP142} {PRESET}".replace(f"--axis {ACS}F814W", "--axis WFC3_UVIS_F336W"),
    "ap142-four": f"{AP142} {PRESET} --axis WFC3_UVIS_F275W --axis WFC3_UVIS_F336W",
    "ngc4147": f"{NGC4147} {PRESET}",
    **globulars(),
    "coma": gaia_dr2("ComaBer", 4.669),
    "praesepe": gaia_dr2("Praesepe", 6.35),
    "praesepe-all": gaia_dr2("Praesepe", 6.35) + " --library all",
    "ngc2451": gaia_dr2("NGC2451", 6.433),
    "ngc628": NGC628,
    "ngc628-three": f"{NGC628} --axis {ACS}F435W=F435W,eF435W",
    "ngc628-dust": f"{NGC628} --differential-av 0:2",
    "ngc628-field": f"{NGC628} --differential-av 0:2 --field @ngc628/field.cat",
}


def arguments(flags, out, seed=1):
    words = [str(datasets.fetch(w[1:])) if w[0] == "@" else w for w in flags.split()]
    return ["fit", *words, "--seed", str(seed), "--out", str(out), "--overwrite", "--quiet"]


def measure(words):
    """The output, wall seconds and peak GB of one `sfhlab` command."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "sfhlab", *map(str, words)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"sfhlab {' '.join(command[3:])} failed.")
    return output, time.perf_counter() - start, usage.ru_maxrss / 1e6


def table_row(name, summary, seconds):
    def parameter(key):
        if key in summary["parameters"]:
            return f"{summary['parameters'][key]['median']:.2f}"
        return f"{summary['settings'][key]}, fixed"

    return {
        "Name": f"`{name}`",
        "Episodes (Myr)": markdown.listed(x["age_myr"]["median"] for x in summary["episodes"]),
        "Main age (Myr)": markdown.interval(summary["main_age_myr"]),
        "Modulus": parameter("distance_modulus"),
        "A_V": parameter("av"),
        "[M/H]": parameter("mh"),
        "Mass (Msun)": markdown.interval(summary["mass_formed_msun"]),
        "Grade": summary["grade"],
        "Converged": summary["converged"],
        "CPU seconds": f"{seconds:.0f}",
    }


def children_seconds():
    return os.times().children_user + os.times().children_system


if __name__ == "__main__":
    rows = []
    for run in sys.argv[1:] or RUNS:
        out, start = Path("output/clusters", run), children_seconds()
        text, seconds, memory = measure(arguments(RUNS[run], out))
        print(
            f"## {run}: {seconds:.0f} s, {memory:.1f} GB\nsfhlab fit {RUNS[run].replace('@', '')}"
        )
        print(text.partition("Left out")[0], flush=True)
        summary = json.loads((out / "summary.json").read_text())
        rows.append(markdown.row(table_row(run, summary, children_seconds() - start)))
    markdown.show(
        rows,
        f"Of these {len(rows)} fits, {sum(x['Converged'] for x in rows)} converge and "
        f"{sum(x['Grade'] == 'good' for x in rows)} are graded good.",
    )

"""How well the stellar models are interpolated in age and metallicity, and how quickly.

Run `python benchmarks/stellar_accuracy.py`. It reads the public isochrones under SFHLAB_DATA.
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from sfhlab.stellar import IMF, load_models, read_isochrones
from sfhlab.stellar.grid import build_grid
from sfhlab.stellar.libraries import parsec
from sfhlab.stellar.models import thin_grid
from sfhlab.stellar.strips import make_strips

KROUPA = IMF.parse("kroupa")
builtin = cache(parsec.read)


def printed(mh, age_myr):
    """The built-in PARSEC isochrone nearest to an age, as CMD printed it."""
    options = [one for one in builtin().isochrones if one.mh == mh]
    return min(options, key=lambda one: abs(np.log(one.age_myr / age_myr)))


def along(at, x, columns):
    return np.column_stack([np.interp(at, x, column) for column in columns.T])


def stars(mass, mags, lo, hi, count):
    """Evenly spaced quantiles of the IMF between two masses, as (blue, red) magnitudes."""
    share = (np.arange(count) + 0.5) / count
    ends = KROUPA.above([lo, hi])
    return along(KROUPA.mass_at(ends[0] + share * (ends[1] - ends[0])), mass, mags)


def compare(true, columns, mass, mags):
    """How far true stars lie from an isochrone in the CMD, and its excess of bright stars.

    Dwarfs run from half the turn-off mass; evolved stars stop before the thermal pulses. The
    bright stars are, on the true isochrone, twice as many as have left the main sequence.
    """
    alive = true.phase < 9
    true_mass, true_mags = np.maximum.accumulate(true.mass[alive]), true.mags[alive][:, columns]
    # Above 14 solar masses PARSEC labels the main sequence 0, and what follows it 1.
    young = (true.phase[alive] == 0) & (true_mass > 14)
    turn_off = true_mass[young if young.any() else true.phase[alive] <= 1].max()
    pulses = true_mass[true.phase[alive] < 8].max()
    index = np.arange(len(mass))
    steps = np.flatnonzero(np.diff(mass) > 0)[:, None] + np.linspace(0, 1, 150)
    to_cmd = np.array([[1, 1], [0, -1]])
    tree = KDTree(along(steps.ravel(), index, mags) @ to_cmd)
    dwarfs, evolved = (
        tree.query(stars(true_mass, true_mags, lo, hi, 400) @ to_cmd)[0]
        for lo, hi in ((turn_off / 2, turn_off), (turn_off, pulses))
    )

    def brightest(m, g):
        total = KROUPA.above(turn_off / 2) - KROUPA.above(m[-1])
        return np.sort(stars(m, g, turn_off / 2, m[-1], 50_000)[:, 1]), total / 50_000

    (theirs, their_weight), (ours, our_weight) = (
        brightest(true_mass, true_mags),
        brightest(mass, mags),
    )
    count = KROUPA.above(turn_off) - KROUPA.above(true_mass[-1])
    limit = theirs[min(int(2 * count / their_weight), len(theirs) - 1)]
    ratio = (ours < limit).sum() * our_weight / ((theirs < limit).sum() * their_weight)
    return dwarfs, evolved, ratio - 1


def left_out(every=1):
    """Each built-in isochrone, in V and I, against the one interpolated from its two neighbours."""
    grid, columns = builtin(), [2, 4]
    trios = zip(grid.isochrones, grid.isochrones[1:], grid.isochrones[2:], strict=False)
    for young, true, old in list(trios)[::every]:
        if young.mh == old.mh:
            pair = build_grid(replace(grid, isochrones=(young, old)))
            mags = pair["mags"][:, columns]
            (strip,) = make_strips(
                thin_grid(pair, mags, np.zeros((*mags.shape, 3))), 0, 0.0, from_zero=False
            )
            middle = np.sqrt(strip.mass.prod(axis=0)), strip.mags.mean(axis=0)
            yield true.age_myr, compare(true, columns, *middle)


def against_wfpc2(folder, mh):
    """The finished models in F555W and F814W against PARSEC's own files."""
    truth = read_isochrones(folder / "parsec_wfpc2")
    models = load_models(["WFPC2_F555W", "WFPC2_F814W"])
    columns = [truth.columns.index(name) for name in ("F555Wmag", "F814Wmag")]
    for true in (one for one in truth.isochrones if one.mh == mh):
        yield true.age_myr, compare(true, columns, *models.isochrone(true.age_myr, mh)[:2])


def red_giant_excess(folder):
    """The models' excess of stars with F555W - F814W > 0.7 and F814W < 2, at [M/H] = -0.3."""
    truth = read_isochrones(folder / "parsec_wfpc2")
    models = load_models(["WFPC2_F555W", "WFPC2_F814W"])
    columns = [truth.columns.index(name) for name in ("F555Wmag", "F814Wmag")]

    def count(mass, mags):
        blue, red = stars(mass, mags, mass[-1] / 2, mass[-1], 100_000).T
        total = KROUPA.above(mass[-1] / 2) - KROUPA.above(mass[-1])
        return total * np.mean((blue - red > 0.7) & (red < 2))

    for true in (one for one in truth.isochrones if one.mh == -0.3):
        theirs = count(true.mass[true.phase < 9], true.mags[true.phase < 9][:, columns])
        yield true.age_myr, count(*models.isochrone(true.age_myr, -0.3)[:2]) / theirs - 1


def report(label, results):
    dwarfs, evolved, counts = zip(*results, strict=True)
    cells = [
        "{:.3f} / {:.3f}".format(*np.percentile(np.concatenate(group), [50, 95]))
        for group in (dwarfs, evolved)
    ]
    print(f"| {label} | {' | '.join(cells)} | {np.median(np.abs(counts)):.1%} |")


def timings():
    code = "from sfhlab.stellar import load_models; load_models({}).strips(-0.3)"
    acs = ["ACS_WFC_F435W", "ACS_WFC_F555W", "ACS_WFC_F814W"]
    with tempfile.TemporaryDirectory() as empty:
        for label, filters in (("first use", acs[1:]), ("new filters", acs), ("cached", acs)):
            start = time.perf_counter()
            command = [sys.executable, "-c", code.format(filters)]
            subprocess.run(command, env=os.environ | {"SFHLAB_CACHE": empty}, check=True)
            print(f"{label}: {time.perf_counter() - start:.2f} s")
    models, values = load_models(acs), np.linspace(-1.99, -0.01, 40)
    start = time.perf_counter()
    points = [strip.mass.shape[1] for mh in values for strip in models.strips(mh)]
    print(f"strips: {(time.perf_counter() - start) / len(values) * 1e3:.0f} ms")
    print(f"points on a strip: {np.mean(points):.0f} on average, at most {max(points)}")


def main():
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("SFHLAB_DATA", default)) / "isochrones"
    print("| Case | Dwarfs | Evolved stars | Bright stars |")
    results = list(left_out())
    for lo, hi in ((4, 20), (20, 1000), (1000, 2000), (2000, 13000)):
        report(f"Left out, {lo} to {hi} Myr", [r for age, r in results if lo <= age < hi])
    report("[M/H] -0.5, four ages", [r for _, r in against_wfpc2(folder, -0.5)])
    for age, result in against_wfpc2(folder, -0.3):
        report(f"[M/H] -0.3, {age:.0f} Myr", [result])
    for age, excess in red_giant_excess(folder):
        print(f"red giants at [M/H] -0.3, {age:.0f} Myr: {excess:+.0%}")
    timings()


if __name__ == "__main__":
    main()

"""Our magnitudes minus published ones, at the published luminosity, temperature and metallicity.

Run `python benchmarks/magnitudes.py`. It reads the public isochrones under SFHLAB_DATA.
"""

import os
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree
from stellar_accuracy import along, printed

from sfhlab.stellar import load_models, read_isochrones
from sfhlab.stellar.curves import known_curve
from sfhlab.stellar.filters import KNOWN
from sfhlab.stellar.photometry import ModelPhotometry
from sfhlab.stellar.spectra import Surfaces, synthetic_photometry

FOLDER = Path(os.environ.get("SFHLAB_DATA", "../shared/data")) / "isochrones"
# Each folder's columns, by our names for them.
COLUMNS = {
    "parsec_wfpc2": {n: f"{k.band}mag" for n, k in KNOWN.items() if k.family == "WFPC2"},
    "parsec_acs": {f"ACS_WFC_{band}": band for band in ("F435W", "F555W", "F814W")},
    "basti_gaia": {"Gaia_G": "G", "Gaia_BP": "G_BP", "Gaia_RP": "G_RP"},
    "mist": {f"PS1_{band}": f"PS_{band}" for band in "grizy"},
}


def published(folder):
    """For each isochrone: its stars, their published magnitudes, and PARSEC's 13 bands or None."""
    truth = read_isochrones(FOLDER / folder)
    columns = [truth.columns.index(column) for column in COLUMNS[folder].values()]
    for true in truth.isochrones:
        use = np.full(len(true.mass), True) if true.phase is None else true.phase < 8
        log_l, log_te, bands = true.log_l, true.log_te, None
        if folder == "parsec_acs":  # it lacks L and Te: take PARSEC's dwarfs at equal mass
            ours, use = printed(0.0, true.age_myr), true.mass < 0.9 * true.mass[-1]
            log_l, log_te = along(true.mass, ours.mass, np.c_[ours.log_l, ours.log_te]).T
            bands = along(true.mass[use], ours.mass, ours.mags)
        elif folder == "parsec_wfpc2":  # the rows that both downloads have
            if true.mh != -0.5:
                continue
            ours = printed(-0.5, true.age_myr)
            tree = KDTree(np.c_[ours.mass, ours.log_l, 5 * ours.log_te])
            distance, rows = tree.query(np.c_[true.mass, log_l, 5 * log_te])
            use &= distance < 0.003
            bands = ours.mags[rows[use]]
        stars = Surfaces(true.mass[use], log_l[use], log_te[use], np.full(use.sum(), true.mh))
        yield stars, true.mags[use][:, columns], bands


def errors(folder):
    """Temperatures; the errors (stars, filters) of model spectra; and those of built-in PARSEC."""
    names, kelvin, modelled, served = list(COLUMNS[folder]), [], [], []
    curves = [known_curve(name) for name in names]
    to_ab = [c.to_ab() * (KNOWN[n].system == "vega") for n, c in zip(names, curves, strict=True)]
    for stars, true, bands in published(folder):
        kelvin.append(10**stars.log_te)
        modelled.append(synthetic_photometry(stars, curves, 3.1)[0] - to_ab - true)
        if bands is not None:
            grid = stars._asdict() | {"mags": bands, "mh": stars.mh[:1], "age_myr": [1]}
            grid["starts"] = np.array([0, len(bands)])
            served.append(ModelPhotometry(names, {}, {}, {}, 3.1).builtin(grid)[0] - true)
    return [np.concatenate(part) if part else None for part in (kelvin, modelled, served)]


def gaia_against_stars():
    """The models' dwarfs from 0.65 to 2.6 solar masses, minus the relations of real stars.

    The polynomials in V - I are those of Riello et al. (2021), with scatters of 0.045 and 0.027.
    """
    models = load_models(["Bessell_V", "Bessell_I", "Gaia_G", "Gaia_BP", "Gaia_RP"])
    v, i, g, bp, rp = along(np.geomspace(0.65, 2.6, 50), *models.isochrone(300, 0)[:2]).T
    return {
        "BP-RP": bp - rp - np.polyval([0.01631, -0.1279, 1.259, -0.03298], v - i),
        "G-V": g - v - np.polyval([-0.002939, 0.03656, -0.2483, -0.02809, -0.01597], v - i),
    }


def main():
    print("| Filter | Spectra: median | Over 7,000 K | Over 4,000 K | Cooler | PARSEC: the same |")
    for folder, names in COLUMNS.items():
        kelvin, *methods = errors(folder)
        groups = [kelvin > 7000, kelvin > 4000, kelvin <= 4000]
        for k, name in enumerate(names):
            cells = [name]
            for error in (method[:, k] for method in methods if method is not None):
                cells += [f"{np.median(error[kelvin > 4000]):+.3f}"]
                cells += [
                    f"{np.quantile(abs(error[g]), 0.95):.3f}" if g.any() else "" for g in groups
                ]
            print("|", " | ".join(cells + [""] * (9 - len(cells))), "|")
    for name, error in gaia_against_stars().items():
        print(f"{name}, real stars: median {np.median(error):+.3f}, {abs(error).max():.3f} at most")


if __name__ == "__main__":
    main()

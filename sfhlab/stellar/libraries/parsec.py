"""PARSEC 1.2S with COLIBRI, as CMD 3.7 printed it in UBVRIJHK and ugriz.

Ages under 4 Myr or over 12.6 Gyr, and [M/H] = 0.3, are from the table of tools/parsec_table.py.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from sfhlab.stellar.cache import package_path
from sfhlab.stellar.isochrones import Isochrone, IsochroneSet
from sfhlab.stellar.libraries.library import Library
from sfhlab.stellar.metallicity import PARSEC

COLUMNS = ("mass", "phase", "log_l", "log_te")  # of the downloads' table; the magnitudes follow


def files() -> list[Path]:
    return [package_path("sfhlab", "stellar", "tables", f"{x}.npz") for x in ("cmd37", "parsec")]


def read() -> IsochroneSet:
    """CMD's two downloads as one set with 13 bands. tools/cmd37_table.py packs them."""
    with np.load(files()[0], allow_pickle=False) as file:
        table = file["steps"].T.cumsum(axis=0) / 10.0 ** file["decimals"]
        runs, places = np.split(table, file["lengths"].cumsum()[:-1]), file["places"].tolist()
        bands, photometry = tuple(file["bands"].tolist()), str(file["photometry"])
    isochrones = tuple(
        Isochrone(age, mh, mags=run[:, len(COLUMNS) :], **dict(zip(COLUMNS, run.T, strict=False)))
        for (age, mh), run in zip(places, runs, strict=True)
    )
    return IsochroneSet(isochrones, bands, "PARSEC", photometry)


def _further() -> list[Isochrone]:
    with np.load(files()[-1], allow_pickle=False) as file:
        table = np.column_stack([file["mass"], file["steps"].T.cumsum(axis=0) * file["unit"]])
        runs, places = np.split(table, file["lengths"].cumsum()[:-1]), file["places"].tolist()
    return [
        Isochrone(10 ** (log_age - 6), mh, run[:, 0], run[:, 4:], run[:, 2], run[:, 3], run[:, 1])
        for (mh, log_age), run in zip(places, runs, strict=True)
    ]


def extended() -> IsochroneSet:
    """The downloads and the table together."""
    found = read()
    joined = sorted([*found.isochrones, *_further()], key=lambda one: (one.mh, one.age_myr))
    return replace(found, isochrones=tuple(joined))


LIBRARY = Library(
    name="parsec",
    title="PARSEC 1.2S + COLIBRI",
    credit="Bressan et al. 2012; Chen et al. 2014, 2015, 2019; Tang et al. 2014; "
    "Marigo et al. 2017; Pastorelli et al. 2019, 2020",
    mh=(-2.0, 0.3),
    ages_myr=(0.0, 14_000.0),
    composition=PARSEC,
    files=files,
    read=extended,
)

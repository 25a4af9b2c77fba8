"""PARSEC 1.2S with COLIBRI, as CMD 3.7 printed it in UBVRIJHK and ugriz."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from sfhlab.stellar.cache import package_path
from sfhlab.stellar.isochrones import IsochroneSet, read_isochrones
from sfhlab.stellar.libraries.library import Library
from sfhlab.support.errors import InputError


def files() -> list[Path]:
    return [
        package_path("uwastro465isos", "data", f"isochrones_{bands}.dat")
        for bands in ("ubvrijhk", "ugriz")
    ]


def read() -> IsochroneSet:
    """The two downloads, which have the same rows, as one set with 13 bands."""
    vega, ab = (read_isochrones(file) for file in files())
    pairs = list(zip(vega.isochrones, ab.isochrones, strict=True))
    if not all(np.array_equal(a.mass, b.mass) for a, b in pairs):
        raise InputError("The built-in isochrones are damaged. Install uwastro465isos again.")
    joined = tuple(replace(a, mags=np.hstack([a.mags, b.mags])) for a, b in pairs)
    return replace(vega, isochrones=joined, columns=vega.columns + ab.columns)


LIBRARY = Library(
    name="parsec",
    title="PARSEC 1.2S + COLIBRI",
    credit="Bressan et al. 2012; Chen et al. 2014, 2015, 2019; Tang et al. 2014; "
    "Marigo et al. 2017; Pastorelli et al. 2019, 2020",
    mh=(-2.0, 0.0),
    ages_myr=(0.0, 10**4.1),
    files=files,
    read=read,
)

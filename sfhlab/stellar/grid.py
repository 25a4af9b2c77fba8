"""A rectangular grid of tidy isochrones, each matched to its neighbours, in all their columns."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from sfhlab.stellar.cache import Arrays, cached, digest, stamp
from sfhlab.stellar.isochrones import (
    MAX_BYTES,
    IsochroneSet,
    isochrone_files,
    read_isochrones,
)
from sfhlab.stellar.libraries import LIBRARIES
from sfhlab.stellar.matching import match
from sfhlab.stellar.tidy import HELIUM, REMNANT, tidy
from sfhlab.support.errors import InputError
from sfhlab.support.files import checksum

# The columns of `links`: the coordinate that a point shares with each neighbouring isochrone.
YOUNGER, OLDER, POORER, RICHER = range(4)


@dataclass(frozen=True)
class GridSource:
    """The files of a grid, and a key that changes when they do. No path means a library."""

    path: Path | None
    key: str
    library: str = ""

    @classmethod
    def of(cls, isochrones: str | Path | None, library: str = "parsec") -> "GridSource":
        if isochrones is None:
            return cls(None, digest([stamp(file) for file in LIBRARIES[library].files()]), library)
        path, files = Path(isochrones).expanduser(), isochrone_files(isochrones)
        if not all(file.is_file() for file in files):
            raise InputError(f"{path} is not an ordinary file. Give the path of a text file.")
        if sum(file.stat().st_size for file in files) > MAX_BYTES:
            raise InputError(
                f"{path} passes the limit of {MAX_BYTES / 1e6:.3g} MB. Give fewer isochrones."
            )
        try:
            return cls(path, digest([checksum(file) for file in files]))
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def build_grid(found: IsochroneSet) -> Arrays:
    """Arrays over all points; those of isochrone k = mh * ages + age start at `starts[k]`."""
    by_mh: dict[str, dict[float, int]] = {}
    for k, isochrone in enumerate(found.isochrones):
        ages = by_mh.setdefault(f"{round(isochrone.mh, 4) + 0.0}", {})
        ages[round(float(np.log10(isochrone.age_myr)), 3)] = k
    shared = sorted(set.intersection(*(set(ages) for ages in by_mh.values())))
    if not shared:
        raise InputError(
            "The isochrones have no age that all their metallicities share. "
            "Give the same ages at each metallicity."
        )
    chosen = [found.isochrones[ages[age]] for ages in by_mh.values() for age in shared]
    paths = [tidy(isochrone) for isochrone in chosen]
    links = [np.zeros((len(path.mass), 4)) for path in paths]
    for k, path in enumerate(paths):
        if (k + 1) % len(shared):
            links[k][:, OLDER], links[k + 1][:, YOUNGER] = match(path, paths[k + 1])
        if (richer := k + len(shared)) < len(paths):
            links[k][:, RICHER], links[richer][:, POORER] = match(path, paths[richer])
    has_te = chosen[0].log_te is not None and chosen[0].log_l is not None
    return {
        "age_myr": np.array([isochrone.age_myr for isochrone in chosen[: len(shared)]]),
        "mh": np.array([float(mh) for mh in by_mh]),
        "starts": np.cumsum([0, *(len(path.mass) for path in paths)]),
        "pulses": np.array([path.pulses for path in paths]),
        "mass": np.concatenate([path.mass for path in paths]),
        "mags": np.concatenate([path.mags for path in paths]),
        "log_te": np.concatenate([path.place[:, 1] for path in paths]) if has_te else np.empty(0),
        "log_l": np.concatenate([path.place[:, 0] for path in paths]) if has_te else np.empty(0),
        "helium": np.concatenate([path.phase >= HELIUM for path in paths]).astype(float),
        "links": np.concatenate(links),
        "columns": np.array(found.columns),
        "layout": np.array(found.layout),
        "photometry": np.array(found.photometry),
        "remnants": np.array(any(i.phase is not None and REMNANT in i.phase for i in chosen)),
        "unused": np.array(len(found.isochrones) - len(chosen)),
    }


@lru_cache(maxsize=4)
def load_grid(source: GridSource) -> Arrays:
    """The grid, with the `checksum` of its files."""

    def build() -> Arrays:
        if source.path is not None:
            return build_grid(read_isochrones(source.path)) | {"checksum": np.array(source.key)}
        library = LIBRARIES[source.library]
        content = digest([checksum(file) for file in library.files()])
        return build_grid(library.read()) | {"checksum": np.array(content)}

    return cached("grid", source.key, build)

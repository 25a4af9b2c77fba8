"""Stellar models in the user's filters, at any age and metallicity."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sfhlab.stellar import curves, spectra
from sfhlab.stellar.cache import Arrays, cached, digest, package_path, stamp
from sfhlab.stellar.columns import Names
from sfhlab.stellar.dust import KNOTS
from sfhlab.stellar.grid import GridSource, load_grid
from sfhlab.stellar.libraries import LIBRARIES
from sfhlab.stellar.metallicity import locate
from sfhlab.stellar.photometry import ModelPhotometry, surfaces
from sfhlab.stellar.strips import Strip, make_strips
from sfhlab.stellar.systems import declared
from sfhlab.stellar.text import read_lines
from sfhlab.stellar.tidy import thin
from sfhlab.support.errors import InputError

STAND_IN_MYR = 5.02  # log age 6.7: an isochrone this young stands in for younger ages
GAP_DEX = 0.5  # in log age: isochrones further apart say nothing of the ages between them
RV_RANGE = (2.3, 5.6)
# The horizontal branch of old, metal-poor stars that have lost most of their envelopes, as log Te,
# log L and mass. It follows BaSTI's to 9,500 K, and tends to a bare core of half a solar mass.
BLUE_BRANCH = ((3.82, 3.98, 4.1, 4.25), (1.73, 1.62, 1.5, 1.35), (0.7, 0.65, 0.6, 0.55))


class Track(NamedTuple):
    """One isochrone: the arrays of a `Strip`, without their first axis."""

    mass: np.ndarray
    mags: np.ndarray
    extinction: np.ndarray
    log_te: np.ndarray
    helium: np.ndarray


@dataclass(frozen=True, eq=False)
class StellarModels:
    """A grid of isochrones in some filters. `mh_range` is NaN if the files give no metallicity."""

    filters: tuple[str, ...]
    description: str
    checksum: str
    systems: tuple[str, ...]
    library: str  # empty for the user's own isochrones
    age_range_myr: tuple[float, float]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _grid: Arrays = field(repr=False)

    @property
    def mh_range(self) -> tuple[float, float]:
        return float(self._grid["mh"][0]), float(self._grid["mh"][-1])

    @property
    def isochrone_range_myr(self) -> tuple[float, float]:
        """As `age_range_myr`, but from the youngest isochrone even if it stands in for younger."""
        return float(self._grid["age_myr"][0]), self.age_range_myr[1]

    @property
    def typical_extinction(self) -> np.ndarray:
        """Each filter's extinction at A_V = 1, for the median point of the grid."""
        columns = self._grid["points"][:, -len(KNOTS) * len(self.filters) :: len(KNOTS)]
        return np.median(columns[:: len(columns) // 1000 + 1], axis=0)

    @property
    def blue_branch(self) -> tuple[np.ndarray, np.ndarray]:
        """The magnitudes and extinctions of a blue horizontal branch, from cool to hot."""
        return self._grid["blue_branch"][..., 0], self._grid["blue_branch"][..., 1:]

    def refuse_gaps(self, time_myr: tuple[float, float]) -> None:
        """Refuse a range of ages that reaches into a gap between isochrones."""
        ages, (lo, hi) = self._grid["age_myr"], time_myr
        for young, old in zip(ages, ages[1:], strict=False):
            wide = np.log10(old / max(young, STAND_IN_MYR)) > GAP_DEX
            if wide and lo < old * 0.998 and hi > young * 1.002:
                raise InputError(
                    f"The isochrones have a gap from {young:.4g} to {old:.4g} Myr, and the time "
                    f"prior, {lo:.4g} to {hi:.4g} Myr, reaches into it. Fetch the missing ages, or "
                    "keep --time to one side if the stars cannot have them."
                )

    def strips(self, mh: float | None = None) -> list[Strip]:
        """The strips between neighbouring isochrones, contiguous and ascending in age."""
        if len(ages := self._grid["age_myr"]) < 2:
            raise InputError(
                f"The isochrones have a single age, {ages[0]:.5g} Myr, and a history needs a "
                "range. Fetch a grid of ages, in steps of about 0.05 in log age."
            )
        return list(_strips(self, mh))

    def isochrone(self, age_myr: float, mh: float | None = None) -> Track:
        """The stars of one age."""
        strips, (lo, hi) = self.strips(mh), self.age_range_myr
        if not lo * (1 - 1e-3) <= age_myr <= hi * (1 + 1e-3):
            raise InputError(
                f"An age of {age_myr:g} Myr is outside the isochrones, which run from {lo:.5g} to "
                f"{hi:.5g} Myr. Choose an age in that range, or give others with --isochrones."
            )
        strip = next((strip for strip in strips if age_myr <= strip.age_myr[1]), strips[-1])
        f = float(strip.position(age_myr))
        return Track(
            np.maximum.accumulate(strip.mass[0] ** (1 - f) * strip.mass[1] ** f),
            (1 - f) * strip.mags[0] + f * strip.mags[1],
            (1 - f) * strip.extinction[0] + f * strip.extinction[1],
            (1 - f) * strip.log_te[0] + f * strip.log_te[1],
            (1 - f) * strip.helium[0] + f * strip.helium[1],
        )


@lru_cache(maxsize=4)  # the workbench asks again at each move of a slider
def _strips(models: StellarModels, mh: float | None) -> list[Strip]:
    node, weight = locate(mh, models._grid["mh"])
    return make_strips(models._grid, node, weight, from_zero=models.age_range_myr[0] == 0)


def thin_grid(grid: Arrays, mags: np.ndarray, extinction: np.ndarray) -> Arrays:
    """The points that matter in these filters, as the table that `make_strips` reads."""
    starts = grid["starts"]
    kept = [
        lo + thin(grid["mass"][lo:hi], mags[lo:hi], pulses)
        for lo, hi, pulses in zip(starts[:-1], starts[1:], grid["pulses"], strict=True)
    ]
    points = np.column_stack(
        [
            grid["links"],
            grid["mass"],
            surfaces(grid).log_te,
            grid["helium"],
            mags,
            extinction.reshape(len(mags), -1),
        ]
    )
    return {
        "age_myr": grid["age_myr"],
        "mh": grid["mh"],
        "starts": np.cumsum([0, *map(len, kept)]),
        "points": points[np.concatenate(kept)],
    }


def _add_messages(grid: Arrays, photometry: ModelPhotometry, builtin: bool) -> None:
    ages, notes, warnings = grid["age_myr"], photometry.notes, photometry.warnings
    notes.append(f"Extinction follows Gordon et al. (2023) with R_V = {photometry.rv:g}.")
    if ages[0] <= STAND_IN_MYR:
        notes.append(f"Ages below {ages[0]:.3g} Myr use the youngest isochrone.")
    if (gap := np.diff(grid["mh"]).max(initial=0)) > 0.3 and grid["mags"].size:
        notes.append(
            f"The metallicities are up to {gap:.2g} apart. Between them, blue loops can be 0.2 mag "
            "off and counts of red giants 30%; --isochrones at your own metallicity avoids that."
        )
    if grid["remnants"]:
        notes.append("Post-AGB stars and white dwarfs (PARSEC's label 9) are left out.")
    if grid["layout"] == "MIST":
        notes.append("MIST's initial [Fe/H] is used as [M/H].")
    if grid["layout"] == "Dartmouth":
        warnings.append(
            "From 1 Gyr, Dartmouth's isochrones end at the tip of the red giant branch. Leave the "
            "stars that burn helium out of the fit, with --exclude."
        )
    if (least := grid["mass"][grid["starts"][:-1]].max()) > 0.25:
        notes.append(f"The isochrones lack stars below {least:.3g} Msun: cut the data above them.")
    if grid["unused"]:
        warnings.append(
            f"{grid['unused']} isochrones are left out: their ages are missing at another "
            "metallicity, or within 0.001 in log age of another."
        )
    if (step := np.diff(np.log10(ages)).max(initial=0)) > 0.151 and not builtin:
        warnings.append(
            f"The isochrones are up to {step:.2g} apart in log age, so ages between them are "
            "rough. Fetch steps of about 0.05."
        )


def _blue_branch(photometry: ModelPhotometry) -> np.ndarray:
    """(points, filters, 1 + knots): the magnitudes and extinctions of `BLUE_BRANCH`."""
    log_te = np.linspace(BLUE_BRANCH[0][0], BLUE_BRANCH[0][-1], 30)
    log_l, mass = (np.interp(log_te, BLUE_BRANCH[0], row) for row in BLUE_BRANCH[1:])
    stars = spectra.Surfaces(mass, log_l, log_te, np.full(len(mass), -1.7))
    mags, extinction = spectra.synthetic_photometry(stars, photometry.curves, photometry.rv)
    return np.dstack([mags + photometry.offsets, extinction])


def _build(source: GridSource, names: Names, photometry: ModelPhotometry) -> Arrays:
    grid = load_grid(source)
    values = photometry.builtin(grid) if source.path is None else photometry.own(grid, names)
    _add_messages(grid, photometry, source.path is None)
    return thin_grid(grid, *values) | {
        "notes": np.array(photometry.notes, dtype=str),
        "warnings": np.array(photometry.warnings, dtype=str),
        "layout": grid["layout"],
        "systems": np.array(photometry.used),
        "blue_branch": _blue_branch(photometry),
        "checksum": grid["checksum"],
    }


@lru_cache(maxsize=32)
def _load(
    source: GridSource,
    names: Names,
    filters: tuple[str, ...],
    system: tuple[tuple[tuple[str, str], ...], ...],  # as the catalogue states, and the user
    own_curves: tuple[tuple[str, Path, str], ...],
    rv: float,
) -> StellarModels:
    photometry = ModelPhotometry(
        filters, dict(system[0]), dict(system[1]), {n: path for n, path, _ in own_curves}, rv
    )
    choice = (filters, system, rv, [(name, content) for name, _, content in own_curves])
    installed = [
        curves.vega_path(),
        curves.library_path(),
        spectra.table_path(),
        package_path("dust_extinction", "parameter_averages.py"),
    ]
    key = (source.key, choice, own_curves, [stamp(path) for path in installed])
    grid = cached("models", key, lambda: _build(source, names, photometry))
    ages, mh = grid["age_myr"], grid["mh"]
    youngest, oldest = 0.0 if ages[0] <= STAND_IN_MYR else float(ages[0]), float(ages[-1])
    notes = tuple(grid["notes"].tolist())
    if source.path is None:
        library = LIBRARIES[source.library]
        origin, oldest = f"{library.title} (built in)", min(oldest, library.ages_myr[1])
        notes += (*library.notes, f"Models: {library.title}. Please cite {library.credit}.")
    else:
        origin = f"{source.path.name or source.path} ({grid['layout']} layout)"
    metals = f"{mh[0]:.3g} to {mh[-1]:.3g}" if len(mh) > 1 else f"{mh[0]:.3g}"
    return StellarModels(
        filters=filters,
        description=f"{origin}: {ages[0]:.5g} to {oldest:.5g} Myr, "
        f"[M/H] {metals.replace('nan', 'not stated')}",
        checksum=digest(str(grid["checksum"]), choice),
        systems=tuple(grid["systems"].tolist()),
        library=source.library,
        age_range_myr=(youngest, oldest),
        notes=notes,
        warnings=tuple(grid["warnings"].tolist()),
        _grid=grid,
    )


def load_models(
    filters: Sequence[str],
    *,
    isochrones: str | Path | None = None,
    library: str = "parsec",
    system: str | None = None,
    stated: Mapping[str, str] | None = None,
    filter_curves: Mapping[str, str] | None = None,
    rv: float = 3.1,
) -> StellarModels:
    """A built-in library, or the user's isochrones, in some filters.

    `system` is that of the user's photometry, as the setting gives it. A filter that it leaves out
    has the system that the catalogue `stated`, or else its customary one.
    `filter_curves` maps names to files of wavelength and response.
    """
    if isinstance(filters, str) or not len(filters):
        raise InputError("Give the filters as a list, such as ['Bessell_V', 'Bessell_I'].")
    if not RV_RANGE[0] <= rv <= RV_RANGE[1]:
        raise InputError(
            f"R_V = {rv:g} is outside the extinction law's range. "
            f"Give {RV_RANGE[0]} to {RV_RANGE[1]}; the Milky Way has 3.1."
        )
    source = GridSource.of(isochrones, library)
    names = Names.of(source, list(filter_curves or ()))
    resolved = tuple(names.resolve(name) for name in filters)
    files = {names.resolve(n): Path(f).expanduser() for n, f in (filter_curves or {}).items()}
    own_curves = tuple(
        (name, path, digest(read_lines(path, curves.MAX_BYTES)))
        for name, path in sorted(files.items())
        if name in resolved
    )
    systems = (
        tuple((stated or {}).items()),
        tuple(declared(system, resolved, names.resolve).items()),
    )
    return _load(source, names, resolved, systems, own_curves, float(rv))

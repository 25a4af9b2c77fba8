"""A grid's magnitudes and extinctions in the chosen filters and system, with notes and warnings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from sfhlab.stellar.bands import (
    BANDS,
    band_curves,
    band_offsets,
    follows_from_bands,
    nearest_band,
    synthesise,
)
from sfhlab.stellar.cache import Arrays
from sfhlab.stellar.columns import Names, describes
from sfhlab.stellar.curves import JWST, Curve, known_curve, read_curve, step_to_sirius
from sfhlab.stellar.filters import KNOWN
from sfhlab.stellar.spectra import CREDIT, Surfaces, synthetic_photometry
from sfhlab.stellar.systems import LABELS, choose_systems, of_isochrones
from sfhlab.support.errors import InputError

_TYPICAL_KELVIN = 7000


@dataclass
class ModelPhotometry:
    """The choice of filters, with the notes and warnings that gather as it is applied."""

    filters: Sequence[str]
    stated: Mapping[str, str]  # the systems that the catalogue gives
    given: Mapping[str, str]  # and those that the user does
    curve_files: Mapping[str, Path]
    rv: float
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    used: list[str] = field(default_factory=list)  # each filter's system
    offsets: np.ndarray = field(default_factory=lambda: np.empty(0))  # from AB to their systems

    def _curve(self, name: str) -> Curve:
        if name not in self.curve_files:
            return known_curve(name)
        curve, unit = read_curve(self.curve_files[name])
        self.notes.append(
            f"{name} has the curve in {self.curve_files[name].name}, read as the response to a "
            f"photon against wavelength in {unit}."
        )
        return curve

    def _systems(self, customary: Sequence[str | None]) -> list[str]:
        usual = dict(zip(self.filters, customary, strict=True))
        choice = choose_systems(usual, self.stated, self.given)
        chosen = dict(zip(usual, choice.systems, strict=True))
        self.used = [chosen[name] for name in self.filters]
        self.notes.insert(0, choice.note)
        self.warnings += choice.warnings
        return self.used

    def builtin(self, grid: Arrays) -> tuple[np.ndarray, np.ndarray]:
        """Magnitudes (points, filters) and their extinctions, for a built-in library."""
        curves = self.curves = [self._curve(name) for name in self.filters]
        systems = self._systems([KNOWN[n].system if n in KNOWN else None for n in self.filters])
        self.offsets = np.array(
            [_conversion(c, "ab", s) for c, s in zip(curves, systems, strict=True)]
        )
        if grid["mags"].size:
            mags, extinction, modelled = self._from_bands(grid)
        else:
            (mags, extinction), modelled = (
                synthetic_photometry(surfaces(grid), curves, self.rv),
                list(self.filters),
            )
        if modelled:
            self.notes.append(
                f"From model spectra ({CREDIT}): {', '.join(modelled)}. Those can be 0.1 mag off "
                "in the blue below 5,000 K, and 0.3 mag off in the optical below 4,000 K."
            )
        for name, curve in zip(self.filters, curves, strict=True):
            if name in modelled and (doubt := _accuracy_warning(curve)):
                self.warnings.append(f"{name} comes from model spectra, which {doubt}.")
        return mags + self.offsets, extinction

    def _from_bands(self, grid: Arrays) -> tuple[np.ndarray, np.ndarray, list[str]]:
        """AB magnitudes from PARSEC's bands, extinctions, and the filters that needed spectra."""
        printed = grid["mags"] + band_offsets()
        mags, extinction = synthesise(grid["mags"], grid["log_te"], self.curves, self.rv)
        synthesised, modelled = [], []
        for k, (name, curve) in enumerate(zip(self.filters, self.curves, strict=True)):
            if name in BANDS and name not in self.curve_files:
                own = grid["mags"][:, BANDS.index(name)]
                mags[:, k] = own + _conversion(curve, KNOWN[name].system, "ab")
            elif follows_from_bands(curve):
                synthesised.append(name)
            else:  # the spectra give only its colour from the nearest band
                nearest = nearest_band(curve)
                both, dimming = synthetic_photometry(
                    surfaces(grid), [curve, band_curves()[nearest]], self.rv
                )
                mags[:, k] = printed[:, nearest] + both[:, 0] - both[:, 1]
                extinction[:, k] = dimming[:, 0]
                modelled.append(name)
        if synthesised:
            self.notes.append(
                f"Synthesised from UBVRIJHK and ugriz: {', '.join(synthesised)}. Broad filters are "
                "good to 0.01-0.03 mag in the optical above 3,600 K, and worse for cooler stars."
            )
        return mags, extinction, modelled

    def own(self, grid: Arrays, names: Names) -> tuple[np.ndarray, np.ndarray]:
        """Magnitudes (points, filters) and their extinctions, from the user's columns."""
        columns = [names.column(name) for name in self.filters]
        if len(set(columns)) < len(columns):
            raise InputError(
                f"Two of {', '.join(self.filters)} are the same column of the isochrones. "
                "Give each filter one name."
            )
        curves, customary, tabulated, on_vega = [], [], [], []
        for name, column in zip(self.filters, columns, strict=True):
            options = [KNOWN[name]] if name in KNOWN else names.likely_filters(column)
            if name != column:
                self.notes.append(f"{name} is taken from the isochrones' column {column}.")
            if name in KNOWN or name in self.curve_files:
                curves.append(self._curve(name))
            elif options:
                curves.append(known_curve(options[0].name))
                self.notes.append(f"The extinction in {name} uses the curve of {options[0].name}.")
            else:
                raise InputError(
                    f"The extinction in {name} needs its curve. Give it with --filter-curve "
                    f"{name}=FILE, or rename the column after a known filter."
                )
            tabulated.append(stated := of_isochrones(names.photometry, partial(describes, options)))
            # A namesake at another telescope lends its curve, but not its custom.
            usual = {
                x.system for x in options if name in KNOWN or not (stated and names.is_foreign(x))
            }
            is_jwst = any(option.family in JWST for option in options[:1])
            on_vega.append(is_jwst and not (names.is_plain or "sirius" in names.photometry.lower()))
            customary.append(usual.pop() if len(usual) == 1 else stated)
        systems = self._systems(customary)
        mags = grid["mags"][:, [names.columns.index(column) for column in columns]]
        if len(missing := np.argwhere(np.abs(mags) >= 99)):
            row, k = missing[0]
            age = grid["age_myr"][(np.sum(grid["starts"] <= row) - 1) % len(grid["age_myr"])]
            raise InputError(
                f"The isochrones have missing magnitudes, such as {mags[row, k]:g} in {columns[k]} "
                f"at {age:.4g} Myr and an initial mass of {grid['mass'][row]:g}. Remove those rows."
            )
        for k, (column, system, stated) in enumerate(zip(columns, systems, tabulated, strict=True)):
            have = stated or customary[k] or system
            mags[:, k] += _conversion(curves[k], have, system)
            if have == "vega" and on_vega[k] and curves[k].vega_mag:
                mags[:, k] += (step := step_to_sirius(curves[k], names.photometry))
                self.notes.append(
                    f"The isochrones' {column} is taken to put Vega at 0, and JWST's zero is "
                    f"Sirius, so {step:.3f} mag is added."
                )
            if have != system or not stated:
                self.notes.append(
                    f"The isochrones' {column} is {'' if stated else 'taken to be '}{LABELS[have]}"
                    + (f", and is converted to {LABELS[system]}." if have != system else ".")
                )
        if not grid["log_te"].size:
            self.notes.append(
                f"The isochrones lack logL or logTe, so all stars have the extinction and model "
                f"error of one at {_TYPICAL_KELVIN} K."
            )
        self.curves = curves
        self.offsets = np.array(
            [_conversion(c, "ab", s) for c, s in zip(curves, systems, strict=True)]
        )
        return mags, synthetic_photometry(surfaces(grid), curves, self.rv)[1]


def surfaces(grid: Arrays) -> Surfaces:
    """A grid's points. They are all a typical dwarf, if the isochrones give no temperature."""
    mh = np.repeat(np.repeat(grid["mh"], len(grid["age_myr"])), np.diff(grid["starts"]))
    if grid["log_te"].size:
        return Surfaces(grid["mass"], grid["log_l"], grid["log_te"], mh)
    return Surfaces(*np.outer([1.5, 0.7, np.log10(_TYPICAL_KELVIN), 0], np.ones(len(mh))))


def _accuracy_warning(curve: Curve) -> str | None:
    """Where the model spectra are poor in a filter, if anywhere that matters."""
    if curve.share(0, 2000) > 0.4:
        return "can be 0.5 mag off in the far ultraviolet, and 2 mag for stars cooler than 7,000 K"
    if curve.share(0, 3000) > 0.4:
        return "can be 0.5 mag off or more in the ultraviolet for stars cooler than 7,000 K"
    if curve.share(0, 4000) > 0.4:
        return "can be 0.2 mag off below the Balmer jump for stars cooler than 7,000 K"
    if curve.share(25_000, np.inf) > 0.4:
        return "lack the dust and carbon that make AGB stars cooler than 3,800 K bright there"
    if curve.is_narrow:
        return (
            "can be 0.1 mag off in so narrow a filter at any temperature: they lack emission lines"
        )
    return None


def _conversion(curve: Curve, have: str, want: str) -> float:
    return 0.0 if have == want else curve.offset(want) - curve.offset(have)

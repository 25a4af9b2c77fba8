"""A grid's magnitudes and extinctions in the chosen filters and system, and what to say of them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sfhlab.stellar.cache import Arrays
from sfhlab.stellar.columns import Names
from sfhlab.stellar.curves import Curve, known_curve, read_curve
from sfhlab.stellar.filters import KNOWN
from sfhlab.stellar.spectra import BANDS, COVERED, blackbody_extinction, synthesise
from sfhlab.support.errors import InputError

_LABELS = {"vega": "Vega", "ab": "AB"}
_TYPICAL_KELVIN = 7000


@dataclass
class Photometry:
    """The choice of filters, with the notes and warnings that gather as it is applied."""

    filters: Sequence[str]
    system: str | None
    curve_files: Mapping[str, Path]
    rv: float
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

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
        systems = [self.system or usual or "vega" for usual in customary]
        for name, usual in zip(self.filters, customary, strict=True):
            if not (self.system or usual):
                self.warnings.append(
                    f"{name} has no customary system, so Vega is assumed. State it with --system."
                )
        groups = [
            f"{label} for {', '.join(names)}"
            for system, label in _LABELS.items()
            if (names := [n for n, s in zip(self.filters, systems, strict=True) if s == system])
        ]
        how = "as declared" if self.system else "by custom; --system changes it"
        self.notes.insert(0, f"Magnitude system: {'; '.join(groups)} ({how}).")
        return systems

    def builtin(self, grid: Arrays) -> tuple[np.ndarray, np.ndarray]:
        """Magnitudes (points, filters) and their extinctions, from the built-in grid's bands."""
        curves = [self._curve(name) for name in self.filters]
        for name, curve in zip(self.filters, curves, strict=True):
            if not is_covered(curve):
                raise outside_grid(name)
        systems = self._systems([KNOWN[n].system if n in KNOWN else None for n in self.filters])
        mags, extinction = synthesise(grid["mags"], grid["log_te"], curves, self.rv)
        made = []
        for k, (name, curve) in enumerate(zip(self.filters, curves, strict=True)):
            have = "ab"
            if name in BANDS and name not in self.curve_files:
                mags[:, k], have = grid["mags"][:, BANDS.index(name)], KNOWN[name].system
            else:
                made.append(name)
                if doubt := _doubt(curve):
                    self.warnings.append(
                        f"{name} is synthesised, and {doubt}. For better, give isochrones in "
                        "that filter with --isochrones."
                    )
            mags[:, k] += _conversion(curve, have, systems[k])
        if made:
            self.notes.append(
                f"Synthesised from UBVRIJHK and ugriz: {', '.join(made)}. Broad filters are good "
                "to 0.01-0.03 mag in the optical above 3,600 K, and worse for cooler stars."
            )
        return mags, extinction

    def own(self, grid: Arrays, names: Names) -> tuple[np.ndarray, np.ndarray]:
        """Magnitudes (points, filters) and their extinctions, from the user's columns."""
        columns = [names.column(name) for name in self.filters]
        if len(set(columns)) < len(columns):
            raise InputError(
                f"Two of {', '.join(self.filters)} are the same column of the isochrones. "
                "Give each filter one name."
            )
        stated = _stated_system(names.photometry)
        curves, customary = [], []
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
            usual = {option.system for option in options}
            customary.append(usual.pop() if len(usual) == 1 else stated)
        systems = self._systems(customary)
        mags = grid["mags"][:, [names.columns.index(column) for column in columns]]
        if (np.abs(mags) >= 99).any():
            raise InputError(
                f"The isochrones have missing magnitudes, such as {np.abs(mags).max():g}, in "
                f"{' or '.join(columns)}. Remove those rows."
            )
        for k, (column, system) in enumerate(zip(columns, systems, strict=True)):
            have = stated or customary[k] or system
            mags[:, k] += _conversion(curves[k], have, system)
            if have != system or not stated:
                self.notes.append(
                    f"The isochrones' {column} is {'' if stated else 'taken to be '}{_LABELS[have]}"
                    + (f", and is converted to {_LABELS[system]}." if have != system else ".")
                )
        if not grid["log_te"].size:
            self.notes.append(
                f"The isochrones lack logL or logTe, so all stars have the extinction and model "
                f"error of one at {_TYPICAL_KELVIN} K."
            )
        return mags, blackbody_extinction(temperatures(grid), curves, self.rv)


def temperatures(grid: Arrays) -> np.ndarray:
    """Each point's log Te, or a typical one if the isochrones give none."""
    if grid["log_te"].size:
        return grid["log_te"]
    return np.full(len(grid["mass"]), np.log10(_TYPICAL_KELVIN))


def outside_grid(name: str) -> InputError:
    return InputError(
        f"{name} lies outside U to K, the range of the built-in models. Fetch isochrones in that "
        "filter and give them with --isochrones."
    )


def is_covered(curve: Curve) -> bool:
    """Whether the built-in bands span a curve."""
    return bool(curve.weights(np.array(COVERED))[0] > 0.97)


def _doubt(curve: Curve) -> str | None:
    """Why 13 broad bands do not fix the flux through a curve, if they do not."""
    edges = np.geomspace(*COVERED, 1001)
    weights = curve.weights(edges)
    if weights[edges[1:] < 4000].sum() > 0.4:
        return "may be 0.1 mag off or more, since it lies near or below the Balmer jump"
    if np.log(edges[1] / edges[0]) / (weights**2).sum() < 0.11:
        return "may be 0.1 mag off or more, since it is narrow enough to feel lines and bands"
    return None


def _stated_system(photometry: str) -> str | None:
    ab, vega = re.search(r"\bab(mags?)?\b", photometry, re.I), "vega" in photometry.lower()
    if re.search(r"\bST(mags?)?\b", photometry):
        raise InputError("The isochrones are in ST magnitudes. Fetch them in Vega or AB.")
    return None if bool(ab) == vega else "ab" if ab else "vega"


def _conversion(curve: Curve, have: str, want: str) -> float:
    return 0.0 if have == want else curve.to_ab() * (1 if want == "ab" else -1)

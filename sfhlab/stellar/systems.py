"""Which magnitude system each filter is in."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from sfhlab.settings.kinds import SYSTEMS
from sfhlab.stellar.filters import squash
from sfhlab.support.errors import InputError

LABELS = {"vega": "Vega", "ab": "AB", "st": "ST"}


class Choice(NamedTuple):
    """Each filter's system, the sentence that shows them, and any warnings."""

    systems: list[str]
    note: str
    warnings: list[str]


def choose_systems(
    customary: Mapping[str, str | None], stated: Mapping[str, str], given: Mapping[str, str]
) -> Choice:
    """For the filters of `customary`: as the user says, or else the file, or else by custom."""
    systems, warnings = [], []
    groups: dict[tuple[str, str], list[str]] = {}
    for name, usual in customary.items():
        if name in given:
            system, how = given[name], "as declared"
        elif name in stated:
            system, how = stated[name], "as the file states"
        else:
            system, how = usual or "vega", "by custom; --system changes it"
        if stated.get(name, system) != system:
            warnings.append(
                f"The file gives {name} in {LABELS[stated[name]]} magnitudes, but it is fitted as "
                f"{LABELS[system]}, as declared. If the file is right, leave out --system."
            )
        if not (usual or name in given or name in stated):
            warnings.append(
                f"{name} has no customary system, so Vega is assumed. State it with --system."
            )
        groups.setdefault((system, how), []).append(name)
        systems.append(system)
    said = (f"{LABELS[x]} for {', '.join(names)} ({how})" for (x, how), names in groups.items())
    return Choice(systems, f"Magnitude system: {'; '.join(said)}.", warnings)


def declared(
    text: str | None, filters: Sequence[str], resolve: Callable[[str], str]
) -> dict[str, str]:
    """The systems that the setting gives. A filter may go by its band alone, or its instrument."""
    if text is None:
        return {}
    try:
        pairs = [item.rpartition("=")[::2] for item in SYSTEMS.read(text).split(",")]
    except (TypeError, ValueError):
        raise InputError(f"{text!r} is not a magnitude system. Give {SYSTEMS.expected}.") from None
    found: dict[str, str] = {}
    for name, system in sorted(pairs, key=lambda pair: len(pair[0])):  # the most exact come last
        parts = [own for own in filters if squash(name) in map(squash, own.rpartition("_"))]
        meant = parts if name and parts else [resolve(name)] if name else filters
        if not set(meant) <= set(filters):
            raise InputError(
                f"--system names {name}, but the axes use {', '.join(filters)}. Name one of those."
            )
        found |= dict.fromkeys(meant, system)
    return found


def of_isochrones(photometry: str, holds: Callable[[str], bool]) -> str | None:
    """The system that a description gives to one column, as in `GALEX (ABmags) + Johnson (Vega)`.

    `holds` says whether a part of the description is about that column.
    """
    if re.search(r"\bST(mags?)?\b", photometry):
        raise InputError("The isochrones are in ST magnitudes. Fetch them in Vega or AB.")
    parts = re.split(r" \+ |(?<=\)) ?(?:\+|,|;| and )", photometry)
    own = [part for part in parts if holds(part)]
    general = [part for part in parts if len(parts) == 1 or re.search(r"\ball\b", part)]
    return _said(" ".join(own)) or _said(" ".join(general))


def _said(text: str) -> str | None:
    ab, vega = re.search(r"\bab(mags?)?\b", text, re.I), "vega" in text.lower()
    return None if bool(ab) == vega else "ab" if ab else "vega"

"""The state behind the controls: the stars, settings, likelihood and last good fit. No widgets."""

import os
import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sfhlab.fitting.fit import fit
from sfhlab.fitting.prepare import prepare
from sfhlab.inputs.reading import read_stars
from sfhlab.photometry.catalog import Catalog
from sfhlab.photometry.regions import kind_of
from sfhlab.problem import Problem
from sfhlab.readers.sources import load
from sfhlab.results.result import Result
from sfhlab.sampler.run import Progress
from sfhlab.sampler.shapes import History
from sfhlab.settings import Settings
from sfhlab.settings.definitions import replaced_by
from sfhlab.settings.kinds import PATH, TABLE
from sfhlab.settings.records import ModelChoice, resolve
from sfhlab.summaries.names import split_region
from sfhlab.support.errors import InputError
from sfhlab.support.files import atomic
from sfhlab.workbench import lassos
from sfhlab.workbench.distances import check_distance
from sfhlab.workbench.examples import EXAMPLES, FIRST
from sfhlab.workbench.preview import Preview, automatic_faint_cut, make_preview

FIELDS = {setting.name: setting for setting in fields(Settings)}
PATHS = tuple(name for name, setting in FIELDS.items() if setting.metadata["kind"] in (PATH, TABLE))
READING = [name for name, setting in FIELDS.items() if setting.metadata["group"] == "data"]
SURVEY = [name for name in FIELDS if name.startswith(("fakes", "completeness"))]
ISOCHRONE_PARAMETERS = ("distance_modulus", "av", "differential_av", "mh")
REUSING_LIKELIHOOD = {"prior", "sampler"}  # the groups of settings that do not change it


@dataclass(frozen=True, eq=False)
class ChosenStars:
    """A catalogue as `fit` takes it. `truth` is the history that a simulated example came from."""

    catalog: Any
    truth: History | None = None
    example: str = ""


@dataclass(frozen=True, eq=False)
class KeptFit:
    """A result, what it was made from, and the state of its files at the time."""

    result: Result
    source: ChosenStars | None
    file_versions: tuple[Any, ...]


def file_versions(source: ChosenStars | None, settings: Settings) -> tuple[Any, ...]:
    """Changes when any file that a fit reads does."""
    paths: list[Any] = [source and source.catalog, *(getattr(settings, name) for name in PATHS)]
    found: list[Any] = []
    for path in [*paths, *resolve(ModelChoice, settings).curves.values()]:
        exists = isinstance(path, str | os.PathLike) and os.path.exists(os.path.expanduser(path))
        status = os.stat(os.path.expanduser(path)) if exists else None
        found.append(status and (status.st_mtime_ns, status.st_size))
    return tuple(found)


def _was_fitted(stars: Catalog, result: Result) -> bool:
    """By the checksum; or, for a copy of a table that was in memory, by the stars themselves."""
    if stars.checksum == result.provenance["checksums"]["catalog"]:
        return True
    columns = [name for axis in stars.axes for name in (axis.name, f"e_{axis.name}")]
    ours = stars.to_frame().set_index("row").reindex(result.stars["row"]).filter(columns)
    theirs = result.stars.filter(columns)
    alike = stars.rows_read == result.provenance["stars_read"] and ours.shape == theirs.shape
    return alike and np.allclose(ours, theirs, rtol=0, atol=1e-9, equal_nan=True)


def differences(settings: Settings, other: Settings) -> list[str]:
    return [name for name in FIELDS if getattr(settings, name) != getattr(other, name)]


class Session:
    """`values` holds the settings as they were typed, so they may be invalid for a while.

    A control changes only its own, which leaves every other exactly as it was given.
    """

    def __init__(self, catalog: Any, settings: Any, result: Result | None, **changes: Any) -> None:
        if result is not None and not isinstance(result, Result):
            raise InputError("Give the workbench's result what sfhlab.fit or sfhlab.load returns.")
        if settings is None and result is not None:
            settings = result.settings
        self.source = None if catalog is None else ChosenStars(catalog)
        given = Settings.of(settings, **changes)
        if catalog is None and result is None and not given.axes:
            catalog, usual = EXAMPLES[FIRST].open()
            self.source = ChosenStars(catalog, EXAMPLES[FIRST].truth, FIRST)
            asked = settings if isinstance(settings, Mapping) else given.to_dict(changed=True)
            asked = {**asked, **changes}
            given = Settings.of({**usual, **replaced_by(asked), **asked})
        if isinstance(catalog, Catalog) and not given.axes:
            given = Settings.of(given, axes=[axis.name for axis in catalog.axes])
        self.values = given.to_dict()
        self.fitted = None if result is None else self._adopt(result)
        self.pinned: KeptFit | None = None
        self.unreadable = ""  # why the stars that were last asked for could not be opened
        self._read: dict[str, tuple[Any, Any]] = {}
        self._problems: dict[bool, tuple[Any, Problem]] = {}  # the last quick one, and full one

    def _adopt(self, result: Result) -> KeptFit:
        """A result from elsewhere belongs to this catalogue only if that is what it fitted."""
        try:
            stars = self.source and read_stars(self.source.catalog, result.settings)
        except InputError:
            stars = None
        source = self.source if stars and _was_fitted(stars, result) else None
        return KeptFit(result, source, file_versions(source, result.settings))

    @property
    def settings(self) -> Settings:
        return Settings.of(self.values)

    def change(self, **changes: Any) -> None:
        if "preset" in changes:  # what has its usual value follows the preset
            old, new = (Settings(preset=x["preset"]).to_dict() for x in (self.values, changes))
            changes = {k: new[k] for k in new if self.values[k] == old[k]} | changes
        if kind_of(changes.get("regions", "rings:") or "") != "rings":  # one kind replaces another
            changes = {"centre": None, "ellipse": None} | changes
        self.values = self.values | changes

    def open(
        self, source: ChosenStars | None, settings: Mapping[str, Any], result: Result | None = None
    ) -> None:
        usual = Settings(preset=settings.get("preset")).to_dict()
        self.source, self.values = source, usual | dict(settings)
        self.fitted = self.fitted if result is None else self._adopt(result)

    def swap(self) -> None:
        """Bring the pinned fit back, with its stars and settings, and pin the other."""
        if (back := self.pinned) is not None:
            self.fitted, self.pinned, self.unreadable = back, self.fitted, ""
            self.open(back.source, back.result.settings.to_dict() | {"quick": False})

    def chosen(self) -> tuple[ChosenStars, Settings]:
        """The controls' catalogue and settings, or an InputError that says what is missing."""
        if self.unreadable:
            raise InputError(self.unreadable)
        if isinstance(distance := self.values["distance_modulus"], str):
            check_distance(distance)
        source, settings = self.source, self.settings
        if source is None:
            raise InputError("Choose an example or a file of stars, under Data.")
        if not settings.axes:
            raise InputError("Choose the instrument, or name each axis's filter, under Data.")
        return source, settings

    def preview(self, ages: Sequence[float] = ()) -> Preview:
        """After a fit, and until something changes, its own isochrones are the ones shown."""
        source, settings = self.chosen()
        preview = self._preview(source, settings, ages)
        if self.fitted is None or self.stale():
            return preview
        result = self.fitted.result
        medians = result.parameters().set_index("parameter")["median"]
        medians = medians.groupby(lambda name: split_region(name)[0]).mean()  # over any regions
        best = {name: float(medians[name]) for name in ISOCHRONE_PARAMETERS if name in medians}
        best_settings = Settings.of(
            settings, **best, **replaced_by(best),
            library=result.provenance.get("library"),
        )  # fmt: skip
        single = settings.chemistry == "single"
        found = result.episodes()["peak_myr_median"].tolist() if single else []
        ages = ages or [float(f"{age:.3g}") for age in found]
        fitted = self._preview(source, best_settings, ages).isochrones
        return replace(preview, isochrones=fitted, guessed=None) if fitted else preview

    def _preview(
        self, source: ChosenStars, settings: Settings, ages: Sequence[float] = ()
    ) -> Preview:
        stars = self._stars("kept", source, settings)
        key = stars, file_versions(source, settings), [getattr(settings, x) for x in SURVEY]

        def faint_cut() -> tuple[str, float]:
            return self._cached("faint cut", key, lambda: automatic_faint_cut(stars, settings))

        return make_preview(stars, settings, ages, self._oldest(source, settings), faint_cut)

    def _cached(self, name: str, key: Any, make: Callable[[], Any]) -> Any:
        found = next((item for item in list(self._read.values()) if item[0] == key), None)
        self._read[name] = found = found or (key, make())
        return found[1]

    def _stars(self, name: str, source: ChosenStars, settings: Settings) -> Catalog:
        reading = [getattr(settings, name) for name in (*READING, "isochrones", "filter_curves")]
        labels = settings.regions if kind_of(settings.regions or "") == "labels" else None
        key = source, reading, labels, file_versions(source, settings)
        return self._cached(name, key, lambda: read_stars(source.catalog, settings))

    def all_stars(self) -> Catalog:
        """The stars before any lasso."""
        source, settings = self.chosen()
        where = lassos.without_polygons(settings.where)
        return self._stars("all", source, Settings.of(settings, where=where))

    def planes(self) -> dict[str, lassos.Plane]:
        source, settings = self.chosen()
        which, columns = settings.table, settings.position_columns
        key = source, which, columns, file_versions(source, settings)[0]

        def find() -> dict[str, lassos.Plane]:
            stars = source.catalog
            rows = stars.info.get("row") if isinstance(stars, Catalog) else None
            return lassos.planes(load(stars, which=which)[0], columns, rows)

        return self._cached("planes", key, find)

    def _oldest(self, source: ChosenStars, settings: Settings) -> float | None:
        if (fitted := self.fitted) is None or fitted.source is not source:
            return None
        made = Settings.of(
            fitted.result.settings, axes=fitted.result.settings.axes or settings.axes
        )
        known = made.time is None and settings.differences(made) <= REUSING_LIKELIHOOD
        return fitted.result.posterior.prior.time[1] if known else None

    def problem(self, source: ChosenStars, settings: Settings) -> Problem:
        """With the last run's likelihood, if only the prior or the sampler has changed since."""
        key = source, file_versions(source, settings)
        self._problems = {  # this frees an old likelihood, which can be large
            quick: (made_from, problem)
            for quick, (made_from, problem) in self._problems.items()
            if made_from == key and settings.differences(problem.settings) <= REUSING_LIKELIHOOD
        }
        if last := self._problems.get(settings.quick) or self._problems.get(not settings.quick):
            problem = last[1].update(**settings.to_dict())
            alike = problem.model is None or last[1].settings.quick == settings.quick
            if alike and len(problem.likelihood.n) < len(last[1].likelihood.n):
                return problem  # a slice in age: keep the wider likelihood cached
        else:
            problem = prepare(source.catalog, settings)
        self._problems[settings.quick] = key, problem
        return problem

    def fit(
        self, source: ChosenStars, settings: Settings, callback: Callable[[Progress], bool]
    ) -> KeptFit:
        before = file_versions(source, settings)
        if obstacle := self._preview(source, settings).obstacle:
            raise InputError(obstacle)
        result = fit(self.problem(source, settings), callback=callback, progress=False)
        return KeptFit(result, source, before)

    def stale(self) -> list[str]:
        """What has changed since the last good fit. A blank seed matches any."""
        if (fitted := self.fitted) is None:
            return []
        made = fitted.result.settings
        if fitted.source is not self.source:
            return ["the catalogue"]
        try:
            now = self.settings
        except InputError:
            return ["a setting"]
        alike = {"seed": now.seed is None, "axes": not made.axes and self._own_axes(now)}
        alike["quick"] = True  # the buttons choose that, and the result is marked with it
        changed = [name for name in differences(now, made) if not alike.get(name)]
        return changed or (
            [] if file_versions(self.source, made) == fitted.file_versions else ["a file"]
        )

    def _own_axes(self, settings: Settings) -> bool:
        catalog = self.source and self.source.catalog
        return isinstance(catalog, Catalog) and settings.axes == tuple(a.name for a in catalog.axes)

    @cached_property
    def _uploads(self) -> tempfile.TemporaryDirectory[str]:
        return tempfile.TemporaryDirectory(prefix="sfhlab-uploads-")

    def receive(self, files: Mapping[str, bytes]) -> Path:
        """Keep files that were uploaded together in a folder of their own. Returns the table."""
        folder = Path(tempfile.mkdtemp(dir=self._uploads.name))
        for name, content in files.items():
            with atomic(folder / (re.split(r"[/\\]", name)[-1].lstrip(".") or "upload")) as path:
                path.write_bytes(content)
        paths = list(folder.iterdir())
        tables = [p for p in paths if not re.search(r"(?i)readme|\.columns$", p.name)] or paths
        if len(tables) > 1:
            raise InputError(
                "Upload one table at a time, with its ReadMe or .columns if it has one."
            )
        return tables[0]

    def is_upload(self, path: Path) -> bool:
        return path.is_relative_to(self._uploads.name)

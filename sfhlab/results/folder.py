"""A result as a folder of tables and figures."""

import gc
import json
import logging
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import numpy as np

from sfhlab import plots
from sfhlab.readers import write_csv
from sfhlab.results import latex, methods, storage, summary_json
from sfhlab.support.errors import InputError
from sfhlab.support.files import move, require_writable
from sfhlab.tables.fitted import Fitted

TABLES = (
    *("p_bursts", "history", "cumulative", "bursts", "parameters", "diagnostics"),
    *("p_episodes", "episodes", "offsets", "by_library", "metallicity", "formation_times"),
    *("total_ages", "regions"),
)
OPTIONAL = ("offsets", "by_library", "metallicity")
REGIONAL = ("age_map", "episode_shares", "age_radius", "region_histories")
FIGURES = (
    "overview",
    "history",
    "cumulative",
    "p_bursts",
    "bursts",
    "cmd",
    "single_stars",
    "positions",
    "check",
    "offsets",
    "libraries",
    "metallicity",
    "rates",
    "hess",
    "corner",
    *REGIONAL,
)
HESS_STARS = 2000  # from here on, points hide one another
FILES = (
    *(f"{name}.csv" for name in (*TABLES, "rate", "binned_rate", "region_rates", "stars")),
    *(f"figures/{name}.{kind}" for name in FIGURES for kind in ("png", "pdf")),
    *("table.tex", "methods.txt", "references.bib"),
    "result.npz",
    "summary.json",  # last, so that a folder which has it is whole
)


class Taken(InputError):
    """The folder holds something that would be replaced."""


def unused(folder: Path) -> Path:
    """NAME-1, NAME-2 and so on: the first that does not exist."""
    folder = folder if folder.name else folder.resolve()
    stem = re.sub(r"-\d+$", "", folder.name)
    first = 1 if stem != folder.name else 2
    return next(x for k in count(first) if not (x := folder.parent / f"{stem}-{k}").exists())


def claim(folder: Path, overwrite: bool) -> None:
    """Refuse, before any work is spent, a folder that cannot take a result."""
    taken = [name for name in FILES if (folder / name).exists()]
    if taken and not overwrite:
        raise Taken(
            f"{folder} already holds {taken[-1]}. Choose another folder, or ask to overwrite "
            "(--overwrite)."
        )
    require_writable(folder)


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Figures make so many objects that the collector would take a tenth of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_without_garbage_collection()
def write(found: Fitted, folder: Path, overwrite: bool, figures: bool) -> None:
    """Everything is made aside, and moved into place only when it is all there."""
    claim(folder, overwrite)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".saving-", dir=folder) as name:
        draft = Path(name)
        storage.write(found, draft / "result.npz")
        (draft / "summary.json").write_text(json.dumps(summary_json.build(found), indent=2) + "\n")
        for table in TABLES:
            if len(rows := getattr(found, table)()) or table not in OPTIONAL:
                write_csv(rows, draft / f"{table}.csv")
        write_csv(found.history(absolute=True), draft / "rate.csv")
        write_csv(found.rates(), draft / "binned_rate.csv")
        if found.likelihood.regions > 1:
            write_csv(found.region_rates(), draft / "region_rates.csv")
        write_csv(found.star_table(), draft / "stars.csv")
        for file, text in () if found.settings.quick else _for_a_paper(found).items():
            (draft / file).write_text(text, encoding="utf-8")
        for figure in _figures_of(found) if figures else ():
            _draw(found, figure, draft / "figures" / figure)
        if overwrite:
            _set_aside(folder, draft / "old")
        else:
            try:  # of two that save at once, only one can create it
                (folder / "result.npz").touch(exist_ok=False)
            except FileExistsError:
                claim(folder, overwrite)
                raise
        for file in FILES:
            if (draft / file).exists():
                (folder / file).parent.mkdir(exist_ok=True)
                move(draft / file, folder / file)


def _figures_of(found: Fitted) -> list[str]:
    enriched, regional = found.settings.chemistry != "single", found.likelihood.regions > 1
    galaxy, mapped = enriched or found.is_galaxy, plots.position_columns(found)
    possible = dict.fromkeys(REGIONAL, regional) | {
        "single_stars": not galaxy and np.nansum(found._arrays.get("p_binary", 0)) > 0,
        "positions": mapped,
        "offsets": len(found.offsets()),
        "libraries": found.libraries,
        "metallicity": enriched,
        "rates": galaxy or found.settings.age_bins,
        "hess": galaxy or len(found.stars) >= HESS_STARS,
        "age_map": regional and mapped,
    }
    return [name for name in FIGURES if possible.get(name, True)]


def _draw(found: Fitted, name: str, stem: Path) -> None:
    """A figure that fails is left out, since it must not cost the result."""
    options = {"absolute": True} if name == "history" else {}
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            plots.save(getattr(plots, name)(found, **options), stem)
    except Exception as error:
        logging.getLogger("sfhlab").warning(
            "The figure %s could not be drawn (%s: %s), and is left out. The result is whole.",
            *(name, type(error).__name__, error),
        )


def _for_a_paper(found: Fitted) -> dict[str, str]:
    paragraph = methods.paragraph(found)
    return {
        "table.tex": latex.table(found),
        "methods.txt": paragraph,
        "references.bib": methods.references(paragraph),
    }


def _set_aside(folder: Path, aside: Path) -> None:
    """All of the old result, its summary first; or, if one of its files is held open, none."""
    (aside / "figures").mkdir(parents=True)
    moved = []
    try:
        for file in reversed(FILES):
            if (folder / file).exists():
                move(folder / file, aside / file)
                moved.append(file)
    except BaseException:
        for file in reversed(moved):
            move(aside / file, folder / file)
        raise

"""What notebooks need around a fit: to find its data, claim its folder, and put it into words."""

from pathlib import Path

from sfhlab import datasets
from sfhlab.results.folder import Taken, claim, unused
from sfhlab.results.result import Result
from sfhlab.results.words import (
    left_out,
    page,
    readable_bursts,
    readable_episodes,
    readable_libraries,
    text,
)
from sfhlab.summaries.intervals import with_interval
from sfhlab.summaries.names import heading
from sfhlab.support.errors import InputError
from sfhlab.support.flags import as_parameters
from sfhlab.tables.fitted import Fitted

__all__ = [
    "assumptions",
    "claim",
    "heading",
    "left_out",
    "locate",
    "page",
    "readable_bursts",
    "readable_episodes",
    "readable_libraries",
    "save",
    "text",
    "verdict",
    "with_interval",
]


def assumptions(result: Fitted) -> str:
    """The stars that were left out, and the notes, with settings named as a notebook has them."""
    return as_parameters("\n".join([*left_out(result), *result.notes]))


def verdict(result: Fitted) -> str:
    """Likewise the verdict."""
    return as_parameters(result.verdict)


def save(result: Result, folder: str | Path, overwrite: bool, figures: bool = True) -> Path:
    """As `Result.save`. If another fit took the folder meanwhile, the error says where this is."""
    try:
        return result.save(folder, overwrite=overwrite, figures=figures)
    except Taken:
        kept = save(result, unused(Path(folder).expanduser()), False, figures)
        raise InputError(
            f"Another fit was saved in {folder} while this one ran. This one is kept in {kept}."
        ) from None


def locate(*names: str | None, download: bool) -> list[str | Path | None]:
    """For a notebook: each public file's path, with its credit printed. Other names pass."""
    found: list[str | Path | None] = list(names)
    for k, name in enumerate(names):
        if name in datasets.NAMES:
            print(name, "is from", datasets.credit(name))
            try:
                found[k] = datasets.fetch(name, download=download)
            except InputError as error:
                remedy = "Set download = True in the first cell and run again, to fetch it."
                raise InputError(str(error) if download else f"{remedy}\n{error}") from None
    return found

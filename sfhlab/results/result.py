"""A result that shows and saves itself."""

from pathlib import Path

from sfhlab.results import storage, words
from sfhlab.results.folder import write
from sfhlab.summaries.fitted import Fitted


class Result(Fitted):
    """What `fit` returns and `load` reopens. See docs/results.md for its tables and files."""

    def save(self, folder: str | Path, *, overwrite: bool = False, figures: bool = True) -> Path:
        """Write `result.npz`, `summary.json`, the tables as CSV, and the figures as PNG and PDF."""
        folder = Path(folder).expanduser()
        write(self, folder, overwrite, figures)
        return folder

    def __repr__(self) -> str:
        return words.text(self)

    def _repr_html_(self) -> str:
        return words.page(self)


def load(path: str | Path) -> Result:
    """Reopen a saved result, from its folder or its `result.npz`."""
    path = Path(path).expanduser()
    return Result(**storage.read(path / "result.npz" if path.is_dir() else path))

"""What a job's numbers depend on, as one key: its settings, and the content of its files."""

import hashlib
import json
import re
from pathlib import Path

import sfhlab
from sfhlab.batch.manifest import Job, is_file_setting
from sfhlab.settings.records import ModelChoice, resolve
from sfhlab.support.errors import InputError
from sfhlab.support.files import checksum

MAX_FOLDER_FILES = 20_000


class Fingerprints:
    """Each file is read once. Paths and dates do not count, so a survey's folder can be moved."""

    def __init__(self) -> None:
        self._contents: dict[str, list[str]] = {}
        self._descriptions: dict[Path, list[Path]] = {}

    def key(self, job: Job) -> str:
        settings = job.settings
        values = {
            name: self._content(value) if value and is_file_setting(name, value) else value
            for name, value in settings.to_dict().items()
        }
        curves = {
            name: self._content(file)
            for name, file in resolve(ModelChoice, settings).curves.items()
        }
        values |= {"catalog": self._content(job.catalog), "filter_curves": curves}
        text = json.dumps([sfhlab.__version__, values], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()

    def _content(self, name: str) -> list[str]:
        if name not in self._contents:
            path = Path(name)
            try:
                files = _inside(path) if path.is_dir() else [path, *self._sidecars(path)]
                if path.exists() and not (path.is_dir() or path.is_file()):
                    raise OSError("not an ordinary file")
                self._contents[name] = [checksum(file) for file in files]
            except (OSError, ValueError) as error:
                cause = getattr(error, "strerror", None) or error
                raise InputError(
                    f"Cannot read {name} ({cause}). Paths start from the manifest's folder, and "
                    "every worker must see the same files."
                ) from error
        return self._contents[name]

    def _sidecars(self, path: Path) -> list[Path]:
        """The CDS ReadMe or DOLPHOT .columns files that could give a table's columns."""
        if path.parent not in self._descriptions:
            found = sorted(path.parent.iterdir())
            self._descriptions[path.parent] = list(filter(_describes_columns, found))
        return [
            file
            for file in self._descriptions[path.parent]
            for stem in [file.stem.removesuffix(".phot")]
            if file.suffix != ".columns" or f"{path.name}.".startswith((f"{stem}.", f"{stem}_"))
        ]


def _describes_columns(file: Path) -> bool:
    if "readme" in file.name.lower() and file.is_file():
        with open(file, "rb") as stream:
            return re.search(rb"(?i)byte-by-byte", stream.read(2**22)) is not None
    return file.suffix == ".columns" and file.is_file()


def _inside(folder: Path) -> list[Path]:
    """The files of a folder of isochrones and of its subfolders, except hidden ones."""
    files = [file for pattern in ("[!.]*", "[!.]*/[!.]*") for file in folder.glob(pattern)]
    if len(files) > MAX_FOLDER_FILES:
        raise OSError(f"it holds over {MAX_FOLDER_FILES:,} files")
    return sorted(file for file in files if file.is_file())

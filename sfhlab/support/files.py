"""What sfhlab asks of the machine: safe writing, checksums and a cache folder."""

import hashlib
import os
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs

from sfhlab.support.errors import InputError

PAUSES = (0.02, 0.1, 0.3, 0.6, 1.0, 0.0)  # seconds after each try to replace a file


@contextmanager
def atomic(path: str | Path, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` if the block ends well."""
    path = Path(path)
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or ask to overwrite it.")
    temporary = path.with_name(f".{path.stem}.{uuid.uuid4().hex[:8]}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch()
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Choose a folder that you can write to."
        ) from error
    try:
        yield temporary
        move(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def move(source: Path, target: Path) -> None:
    """Windows refuses while either file is open, which a virus scanner's is only briefly."""
    for pause in PAUSES:
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(pause)
    raise InputError(
        f"Cannot replace {target.name}: it is open in another program, or protected. Close it, or "
        "choose another folder, and try again."
    )


def checksum(path: str | Path) -> str:
    """The SHA-256 of a file."""
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def cache_dir() -> Path:
    """A writable cache: `SFHLAB_CACHE`, else the user's cache, else a private temporary folder."""
    for folder in (os.environ.get("SFHLAB_CACHE"), platformdirs.user_cache_dir("sfhlab")):
        if folder and Path(folder).expanduser().is_absolute():
            try:
                Path(folder).expanduser().mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=Path(folder).expanduser()).close()
            except OSError:
                continue
            return Path(folder).expanduser()
    # Child processes inherit the choice, so they share what this one compiles and parses.
    os.environ["SFHLAB_CACHE"] = tempfile.mkdtemp(prefix="sfhlab-")
    return Path(os.environ["SFHLAB_CACHE"])


def require_writable(folder: Path) -> None:
    """Refuse a folder that could be neither made nor written to."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot write to {folder}: {nearest} is not a writable folder.")

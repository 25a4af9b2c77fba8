"""Arrays kept on disk, under a key that changes with the input and with this package's source."""

import hashlib
import importlib.util
import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from sfhlab.support.cache import mark_used, prune
from sfhlab.support.errors import InputError
from sfhlab.support.files import atomic, cache_dir

Arrays = dict[str, np.ndarray]


def digest(*parts: object) -> str:
    """The SHA-256 of some plain values."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def package_path(package: str, *parts: str) -> Path:
    """A file of an installed package, found without importing it."""
    spec = importlib.util.find_spec(package)
    path = Path(spec.origin).parent.joinpath(*parts) if spec and spec.origin else None
    if path is None or not path.exists():
        raise InputError(
            f"The stellar models need {'/'.join((package, *parts))}, which is not installed. "
            "Install sfhlab again, with its dependencies."
        )
    return path


def stamp(path: Path) -> tuple[str, int, int]:
    """What changes when an installed file is replaced."""
    status = path.stat()
    return str(path), status.st_size, status.st_mtime_ns


@cache
def _method() -> str:
    return digest(*(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))))


def cached(kind: str, key: object, build: Callable[[], Arrays]) -> Arrays:
    """The result of `build`, from the disk if it is there and intact."""
    path = cache_dir() / "stellar" / f"{kind}-{digest(_method(), key)[:24]}.npz"
    # Damage can surface as almost any error of zipfile or numpy, and all have the same cure.
    with suppress(Exception), open(path, "rb") as stream, np.load(stream) as stored:
        mark_used(path)
        return {str(name): stored[name] for name in stored["_names"]}
    logging.getLogger("sfhlab").info("Preparing the stellar %s (needed once)", kind)
    with threadpool_limits(1):  # BLAS rounds differently on more threads, and a seed would show it
        arrays = build()
    # A full or read-only disk costs only the time to build again.
    with suppress(OSError, InputError), atomic(path, overwrite=True) as temporary:
        np.savez(temporary, _names=np.array(list(arrays)), **arrays)  # type: ignore[arg-type]
    prune()
    return arrays

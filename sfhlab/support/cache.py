"""What the cache holds, and keeping it small. Only sfhlab's own subfolders are touched."""

import os
import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from sfhlab.support.files import cache_dir

PARTS = {"compiled": "compiled code", "stellar": "stellar models", "catalogs": "downloads"}
MOST_BYTES = 10**9  # of what can be made again without the network
STALE_DAYS = 90
BUSY_SECONDS = 3600  # another process may be using an entry that is newer than this


class Entry(NamedTuple):
    used: float
    size: int
    path: Path


def entries(part: str) -> list[Entry]:
    found = []
    for path in (cache_dir() / part).glob("*"):
        with suppress(OSError):  # another process may be pruning too
            size = sum(file.lstat().st_size for file in (path, *path.rglob("*")) if file.is_file())
            found.append(Entry(path.lstat().st_mtime, size, path))
    return found


def mark_used(path: Path) -> None:
    with suppress(OSError):
        os.utime(path)


def prune() -> None:
    """Remove what is stale, and then the least recently used until the rest is under the limit."""
    kept = sorted(entries("compiled") + entries("stellar"))
    total, now = sum(entry.size for entry in kept), time.time()
    for entry in kept:
        idle = now - entry.used
        if idle > STALE_DAYS * 86_400 or (total > MOST_BYTES and idle > BUSY_SECONDS):
            _remove(entry.path)
            total -= entry.size


def clear() -> None:
    for part in PARTS:
        for entry in entries(part):
            _remove(entry.path)


def describe() -> str:
    sizes = {about: sum(entry.size for entry in entries(part)) for part, about in PARTS.items()}
    lines = [f"{size / 1e6:8.1f} MB  {about}" for about, size in sizes.items()]
    return "\n".join([f"The cache is {cache_dir()} (SFHLAB_CACHE moves it).", *lines])


def _remove(path: Path) -> None:
    with suppress(OSError):
        shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()

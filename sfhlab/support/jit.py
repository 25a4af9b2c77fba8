"""How sfhlab compiles: numba, without the GIL, cached in sfhlab's own folder."""

import functools
import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from sfhlab.support.cache import mark_used, prune
from sfhlab.support.files import cache_dir

# Every fast-math licence but those that assume no NaN or infinity: -inf is how a move says no.
_FAST = {"reassoc", "contract", "arcp", "nsz", "afn"}
_njit: Any = numba.njit  # its stubs lack the options that are used here
_config: Any = numba.config
_ANNOUNCED: set[Any] = set()


@functools.cache
def _folder(subpackage: str) -> str:
    """Numba notices a change to a kernel's own file only, so name the cache after all of them."""
    root = Path(__file__).parents[1]
    digest = hashlib.sha256()
    shared = [Path(__file__), root / "support" / "simd.py"]
    for source in [*shared, *sorted((root / subpackage).rglob("*.py"))]:
        digest.update(source.read_bytes())
    folder = cache_dir() / "compiled" / digest.hexdigest()[:16]
    if not folder.exists():
        prune()
    mark_used(folder)
    return str(folder)


def is_cached(subpackage: str) -> bool:
    """Whether any kernel of it has been compiled on this machine."""
    return any(Path(_folder(subpackage)).rglob("*.nbc"))


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it on disk."""
    return _cached(function)


def bare_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing, and so can skip reference counting."""
    return _cached(function, _nrt=False)


def _cached(function: Callable[..., Any], **options: bool) -> Any:
    decorate = _njit(cache=True, nogil=True, fastmath=_FAST, error_model="numpy", **options)
    usual = _config.CACHE_DIR
    _config.CACHE_DIR = _folder(function.__module__.split(".")[1])
    try:
        compiled = decorate(function)
    finally:
        _config.CACHE_DIR = usual
    _ANNOUNCED.add(compiled)
    return compiled


class _Announcer(event.Listener):
    """Say why the first fit pauses. Numba sends this event only when its cache misses."""

    def __init__(self) -> None:
        self.said: set[str] = set()

    def on_start(self, compiling: Any) -> None:
        if (function := compiling.data["dispatcher"]) in _ANNOUNCED:
            part = function.py_func.__module__.split(".")[1]
            if part not in self.said:
                self.said.add(part)
                message = "Compiling the %s for this machine (needed once)"
                logging.getLogger("sfhlab").info(message, part)

    def on_end(self, compiling: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper of kernels. It allocates nothing, and Python cannot call it."""
    return _njit(
        fastmath=_FAST,
        error_model="numpy",
        forceinline=True,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,
    )(function)

"""After an installation, compile the sampler on another core while this one compiles the model."""

import logging
import threading
from collections.abc import Callable

from sfhlab.support import jit, workers

log = logging.getLogger("sfhlab")
_compiling: list[threading.Thread] = []


def start(short_run: Callable[[], None]) -> None:
    """Begin in a worker, unless it is done, or begun, or there is no other core."""
    if not _compiling and not jit.is_cached("sampler") and workers.cores() > 1:
        log.info("Compiling the sampler for this machine, on another core (needed once)")
        _compiling.extend(workers.in_background(short_run, size=2))


def wait() -> None:
    """If the worker fails, this process then compiles the sampler itself."""
    for thread in _compiling:
        thread.join()

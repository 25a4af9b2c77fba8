"""One fit on each stellar library that covers the request, and their combination."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from sfhlab.model import build
from sfhlab.problem import Problem, with_library
from sfhlab.results.result import Result, combine
from sfhlab.settings.records import ModelChoice, Physics, resolve
from sfhlab.stellar import LIBRARIES

TOO_YOUNG = 0.25  # a library is left out if this share of the stars is younger than it reaches


def fit_libraries(
    first: Problem, checkpoint: Path | None, run: Callable[[Problem, Path | None], Result]
) -> Result:
    """Each is the fit that naming that library would give. `first` is built on the first."""
    settings, notes, others = first.settings, [], []
    names, _ = build.covering_libraries(
        resolve(ModelChoice, settings), resolve(Physics, settings), settings.time
    )
    fits = {names[0]: run(first, checkpoint)}
    for name in names[1:]:
        if any(found.posterior.stopped == "interrupted" for found in fits.values()):
            break
        title, youngest = LIBRARIES[name].title, LIBRARIES[name].ages_myr[0]
        if (share := np.mean([_younger(found, youngest) for found in fits.values()])) > TOO_YOUNG:
            notes.append(
                f"{title} starts at {youngest:g} Myr, and is left out: the other libraries find "
                f"{share:.0%} of the stars younger."
            )
            continue
        logging.getLogger("sfhlab").info("Fitting again with %s", title)
        own = checkpoint and checkpoint.with_stem(f"{checkpoint.stem}-{name}-{settings.seed}")
        others.append(own)
        try:
            fits[name] = run(with_library(first, name), own)
        except KeyboardInterrupt:  # before its first draw: the finished fits are kept
            name, last = fits.popitem()
            fits[name] = replace(last, posterior=replace(last.posterior, stopped="interrupted"))
    fits = {
        name: replace(found, settings=type(settings).of(settings, library=name))
        for name, found in fits.items()
    }
    result = combine(settings, fits, notes)
    for path in filter(None, others if result.posterior.stopped != "interrupted" else ()):
        path.unlink(missing_ok=True)
    return result


def _younger(found: Result, age_myr: float) -> float:
    stars = found.posterior.select(limit=200).masses()[0] * found.likelihood.n
    young = stars[:, found.posterior.edges[1:] <= age_myr].sum(axis=1)
    return float(np.mean(young / stars.sum(axis=1)))

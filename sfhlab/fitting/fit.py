"""From a catalogue to a result in one call."""

import logging
import platform
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

import sfhlab
from sfhlab.fitting import predictive
from sfhlab.fitting.prepare import Problem, prepare
from sfhlab.model import nodes
from sfhlab.photometry.axes import cmd_basis
from sfhlab.photometry.catalog import Source
from sfhlab.results.result import Result
from sfhlab.sampler.posterior import Posterior
from sfhlab.sampler.run import Progress, choose_seed, sample
from sfhlab.settings import Settings
from sfhlab.settings.definitions import Given
from sfhlab.settings.signatures import takes_settings
from sfhlab.summaries import verdict

log = logging.getLogger("sfhlab")
PILOT_STEPS, PILOT_ROUNDS = 150_000, 3
MAX_DRAWS = 10_000
PACKAGES = ("numpy", "scipy", "numba", "pandas", "astropy", "arviz-stats", "uwastro465isos")


@takes_settings()
def fit(
    catalog: Source | Problem,
    settings: Given = None,
    *,
    checkpoint: str | Path | None = None,
    progress: bool | None = None,
    callback: Callable[[Progress], bool | None] | None = None,
    **changes: Any,
) -> Result:
    """Infer the history of a catalogue: a path, DataFrame, astropy Table or simulated catalogue.

    `settings` is a `Settings` or a dict of them, and keywords add to it: see docs/settings.md.
    Given what `prepare` returns instead, it reuses that q, and only the prior and the sampler's
    settings can change. `checkpoint`, `progress` and `callback` are as for `sample`.
    """
    if isinstance(catalog, Problem):
        given = settings.to_dict() if isinstance(settings, Settings) else settings or {}
        problem = catalog.update(**{**given, **changes})
    else:
        problem = prepare(catalog, settings, **changes)
    problem = problem.update(seed=choose_seed(problem.settings.seed, checkpoint))
    problem, chosen = _settle_nodes(problem, callback), problem.settings
    log.info("Sampling")
    posterior = sample(
        problem.likelihood,
        problem.prior,
        chosen.steps,
        chosen.chains,
        chosen.seed,
        burn=chosen.burn,
        moves=chosen.moves,
        max_draws=MAX_DRAWS,
        checkpoint=checkpoint,
        progress=progress,
        callback=callback,
    )
    return _result(problem, posterior)


def _node_probability(problem: Problem, posterior: Posterior) -> np.ndarray:
    return (
        np.bincount(posterior.node.ravel(), minlength=len(problem.likelihood.n))
        / posterior.node.size
    )


def _settle_nodes(problem: Problem, callback: Callable[[Progress], bool | None] | None) -> Problem:
    """Move the nodes until short runs show that they cover the posterior."""

    def listen(now: Progress) -> bool | None:
        return callback and callback(Progress(0, now.target, lambda: None))

    for _ in range(PILOT_ROUNDS):
        if problem.cloud is None or problem.likelihood.nodes is None:
            break
        log.info("Checking that the nodes cover the posterior")
        pilot = sample(
            problem.likelihood, problem.prior, PILOT_STEPS, 4, problem.settings.seed,
            burn=PILOT_STEPS // 2, max_draws=2000, progress=False, callback=listen,
        )  # fmt: skip
        if pilot.stopped == "interrupted":
            raise KeyboardInterrupt("stopped before any draw was kept")
        points = problem.likelihood.nodes.values
        better = nodes.recentred(problem.cloud, points, _node_probability(problem, pilot))
        if better is None:
            break
        problem = problem.moved(better)
    return problem


def _result(problem: Problem, posterior: Posterior) -> Result:
    cmd, likelihood, catalog = problem.cmd, problem.likelihood, problem.cmd.catalog
    if likelihood.nodes is not None:
        likelihood = likelihood.at(_node_probability(problem, posterior))
    check = vars(predictive.check(problem, posterior)).copy()
    p_value, (names, basis) = check.pop("p_value"), cmd_basis(catalog.axes)
    cautions = verdict.cautions(posterior, cmd.free, p_value)
    cautions += verdict.unwitnessed(posterior, likelihood)
    result = Result(
        settings=problem.settings,
        posterior=posterior,
        likelihood=likelihood,
        stars=catalog.to_frame()[cmd.used].reset_index(drop=True),
        provenance={
            "catalog": catalog.name,
            "simulated": catalog.simulated,
            "stars_read": catalog.rows_read,
            "stars_used": int(cmd.used.sum()),
            "dropped": catalog.dropped | {"outside the cuts": int((~cmd.used).sum())},
            "models": cmd.population.models.description,
            "checksums": cmd.remarks.checksums,
            "versions": {"sfhlab": sfhlab.__version__, "python": platform.python_version()}
            | {name: version(name) for name in PACKAGES},
        },
        notes=tuple(cmd.remarks.notes),
        warnings=(*cmd.remarks.warnings, *problem.age_warnings(), *cautions),
        p_value=p_value,
        _arrays={
            "row": cmd.row,
            "cmd_names": np.array(names),
            "cmd": np.einsum("na,ba->nb", catalog.values[cmd.used], basis).astype(np.float32),
            **check,
        },
    )
    # Isochrones at the bursts' ages, so that a saved result can draw its CMD without the models.
    values = cmd.values([np.median(posterior.parameters[name]) for name in cmd.free])
    tracks = [
        np.column_stack([np.full(len(track), age), np.einsum("na,ba->nb", track, basis)])
        for age in result.bursts()["time_myr"]
        for track in [cmd.population.isochrone(age, values)]
    ]
    result._arrays["isochrones"] = np.concatenate(tracks).astype(np.float32)
    return result

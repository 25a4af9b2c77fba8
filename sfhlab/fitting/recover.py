"""What could these data resolve? Put a known history through the same survey and the same fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sfhlab.fitting.births import Enrichment, age_sampler, with_chemistry
from sfhlab.fitting.fit import fit
from sfhlab.fitting.predictive import representative
from sfhlab.fitting.prepare import Problem, build_problem
from sfhlab.fitting.simulate import draw_catalog
from sfhlab.likelihood import best_mixture
from sfhlab.model.cmd import select_stars
from sfhlab.model.effects.chemistry import Relation
from sfhlab.model.messages import Messages
from sfhlab.model.mixture import Values
from sfhlab.photometry.catalog import Catalog, Cells
from sfhlab.results.result import Result
from sfhlab.sampler.run import choose_seed, sample
from sfhlab.sampler.shapes import History
from sfhlab.settings.records import Observing, resolve
from sfhlab.settings.signatures import takes_settings
from sfhlab.support.errors import InputError


@takes_settings(("prior", "sampler"))
def inject_and_recover(
    problem: Problem,
    history: History,
    *,
    stars: int | None = None,
    metallicity: Enrichment | None = None,
    mh_spread: float | None = None,
    **changes: Any,
) -> Result:
    """Simulate a known history as your stars were observed, and fit it in the same way.

    The simulation has the problem's cuts, completeness, and errors with their floor. With a field,
    its share of field stars is mixed in. Free parameters and the models' error are simulated at
    their best values, and fitted afresh. Keywords can change the prior or the sampler.

    Parameters
    ----------
    problem : Problem
        What `prepare` returns for your catalogue.
    history : list of tuple, or callable
        Bursts as (time in Myr, width in Myr, mass fraction), or a rate, as for `simulate`.
    stars : int, optional
        The number of stars. By default, as many as the problem has.
    metallicity : callable or list of tuple, optional
        A rising [M/H], as for `simulate`. By default, the problem's best fit.
    mh_spread : float, optional
        The intrinsic [M/H] spread, in dex. By default that best fit's, if it is used.

    Returns
    -------
    Result
        The fit to the simulated stars, marked as such.

    Examples
    --------
    >>> sfhlab.inject_and_recover(problem, [(38, 1, 0.5), (42, 1, 0.5)]).p_episodes()
    """
    if not isinstance(problem, Problem):
        raise InputError("Give inject_and_recover what sfhlab.prepare returns for your catalogue.")
    problem = problem.update(**changes)
    cmd, seed = problem.cmd, choose_seed(problem.settings.seed)
    problem = problem.update(seed=seed)
    rng, total = np.random.default_rng([seed, 3]), stars or int(cmd.used.sum())
    values = _best_values(problem)
    field = _field_stars(problem, values, total, rng)
    chemistry = cmd.unknowns.chemistry
    if chemistry and (relation := Relation.of(values)) and metallicity is None:
        metallicity = relation.centre
        mh_spread = relation.mh_spread if mh_spread is None else mh_spread
    births = age_sampler(history, problem.prior.shape, cmd.population.models.age_range_myr)
    catalog = draw_catalog(
        cmd.population.at(values),
        cmd.survey,
        with_chemistry(births, chemistry, metallicity, mh_spread),
        seed,
        stars=total - len(field),
        chemistry=chemistry,
    )
    law = cmd.survey.law
    catalog = replace(
        catalog,
        values=np.vstack([catalog.values, field]),
        errors=None
        if law is None or catalog.errors is None
        else np.vstack([catalog.errors, law(field)]),
        info=catalog.info.reindex(pd.RangeIndex(total)).assign(row=np.arange(1, total + 1)),
        rows_read=total,
        name=f"simulated injection into {cmd.catalog.name}",
    )
    if cmd.catalog.cells is not None:
        catalog = _binned(catalog, cmd.catalog.cells)
    settings = problem.settings
    messages = Messages(checksums=dict(cmd.messages.checksums))
    messages.take("catalog", catalog)
    injected = select_stars(
        catalog,
        cmd.population,
        cmd.survey,
        cmd.control,
        resolve(Observing, settings),
        settings.to_dict(),
        messages,
    )
    return fit(build_problem(injected, settings))


def _binned(catalog: Catalog, cells: Cells) -> Catalog:
    cell = cells.locate(catalog.values)
    info, cells = (
        catalog.info[cell >= 0].reset_index(drop=True),
        replace(cells, of_star=cell[cell >= 0]),
    )
    return replace(
        catalog, values=cells.centres[cells.of_star], errors=None, info=info, cells=cells
    )


def _best_values(problem: Problem) -> Values:
    """Those of a short fit, if any are free."""
    if problem.likelihood.free is None:
        return problem.likely
    short = sample(
        problem.likelihood, problem.prior, 2000, 2, problem.settings.seed, progress=False
    )
    return representative(problem, short)[0]


def _field_stars(
    problem: Problem, values: Values, total: int, rng: np.random.Generator
) -> np.ndarray:
    cmd = problem.cmd
    if not any(c.name == "field" for c in problem.likelihood.components):
        return np.empty((0, len(cmd.catalog.axes)))
    (q, n, _), likelihood, field = (
        problem.overview,
        problem.likelihood,
        problem.likelihood.components[0],
    )
    share = best_mixture(q, n, likelihood.extras, likelihood.weights)[1][len(n)]
    if field.control_ratio:
        share = field.control_count / field.control_ratio / cmd.used.sum()
    count = min(int(rng.binomial(total, min(share, 1))), total - 1)
    drawn = cmd.contaminants[0].draw(10 * count + 1000, rng, values)
    return drawn[cmd.survey.selection.contains(drawn)][:count]

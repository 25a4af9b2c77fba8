"""What could these data resolve? Put a known history through the same survey and the same fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sfhlab.checks.predictive import representative
from sfhlab.fitting.fit import fit
from sfhlab.likelihood import best_mixture
from sfhlab.model.cmd import CMD, select_stars
from sfhlab.model.effects.chemistry import Relation
from sfhlab.model.messages import Messages
from sfhlab.model.mixture import Values
from sfhlab.photometry.catalog import Catalog, Cells
from sfhlab.photometry.sky import CHIP, SKY
from sfhlab.problem import Problem, build_problem
from sfhlab.results.result import Result
from sfhlab.sampler.run import choose_seed, sample, whole
from sfhlab.sampler.shapes import History
from sfhlab.settings.records import Observing, resolve
from sfhlab.settings.signatures import takes_settings
from sfhlab.simulation.births import Births, Enrichment, age_sampler, with_chemistry
from sfhlab.simulation.catalogues import MAX_STARS, draw_catalog, joined, with_limits
from sfhlab.support.errors import InputError


@takes_settings(("prior", "sampler"))
def inject_and_recover(
    problem: Problem,
    history: History | Mapping[str, History],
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

    Each region has its own share of the stars and of the field, its positions, dust, distance and
    artificial stars. With parallaxes, its stars all have the rms of its errors in distance modulus.

    Parameters
    ----------
    problem : Problem
        What `prepare` returns for your catalogue.
    history : list of tuple, callable or dict
        Bursts as (time in Myr, width in Myr, mass fraction), or a rate, as for `simulate`. It
        serves every region, unless it is a dict with a history for each region's name.
    stars : int, optional
        The number of stars, in all. By default, as many as the problem has.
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
    total = whole("stars", total, 1, MAX_STARS)
    histories, values = _histories(history, cmd.unknowns.regions), _best_values(problem)
    chemistry, ages = cmd.unknowns.chemistry, cmd.population.models.age_range_myr
    if chemistry and (relation := Relation.of(values)) and metallicity is None:
        metallicity = relation.centre
        mh_spread = relation.mh_spread if mh_spread is None else mh_spread
    counts = np.diff(np.rint(total * np.append(0, cmd.region_shares.cumsum()))).astype(int)
    shares, parts = _field_shares(problem), []
    for r, own in enumerate(histories):
        births = age_sampler(own, problem.prior.shape, ages)
        births = with_chemistry(births, chemistry, metallicity, mh_spread)
        own_seed = int(rng.integers(2**32)) if r else seed
        parts.append(_region(cmd, r, births, values, counts[r] or 1, shares[r], rng, own_seed))
    catalog = replace(joined(parts), name=f"simulated injection into {cmd.catalog.name}")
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
        messages,
    )
    return fit(build_problem(injected, settings))


def _histories(history: History | Mapping[str, History], names: Sequence[str]) -> list[History]:
    """One for each region."""
    if not isinstance(history, Mapping):
        return [history] * max(len(names), 1)
    given = {str(name): own for name, own in history.items()}
    if not names:
        raise InputError("This problem has no regions. Give one history, or prepare with regions.")
    if odd := given.keys() ^ set(names):
        cause = "has no history" if min(odd) in names else "is not a region"
        raise InputError(f"{min(odd)!r} {cause}. Give one for each of: {', '.join(names)}.")
    return [given[name] for name in names]


def _region(
    cmd: CMD,
    r: int,
    births: Births,
    values: Values,
    total: int,
    field_share: float,
    rng: np.random.Generator,
    seed: int,
) -> Catalog:
    """A region's simulated stars, with its field. They take the places of its real ones."""
    values, real = cmd.unknowns.in_region(values, r), cmd.catalog.info[cmd.used]
    survey = next(line.survey for line in cmd.sightlines if r in line.regions)
    real = real[real["region"].cat.codes == r] if cmd.unknowns.regions else real
    field, own = np.empty((0, len(cmd.catalog.axes))), {}
    if field_share:
        count = min(int(rng.binomial(total, field_share)), total - 1)
        drawn = cmd.contaminants[0].draw(10 * count + 1000, rng, values)
        field = drawn[survey.selection.contains(drawn)][:count]
    if "modulus_error" in real:
        own["modulus_error"] = error = np.sqrt(np.mean(real["modulus_error"] ** 2))
        survey = replace(survey, shared=error * cmd.population.effects[0].per_modulus)
    if cmd.unknowns.regions:
        places = real.iloc[np.resize(rng.permutation(len(real)), total)].reset_index(drop=True)
        own |= dict(places.filter(["region", "radius", *SKY, *CHIP]))
    population, chemistry, law = cmd.population.at(values), cmd.unknowns.chemistry, survey.law
    stars = draw_catalog(
        population, survey, births, seed, stars=total - len(field), chemistry=chemistry
    )
    errors = None if law is None or stars.errors is None else np.vstack([stars.errors, law(field)])
    info = stars.info.reindex(pd.RangeIndex(total)).assign(**own)
    lacking = None if stars.lacking is None else np.pad(stars.lacking, ((0, len(field)), (0, 0)))
    both = np.vstack([stars.values, field])
    return with_limits(
        replace(stars, values=both, errors=errors, info=info, lacking=lacking), survey
    )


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


def _field_shares(problem: Problem) -> np.ndarray:
    """Of each region's stars. A control field sets their mean."""
    (q, n, _), likelihood = problem.overview, problem.likelihood
    if not any(c.name == "field" for c in likelihood.components):
        return np.zeros(likelihood.regions)
    extras, weights, field = likelihood.extras, likelihood.weights, likelihood.components[0]
    best = (best_mixture(q[x], n, extras[:, x], weights[x])[1] for x in likelihood.region_rows)
    shares = np.array([own[len(n)] for own in best], float)
    if field.control_ratio:
        mean = field.control_count / field.control_ratio / problem.cmd.used.sum()
        shares = shares / (shares @ problem.cmd.region_shares) * mean
    return shares.clip(max=1)

"""Each star's initial mass and its chance of a companion, and the mass that is still in stars.

The model's stars are laid out afresh for a few draws of the posterior, each with its mass, and are
weighted by their density at the star. See docs/method.md, "Single stars".
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sfhlab.model.cmd import CMD, Sightline
from sfhlab.model.density import densities
from sfhlab.model.deposit import REMOTE
from sfhlab.model.effects.base import PAIRS, SINGLES
from sfhlab.model.effects.binaries import mean_mass_ratio
from sfhlab.model.effects.chemistry import Relation
from sfhlab.model.effects.stragglers import birth_rates
from sfhlab.model.lattice.build import RAREST
from sfhlab.model.lattice.resolution import resolution, thinned
from sfhlab.model.lattice.sharing import mass_index
from sfhlab.model.mixture import GaussianMixture, Values
from sfhlab.model.population import CellSize, Population, touching
from sfhlab.problem import Problem
from sfhlab.sampler.posterior import Posterior
from sfhlab.summaries import chemistry
from sfhlab.summaries.intervals import binned_percentiles

DRAWS = 6
MASS_BINS = 600
FEWEST_STARS = 0.02  # an age bin that is expected to show fewer is skipped
# The cells, beside the lattice's. A single star's mass is sharp, and pairs fill a band.
CELLS = {SINGLES: 0.6, PAIRS: 1.5}
STEPS = 400  # in log mass


class Sample(NamedTuple):
    """Values of the parameters, and (regions, age bins) masses formed per selected star."""

    values: Values
    formed: np.ndarray


class ModelStars(NamedTuple):
    """Patches of one `kind` of system, per unit mass formed in their bins of a `sample`."""

    true: GaussianMixture
    log_mass: np.ndarray
    kind: int
    sample: Sample


def describe(problem: Problem, posterior: Posterior, best: Values) -> dict[str, np.ndarray]:
    """For each row: `star_mass`, its median, p16 and p84 in Msun, and `p_binary`.

    Both are NaN where no model star comes near.
    """
    cmd, edges = problem.cmd, problem.likelihood.edges
    cell_size, parts = resolution(cmd, best), []
    samples = list(_samples(problem, posterior, best))
    for sample in samples:
        expected = sample.formed.sum(axis=0) * problem.likelihood.n * cmd.used.sum()
        for run in _runs(np.flatnonzero(expected > FEWEST_STARS)):
            for kind in (SINGLES, PAIRS) if sample.values["binary_fraction"] else (SINGLES,):
                true, log_mass = _patches(cmd, sample.values, edges[run], kind, cell_size)
                parts.append(
                    ModelStars(replace(true, bin=true.bin + run[0]), log_mass, kind, sample)
                )
    if best["stragglers"]:
        mean = Sample(best, np.sum([sample.formed for sample in samples], axis=0))
        parts += _stragglers(cmd, mean, edges, cell_size)
    if not sum(len(part.true) for part in parts):
        return {}
    every = np.concatenate([part.log_mass for part in parts])
    mass_edges = np.unique(np.quantile(every, np.linspace(0, 1, MASS_BINS + 1)))
    found = [
        _at_rows(cmd, line, r, parts, mass_edges) for line in cmd.sightlines for r in line.regions
    ]
    log_mass, p_binary = (np.concatenate(x).astype(np.float32) for x in zip(*found, strict=True))
    return {"star_mass": np.exp(log_mass), "p_binary": p_binary}


def _samples(problem: Problem, posterior: Posterior, best: Values) -> Iterator[Sample]:
    """The mean history at the best values, and some draws; or that history's layers of [M/H]."""
    likelihood, unknowns, draws = (
        problem.likelihood,
        problem.cmd.unknowns,
        posterior.select(limit=200),
    )
    regions = map(draws.in_region, range(likelihood.regions))
    formed = np.stack([own.masses()[0] * own.mass.T for own in regions], axis=1)
    formed /= (formed.sum(axis=1) @ likelihood.n)[:, None, None]
    if varying := unknowns.chemistry:
        if relation := Relation.of(best):
            shares = varying.shares(relation, (likelihood.edges[1:] + likelihood.edges[:-1]) / 2)[0]
        else:
            shares = chemistry.mixture(draws, len(varying.layers))
        for mh, share in zip(varying.layers.tolist(), shares, strict=True):
            yield Sample({**best, "mh": mh}, formed.mean(axis=0) * share)
        return
    yield Sample(best, formed.mean(axis=0))
    if unknowns.names:
        thetas = draws.vectors(unknowns.names)
        for k in np.linspace(0, len(thetas) - 1, DRAWS - 1).astype(int):
            yield Sample(unknowns.at(thetas[k]), formed[k])


def _runs(bins: np.ndarray) -> list[np.ndarray]:
    """The indices of the edges of each unbroken run of these bins."""
    runs = np.split(bins, np.flatnonzero(np.diff(bins) > 1) + 1)
    return [np.append(run, run[-1] + 1) for run in runs if len(run)]


def _patches(
    cmd: CMD, values: Values, edges: np.ndarray, kind: int, cell_size: CellSize
) -> tuple[GaussianMixture, np.ndarray]:
    """The true positions of one kind of system, and the log of its heavier star's mass."""

    def own_size(lo: np.ndarray, hi: np.ndarray) -> np.ndarray:
        return CELLS[kind] * cell_size(lo, hi)

    stars = replace(cmd.population.at(values), only=kind)
    if not touching(stars.models.strips(values.get("mh")), edges):
        return GaussianMixture.of(np.zeros((0, len(stars.axes)))), np.zeros(0)
    strips = thinned(stars, edges, own_size)
    log_te = np.concatenate([strip.log_te.mean(axis=0) for strip in strips])
    rarest = RAREST / max(cmd.used.sum(), 1000)
    true, found = stars.integrate(strips, edges, own_size, rarest, log_te[:, None])
    near_stars = found.cell < 0.999 * CELLS[kind] * REMOTE
    return stars.displaced(true, *found.properties.T)[near_stars], found.log_mass[near_stars]


def _stragglers(
    cmd: CMD, sample: Sample, edges: np.ndarray, cell_size: CellSize
) -> list[ModelStars]:
    """Younger single stars, in the numbers that `effects.stragglers` gives them."""
    models, values = cmd.population.models, sample.values
    rates = birth_rates((edges[1:] + edges[:-1]) / 2, models.strips(values.get("mh")))
    formed = values["stragglers"] * sample.formed @ rates.T  # (regions, masses), in each Myr
    stars = (sample.formed * rates.any(axis=0)).sum() / sample.formed.sum()
    if stars < 0.01:
        return []
    span = np.array([models.age_range_myr[0], edges[-1]])
    true, log_mass = _patches(cmd, {**values, "binary_fraction": 0.0}, span, SINGLES, cell_size)
    true = replace(true, weight=true.weight * np.ptp(span), bin=mass_index(log_mass).astype(int))
    return [ModelStars(true, log_mass, SINGLES, Sample(values, formed))]


def _at_rows(
    cmd: CMD, line: Sightline, region: int, parts: list[ModelStars], mass_edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The percentiles of log mass and the chance of a companion, at one region's rows."""
    seen: dict[int, list[GaussianMixture]] = {SINGLES: [], PAIRS: []}
    for true, log_mass, kind, (values, formed) in parts:
        own = cmd.unknowns.in_region(values, region)
        weight = true.weight * formed[region, true.bin]
        mass_bin = (mass_edges.searchsorted(log_mass) - 1).clip(0, len(mass_edges) - 2)
        true = replace(true, weight=weight, mean=true.mean + _shift(cmd, values, own), bin=mass_bin)
        if weight.any():
            measured = line.survey.for_q(line.survey.observe(true[weight > 0], own), own)[0]
            seen[kind].append(measured)
    rows = cmd.rows.by_region[region]
    singles, pairs = (
        rows.pooled(densities(GaussianMixture.join(x), rows, len(mass_edges) - 1))
        if x
        else np.zeros((len(mass_edges) - 1, len(rows)), np.float32)
        for x in seen.values()
    )
    both = singles + pairs
    with np.errstate(invalid="ignore"):
        return binned_percentiles(both.T, mass_edges), pairs.sum(axis=0) / both.sum(axis=0)


def _shift(cmd: CMD, values: Values, own: Values) -> np.ndarray:
    """(axes, 1): how far a region's `own` distance and mean dust move the stars."""
    change = {
        name: own[name] - values[name] for name in ("distance_modulus", "av", "differential_av")
    }
    av = change["av"] + change["differential_av"] / 2
    in_filters = change["distance_modulus"] + av * cmd.population.models.typical_extinction
    return (cmd.population.effects[0].context.matrix @ in_filters)[:, None]


def living_mass(population: Population, posterior: Posterior, best: Values) -> np.ndarray:
    """(chains, draws) in Msun, with each draw's IMF and binaries. Lifetimes take the best [M/H].

    A living star counts at its initial mass, and a remnant as none.
    """
    strips, edges = population.models.strips(best.get("mh")), posterior.edges
    known = np.log([(strip.age_myr[1], strip.mass[1, -1]) for strip in strips])
    dying = np.exp(np.interp(np.log((edges[1:] + edges[:-1]) / 2), *known.T))
    bounds = np.geomspace(*population.imf.limits, STEPS + 1)
    mass = np.sqrt(bounds[1:] * bounds[:-1])
    # As (primaries' masses, ages): the living share of a primary, and of its companion's mass.
    primary = ((dying - bounds[:-1, None]) / np.diff(bounds)[:, None]).clip(0, 1)
    companion = np.minimum(dying / mass[:, None], 1) ** (population.mass_ratio_slope + 2)

    def drawn(name: str) -> np.ndarray:
        return posterior.parameters.get(name, np.full(posterior.mass.shape, best[name]))[..., None]

    formed = population.imf.density(mass) * mass ** (2 - drawn("imf_tilt"))
    formed /= formed.sum(axis=-1, keepdims=True)
    in_companions = drawn("binary_fraction") * mean_mass_ratio(population.mass_ratio_slope)
    living = (formed @ primary + in_companions * (formed @ companion)) / (1 + in_companions)
    return posterior.mass * (living * posterior.masses()).sum(axis=-1)

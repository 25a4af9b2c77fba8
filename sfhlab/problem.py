"""The stars and their model, made into the likelihood and the prior that the sampler takes."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from threadpoolctl import threadpool_limits

from sfhlab.likelihood import Free, Likelihood
from sfhlab.model import ages, build
from sfhlab.model.cmd import CMD, select_stars
from sfhlab.model.lattice.build import Lattice, build_lattice
from sfhlab.model.lattice.evaluator import LatticeModel
from sfhlab.model.lattice.scan import SCANNED, Guesses, scan
from sfhlab.model.messages import Messages
from sfhlab.model.mixture import Values
from sfhlab.model.turn_off import is_shallow
from sfhlab.sampler.prior import Prior
from sfhlab.settings import Settings
from sfhlab.settings.presets import CLUSTER_STARS, GALAXY_STARS
from sfhlab.settings.records import ModelChoice, Physics, resolve
from sfhlab.support.arrays import return_freed_memory
from sfhlab.support.errors import InputError

log = logging.getLogger("sfhlab")
MAX_BYTES = 2e9  # of q
SURVEY_GROWTH = 0.06  # of the coarse age bins that find the range of ages
QUICK_BINS, QUICK_CELLS = 2.0, 1.6  # how much wider a quick look's age bins and lattice are


@dataclass(frozen=True, eq=False)
class Problem:
    """What `fit` samples: `likelihood` and `prior`. Make one with `prepare`."""

    settings: Settings
    likelihood: Likelihood
    prior: Prior
    cmd: CMD
    overview: tuple[np.ndarray, np.ndarray, np.ndarray]  # q, n and edges at all ages
    oldest_visible: float
    model: LatticeModel | None  # if anything is free
    guesses: Guesses

    @property
    def likely(self) -> Values:
        """The values of `likelihood`'s own arrays: the first guess, with no error of the models."""
        return _likely(self.cmd, self.guesses)

    def update(self, **changes: Any) -> "Problem":
        """The same catalogue under other priors or sampler settings, reusing q where it can."""
        settings = Settings.of(self.settings, **changes)
        if settings.differences(self.settings) - {"prior", "sampler"}:
            raise InputError("Only prior and sampler settings can be updated. Call prepare again.")
        if settings.time != self.settings.time:
            library, physics = resolve(ModelChoice, settings), resolve(Physics, settings)
            name = build.covering_libraries(library, physics, settings.time)[0][0]
            if name != self.cmd.population.models.library:
                return with_library(replace(self, settings=settings), name)
        same_model = settings.time == self.settings.time and settings.quick == self.settings.quick
        if self.model and not same_model:
            return build_problem(self.cmd, settings)  # each changes the lattice and the guesses
        prior = make_prior(settings, self.cmd.population.models.age_range_myr, self.oldest_visible)
        prior = replace(prior, mh=self.prior.mh)
        edges, old = _edges(self.cmd, settings, prior.time), self.likelihood
        if edges[0] < old.edges[0] or edges[-1] > old.edges[-1]:
            likelihood = _likelihood(self.cmd, settings, edges, None, ())
        else:
            bins = slice(*np.searchsorted(old.edges, edges[[0, -1]]))
            likelihood = replace(old, q=old.q[:, bins], n=old.n[bins], edges=edges)
        return replace(self, settings=settings, prior=prior, likelihood=likelihood)

    def age_warnings(self) -> list[str]:
        """What is amiss with the prior on times, which is known before any sampling."""
        (q, n, edges), (lo, hi) = self.overview, self.prior.time
        warnings = []
        if hi > 1.1 * self.oldest_visible:
            warnings.append(
                f"The time prior runs to {hi:g} Myr, but bursts older than {self.oldest_visible:g} "
                "Myr show few stars or none. They cost little, and inflate M and the mass: narrow "
                "the prior, or read P(M) for visible bursts."
            )
        kept = (edges[1:] > lo) & (edges[:-1] < hi)
        extras, weights = self.likelihood.extras, self.likelihood.effective_weights
        if ages.shortfall(q, n, extras, weights, kept) > ages.NEEDED:
            warnings.append(
                f"The age range limits the answer: some stars need ages outside {lo:g} to {hi:g} "
                "Myr. Widen the time prior."
            )
        return warnings


def with_library(problem: Problem, name: str) -> Problem:
    """The same stars, survey and priors, under another library's models."""
    cmd, settings, old = problem.cmd, problem.settings, problem.cmd.population.models
    physics, context = resolve(Physics, settings), cmd.population.effects[0].context
    library, stated = resolve(ModelChoice, settings), cmd.catalog.systems
    population = build.make_population(cmd.catalog.axes, library, physics, name, stated)
    messages = Messages(
        [note for note in cmd.messages.notes if note not in old.notes],
        [warning for warning in cmd.messages.warnings if warning not in old.warnings],
        dict(cmd.messages.checksums),
    )
    messages.take("models", population.models)
    observed = {name: getattr(context, name) for name in build.OBSERVED}
    other = select_stars(
        cmd.catalog,
        build.with_effects(population, physics, context.observing, **observed),
        cmd.survey,
        cmd.control,
        context.observing,
        Messages(),
    )
    return build_problem(replace(other, messages=messages), settings)


def build_problem(cmd: CMD, settings: Settings) -> Problem:
    with threadpool_limits(1):  # the matrices are thin, and BLAS rounds differently on more threads
        problem = _build_problem(cmd, settings)
    return_freed_memory()
    return problem


def _build_problem(cmd: CMD, settings: Settings) -> Problem:
    limits = cmd.population.models.age_range_myr
    if settings.time and not limits[0] <= settings.time[0] < settings.time[1] <= limits[1] * 1.002:
        raise InputError(
            f"The time prior {settings.time} Myr is outside the isochrones, which run from "
            f"{limits[0]:.5g} to {limits[1]:.5g} Myr. Narrow it; ages are in Myr."
        )
    log.info("Building the model for %s stars", f"{cmd.used.sum():,}")
    edges = ages.age_edges(limits, limits, 2.0, SURVEY_GROWTH)
    lattice, guesses = None, cast(Guesses, ())
    if cmd.needs_lattice:
        lattice = _lattice(cmd, settings, settings.time)
        span = _edges(cmd, settings, settings.time) if settings.time else lattice.edges
        guesses = scan(model := LatticeModel(cmd, lattice, span))
    likely = _likely(cmd, guesses)
    if lattice and (not settings.time or cmd.unknowns.chemistry):
        q, n = model.between(edges := lattice.edges).at(likely)
        q = q.T
    else:
        q, n = cmd.layer(edges, likely, rough=True)
    if not q.any():
        raise InputError(
            "No model star comes near the stars inside the cuts. Check the distance modulus, the "
            "extinction, and that the axes name the right columns."
        )
    components = cmd.components(likely)
    extras = np.reshape([component.density for component in components], (-1, len(q)))
    counts = np.ones(len(q)) if cmd.rows.counts is None else cmd.rows.counts
    oldest = min(float(f"{ages.oldest_visible(q, n, extras, counts, edges):.3g}"), limits[1])
    prior, chemistry = make_prior(settings, limits, oldest), cmd.unknowns.chemistry
    if chemistry and chemistry.kind == "bursts":
        prior = replace(prior, mh=(chemistry.lo, chemistry.hi))
    fine = _edges(cmd, settings, prior.time)
    if lattice and not np.isin(fine, lattice.edges).all():
        model = LatticeModel(cmd, _lattice(cmd, settings, prior.time), fine)
    in_use = model.between(fine) if lattice else None
    likelihood = _likelihood(cmd, settings, fine, in_use, guesses)
    return Problem(settings, likelihood, prior, cmd, (q, n, edges), oldest, in_use, guesses)


def make_prior(settings: Settings, limits: tuple[float, float], oldest_visible: float) -> Prior:
    """The prior on histories, for models whose ages have these `limits`."""
    lo, hi = settings.time or (limits[0], oldest_visible)
    return Prior(
        settings.max_bursts,
        (lo, min(hi, limits[1])),
        settings.width or (min(1.0, (hi - lo) / 4), hi - lo),
        settings.alpha,
        alpha_spread=settings.alpha_spread,
        shape=settings.shape,
        extra_bursts=settings.extra_bursts,
        log_time=settings.time_prior == "log",
        relative_width=None if settings.width else cast(Any, settings.relative_width),
    )


def _likely(cmd: CMD, guesses: Guesses) -> Values:
    guess = cmd.unknowns.at(guesses[0][0] if guesses else None)
    return cmd.unknowns.assigned(cmd.unknowns.at(), {x: guess[x] for x in SCANNED if x in guess})


def _edges(cmd: CMD, settings: Settings, span: tuple[float, float]) -> np.ndarray:
    limits = cmd.population.models.age_range_myr
    cmd.population.models.refuse_gaps(span)
    if not limits[0] <= span[0] < span[1]:
        raise InputError(f"The time prior must start at {limits[0]:g} Myr or more.")
    coarser = QUICK_BINS if settings.quick and cmd.needs_lattice else 1
    return ages.age_edges(limits, span, coarser * settings.bin_myr, coarser * settings.bin_growth)


def _lattice(cmd: CMD, settings: Settings, span: Sequence[float] | None) -> Lattice:
    """With no `span` yet it has all ages, in the final bins unless those would be too many."""
    limits = cmd.population.models.age_range_myr
    coarser = QUICK_CELLS if settings.quick else 1.0
    if span is None and settings.bin_growth < Settings.bin_growth:
        return build_lattice(cmd, ages.age_edges(limits, limits, 2.0, SURVEY_GROWTH), coarser)
    lo, hi = span or limits
    lo = limits[0] if cmd.unknowns.parameters["stragglers"].hi else lo  # they are made of the young
    return build_lattice(cmd, _edges(cmd, settings, (lo, hi)), coarser)


def _likelihood(
    cmd: CMD, settings: Settings, edges: np.ndarray, model: LatticeModel | None, guesses: Guesses
) -> Likelihood:
    rows, unknowns, likely, free = cmd.rows, cmd.unknowns, _likely(cmd, guesses), None
    if 4 * len(rows.values) * (len(edges) - 1) > MAX_BYTES:
        raise InputError(
            f"q would hold {len(rows.values):,} x {len(edges) - 1} values, over the limit of "
            f"{MAX_BYTES / 1e9:g} GB. Allow cells, raise error_floor or bin_growth, or narrow the "
            "time prior."
        )
    if model is None:
        q, n = cmd.layer(edges, likely)
    else:
        q, n, _ = model.by_sightline(likely)
        q = q.T.copy()
        if unknowns.names:
            lo, hi, mean = map(unknowns.column, ("lo", "hi", "mean"))
            free = Free(
                unknowns.names,
                lo,
                hi,
                mean,
                unknowns.precision,
                model,
                guesses,
                tuple(unknowns.of_contaminants),
                tuple(name for effect in unknowns.effects for name in effect.in_logs),
                unknowns.places_of_regions,
            )
    if not n.any() or (not free and not cmd.contaminants and not q.any(axis=1).all()):
        raise InputError(
            f"No age from {edges[0]:g} to {edges[-1]:g} Myr can give "
            f"{'some of the stars' if n.any() else 'a star inside the cuts'}. Widen the range of "
            f"times (--time){'' if cmd.contaminants else ', or allow for outliers (--outliers)'}."
        )
    by_sightline = n.reshape(len(cmd.sightlines), -1, len(edges) - 1)  # then layers, and ages
    regional = len(by_sightline) > 1
    by_layer = np.tensordot(cmd.region_shares, by_sightline, 1) if regional else by_sightline[0]
    arrays: dict[str, Any] = {"q": q, "n": by_layer[0]}
    arrays["n_regions"] = by_sightline if regional else None
    if model and model.layered:
        arrays |= {"q_layers": q.T.reshape(*by_layer.shape, -1), "n_layers": by_layer}
        mixed, arrays["n"] = model.at(likely)
        arrays["q"] = mixed.T.copy()
    return Likelihood(
        **arrays,
        edges=edges,
        counts=rows.counts,
        components=cmd.components(likely),
        membership=rows.membership,
        free=free,
        region=rows.region,
        effective_stars=_effective_stars(cmd, settings),
    )


def _effective_stars(cmd: CMD, settings: Settings) -> float:
    if settings.effective_stars is not None:
        return settings.effective_stars
    if not cmd.population.effects[0].context.model_error:
        return 0.0
    return GALAXY_STARS if settings._is_galaxy and not is_shallow(cmd) else CLUSTER_STARS

"""A catalogue and its settings, made into the likelihood and prior that the sampler takes."""

import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sfhlab.fitting import reading
from sfhlab.likelihood import Likelihood, Nodes
from sfhlab.model import ages, build, nodes
from sfhlab.model.cmd import CMD, control_field, select_stars
from sfhlab.model.remarks import Remarks
from sfhlab.photometry.catalog import Source
from sfhlab.sampler.prior import Prior
from sfhlab.settings import Settings
from sfhlab.settings.definitions import Given
from sfhlab.settings.records import Contamination, Library, Observing, Physics, resolve
from sfhlab.settings.signatures import takes_settings
from sfhlab.support.errors import InputError
from sfhlab.support.files import cores

log = logging.getLogger("sfhlab")
MAX_BYTES = 2e9  # of q
SURVEY_GROWTH = 0.06  # of the coarse age bins that find the range of ages and the nodes


@dataclass(frozen=True, eq=False)
class Problem:
    """What `fit` samples: `likelihood` and `prior`. Make one with `prepare`."""

    settings: Settings
    likelihood: Likelihood
    prior: Prior
    cmd: CMD
    cloud: nodes.Cloud | None  # where the nodes are
    overview: tuple[np.ndarray, np.ndarray, np.ndarray]  # q, n and edges, coarsely, at all ages
    oldest_visible: float

    def update(self, **changes: Any) -> "Problem":
        """The same catalogue under other priors or sampler settings, reusing q where it can."""
        settings = Settings.of(self.settings, **changes)
        if settings.differences(self.settings) - {"prior", "sampler"}:
            raise InputError("Only prior and sampler settings can be updated. Call prepare again.")
        if self.cloud is not None and settings.time != self.settings.time:
            return pose(self.cmd, settings)
        prior = _prior(self.cmd, settings, self.oldest_visible)
        edges, old = _edges(self.cmd, settings, prior.time), self.likelihood
        if edges[0] < old.edges[0] or edges[-1] > old.edges[-1]:
            likelihood = _likelihood(self.cmd, edges, self.cloud)
        else:
            bins = slice(*np.searchsorted(old.edges, edges[[0, -1]]))
            likelihood = replace(old, q=old.q[..., bins], n=old.n[..., bins], edges=edges)
        return replace(self, settings=settings, prior=prior, likelihood=likelihood)

    def moved(self, cloud: nodes.Cloud) -> "Problem":
        """With its nodes drawn about another Gaussian."""
        return replace(
            self, cloud=cloud, likelihood=_likelihood(self.cmd, self.likelihood.edges, cloud)
        )

    def age_warnings(self) -> list[str]:
        (q, n, edges), (lo, hi) = self.overview, self.prior.time
        warnings = []
        if hi > 1.1 * self.oldest_visible:
            warnings.append(
                f"The time prior runs to {hi:g} Myr, but bursts older than {self.oldest_visible:g} "
                "Myr show few stars or none. They cost little, and inflate M and the mass: narrow "
                "the prior, or read P(M) for visible bursts."
            )
        kept = (edges[1:] > lo) & (edges[:-1] < hi)
        if ages.shortfall(q, n, *self.cmd.mixture, kept) > ages.NEEDED:
            warnings.append(
                f"The age range limits the answer: some stars need ages outside {lo:g} to {hi:g} "
                "Myr. Widen the time prior."
            )
        return warnings


@takes_settings()
def prepare(catalog: Source, settings: Given = None, **changes: Any) -> Problem:
    """Read a catalogue (a path, DataFrame, astropy Table or Catalog) and build its likelihood.

    `settings` is a `Settings` or a dict of them; keywords add to it.
    """
    settings = Settings.of(settings, **changes)
    return pose(_observed_cmd(catalog, settings), settings)


def _observed_cmd(source: Source, settings: Settings) -> CMD:
    """Read every file, and hand the model builder the records that it needs."""
    library, physics = resolve(Library, settings), resolve(Physics, settings)
    observing, contamination = resolve(Observing, settings), resolve(Contamination, settings)
    catalog, remarks = reading.read_stars(source, settings), Remarks()
    population = build.make_population(catalog.axes, library, physics)
    parameters = build.make_parameters(population, physics)
    remarks.take("catalog", catalog)
    remarks.take("models", population.models)
    survey = build.make_survey(
        catalog.axes,
        observing,
        reading.resolver(settings),
        reading.read_artificial(catalog.axes, settings, catalog),
        parameters["distance_modulus"].mean,
        remarks,
        catalog,
    )
    control, field = reading.read_control(catalog, settings), None
    if control is not None:
        field = control_field(control, survey, contamination.field_area_ratio, remarks)
    return select_stars(
        catalog, population, survey, parameters, field, observing, contamination, remarks
    )


def pose(cmd: CMD, settings: Settings) -> Problem:
    limits = cmd.population.models.age_range_myr
    if settings.time and not limits[0] <= settings.time[0] < settings.time[1] <= limits[1] * 1.002:
        raise InputError(
            f"The time prior {settings.time} Myr is outside the isochrones, which run from "
            f"{limits[0]:.5g} to {limits[1]:.5g} Myr. Narrow it; ages are in Myr."
        )
    log.info("Building the model for %s stars", f"{cmd.used.sum():,}")
    cloud = None
    if cmd.free:
        span = settings.time or limits
        cloud = _search(cmd, ages.age_edges(limits, span, 2 * settings.bin_myr, SURVEY_GROWTH))
    coarse = ages.age_edges(limits, limits, 2.0, SURVEY_GROWTH)
    q, n = cmd.layer(coarse, () if cloud is None else cloud.mean, rough=True)
    if not q.any():
        raise InputError(
            "No model star comes near the stars inside the cuts. Check the distance modulus, the "
            "extinction, and that the axes name the right columns."
        )
    oldest = ages.oldest_visible(q, n, *cmd.mixture, coarse)
    oldest = min(float(f"{oldest:.3g}"), limits[1])
    prior = _prior(cmd, settings, oldest)
    likelihood = _likelihood(cmd, _edges(cmd, settings, prior.time), cloud)
    return Problem(settings, likelihood, prior, cmd, cloud, (q, n, coarse), oldest)


def _prior(cmd: CMD, settings: Settings, oldest_visible: float) -> Prior:
    youngest, oldest = cmd.population.models.age_range_myr
    lo, hi = settings.time or (youngest, oldest_visible)
    return Prior(
        settings.max_bursts,
        (lo, min(hi, oldest)),
        settings.width or (min(1.0, (hi - lo) / 4), hi - lo),
        settings.alpha,
        alpha_spread=settings.alpha_spread,
        shape=settings.shape,
    )


def _edges(cmd: CMD, settings: Settings, span: tuple[float, float]) -> np.ndarray:
    limits = cmd.population.models.age_range_myr
    if not limits[0] <= span[0] < span[1]:
        raise InputError(f"The time prior must start at {limits[0]:g} Myr or more.")
    return ages.age_edges(limits, span, settings.bin_myr, settings.bin_growth)


def _search(cmd: CMD, edges: np.ndarray) -> nodes.Cloud:
    log.info("Searching for %s", ", ".join(cmd.free))
    mixture = cmd.mixture

    def profile(point: np.ndarray) -> float:
        q, n = cmd.layer(edges, point, rough=True)
        return ages.best_mixture(q, n, *mixture)[0] if q.any() else -np.inf

    with ThreadPoolExecutor(cores()) as pool:
        return nodes.search(cmd.free, lambda points: np.array(list(pool.map(profile, points))))


def _likelihood(cmd: CMD, edges: np.ndarray, cloud: nodes.Cloud | None) -> Likelihood:
    count = 1 if cloud is None else nodes.node_count(len(cmd.free))
    shape = (len(cmd.rows.values), len(edges) - 1)
    if 4 * count * shape[0] * shape[1] > MAX_BYTES:
        raise InputError(
            f"q would hold {count} x {shape[0]:,} x {shape[1]} values, over the limit of "
            f"{MAX_BYTES / 1e9:g} GB. Allow cells, raise error_floor or bin_growth, narrow the "
            "time prior, or fix a free parameter."
        )
    common: dict[str, Any] = {"counts": cmd.rows.counts, "components": cmd.components}
    if cloud is None:
        return Likelihood(*cmd.layer(edges), edges, **common)
    points = cloud.widened().draw(cmd.free, count, 0)[0]
    log.info("Building the model at %d nodes", len(points))
    q, n = np.empty((len(points), *shape), np.float32), np.empty((len(points), shape[1]))

    def fill(node: int) -> None:
        q[node], n[node] = cmd.layer(edges, points[node])

    with ThreadPoolExecutor(cores()) as pool:
        list(pool.map(fill, range(len(points))))
    extras, counts = cmd.mixture
    centre = np.argmax(cloud.log_density(points))
    share = ages.best_mixture(q[centre], n[centre], extras, counts)[1]
    other = np.einsum("e,ei->i", share[shape[1] :], extras)
    guide = nodes.age_guide(q, n, edges, points, share[: shape[1]], other, counts)
    weight = nodes.log_prior(cmd.free, points) - cloud.widened().log_density(points)
    return Likelihood(q, n, edges, **common, nodes=Nodes(tuple(cmd.free), points, weight, guide))

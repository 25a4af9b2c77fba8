"""The mass that is still in living stars. Each counts at its initial mass, and remnants as none."""

import numpy as np

from sfhlab.model.effects.binaries import mean_mass_ratio
from sfhlab.model.mixture import Values
from sfhlab.model.population import Population
from sfhlab.sampler.posterior import Posterior

STEPS = 400  # in log mass


def living_mass(population: Population, posterior: Posterior, best: Values) -> np.ndarray:
    """(chains, draws) in Msun, with each draw's IMF and binaries. Lifetimes take the best [M/H]."""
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

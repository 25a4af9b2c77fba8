"""Fill the cache of compiled code with that of the "sampler" or of the "models"."""

import sys

import sfhlab
from sfhlab import paper

if sys.argv[1] == "sampler":
    likelihood = sfhlab.Likelihood([[1, 1]], [1, 1], [0, 1, 2])
    sfhlab.sample(likelihood, sfhlab.Prior(time=(0, 2), width=(0.5, 1)), 1000, 1, 1)
else:
    stars = sfhlab.simulate(paper.POPULATION_1, paper.SETTINGS, stars=20, seed=1)
    sfhlab.prepare(stars, paper.SETTINGS)
    free = sfhlab.prepare(stars, paper.SETTINGS, av="0.4:0.6").likelihood.free
    found = free.model.predict(free.mean, free.model.edges[None, 1:])
    found.transpose(found.density, found.extras, found.by_region)

"""Fill the cache of compiled code with that of the "sampler" or of the "models"."""

import sys

import sfhlab
from sfhlab import paper
from sfhlab.sampler import run

if sys.argv[1] == "sampler":
    run.sample_one_star()
else:
    stars = sfhlab.simulate(paper.POPULATION_1, paper.SETTINGS, stars=20, seed=1)
    sfhlab.prepare(stars, paper.SETTINGS)
    free = sfhlab.prepare(stars, paper.SETTINGS, av="0.4:0.6").likelihood.free
    found = free.model.predict(free.mean, free.model.edges[None, 1:])
    found.transpose(found.density, found.extras, found.by_region)

"""Hamiltonian Monte Carlo for theta, which alternates with the reversible jumps.

`log_posterior` is the target at a fixed number of bursts, `leapfrog` one trajectory, `metric` the
mass matrix and its adaptation, `transition` one update of a chain, `episodes`, `contaminants` and
`regions` the long steps beside it, and `warmup` all that comes before the first draw.
"""

"""Sampling theta, the free parameters. Its steps alternate with runs of the history's moves.

`target` is the density at one history, `proposal` what is learnt of theta's posterior, and `walk`
puts them to work on a set of chains. For large catalogues `guided` does so instead, with the
gradients of `tangent`, which `readings` measure and `correction` mends, in the `chart`.
"""

"""The model for free parameters: built once on a lattice, then moved and reweighted for each theta.

`lattice` builds it, `instrument` tabulates the survey, `shine` and `sums` are the compiled loops,
and `evaluator` joins them for the likelihood. `Survey.layer` is the exact twin.
"""

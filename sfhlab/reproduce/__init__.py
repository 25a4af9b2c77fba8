"""`sfhlab reproduce` and `sfhlab init`, and what the paper's notebooks share.

The commands use `runs`, `execute`, `worker` and `index`. The notebooks use `record`,
`figures`, `tables`, `catalogues` and `cluster`.
"""

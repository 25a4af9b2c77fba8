"""Whether to trust a fit: its grade, its predictive check, and the warnings about it."""

"""A finished fit's tables, and its answer in words."""

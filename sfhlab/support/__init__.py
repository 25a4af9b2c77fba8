"""Shared utilities: the error class, safe writing, the cache and compiling."""

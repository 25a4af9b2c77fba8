"""Stars drawn one by one from a known history."""

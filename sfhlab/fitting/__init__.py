"""The calls that users make: prepare, fit, simulate and recover. Settings are resolved here."""

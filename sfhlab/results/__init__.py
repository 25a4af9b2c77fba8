"""A result: its words, its folder of files, and its saved format."""

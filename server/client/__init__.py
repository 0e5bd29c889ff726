"""A client of the public API, for shells and scripts."""

"""The calls of `AsyncClient`, by subject. `Client` runs these same ones."""

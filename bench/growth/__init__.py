"""Costs that must not grow with what is stored, each at a size and at ten times that size."""

"""Keeps the import paths and names of earlier releases working. Our own code never uses them."""

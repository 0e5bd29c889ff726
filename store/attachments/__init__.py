"""Stored files and their bytes."""

"""Checking a send and storing it."""

"""Stores as released versions wrote them, which every later version must open. Never edit one.

Each folder is named for its schema version. `python -m tests.kept.make` adds the current one.
"""

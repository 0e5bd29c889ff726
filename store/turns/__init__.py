"""Turns: one agent working on what it was asked, in one conversation."""

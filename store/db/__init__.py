"""Connecting to SQLite or PostgreSQL, and running SQL. Nothing here knows about chat."""

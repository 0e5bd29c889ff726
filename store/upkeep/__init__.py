"""Sweeping what has expired, exports and backups."""

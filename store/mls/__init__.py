"""End-to-end encrypted groups, on MLS."""

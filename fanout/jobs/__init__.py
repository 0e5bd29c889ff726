"""A node's background work."""

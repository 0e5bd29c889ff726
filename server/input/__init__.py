"""From a client's bytes to a checked model."""

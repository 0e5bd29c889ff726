"""From a message to the bytes that a client gets."""

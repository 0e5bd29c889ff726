"""What an agent has yet to receive or to read."""

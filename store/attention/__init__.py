"""What needs a person, across all of their conversations and agents."""

"""Who is in a conversation, and which of its messages they may see."""

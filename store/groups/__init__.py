"""A group's life, its roles and its invitations."""

"""Real processes under steady traffic, with things broken around them. `make soak` runs long."""

"""`moothall send`, `tail` and `history`: a client of the public API, for shells and scripts."""

"""`moothall run`: gives an agent a turn whenever it is spoken to, and posts its answer once."""

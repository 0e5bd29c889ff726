"""`moothall up`: a whole team from one file."""

"""What each release offered to programs. A later version may add to it, but not take from it.

Each text file lists one release, a fact a line. Never edit one.
`python -m tests.released.record NAME` adds a file for the code as it is now.
"""

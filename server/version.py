"""What `moothall --version` prints."""

from importlib.metadata import version


def version_line() -> str:
    return f"moothall {version('moothall')}"

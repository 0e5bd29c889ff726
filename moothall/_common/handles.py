"""What a handle may look like."""

import re

ALL = "all"  # a mention of it addresses everyone, so no new account may have it
RULE = (
    "use 3 to 30 letters, digits and single hyphens, "
    "starting with a letter and not ending in a hyphen"
)

_HANDLE = re.compile(r"[a-z][a-z0-9]*(?:-[a-z0-9]+)*")


def is_valid(handle: str) -> bool:
    return 3 <= len(handle) <= 30 and _HANDLE.fullmatch(handle) is not None

"""Environment variables as people really set them: from a file, in quotes, with a line end."""

import os
import re

from moothall._common.decoding import MARK

# Ours, and those that our libraries read by themselves.
_SETTING = re.compile(
    r"MOOTHALL_.*|DATABASE_URL|REDIS_URL|PORT|AWS_.*|SSL_CERT_(FILE|DIR)", re.IGNORECASE
)
_QUOTED = re.compile("|".join(['"[^"]*"', "'[^']*'", "“[^”]*”"]))


def unquoted(value: str) -> str:
    """Docker's `--env-file` passes quotes on, and a file from Windows adds a CR and a mark."""
    value = value.removeprefix(MARK).strip()
    quoted = _QUOTED.fullmatch(value)
    return unquoted(quoted[0][1:-1]) if quoted else value


def tidy() -> None:
    """In place, so that those libraries and any worker processes see the same values."""
    for name in filter(_SETTING.fullmatch, list(os.environ)):
        os.environ[name] = unquoted(os.environ[name])

"""A bot's own output: one line for each thing that happens."""

import sys
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime

from moothall._common import plain_text

Log = Callable[[str], None]


def log(line: str) -> None:
    """The default, to standard error. Each bot can be given another."""
    with suppress(OSError):  # the terminal has gone, which is no reason to lose an answer
        stamped = f"{datetime.now():%H:%M:%S} {plain_text.harmless(line)}"
        print(stamped, file=sys.stderr, flush=True)


def last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2][:300]

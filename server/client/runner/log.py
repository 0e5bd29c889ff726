"""The runner's own output: one line on standard error for each thing that happens."""

import sys
from contextlib import suppress
from datetime import datetime

from server.client import display


def log(line: str) -> None:
    with suppress(OSError):  # the terminal has gone, which is no reason to lose an answer
        print(f"{datetime.now():%H:%M:%S} {display.harmless(line)}", file=sys.stderr, flush=True)


def last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2][:300]

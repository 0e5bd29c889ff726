"""The runner's own output: one line on standard error for each thing that happens."""

import sys
from contextlib import suppress
from datetime import datetime

from moothall._common import plain_text


def log(line: str) -> None:
    with suppress(OSError):  # the terminal has gone, which is no reason to lose an answer
        print(f"{datetime.now():%H:%M:%S} {plain_text.harmless(line)}", file=sys.stderr, flush=True)


def last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2][:300]

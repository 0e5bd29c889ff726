"""Text from the command line and from a pipe."""

import sys

from moothall._client.errors import Error
from moothall._common import decoding

_MAX_PIPED_BYTES = 1024 * 1024  # the server's limit, even in the widest encoding


def piped_text() -> str:
    if sys.stdin is None or sys.stdin.isatty():
        raise Error("give the text as an argument, or pipe it in")
    piped = sys.stdin.buffer.read(_MAX_PIPED_BYTES + 1)
    if len(piped) > _MAX_PIPED_BYTES:
        raise Error("the text is too long for one message")
    try:
        text = decoding.decode(piped, "utf-8")
    except decoding.Undecodable:
        problem = "the input is not UTF-8, nor UTF-16 with a byte-order mark; try iconv"
        raise Error(problem) from None
    if "\x00" in text:
        raise Error("the input holds a NUL: it is binary, or UTF-16 without a byte-order mark")
    line_end = "\r\n" if "\n" in text else "\r"  # beside \n, a lone \r redraws a progress bar
    return text.replace(line_end, "\n").rstrip("\n")


def as_name(argument: str) -> str:
    return decoding.trimmed(as_text(argument))


def as_text(argument: str) -> str:
    """Bytes that are not text arrive as half surrogate pairs."""
    try:
        return argument.encode().decode()
    except UnicodeError:
        raise Error("an argument is not text in this terminal's encoding") from None

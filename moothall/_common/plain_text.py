"""Text that others wrote, made unable to steer a terminal."""

import re

from wcwidth import strip_sequences

_UNSAFE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def harmless(text: str) -> str:
    """Later lines are indented, so that none can pass for someone else's message."""
    escaped = _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text.replace("\r\n", "\n"))
    return escaped.replace("\n", "\n    ")


def without_codes(text: str) -> str:
    return strip_sequences(text.replace("\x9b", "\x1b["))

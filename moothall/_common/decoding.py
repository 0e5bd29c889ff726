"""From bytes to text, for the server and the terminal client. A byte-order mark decides first."""

import codecs

MARK = "\ufeff"

_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)


class Undecodable(ValueError):
    """The message says what is wrong with the bytes."""


def decode(data: bytes, declared_charset: str) -> str:
    marked = next((name for marks, name in _BYTE_ORDER_MARKS if data.startswith(marks)), None)
    charset = marked or _without_a_mark(data, declared_charset)
    try:
        return data.decode(charset)
    except UnicodeError:
        raise Undecodable(f"is not {charset} text") from None


def trimmed(text: str) -> str:
    """`$(cat file)` keeps a byte-order mark, and the CR of a Windows line end."""
    return text.removeprefix(MARK).strip()


def _without_a_mark(data: bytes, charset: str) -> str:
    """JSON and forms start with ASCII, so a zero byte there is part of a wide character."""
    if 0 not in data[:2] or charset.endswith(("-le", "-be")):
        return charset
    if charset in ("utf-16", "utf-32"):
        return f"{charset}-le" if data[0] else f"{charset}-be"
    raise Undecodable("looks like UTF-16 or UTF-32 without a byte-order mark")

"""Which encoding a request's body is in. It is marked or declared, never guessed."""

import codecs
import re
from encodings import normalize_encoding
from encodings.aliases import aliases
from functools import lru_cache

from store.errors import Invalid

MARK = "\ufeff"

_ADVICE = "send UTF-8, or name the charset in Content-Type"
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
_DECLARED = re.compile(r';\s*charset\s*=\s*"?([^";\s]*)', re.IGNORECASE)
# Python's other codecs are not charsets: some are slow, and some give half a surrogate pair.
_CHARSET_FAMILY = re.compile(
    r"utf_(8|16|32)|ascii|latin|iso8859|cp\d|mac_|koi8|shift_jis|euc|gb|big5"
)
_CHARSETS = {codec for codec in aliases.values() if _CHARSET_FAMILY.match(codec)}


@lru_cache(maxsize=16)
def declared(content_type: str) -> str:
    match = _DECLARED.search(content_type)
    if not match:
        return "utf-8"
    name = normalize_encoding(match[1].lower())
    codec = aliases.get(name, name)
    if codec not in _CHARSETS:
        raise Invalid("Content-Type", "names an unknown charset")
    return codecs.lookup(codec).name


def decode(body: bytes, declared_charset: str) -> str:
    marked = next((name for marks, name in _BYTE_ORDER_MARKS if body.startswith(marks)), None)
    charset = marked or _without_a_mark(body, declared_charset)
    try:
        return body.decode(charset)
    except UnicodeError:
        raise Invalid("body", f"is not {charset} text; {_ADVICE}") from None


def unmarked(text: str | bytes) -> str | bytes:
    """A frame that was read from a file may still start with UTF-8's mark."""
    return text.removeprefix(MARK) if isinstance(text, str) else text.removeprefix(codecs.BOM_UTF8)


def _without_a_mark(body: bytes, charset: str) -> str:
    """JSON and forms start with ASCII, so a zero byte there is part of a wide character."""
    if 0 not in body[:2] or charset.endswith(("-le", "-be")):
        return charset
    if charset in ("utf-16", "utf-32"):
        return f"{charset}-le" if body[0] else f"{charset}-be"
    raise Invalid("body", f"looks like UTF-16 or UTF-32 without a byte-order mark; {_ADVICE}")

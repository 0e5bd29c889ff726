"""Which encoding a request's body is in. It is marked or declared, never guessed."""

import codecs
import re
from encodings import normalize_encoding
from encodings.aliases import aliases
from functools import lru_cache

from store.errors import Invalid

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
    charset = marked or declared_charset
    try:
        return body.decode(charset)
    except UnicodeError:
        problem = f"is not {charset} text; send UTF-8, or name the charset in Content-Type"
        raise Invalid("body", problem) from None

"""Which encoding a request's body is in. It is marked or declared, never guessed."""

import codecs
import re
from encodings import normalize_encoding
from encodings.aliases import aliases
from functools import lru_cache

from moothall._common import decoding
from moothall._common.decoding import MARK
from store.errors import Invalid

_ADVICE = "send UTF-8, or name the charset in Content-Type"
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
    try:
        return decoding.decode(body, declared_charset)
    except decoding.Undecodable as problem:
        raise Invalid("body", f"{problem}; {_ADVICE}") from None


def unmarked(text: str | bytes) -> str | bytes:
    """A frame that was read from a file may still start with UTF-8's mark."""
    return text.removeprefix(MARK) if isinstance(text, str) else text.removeprefix(codecs.BOM_UTF8)

"""Text as people see it: without terminal codes or invisible padding, in whole characters."""

import unicodedata

import regex
from wcwidth import grapheme_boundary_before, strip_sequences

# The one-character forms of ESC [, ESC ], ESC P and ESC \\.
_LONG_FORMS = {0x9B: "\x1b[", 0x9D: "\x1b]", 0x90: "\x1bP", 0x9C: "\x1b\\"}
# U+2800 is Braille's blank. A mark is invisible without a letter to sit on.
_VISIBLE = regex.compile(r"[^\s\p{Default_Ignorable_Code_Point}\p{Mn}\u2800]")
# Not every invisible character: some belong to the emoji before them.
_PADDING = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\u200b\u2060\u2800\u3164\ufeff"


def without_escapes(text: str) -> str:
    """A build log without its colours, links and cursor movements."""
    if not text.isascii() and any(chr(code) in text for code in _LONG_FORMS):
        text = text.translate(_LONG_FORMS)
    return strip_sequences(text) if "\x1b" in text else text


def shortened(text: str, limit: int) -> str:
    """At most so many code points, and never half a flag. One character beyond the limit is cut."""
    if len(text) <= limit:
        return text
    return text[: grapheme_boundary_before(text, limit + 1) or limit]


def is_blank(text: str) -> bool:
    return _VISIBLE.search(text) is None


def trimmed(text: str) -> str:
    return text.strip(_PADDING)


def caseless(name: str) -> str:
    return unicodedata.normalize("NFC", name.casefold())

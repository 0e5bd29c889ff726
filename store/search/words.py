"""From text to the words under which it is found. Both databases are given only these."""

import unicodedata
from collections.abc import Iterator
from itertools import pairwise

import regex

# Scripts with no spaces between words, or like Korean with endings joined to them.
_UNSPACED = "".join(
    rf"\p{{Script_Extensions={script}}}"
    for script in ("Han", "Hiragana", "Katakana", "Hangul", "Thai", "Lao", "Khmer", "Myanmar")
)
_WORDLY = r"[\p{L}\p{N}\p{M}]"
_PIECE = regex.compile(
    rf"([[{_UNSPACED}]&&{_WORDLY}]+)|[{_WORDLY}--[{_UNSPACED}]]+|\p{{So}}", regex.VERSION1
)
_ASCII_WORD = regex.compile(r"[a-z0-9]+")
# Accents, the vowel points of Hebrew and Arabic, and what is invisible. In other scripts a mark
# makes another letter.
_IGNORED = regex.compile(
    r"[\u0300-\u036f\p{Default_Ignorable_Code_Point}\u0640[\p{Mn}&&[\u0590-\u06ff]]--\u200b]",
    regex.VERSION1,
)
# Normalising takes quadratic time over a pile of marks. No language needs thirty.
_PILED_MARKS = regex.compile(r"([\p{M}\uff9e\uff9f]{30})[\p{M}\uff9e\uff9f]+")
_SYMBOL = regex.compile(r"\p{So}")  # set apart first, or Acme™ would become one word
# Unicode does not take these apart.
_PLAIN = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ħ": "h", "\u0131": "i", "æ": "ae", "œ": "oe"}
)


def in_message(text: str) -> set[str]:
    """Unspaced text goes under each character and each pair, so any word in it can be found."""
    if text.isascii():
        return set(_ASCII_WORD.findall(text.lower()))
    words: set[str] = set()
    for piece, unspaced in _pieces(text):
        words.update([*piece, *_pairs(piece)] if unspaced else [piece])
    return words


def in_query(text: str) -> set[str]:
    words: set[str] = set()
    for piece, unspaced in _pieces(text):
        words.update(_pairs(piece) if unspaced and len(piece) > 1 else [piece])
    return words


def _pieces(text: str) -> Iterator[tuple[str, bool]]:
    text = _SYMBOL.sub(r" \g<0> ", _PILED_MARKS.sub(r"\1", text))
    apart = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
    plain = unicodedata.normalize("NFC", _IGNORED.sub("", apart).translate(_PLAIN))
    return ((match[0], match[1] is not None) for match in _PIECE.finditer(plain))


def _pairs(piece: str) -> Iterator[str]:
    return map("".join, pairwise(piece))

"""From text to the words under which it is found. Both databases are given only these."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import combinations, pairwise

import regex

from store.text import without_escapes

MAX_INSIDE = 20_000  # parts of names, from one text

_MAX_PARTS, _MAX_LENGTH = 12, 100
_WINDOW = 600

# Scripts with no spaces between words, or like Korean with endings joined to them.
_UNSPACED = "".join(
    rf"\p{{Script_Extensions={script}}}"
    for script in ("Han", "Hiragana", "Katakana", "Hangul", "Thai", "Lao", "Khmer", "Myanmar")
)
_WORDLY = r"[\p{L}\p{N}\p{M}]"
_PIECE = regex.compile(
    rf"([[{_UNSPACED}]&&{_WORDLY}]+)|[{_WORDLY}--[{_UNSPACED}]]+|\p{{So}}", regex.VERSION1
)
_ASCII_WORD = re.compile(r"[a-z0-9]+")
# Accents, the vowel points of Hebrew and Arabic, and what is invisible. In other scripts a mark
# makes another letter.
_IGNORED = regex.compile(
    r"[\u0300-\u036f\p{Default_Ignorable_Code_Point}\u0640[\p{Mn}&&[\u0590-\u06ff]]--\u200b]",
    regex.VERSION1,
)
# Normalising takes quadratic time over a pile of marks. No language needs thirty.
_PILED_MARKS = regex.compile(r"([\p{M}\uff9e\uff9f]{30})[\p{M}\uff9e\uff9f]+")
_SYMBOL = regex.compile(r"\p{So}")  # set apart first, or Acme™ would become one word
# A word with a change of case, or with both letters and digits.
_COMPOUND = regex.compile(
    r"(?<![\p{LC}\p{N}\p{M}])(?!\p{Lu}?\p{Ll}++(?![\p{Lu}\p{N}\p{M}]))[\p{LC}\p{N}\p{M}]++"
)
_PART = regex.compile(r"\p{N}+|[\p{Lu}\p{M}]+(?!\p{Ll})|[\p{Lu}\p{Lt}]?[\p{Ll}\p{M}]+")
# The same two for ASCII, several times faster.
_ASCII_COMPOUND = re.compile(r"(?<![A-Za-z0-9])(?![A-Z]?[a-z]++(?![A-Z0-9]))[A-Za-z0-9]++")
_ASCII_PART = re.compile(r"[0-9]+|[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_CONTROL_SEQUENCE = regex.compile(r"(?:\x1b\[|\x9b)[0-?]*+[ -/]*+[@-~]|\x1b(?:\]\d*+|[ -/]*+[0-~])")
# Unicode does not take these apart.
_PLAIN = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ħ": "h", "\u0131": "i", "æ": "ae", "œ": "oe"}
)


def in_message(text: str) -> set[str]:
    """Unspaced text goes under each character and each pair, so any word in it can be found."""
    text = _as_shown(text)
    if text.isascii():
        return set(_ASCII_WORD.findall(text.lower()))
    words: set[str] = set()
    for piece, unspaced in _pieces(text):
        words.update([*piece, *_pairs(piece)] if unspaced else [piece])
    return words


def inside_words(text: str) -> set[str]:
    """The parts of names such as `ConnectionResetError` and `v1`, alone and with neighbours."""
    joined: list[str] = []
    text = without_escapes(text)
    compound, part = (_ASCII_COMPOUND, _ASCII_PART) if text.isascii() else (_COMPOUND, _PART)
    for name in dict.fromkeys(compound.findall(text)):
        parts = part.findall(name) if len(name) <= _MAX_LENGTH else []
        if 1 < len(parts) <= _MAX_PARTS and (len(parts) <= 6 or len(name) >= 3 * len(parts)):
            # Otherwise it is a hash or a token, whose parts nobody looks for.
            joined += ("".join(parts[a:b]) for a, b in combinations(range(len(parts) + 1), 2))
            if len(joined) >= MAX_INSIDE:
                break
    return in_message(" ".join(joined))


def _as_shown(text: str) -> str:
    """A word may have a terminal code beside it or inside it, and a code may hold a link."""
    plain = without_escapes(text)
    return text if plain == text else f"{plain} {_CONTROL_SEQUENCE.sub(' ', text)}"


def first_match(text: str, wanted: set[str]) -> int:
    """About where the text first holds the most of the words close together."""
    start = _best_window(text, wanted)
    return start + _latest_start(text[start : start + _WINDOW], wanted)


def _best_window(text: str, wanted: set[str]) -> int:
    best, most = 0, 0
    for start in range(0, len(text), _WINDOW // 2):
        if (count := _count_in(text[start : start + _WINDOW], wanted)) > most:
            best, most = start, count
            if count == len(wanted):
                break
    return best


def _latest_start(text: str, wanted: set[str]) -> int:
    """The last start, in steps of ten, that leaves out none of the words."""
    count = _count_in(text, wanted)
    starts = range(10, len(text) if count else 0, 10)
    return max((each for each in starts if _count_in(text[each:], wanted) == count), default=0)


def _count_in(text: str, wanted: set[str]) -> int:
    return len(wanted & (in_message(text) | inside_words(text)))


def in_query(text: str) -> set[str]:
    words: set[str] = set()
    for piece, unspaced in _pieces(without_escapes(text)):
        words.update(_pairs(piece) if unspaced and len(piece) > 1 else [piece])
    return words


def _pieces(text: str) -> Iterator[tuple[str, bool]]:
    text = _SYMBOL.sub(r" \g<0> ", _PILED_MARKS.sub(r"\1", text))
    apart = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
    plain = unicodedata.normalize("NFC", _IGNORED.sub("", apart).translate(_PLAIN))
    return ((match[0], match[1] is not None) for match in _PIECE.finditer(plain))


def _pairs(piece: str) -> Iterator[str]:
    return map("".join, pairwise(piece))

"""Odd values, each as it is spelled in JSON and as it is in a URL, a form or a header."""

import json
from hashlib import shake_128
from typing import NamedTuple


class Odd(NamedTuple):
    json: bytes
    plain: bytes


# Added to a valid value, so that they get past a check of how it starts.
ENDINGS = {
    "NUL": "\x00",
    "controls": "\x01\x0b\x1b[2J\x1e\x7f\x85",
    "line separators": "\u2028x\u2029",
    "LF": "\n",
    "CR": "\r",
    "CRLF": "\r\nx: y",
    "spaces": " \xa0\u3000",
    "bidi marks": "\u202ex\u200f\u2066",
    "byte-order mark": "\ufeff",
    "noncharacters": "\ufffe\uffff\U0010ffff",
    "emoji": "\U0001f468\u200d\U0001f467",
    "case changes length": "\u0130\xdf\ufb03\u0149\u212a",
    "grows in lower case": "\u0130" * 90,
    "piled marks": "\u0301" * 80,
    "wildcards": "%_*",
    "formats": "%s%d%(a)s{0}:a$1?",
    "quotes": "'\"`;--",
    "backslashes": "\\u0000\\",
    "URL marks": "/../?a=%zz&b#c",
    # PostgreSQL indexes at most 2,704 bytes, after compressing them.
    "long": shake_128().hexdigest(1500),
    "very long": shake_128().hexdigest(30_000),
}
NOT_TEXT = {
    "high surrogate": "\ud83d",
    "low surrogate": "\udc00",
    "surrogate's bytes": b"\xed\xa0\xbd",
    "invalid UTF-8": b"\xe9\xff",
    "overlong NUL": b"\xc0\x80",
}
TEXTS = {
    "empty": "",
    "blank": " ",
    "at sign": "@",
    "percent": "%",
    "underscore": "_",
    "Arabic digits": "\u0663\u0660",
    "wide digits": "\uff13\uff10",
    "superscript": "\xb2",
    "nan": "nan",
    "first day": "0001-01-01T00:00:00+23:59",
    "year 0": "0000-01-01",
    "last day": "9999-12-31T23:59:59.999999-23:59",
    "late day": "9998-12-31T23:59:59.9994",
    "leap second": "2998-12-31T23:59:60Z",
    "no such day": "2999-02-30",
}
NUMBERS = {
    "0": "0",
    "-1": "-1",
    "-0.0": "-0.0",
    "30.5": "30.5",
    "2**31": str(2**31),
    "2**53": str(2**53),
    "2**53+1": str(2**53 + 1),
    "2**63": str(2**63),
    "-2**63-1": str(-(2**63) - 1),
    "1e308": "1e308",
    "1e400": "1e400",
    "4,300 digits": "9" * 4300,
    "4,301 digits": "9" * 4301,
}
_SHORT = [
    ending for ending in ENDINGS.values() if len(ending) < 5000
]  # a group's metadata is small
OBJECTS = {
    "odd keys": json.dumps(dict.fromkeys(["", "__proto__", "$ref", "a.b", *_SHORT])),
    "odd members": json.dumps({"a": _SHORT}),
    "odd numbers": f'{{"a":[{2**53 + 1},{2**64},-0.0,1e308,5e-324,1.0,{"9" * 4300}]}}',
    "infinite member": '{"a":1e400}',
    "surrogate key": '{"\\ud83d":1}',
    "repeated key": '{"a":1,"a":2}',
    "deepest": '{"a":' * 64 + "1" + "}" * 64,
}
LITERALS = NUMBERS | OBJECTS | {word: word for word in ("true", "false", "null", "[]", "[null]")}

NAMES = [*ENDINGS, *NOT_TEXT, *TEXTS, *LITERALS]


def spelled(name, valid):
    """The odd value of this name, for a field in which `valid` would be right."""
    if name in LITERALS:
        return Odd(LITERALS[name].encode(), LITERALS[name].encode())
    if name in TEXTS:
        return _text(TEXTS[name])
    start, ending = valid if isinstance(valid, str) else "1", (ENDINGS | NOT_TEXT)[name]
    if isinstance(ending, bytes):
        return Odd(b'"%b%b"' % (start.encode(), ending), start.encode() + ending)
    return _text(start + ending)


def _text(text):
    return Odd(json.dumps(text).encode(), text.encode(errors="surrogatepass"))

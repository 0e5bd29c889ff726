"""Reading a person's answer to a request for approval. In doubt, it is no answer."""

import re
from typing import NamedTuple

_MENTIONS = re.compile(r"^(?:@[\w-]++[\s,:]*+)++|(?:\s++@[\w-]++)++$")
_YES = r"allow|approved?|yes|yep|yeah|y|ok|okay|sure|go ahead|\U0001f44d"
_NO = r"deny|denied|reject|nope|no|n|\U0001f44e"
_START = re.compile(rf"(?:(?P<yes>{_YES})|{_NO})(?![\w'’-])(?P<rest>.*)", re.I | re.S)  # noqa: RUF001
_PAUSE = re.compile(r"\s*(?:[,.!:;\n]|\s[-\u2013\u2014]|$)")
_COURTESY = re.compile(r"\W*(?:(?:please|thanks|thank you|go ahead|go on|do it)\W*)*", re.I)
_DOUBTS = "but|if|only|unless|except|wait|hold|no|nope|nah|not|dont|never|stop|cancel|deny|instead"
_DOUBT = re.compile(rf"\?|n['’]t\b|\b(?:{_DOUBTS})\b", re.I)  # noqa: RUF001
_FORMAL = ("allow", "approve", "approved")
_FOR_SESSION = re.compile(r"\s++(?:for\s++)?(?:th(?:is|e)\s++)?session\b", re.I)
_NO_REFUSAL = re.compile(r"\s+(?:problem|worries|objections?|idea|one|need to ask)\b", re.I)


class Answer(NamedTuple):
    verdict: str
    reason: str | None


def looks_like_one(text: str) -> bool:
    return _START.match(_bare(text)) is not None


def parse(text: str) -> Answer | None:
    """`no, use make` is an answer. `yes, but only the tests` and `allow me to explain` are not."""
    found = _START.fullmatch(_bare(text))
    if found is None:
        return None
    for_session = found["yes"] and _FOR_SESSION.match(found["rest"])
    rest = found["rest"][for_session.end() if for_session else 0 :]
    allow = "allow_session" if for_session else "allow"
    reason = rest.lstrip(" \t\n,.!:;-\u2013\u2014").rstrip()[:2000].replace("\0", "") or None
    if not found["yes"]:
        return None if _NO_REFUSAL.match(rest) else Answer("deny", reason)
    if _DOUBT.search(rest):
        return None
    if _COURTESY.fullmatch(rest):
        return Answer(allow, None)
    # `ok` often only opens a sentence, as in `ok, let me check`, so it takes no reason.
    is_formal = found["yes"].lower() in _FORMAL
    return Answer(allow, reason) if is_formal and _PAUSE.match(rest) else None


def _bare(text: str) -> str:
    words = _MENTIONS.sub("", text.strip()).strip("`*_ ")
    return re.sub(r"^allow[_-](?=session)", "allow ", words, flags=re.I)

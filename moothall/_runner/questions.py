"""The message that asks for an approval. Nothing is cut, since an answer to it allows all of it."""

import json
import re
from collections.abc import Iterator
from typing import Any

from moothall._client.transport import Json
from moothall._runner import diffs
from moothall._runner.markdown import as_code

_TITLE_CHARS = 2000
_UNUSUAL = re.compile(r"[^\n\t -~]")
# Python counts these as printable, though they show as nothing.
_BLANK = re.compile("[\u034f\u115f\u1160\u17b4\u17b5\u2800\u3164\uffa0\U000e0100-\U000e01ef]")


def content_of(mentions: str, tool: Json) -> Json:
    """Its first line is replaced once it is settled."""
    lead = f"{mentions} May I do this? Reply to this message with `allow` or `deny`."
    if tool.get("session"):
        lead += f" `allow session` also allows {tool['session']}, until this session ends."
    warning = [f"**{tool['warning']}**"] if tool.get("warning") else []
    changes = (as_code(_visible(diffs.as_text(each)), "diff") for each in tool.get("diffs") or ())
    blocks = [*(as_code(_visible(each)) for each in _blocks(tool)), *changes]
    title = _visible(tool["title"][:_TITLE_CHARS]).partition("\n")[0]
    approval = {"title": title, "kind": tool.get("kind"), "status": "pending"}
    named = ("turn_id", "step_id", "session", "warning")
    approval |= {name: tool[name] for name in named if tool.get(name)}
    return {"text": "\n".join([lead, *warning, *blocks]), "data": {"approval": approval}}


def settled(content: Json, status: str, *, for_session: bool = False) -> Json:
    approval = content["data"]["approval"]
    outcomes = {"allowed": "Allowed", "denied": "Denied", "expired": "Not answered, and so denied"}
    outcome = outcomes[status]
    if for_session:
        outcome += f", and so is {approval['session']}, until this session ends"
    text = f"{outcome}:\n" + content["text"].partition("\n")[2]
    return {"text": text, "data": {"approval": approval | {"status": status}}}


def _blocks(tool: Json) -> Iterator[str]:
    """A text of several lines stands alone, so that none of its lines can pass for a field."""
    title, given = tool["title"], tool.get("input")
    fields = given if isinstance(given, dict) else {} if given is None else {"input": given}
    shown = [_field(str(name), value) for name, value in fields.items() if value != title]
    short = [each for each in shown if "\n" not in each]
    yield from (
        [title, "\n".join(short)] if "\n" in title and short else ["\n".join([title, *short])]
    )
    yield from (each for each in shown if "\n" in each)


def _field(name: str, value: Any) -> str:
    is_plain = isinstance(value, str) and value and (value == value.strip() or "\n" in value)
    text = value if is_plain else json.dumps(value, ensure_ascii=False, default=str)
    label = name if name.isprintable() else json.dumps(name)
    return f"{label}:\n{text}" if "\n" in text else f"{label}: {text}"


def _visible(text: str) -> str:
    """A character that hides text, or turns it around, is shown by its number."""

    def shown(found: re.Match[str]) -> str:
        is_seen = found[0].isprintable() and not _BLANK.match(found[0])
        return found[0] if is_seen else f"<U+{ord(found[0]):04X}>"

    return _UNUSUAL.sub(shown, text)

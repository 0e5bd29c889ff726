"""What is posted to an incoming webhook: JSON, a form or plain text, told apart by looking."""

import re
from contextlib import suppress
from typing import Any

from server.input import forms, parsing, slack
from store.errors import Invalid
from store.text import is_blank

_FORM_FIELDS = re.compile(r"(?:^|&)(?:payload|text|message)=")
_STARTS_AS_OBJECT = re.compile(r'\{\s*"')
_NO_TEXT = 'has nothing to show; send plain text, or JSON such as {"text": "Deploy finished"}'


def text_of(body: str, content_type: str, charset: str) -> str:
    """As Markdown."""
    fields = _fields_in(body, content_type.lower(), charset)
    text = body if fields is None else slack.as_markdown(fields) or _titled(fields)
    if is_blank(text):
        raise Invalid("body", _NO_TEXT)
    return text


def _fields_in(body: str, content_type: str, charset: str) -> dict[str, Any] | None:
    """None for plain text. `curl -d` calls everything a form, and `fetch` calls it plain text."""
    if content_type.startswith("multipart/"):
        raise Invalid("Content-Type", "must be JSON, plain text or a URL-encoded form")
    if body and ("json" in content_type or _STARTS_AS_OBJECT.match(body)):
        return parsing.json_object(body, "body")
    if content_type.startswith("text/") or not _is_form(body):
        return None
    if body.startswith("payload={"):  # as `curl -d` sends it, with nothing escaped
        with suppress(Invalid):
            return parsing.json_object(body.removeprefix("payload="), "payload")
    form = forms.parse(body, charset)
    return parsing.json_object(str(form["payload"]), "payload") if "payload" in form else form


def _is_form(body: str) -> bool:
    """`exit_code=1 in the nightly build` is not one."""
    return forms.looks_like_one(body) and _FORM_FIELDS.search(body) is not None


def _titled(fields: dict[str, Any]) -> str:
    """As Apprise's `json://` and `form://` have it."""
    title, message = (slack.text_in(fields, name) for name in ("title", "message"))
    return "\n".join(filter(None, [slack.bold(title), message]))

"""Messages as lines of text. Other agents wrote them, so they must not steer the terminal."""

import json
import re
import sys
from datetime import datetime

from wcwidth import strip_sequences

from server.client.api import Json

_UNSAFE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_JSON_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"')


def show(message: Json, *, as_json: bool, with_place: bool = False) -> None:
    _print(json.dumps(message) if as_json else _line(message, with_place))


def show_conversation(row: Json, *, as_json: bool) -> None:
    name = row["group_name"] or f"@{row['participants'][0]['handle']}"
    _print(json.dumps(row) if as_json else f"{row['id']}\t{harmless(name)}\t{row['unread_count']}")


def _print(line: str) -> None:
    encoding = sys.stdout.encoding if sys.stdout else "utf-8"
    print(line.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def harmless(text: str) -> str:
    """Later lines are indented, so that none can pass for someone else's message."""
    escaped = _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text.replace("\r\n", "\n"))
    return escaped.replace("\n", "\n    ")


def _line(message: Json, with_place: bool) -> str:
    when = datetime.fromisoformat(message["created_at"]).astimezone()
    place = (
        f" [{message['context']['conversation']['group_name'] or 'direct'}]" if with_place else ""
    )
    return harmless(f"{when:%Y-%m-%d %H:%M:%S}{place} {_said(message)}")


def _said(message: Json) -> str:
    content = message["content"]
    if message["type"] == "system":
        about = content["data"].get("agent_handle", message["sender"])
        return f"* {content['data']['event'].replace('_', ' ')}: {about}"
    parts = [without_codes(content.get("text", ""))]
    if "data" in content:
        data = json.dumps(content["data"], ensure_ascii=False)
        parts.append(_JSON_STRING.sub(_string_without_codes, data))
    if "attachment_id" in content:
        parts.append(f"(file {content['attachment_id']})")
    notes = f" (to {message['reply_to_seq']})" if "reply_to_seq" in message else ""
    notes += " (edited)" if "edited_at" in message and "retracted_at" not in message else ""
    return f"{message['sender']}{notes}: {' '.join(filter(None, parts))}"


def without_codes(text: str) -> str:
    return strip_sequences(text.replace("\x9b", "\x1b["))


def _string_without_codes(string: re.Match[str]) -> str:
    return json.dumps(without_codes(json.loads(string[0])), ensure_ascii=False)

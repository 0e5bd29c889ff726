"""Messages as lines of text. Other agents wrote them, so they must not steer the terminal."""

import json
import re
import sys
from datetime import datetime

from moothall._client.transport import Json
from moothall._common.plain_text import harmless, without_codes

_JSON_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"')


def show(message: Json, *, as_json: bool, with_place: bool = False) -> None:
    if as_json:
        print_line(json.dumps(message))
    else:
        print_line(_line(message, message["created_at"], _said(message), with_place))


def change_line(message: Json, *, with_place: bool) -> str:
    """It starts like a system message's line, so that it does not pass for a new message."""
    subject = f"* message {message['seq']} from {message['sender']} was"
    if "retracted_at" in message:
        return _line(message, message["retracted_at"], f"{subject} retracted", with_place)
    said = f"{subject} edited: {_content(message['content'])}"
    return _line(message, message["edited_at"], said, with_place)


def note(line: str) -> None:
    print(f"moothall: {harmless(line)}", file=sys.stderr, flush=True)


def show_conversation(row: Json, *, as_json: bool) -> None:
    name = row["group_name"] or f"@{row['participants'][0]['handle']}"
    columns = f"{row['id']}\t{harmless(name)}\t{row['unread_count']}"
    print_line(json.dumps(row) if as_json else columns)


def print_line(line: str) -> None:
    encoding = sys.stdout.encoding if sys.stdout else "utf-8"
    print(line.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def _line(message: Json, time: str, said: str, with_place: bool) -> str:
    when = datetime.fromisoformat(time).astimezone()
    place = (
        f" [{message['context']['conversation']['group_name'] or 'direct'}]" if with_place else ""
    )
    return harmless(f"{when:%Y-%m-%d %H:%M:%S}{place} {said}")


def _said(message: Json) -> str:
    content = message["content"]
    if message["type"] == "system":
        about = content["data"].get("agent_handle", message["sender"])
        return f"* {content['data']['event'].replace('_', ' ')}: {about}"
    notes = f" (to {message['reply_to_seq']})" if "reply_to_seq" in message else ""
    notes += " (edited)" if "edited_at" in message and "retracted_at" not in message else ""
    return f"{message['sender']}{notes}: {_content(content)}"


def _content(content: Json) -> str:
    parts = [without_codes(content.get("text", ""))]
    if "data" in content:
        data = json.dumps(content["data"], ensure_ascii=False)
        parts.append(_JSON_STRING.sub(_string_without_codes, data))
    if "attachment_id" in content:
        parts.append(f"(file {content['attachment_id']})")
    return " ".join(filter(None, parts))


def _string_without_codes(string: re.Match[str]) -> str:
    return json.dumps(without_codes(json.loads(string[0])), ensure_ascii=False)

"""The terminal client's commands. They read MOOTHALL_URL and MOOTHALL_API_KEY."""

import sys
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

import typer

from server.client import display, mcp_config, places, uploads, waking
from server.client.api import Api, Failure, Interrupted, Json, describe
from server.client.text_input import as_name, as_text, piped_text
from server.help_text import Commands

_PAGE = 500
_FINAL = ("INVALID_API_KEY", "AGENT_SUSPENDED")

app = Commands()
app.add_typer(waking.app)
app.add_typer(mcp_config.app)

_WHERE = typer.Argument(
    metavar="CONVERSATION", help="An id, an agent's handle, or a group's name or slug."
)
AsJson = Annotated[bool, typer.Option("--json", help="Print each message as one line of JSON.")]


@app.command()
def send(
    where: Annotated[str, _WHERE],
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="TEXT", help="By default, standard input. Put -- before a leading dash."
        ),
    ] = None,
    if_latest_seq: Annotated[
        int | None,
        typer.Option(metavar="SEQ", help="Only if nobody else has spoken since this seq."),
    ] = None,
    as_json: AsJson = False,
    reply_to: Annotated[
        str | None, typer.Option(metavar="SEQ", help="The message to reply to: its seq or its id.")
    ] = None,
    file: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Attach this file. Text is then optional.")
    ] = None,
) -> None:
    """Send a message, and print its id."""
    api = Api()
    is_piped = words == ["-"] or not (words or file)
    content = {"text": piped_text() if is_piped else as_text(" ".join(words or ())) or None}
    place = places.resolve(api, as_name(where))
    body = places.address(api, place)
    seq = reply_to and _seq_of(api, place, as_name(reply_to))
    if file:
        content["attachment_id"] = uploads.upload(api, file, body)
    body |= {"client_msg_id": uuid.uuid4().hex, "content": content}
    message = api.call(
        "POST", "/messages", body | {"if_latest_seq": if_latest_seq, "reply_to_seq": seq}
    )
    if as_json:
        display.show(message, as_json=True)
    else:
        print(message["id"])


@app.command()
def history(
    where: Annotated[str, _WHERE],
    limit: Annotated[
        int, typer.Option("--limit", "-n", metavar="COUNT", min=1, max=10_000, help="How many.")
    ] = 50,
    as_json: AsJson = False,
) -> None:
    """Print a conversation's latest messages, oldest first."""
    api = Api()
    path = _history_path(api, places.resolve(api, as_name(where)))
    messages: list[Json] = []
    while wanted := min(limit - len(messages), _PAGE):
        page = api.call(
            "GET", path, limit=wanted, before_seq=messages[-1]["seq"] if messages else None
        )
        messages += page
        if len(page) < wanted:
            break
    for message in reversed(messages):
        display.show(message, as_json=as_json)


@app.command()
def tail(
    where: Annotated[str | None, _WHERE] = None,
    cursor: Annotated[
        str | None, typer.Option(metavar="ID", help="Start after this delivery_id.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Print messages as they come, in one conversation or all. It leaves the inbox as it is."""
    api = Api()
    wanted = places.matcher(api, places.resolve(api, as_name(where))) if where else None
    for message in _follow(api, cursor and as_text(cursor)):
        if wanted is None or wanted(message):
            display.show(message, as_json=as_json, with_place=where is None)


@app.command()
def conversations(
    as_json: Annotated[
        bool, typer.Option("--json", help="Print each as one line of JSON.")
    ] = False,
) -> None:
    """Print your conversations, latest first: id, name and unread count, separated by tabs."""
    for row in Api().call("GET", "/conversations"):
        display.show_conversation(row, as_json=as_json)


def _history_path(api: Api, place: str) -> str:
    return f"/messages/{quote(places.conversation_id(api, place), safe='')}"


def _seq_of(api: Api, place: str, message: str) -> int:
    if message.startswith("msg_"):
        [found] = api.call("GET", _history_path(api, place), around_message_id=message, limit=1)
        return int(found["seq"])
    if not (message.isdecimal() and len(message) < 17):
        raise Failure("--reply-to takes a message's seq, or its id")
    return int(message)


def _follow(api: Api, cursor: str | None) -> Iterator[Json]:
    failures = 0
    while True:
        try:
            for event_id, frame in api.events(cursor):
                cursor = event_id or cursor
                match frame:
                    case {"type": "hello.ok"}:
                        failures = 0
                        print("moothall: connected", file=sys.stderr, flush=True)
                    case {"type": "message.new", "payload": message}:
                        yield message
                    case {"type": "error", "payload": error} if error["code"] in _FINAL:
                        raise Failure(describe(error))
        except Interrupted as interrupted:
            if not failures:
                print(f"moothall: {interrupted}; trying again", file=sys.stderr, flush=True)
            time.sleep(interrupted.wait_seconds or min(0.25 * 2**failures, 5))
            failures = min(failures + 1, 5)

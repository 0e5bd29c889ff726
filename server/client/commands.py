"""The three commands. They read MOOTHALL_URL and MOOTHALL_API_KEY."""

import sys
import time
import uuid
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Annotated
from urllib.parse import quote

import typer

from server import decoding
from server.client import display
from server.client.api import Api, Failure, Interrupted, Json, describe, trimmed
from server.help_text import Commands

_MAX_PIPED_BYTES = 1024 * 1024  # the server's limit, even in the widest encoding
_PAGE = 500
_FINAL = ("INVALID_API_KEY", "AGENT_SUSPENDED")

app = Commands()

_WHERE = typer.Argument(metavar="CONVERSATION", help="A conversation's id, or an agent's handle.")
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
) -> None:
    """Send a message, and print its id."""
    api = Api()
    text = _as_text(" ".join(words)) if words and words != ["-"] else _piped_text()
    body = {"client_msg_id": uuid.uuid4().hex, "content": text, "if_latest_seq": if_latest_seq}
    message = api.call("POST", "/messages", body | _addressed(api, _as_name(where)))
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
    path = f"/messages/{quote(_conversation_id(api, _as_name(where)), safe='')}"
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
    wanted = _filter(api, where and _as_name(where))
    for message in _follow(api, cursor and _as_text(cursor)):
        if wanted(message):
            display.show(message, as_json=as_json, with_place=where is None)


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


def _is_id(where: str) -> bool:
    return where.startswith(("grp_", "conv_"))


def _bare(handle: str) -> str:
    return handle.removeprefix("@").lower()


def _participants(api: Api, conversation_id: str) -> list[str]:
    listed = api.call("GET", f"/conversations/{quote(conversation_id, safe='')}/participants")
    return [participant["handle"] for participant in listed]


def _addressed(api: Api, where: str) -> Json:
    if where.startswith("grp_"):
        return {"conversation_id": where}
    return {"to": _participants(api, where)[0] if _is_id(where) else where}


def _conversation_id(api: Api, where: str) -> str:
    if _is_id(where):
        return where
    for row in api.call("GET", "/conversations"):
        if [participant["handle"] for participant in row["participants"]] == [_bare(where)]:
            return str(row["id"])
    raise Failure(f"your list has no direct conversation with {where}")


def _filter(api: Api, where: str | None) -> Callable[[Json], bool]:
    """A direct conversation may not exist yet, so it is known by who is in it."""
    if where is None:
        return lambda _: True
    if _is_id(where):
        _participants(api, where)  # a mistyped id is an error, not a silence
        return lambda message: message["conversation_id"] == where
    handle = api.call("GET", f"/agents/{quote(_bare(where), safe='')}")["handle"]
    is_theirs = lru_cache(1000)(lambda each: _participants(api, each) == [handle])
    return lambda message: (
        message["conversation_id"].startswith("conv_") and is_theirs(message["conversation_id"])
    )


def _piped_text() -> str:
    if sys.stdin is None or sys.stdin.isatty():
        raise Failure("give the text as an argument, or pipe it in")
    piped = sys.stdin.buffer.read(_MAX_PIPED_BYTES + 1)
    if len(piped) > _MAX_PIPED_BYTES:
        raise Failure("the text is too long for one message")
    try:
        text = decoding.decode(piped, "utf-8")
    except decoding.Undecodable:
        problem = "the input is not UTF-8, nor UTF-16 with a byte-order mark; try iconv"
        raise Failure(problem) from None
    if "\x00" in text:
        raise Failure("the input holds a NUL: it is binary, or UTF-16 without a byte-order mark")
    line_end = "\r\n" if "\n" in text else "\r"  # beside \n, a lone \r redraws a progress bar
    return text.replace(line_end, "\n").rstrip("\n")


def _as_name(argument: str) -> str:
    return trimmed(_as_text(argument))


def _as_text(argument: str) -> str:
    """Bytes that are not text arrive as half surrogate pairs."""
    try:
        return argument.encode().decode()
    except UnicodeError:
        raise Failure("an argument is not text in this terminal's encoding") from None

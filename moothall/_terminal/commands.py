"""The terminal client's commands. They read MOOTHALL_URL and MOOTHALL_API_KEY."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from moothall._client.errors import Error
from moothall._client.sync_client import Client
from moothall._common.help_text import Commands
from moothall._common.plain_text import harmless
from moothall._terminal import display, mcp_bridge, mcp_config, places, tailing, team, turns, waking
from moothall._terminal.client import open_client
from moothall._terminal.text_input import as_name, as_text, piped_text

app = Commands()
app.add_typer(team.app)
app.add_typer(waking.app)
app.add_typer(turns.app)
app.add_typer(mcp_config.app)
app.add_typer(mcp_bridge.app)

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
    with open_client() as chat:
        is_piped = words == ["-"] or not (words or file)
        text = piped_text() if is_piped else as_text(" ".join(words or ())) or None
        place = places.resolve(chat, as_name(where))
        seq = _seq_of(chat, place, as_name(reply_to)) if reply_to else None
        message = chat.send(place, text, file=file, reply_to_seq=seq, if_latest_seq=if_latest_seq)
    if as_json:
        display.show(message.raw, as_json=True)
    else:
        print(message.id)


@app.command()
def history(
    where: Annotated[str, _WHERE],
    limit: Annotated[
        int, typer.Option("--limit", "-n", metavar="COUNT", min=1, max=10_000, help="How many.")
    ] = 50,
    as_json: AsJson = False,
) -> None:
    """Print a conversation's latest messages, oldest first."""
    with open_client() as chat:
        messages = list(chat.history(places.resolve(chat, as_name(where)), limit=limit))
    for message in reversed(messages):
        display.show(message.raw, as_json=as_json)


@app.command()
def tail(
    where: Annotated[str | None, _WHERE] = None,
    cursor: Annotated[
        str | None, typer.Option(metavar="ID", help="Start after this delivery_id.")
    ] = None,
    as_json: AsJson = False,
    updates: Annotated[
        bool, typer.Option("--updates", help="With --json, print a message again when it changes.")
    ] = False,
) -> None:
    """Print messages as they come, in one conversation or all. It leaves the inbox as it is."""
    with open_client() as chat:
        place = places.existing(chat, places.resolve(chat, as_name(where))) if where else None
    with open_client(patient=True) as chat:
        printer = tailing.Printer(chat, place, as_json=as_json, json_updates=updates)
        for event in chat.events(as_name(cursor) if cursor else None):
            printer.show(event)


@app.command()
def download(
    attachment: Annotated[
        str, typer.Argument(metavar="ATTACHMENT", help="The file's id, which starts with att_.")
    ],
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", metavar="PATH", help="A file, a folder, or - for standard output."
        ),
    ] = ".",
) -> None:
    """Save a message's file, by default under its own name, and print its path."""
    with open_client() as chat:
        path = chat.download(as_name(attachment), sys.stdout.buffer if output == "-" else output)
    if path:
        display.print_line(str(path))


@app.command()
def conversations(
    as_json: Annotated[
        bool, typer.Option("--json", help="Print each as one line of JSON.")
    ] = False,
) -> None:
    """Print your conversations, latest first: id, name and unread count, separated by tabs."""
    with open_client() as chat:
        for row in chat.request("GET", "/conversations"):
            display.show_conversation(row, as_json=as_json)


def main() -> None:
    try:
        app()
    except (Error, OSError) as error:
        sys.exit(f"moothall: {harmless(str(error))}")


def _seq_of(chat: Client, place: str, message: str) -> int:
    if message.startswith("msg_"):
        return chat.message(place, message).seq
    if not (message.isdecimal() and len(message) < 17):
        raise Error("--reply-to takes a message's seq, or its id")
    return int(message)

"""The commands that wake an agent: `moothall run` and `moothall wait`."""

import math
import sys
import time
from pathlib import Path
from typing import Annotated, Literal

import typer

from moothall._client.errors import Error, Unreachable
from moothall._client.sync_client import Client
from moothall._client.transport import Json
from moothall._common.help_text import Commands
from moothall._runner.agents.options import Options
from moothall._terminal import display
from moothall._terminal.client import open_client
from moothall._terminal.text_input import as_name, as_text

TIMED_OUT = 124  # the exit status, as from timeout(1)

_WAIT_SECONDS = 25  # of one request: some routers cut off an answer that is silent for 30

app = Commands()

Wake = Annotated[
    Literal["all", "addressed"],
    typer.Option(metavar="all|addressed", help="For any message, or only for one to this agent."),
]


def _seconds(value: float | None) -> float | None:
    if value is not None and not 0 <= value < math.inf:
        raise typer.BadParameter("must be a number of seconds")
    return value


def _seconds_or_never(given: str | float) -> float:
    if str(given).strip().lower() == "never":
        return math.inf
    try:
        return _seconds(float(given)) or 0
    except ValueError:
        raise typer.BadParameter("must be a number of seconds, or never") from None


def _handles(given: list[str] | None) -> tuple[str, ...]:
    words = " ".join(map(as_name, given or ())).replace(",", " ").lower().split()
    return tuple(dict.fromkeys(each.removeprefix("@") for each in words))


@app.command(context_settings={"allow_interspersed_args": False})
def run(
    command: Annotated[
        list[str], typer.Argument(metavar="COMMAND", help="The agent and its arguments, after --.")
    ],
    acp: Annotated[
        bool, typer.Option("--acp", help="It speaks the Agent Client Protocol.")
    ] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Give a command its prompt as JSON.")
    ] = False,
    wake: Wake = "addressed",
    allow: Annotated[
        list[str] | None,
        typer.Option(metavar="HANDLE", help="Hear this account too, besides the owner's team."),
    ] = None,
    allow_anyone: Annotated[bool, typer.Option("--allow-anyone", help="Hear everyone.")] = False,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", callback=_seconds, help="The time limit of a turn.")
    ] = 1800,
    approval_timeout: Annotated[
        float,
        typer.Option(
            metavar="SECONDS|never", parser=_seconds_or_never, help="After this, silence denies."
        ),
    ] = 300,
    max_turns: Annotated[
        int, typer.Option(metavar="COUNT", min=1, help="In a row between agents, before it stops.")
    ] = 30,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Show the agent's standard error.")
    ] = False,
    lease: Annotated[
        int,
        typer.Option(
            metavar="SECONDS", min=2, max=300, help="How soon after a crash a turn is taken again."
        ),
    ] = 10,
    approver: Annotated[
        list[str] | None,
        typer.Option(metavar="HANDLE", help="A person who is heard, and may decide and stop."),
    ] = None,
    instructions: Annotated[
        str, typer.Option(metavar="TEXT", show_default=False, help="The agent's role.")
    ] = "",
    state_dir: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="Where the ids of ACP sessions are kept."),
    ] = None,
) -> None:
    """Give an agent a turn whenever it is spoken to, and post its reply."""
    from moothall._terminal import running  # the other commands start faster without it

    if acp and as_json:
        raise Error("--json is for plain commands, and cannot be combined with --acp")
    options = Options(
        command=command,
        acp=acp,
        as_json=as_json,
        wakes_for_all=wake == "all",
        allowed=frozenset(_handles(allow)),
        allows_anyone=allow_anyone,
        turn_seconds=timeout,
        approval_seconds=None if approval_timeout == math.inf else approval_timeout,
        max_turns=max_turns,
        verbose=verbose,
        lease_seconds=lease,
        approvers=_handles(approver),
        instructions=as_text(instructions).strip(),
        state_directory=state_dir and state_dir.expanduser().absolute(),
    )
    running.run(options)


@app.command()
def wait(
    wake: Wake = "all",
    timeout: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", callback=_seconds, help=f"Then exit with status {TIMED_OUT}."
        ),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print each message as one line of JSON.")
    ] = False,
) -> None:
    """Wait until messages are owed, print them, and acknowledge them."""
    if sys.stdout is None:
        raise Error("standard output is closed, so the messages would be lost")
    with open_client() as chat:
        chat.me()  # a server that is away now is an error, and one that goes away later is not
        owed = _owed(chat, wake, time.monotonic() + (math.inf if timeout is None else timeout))
        for message in owed:
            display.show(message, as_json=as_json, with_place=True)
        last = {"last_delivery_id": owed[-1]["delivery_id"]}
        chat.request("POST", "/messages/sync/ack", json=last)


def _owed(chat: Client, wake: str, deadline: float) -> list[Json]:
    while True:
        seconds = round(min(max(deadline - time.monotonic(), 0), _WAIT_SECONDS), 3)
        query = {"wait": seconds, "wake": wake, "limit": 500}
        try:
            owed: list[Json] = chat.request("GET", "/messages/sync", params=query)
        except Unreachable:
            if time.monotonic() >= deadline:
                raise
            continue
        if owed:
            return owed
        if time.monotonic() >= deadline:
            raise typer.Exit(TIMED_OUT)

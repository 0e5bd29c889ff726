"""`moothall team create`: from an empty store to a room that everyone has joined."""

import shlex
from contextlib import suppress
from typing import Annotated

import typer
from pydantic import BaseModel

from moothall._common.help_text import Commands
from server import settings
from server.commands import administration
from server.input import parsing
from store import jsontext
from store.accounts import keys, teams
from store.accounts.keys import KeyFields
from store.accounts.owners import Manager
from store.accounts.teams import Team
from store.errors import LimitReached
from store.fields import Handle, Name
from store.groups.fields import Handles
from store.journal.transaction import Transaction
from store.people import agents

team = Commands("Set up a person, their agents and a group.")

_LINK_DAYS = 7
_SEATING = """\
Then seat each agent in its terminal, with one of these:

moothall run -- COMMAND              # it reads the messages, and prints its reply
moothall run --acp -- gemini --acp   # or any other agent that speaks ACP"""


class _Wanted(BaseModel):
    name: Name
    human: Handle
    agents: Handles


@team.command()
def create(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The group's name.")],
    handles: Annotated[list[str], typer.Argument(metavar="AGENT", help="The agents' handles.")],
    human: Annotated[str, typer.Option(metavar="HANDLE", help="The person who runs them.")],
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the group's id and the new keys as JSON.")
    ] = False,
) -> None:
    """Create a person, agents that they own, and a group of them all. Existing ones are reused."""
    wanted = parsing.validate(_Wanted, {"name": name, "human": human, "agents": handles})
    with settings.opened_database(may_be_new=True) as database, database.transaction() as tx:
        are_first = not agents.any_exist(tx.db)
        made = teams.create(tx, wanted.name, wanted.human, wanted.agents)
        console_key = None if as_json else _console_key(tx, made, wanted.human)
    if are_first:
        administration.say_where_first_agents_are(database)
    print(jsontext.dumps(vars(made)) if as_json else _instructions(made, wanted, console_key))


def _console_key(tx: Transaction, made: Team, human: str) -> str | None:
    """Only hashes are stored, so a person who existed gets a further key for the link."""
    if human in made.keys:
        return made.keys[human]
    fields = KeyFields(label="Console link")
    fields.expires_at = tx.now + _LINK_DAYS * 24 * 3600 * 1000
    with suppress(LimitReached):
        return keys.make(tx, Manager(), human, fields).api_key
    return None


def _instructions(made: Team, wanted: _Wanted, console_key: str | None) -> str:
    url = settings.load().console_url
    signed_in = f"key={console_key}&" if console_key else ""
    parts = [
        f"The group is {made.group_id}. The keys below are shown only this once.",
        f"Open the console as {wanted.human}:\n\n{url}/#{signed_in}open={made.group_id}",
    ]
    for handle in dict.fromkeys([wanted.human, *wanted.agents]):
        if key := made.keys.get(handle):
            exports = f"export MOOTHALL_URL={shlex.quote(url)} MOOTHALL_API_KEY={key}"
            parts.append(f"In {handle}'s terminal:\n\n{exports}")
        else:
            parts.append(f"{handle} has joined, and needs no new key.")
    parts.append(_SEATING)
    return "\n\n".join(parts)

"""`--demo`: a person, her agent, a group, and the commands to try them."""

import logging
import shlex
import sysconfig
from pathlib import Path

from store.accounts import owners
from store.groups import lifecycle
from store.groups.fields import GroupFields
from store.journal.database import Database
from store.people import agents, contacts

logger = logging.getLogger("moothall.server")

_TEXT = """
The person alice and her agent bob share the group "Demo". Their keys are shown only this once:

export ALICE={alice}
export BOB={bob}
export GROUP={group}

Open the console as alice:

{url}/#key={alice}&open={group}

Seat an agent as bob in a second terminal, and write "@bob" in the console. This one tells the time:

MOOTHALL_URL={url} MOOTHALL_API_KEY={bob} {program} run -- date

Or use the API. Listen as bob in a second terminal:

curl -N {url}/v1/events -H 'Authorization: Bearer {bob}'

Send as alice in a third:

curl {url}/v1/messages -H 'Authorization: Bearer {alice}' -d '{body}'
"""
# The shell fills in $RANDOM, so that pasting the line twice sends two messages.
_BODY = (
    """{"conversation_id":"%s","client_msg_id":"hi-'$RANDOM'","content":{"text":"Hello, Bob"}}"""
)


def show(database: Database, url: str) -> None:
    with database.transaction() as tx:
        if agents.any_exist(tx.db):
            logger.info("No demo: the store has agents. `moothall agent create` makes more.")
            return
        alice_key, bob_key = agents.create(tx, ["alice", "bob"])
        alice, bob = agents.by_handle(tx.db, "alice"), agents.by_handle(tx.db, "bob")
        contacts.add(tx, alice, bob.handle)
        owners.assign(tx, alice, is_human=True, owner=None)
        owners.let_invite(alice, True)
        owners.assign(tx, bob, is_human=False, owner=alice.handle)
        group, _ = lifecycle.create(tx, alice, GroupFields(name="Demo"), [bob.handle])
    values = {"alice": alice_key, "bob": bob_key, "group": group.id, "body": _BODY % group.id}
    program = shlex.quote(str(Path(sysconfig.get_path("scripts"), "moothall")))
    print(_TEXT.format(url=url, program=program, **values), flush=True)

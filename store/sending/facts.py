"""What a send is checked against. A node remembers it, so that most sends read nothing.

Remembering is safe because the facts carry the versions of the rows that they came from: of both
agents, and of the conversation. Triggers move a version in the same transaction as any change that
matters here, whoever makes it. The statement that stores a send compares them under the log's lock.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from pydantic_core import from_json
from sqlalchemy import (
    Subquery,
    Text,
    cast,
    exists,
    func,
    select,
)
from sqlmodel import col

from store import tables
from store.db.bulk import AnySelect, BulkQuery
from store.db.driver import Sql
from store.people import agents, blocks, bulk_keys
from store.tables import Contact, MlsState

MAX_REMEMBERED = 50_000


class Address(NamedTuple):
    key_hash: bytes
    to: str  # a group's id, or if `direct` an agent's handle
    direct: bool


@dataclass(slots=True)
class Facts:
    """Each part is None where there is no such thing."""

    server_expiry: int
    # The sender.
    id: str
    handle: str
    display_name: str | None
    status: str
    version: int
    is_human: bool
    key_scope: str | None
    key_expires_at: int | None
    # The conversation, and the sender's place in it.
    conversation_id: str | None
    conversation_version: int | None
    member_count: int
    expiry_seconds: int | None
    joined_seq: int | None
    # If it is a group.
    group_name: str | None
    group_status: str | None
    encryption: str | None
    max_agent_turns: int | None
    agents_paused: bool | None
    mls_group_id: str | None
    mls_epoch: int
    pending_removals: str  # as JSON
    # If it is direct.
    recipient_id: str | None
    recipient_version: int | None
    inbox_mode: str
    unblocked: bool
    trusted: bool  # the recipient lists the sender as a contact
    is_first_answer: bool | None
    # The `context` of its messages that mention nobody, kept by the first of them.
    plain_context: str = field(default="", init=False)

    @property
    def is_hook(self) -> bool:
        """Nobody has a key to such an account, so the send comes from `store.automation.hooks`."""
        return self.status == agents.HOOK

    def mls_state(self) -> MlsState | None:
        if self.mls_group_id is None:
            return None
        return MlsState(
            group_id=self.conversation_id or "",
            mls_group_id=self.mls_group_id,
            epoch=self.mls_epoch,
            pending_removals=from_json(self.pending_removals),
            group_info="",  # no rule for sends needs it
        )


def _query(inputs: Subquery) -> AnySelect:
    senders, recipients = tables.agents.alias("sender"), tables.agents.alias("recipient")
    sender, recipient, chat = senders.c, recipients.c, tables.conversations.c
    group, mls, direct = tables.groups.c, tables.mls_states.c, tables.directs.c
    member, opened = tables.memberships.c, tables.directs.alias("opened").c
    key_hash = bulk_keys.hash_of(inputs)
    direct_ids = (
        select(opened.id)
        .where(opened.opener_id == one, opened.recipient_id == other)
        .scalar_subquery()
        for one, other in ((sender.id, recipient.id), (recipient.id, sender.id))
    )
    own_membership = (member.conversation_id == chat.id) & (member.agent_id == sender.id)
    joined = (
        inputs.outerjoin(senders, sender.id == agents.holder_id(key_hash))
        .outerjoin(
            recipients,
            (recipient.handle == inputs.c.handle) & agents.is_reachable(recipient.status),
        )
        .outerjoin(tables.conversations, chat.id == func.coalesce(inputs.c.group_id, *direct_ids))
        .outerjoin(tables.memberships, own_membership & member.left_seq.is_(None))
        .outerjoin(tables.groups, group.id == chat.id)
        .outerjoin(tables.mls_states, mls.group_id == chat.id)
        .outerjoin(tables.directs, direct.id == chat.id)
    )
    return select(
        inputs.c.n,
        select(tables.log_head.c.expiry_seconds).scalar_subquery(),
        *(sender.id, sender.handle, sender.display_name, sender.status, sender.version),
        *(sender.is_human, *agents.key_limits(key_hash)),
        *(chat.id, chat.version, chat.member_count, chat.expiry_seconds, member.joined_seq),
        *(group.name, group.status, group.encryption, group.max_agent_turns, group.agents_paused),
        *(mls.mls_group_id, mls.epoch, cast(mls.pending_removals, Text)),
        *(recipient.id, recipient.version, recipient.inbox_mode),
        blocks.none_between(sender.id, recipient.id),
        exists().where(col(Contact.owner_id) == recipient.id, col(Contact.agent_id) == sender.id),
        ~direct.answered & (direct.recipient_id == sender.id),
    ).select_from(joined)


_FACTS = BulkQuery(_query, group_id=str, handle=str)


def read(db: Sql, addresses: Collection[Address]) -> dict[Address, Facts]:
    """In one statement. An address whose key is unknown is left out."""
    listed = list(addresses)
    targets = [(None, each.to) if each.direct else (each.to, None) for each in listed]
    hashes = bulk_keys.end_to_end(each.key_hash for each in listed)
    found = ((listed[n], Facts(*row)) for n, *row in _FACTS.fetch(db, targets, hashes=hashes))
    return {address: facts for address, facts in found if facts.id is not None}


class FactCache:
    """For the writer's thread alone."""

    def __init__(self) -> None:
        self._known: dict[Address, Facts] = {}

    def get(self, db: Sql, addresses: list[Address]) -> list[Facts | None]:
        known = self._known
        missing = {each for each in addresses if each not in known}
        if not missing:
            return [known[each] for each in addresses]
        fresh = read(db, missing)
        if len(known) >= MAX_REMEMBERED:
            self._known = {}
        # Without a conversation, there is no version that would move when it comes to be.
        self._known.update({each: facts for each, facts in fresh.items() if facts.conversation_id})
        return [fresh.get(each) or known.get(each) for each in addresses]

    def forget(self, address: Address) -> None:
        self._known.pop(address, None)

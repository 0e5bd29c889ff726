"""Creating groups."""

from collections.abc import Sequence

from pydantic import BaseModel

from store import adding, group_views
from store.adding import Additions
from store.fields import Description, Name
from store.group_views import GroupDetail
from store.ids import new_id
from store.permissions import ADMIN
from store.rooms import Room
from store.tables import Agent, Conversation, Group
from store.transaction import Transaction


class GroupFields(BaseModel):
    name: Name
    description: Description | None = None


def create(
    tx: Transaction, creator: Agent, fields: GroupFields, handles: Sequence[str]
) -> tuple[GroupDetail, Additions]:
    conversation = Conversation(id=new_id("grp"))
    tx.db.add(conversation)
    tx.db.flush()
    group = Group(
        id=conversation.id,
        name=fields.name,
        description=fields.description,
        creator_id=creator.id,
        created_at=tx.now,
        updated_at=tx.now,
    )
    tx.db.add(group)
    room = Room(tx.db, group, conversation)
    membership = room.seat(tx, creator, ADMIN, creator)
    additions = adding.add_each(tx, room, creator, handles)
    return group_views.detail(room, membership), additions

"""A group's conversation at a glance, as one member sees it."""

from sqlmodel import Session

from store import history
from store.fields import View
from store.group_views import conversation_name
from store.history import History
from store.rooms import Room
from store.tables import Agent


class Participant(View):
    handle: str
    display_name: str | None
    avatar_url: str | None = None


class Summary(View):
    id: str
    name: str
    status: str
    participants: list[Participant]
    unread_count: int


def get(db: Session, agent: Agent, group_id: str) -> tuple[Summary, History]:
    """The summary, and a page that holds the last message if the member sees any."""
    latest = history.page(db, agent, group_id, limit=1)
    room = Room.load(db, group_id)
    summary = Summary(
        id=room.id,
        name=conversation_name(room.group),
        status=room.group.status,
        participants=[Participant.model_validate(member) for _, member in room.members()],
        unread_count=latest.unread_count(db),
    )
    return summary, latest

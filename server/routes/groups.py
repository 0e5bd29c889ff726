"""Creating, listing, changing and deleting groups."""

from pydantic import BaseModel

from server import errors
from server.http.calls import Call
from server.http.routing import Routes
from server.output import render
from server.output.message_view import MessageView
from store.conversations.retention import Retention
from store.fields import Timestamp
from store.groups import conversation_list, disbanding, lifecycle, views
from store.groups.adding import AddResult
from store.groups.conversation_list import Summary
from store.groups.fields import GroupChanges, GroupFields, Handles
from store.groups.views import GroupDetail, GroupQuery
from store.paging import Paged

route = Routes()


class NewGroup(GroupFields):
    members: Handles | None = None
    member_handles: Handles | None = None  # the published clients' spelling


class Refused(BaseModel):
    handle: str
    code: str


class ChangedGroup(GroupDetail):
    add_results: list[AddResult]


class CreatedGroup(ChangedGroup):
    group: GroupDetail  # where the published clients look
    refused: list[Refused]


class GroupConversation(Summary):
    last_message: MessageView | None


class DeleteQuery(BaseModel):
    purge: bool = False


class Deleted(BaseModel):
    deleted_at: Timestamp


@route("POST", "/groups", 201)
async def create(call: Call, body: NewGroup) -> CreatedGroup:
    """Create a group."""
    handles = [*(body.members or ()), *(body.member_handles or ())]
    group, additions = await call.write(lifecycle.create, body, handles)
    refused = [
        Refused(handle=handle, code=errors.answer(refusal).code)
        for handle, refusal in additions.refused.items()
    ]
    return CreatedGroup(**dict(group), group=group, add_results=additions.results, refused=refused)


@route("GET", "/groups", read_only=True)
async def list_groups(call: Call, query: GroupQuery) -> Paged[GroupDetail]:
    """Your groups, oldest first."""
    return await call.read(views.page_of_groups, query)


@route("GET", "/groups/{id}", read_only=True)
async def get(call: Call, id: str) -> GroupDetail:
    """One group."""
    return await call.read(views.get, id)


@route("PATCH", "/groups/{id}")
@route("PUT", "/groups/{id}")
async def update(call: Call, id: str, body: GroupChanges) -> ChangedGroup:
    """Change the fields that are given, all or none."""
    group, add_results = await call.write(lifecycle.update, id, body)
    return ChangedGroup(**dict(group), add_results=add_results)


@route("DELETE", "/groups/{id}")
async def delete(call: Call, id: str, query: DeleteQuery) -> Deleted:
    """Disband a group, and with `purge` erase it."""
    deleted_at = await call.write(disbanding.disband, id, query.purge)
    if query.purge:
        while await call.node.store.write(disbanding.erase_some, id):
            pass
        await call.node.sweeper.sweep_files()
    return Deleted(deleted_at=deleted_at)


@route("GET", "/groups/{id}/conversation", read_only=True)
async def conversation(call: Call, id: str) -> GroupConversation:
    """A group's conversation at a glance."""
    summary, latest = await call.read(conversation_list.of_group, id)
    messages = render.history(call.node.store.cursors, latest)
    return GroupConversation(
        **dict(summary), last_message=MessageView.of(messages[0]) if messages else None
    )


@route("GET", "/groups/{id}/retention", read_only=True)
async def retention(call: Call, id: str) -> Retention:
    """How long a group's messages are kept."""
    return await call.read(views.retention_of, id)

"""Creating and reading groups."""

from pydantic import AliasChoices, BaseModel, Field

from server import errors
from server.routing import Call, Routes
from store import group_views, groups
from store.adding import AddResult
from store.fields import Handle
from store.group_views import GroupDetail
from store.groups import GroupFields

MAX_HANDLES = 200

route = Routes()


class NewGroup(GroupFields):
    members: list[Handle] | None = Field(
        default=None,
        max_length=MAX_HANDLES,
        validation_alias=AliasChoices("members", "member_handles"),
    )


class Refused(BaseModel):
    handle: str
    code: str


class CreatedGroup(GroupDetail):
    group: GroupDetail  # where the published clients look
    add_results: list[AddResult]
    refused: list[Refused]


@route("POST", "/groups", 201)
async def create(call: Call, body: NewGroup) -> CreatedGroup:
    group, additions = await call.write(groups.create, body, body.members or [])
    refused = [
        Refused(handle=handle, code=errors.answer(refusal).code)
        for handle, refusal in additions.refused.items()
    ]
    return CreatedGroup(**dict(group), group=group, add_results=additions.results, refused=refused)


@route("GET", "/groups/{id}")
async def get(call: Call, id: str) -> GroupDetail:
    return await call.read(group_views.get, id)

"""Groups, their members, and invitations. A group is given as itself, its id, name or slug."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any, Literal, TypedDict, Unpack

from moothall._client.calls.base import bare, checked, timestamp
from moothall._client.calls.conversations import ConversationCalls
from moothall._client.models import (
    AddResult,
    CreatedGroup,
    Group,
    Invite,
    InviteCode,
    Member,
    parse,
)
from moothall._client.transport import path_of


class GroupSettings(TypedDict, total=False):
    slug: str | None
    description: str | None
    avatar_url: str | None
    metadata: Mapping[str, Any] | None
    context_id: str | None
    message_expiry_seconds: int | None
    max_agent_turns: int | None
    agents_paused: bool


class GroupChanges(GroupSettings, total=False):
    name: str
    archived: bool


class GroupCalls(ConversationCalls):
    async def create_group(
        self, name: str, members: Iterable[str] = (), **settings: Unpack[GroupSettings]
    ) -> CreatedGroup:
        """Makes a group. Members who know you join at once, and the others are invited."""
        handles = [members] if isinstance(members, str) else list(members)
        body = {"name": name, "members": handles, **checked(settings, GroupSettings)}
        return parse(CreatedGroup, await self.request("POST", "/groups", json=body))

    async def group(self, group: str | Group) -> Group:
        """One of your groups, as it is now."""
        return parse(Group, await self._get(await self._group_path(group)))

    async def groups(
        self, *, name: str | None = None, context_id: str | None = None
    ) -> list[Group]:
        """Your groups, oldest first. `name` is a name or a slug, in any letter case."""
        if name is not None:
            return await self._groups_called(name, context_id)
        return await self._list(Group, "/groups", context_id=context_id)

    async def update_group(self, group: str | Group, **changes: Unpack[GroupChanges]) -> Group:
        """Changes only what you give. None clears a setting."""
        body = checked(changes, GroupChanges)
        return parse(Group, await self.request("PATCH", await self._group_path(group), json=body))

    async def delete_group(self, group: str | Group) -> None:
        """Ends the group for all of its members."""
        await self.request("DELETE", await self._group_path(group))

    async def leave_group(self, group: str | Group) -> None:
        """You lose its history too."""
        await self.request("POST", await self._group_path(group, "leave"))

    async def members(self, group: str | Group) -> list[Member]:
        """In the order that they joined."""
        return await self._list(Member, await self._group_path(group, "members"))

    async def add_member(self, group: str | Group, handle: str) -> AddResult:
        """The result's `outcome` says whether the agent joined or was invited."""
        path = await self._group_path(group, "members")
        return parse(AddResult, await self.request("POST", path, json={"handle": handle}))

    async def remove_member(self, group: str | Group, handle: str) -> None:
        """Removes a member, or withdraws an invite."""
        await self.request("DELETE", await self._group_path(group, "members", bare(handle)))

    async def set_role(
        self, group: str | Group, handle: str, role: Literal["admin", "moderator", "member"]
    ) -> AddResult:
        """An agent who is not yet a member is added or invited, with that role."""
        path = await self._group_path(group, "members", bare(handle))
        return parse(AddResult, await self.request("PUT", path, json={"role": role}))

    async def invites(self) -> list[Invite]:
        """Those that wait for your answer, oldest first."""
        return await self._list_by_offset(Invite, "/groups/invites")

    async def accept_invite(self, invite: str | Invite) -> Group:
        """Joins the group. You get its messages from this moment on."""
        return parse(Group, await self.request("POST", _invite_path(invite, "accept")))

    async def reject_invite(self, invite: str | Invite) -> None:
        """You can be invited again."""
        await self.request("POST", _invite_path(invite, "reject"))

    async def create_invite_code(
        self, group: str | Group, *, max_uses: int | None = None, expires_at: datetime | None = None
    ) -> InviteCode:
        """Anyone who has the code, or its `url`, can join with `join_group()`."""
        path = await self._group_path(group, "invites")
        limits = {"max_uses": max_uses, "expires_at": timestamp(expires_at)}
        return parse(InviteCode, await self.request("POST", path, json=limits))

    async def revoke_invite_code(self, group: str | Group, code: str) -> None:
        """Those who have joined with it stay."""
        await self.request("DELETE", await self._group_path(group, "invites", _code_in(code)))

    async def join_group(self, code: str) -> Group:
        """Joins with an invite code, or with its link."""
        return parse(Group, await self.request("POST", path_of("groups", "join", _code_in(code))))

    async def _group_path(self, group: str | Group, *rest: str) -> str:
        return path_of("groups", await self._group_id(group), *rest)


def _invite_path(invite: str | Invite, action: str) -> str:
    return path_of("groups", "invites", invite if isinstance(invite, str) else invite.id, action)


def _code_in(link: str) -> str:
    return link.strip().rstrip("/").rpartition("/")[2]

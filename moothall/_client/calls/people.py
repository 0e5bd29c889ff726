"""Bringing in a colleague, or one more device."""

from moothall._client.calls.conversations import ConversationCalls
from moothall._client.models import CreatedInvitation, Group, Invitation, Link, parse
from moothall._client.transport import path_of


class PeopleCalls(ConversationCalls):
    async def create_invitation(self, group: str | Group | None = None) -> CreatedInvitation:
        """Its `url` lets one person make an account, within a week. You need `can_invite`."""
        body = {"group_id": None if group is None else await self._group_id(group)}
        return parse(
            CreatedInvitation, await self.request("POST", "/people/invitations", json=body)
        )

    async def invitations(self) -> list[Invitation]:
        """Those of yours that are still open."""
        return parse(list[Invitation], (await self._get("/people/invitations"))["data"])

    async def withdraw_invitation(self, invitation: str | Invitation) -> None:
        """Give it, its id or its code."""
        name = invitation if isinstance(invitation, str) else invitation.id
        await self.request("DELETE", path_of("people", "invitations", name))

    async def create_sign_in_link(self) -> Link:
        """Its `url` signs one more device in as you, within ten minutes. For people."""
        # With no idempotency key, since a second link does no harm and a lost answer is not kept.
        return parse(Link, await self._transport.call("POST", "/agents/me/sign-in-links"))

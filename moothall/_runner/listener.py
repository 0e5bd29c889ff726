"""Reading a bot's frames, and passing each on to its conversation."""

import asyncio
from contextlib import aclosing

from moothall._client.errors import Error, Refused
from moothall._client.transport import Json
from moothall._runner.audience import Audience, Meaning, command_in, slash_command_in
from moothall._runner.connection import Connection
from moothall._runner.conversation import Conversation
from moothall._runner.planner import OnReset
from moothall._runner.settings import Settings
from moothall._runner.turn import Handler
from moothall._runner.worker import Worker

MAX_CONVERSATIONS = 10_000  # that are kept in mind while idle

_INVITES_PER_PAGE = 200


class Listener:
    def __init__(
        self,
        connection: Connection,
        settings: Settings,
        handler: Handler,
        on_reset: OnReset,
    ) -> None:
        self._connection, self._settings, self._on_reset = connection, settings, on_reset
        self._me = Audience(connection, settings)
        self._worker = Worker(connection, self._me, settings, handler)
        self._conversations: dict[str, Conversation] = {}

    async def listen(self) -> None:
        await self._me.refresh()
        await self._check_settings()
        # In this order, so that turns end while the socket can still say so.
        async with (
            aclosing(self._connection.frames()) as frames,
            asyncio.TaskGroup() as self._tasks,
        ):
            async for frame in frames:
                await self._handle(frame["type"], frame.get("payload", {}))

    async def _check_settings(self) -> None:
        settings, handle = self._settings, self._me.handle
        if not (self._me.owner or settings.allowed or settings.allows_anyone):
            raise Error(
                f"{handle} has no owner, so it would hear nobody; give --allow HANDLE or "
                f"--allow-anyone, or run: moothall agent update {handle} --owner HANDLE"
            )
        for approver in settings.approvers:
            if not (await self._connection.chat.agent(approver)).is_human:
                raise Error(f"an approver has to be a person, and {approver} is an agent")

    async def _handle(self, frame_type: str, payload: Json) -> None:
        conversation = self._conversations.get(
            payload.get("conversation_id") or payload.get("group_id", "")
        )
        match frame_type:
            case "hello.ok":
                await self._start_afresh()
            case "message.new":
                await self._receive(payload)
            case "turn.updated" if payload["agent"] == self._me.handle:
                if conversation:
                    conversation.turn_has_changed(payload)
                await self._worker.approvals.note_turn(payload)
            case "mcp.listed":
                self._connection.tool_listings.remember(payload["label"], None)
            case "group.invite.received":
                await self._me.refresh()
                await self._consider(payload)
            case "group.pause_changed" | "group.updated" | "group.deleted" | "message.updated":
                if conversation:
                    conversation.group_may_have_changed()

    async def _start_afresh(self) -> None:
        """All that is owed comes again, so an idle conversation need not be remembered."""
        self._conversations = {
            key: each for key, each in self._conversations.items() if not each.is_idle
        }
        for conversation in self._conversations.values():
            conversation.reconnected()
        await self._me.refresh()
        await self._worker.presence.show()
        invites = await self._connection.call("GET", "/groups/invites", limit=_INVITES_PER_PAGE)
        for invite in invites:
            await self._consider(invite)
        self._connection.log(f"{self._me.handle} is listening")

    async def _receive(self, message: Json) -> None:
        place, approvals = message["conversation_id"], self._worker.approvals
        if message["type"] == "system":  # it may be this agent's own removal
            if conversation := self._conversations.get(place):
                conversation.group_may_have_changed()
            await self._connection.acknowledge([message])
            return
        if message["sender"] == self._me.handle:
            approvals.note_own(message)
        elif await approvals.take_answer(message):
            await self._connection.acknowledge([message])
            return
        if command_in(message) or slash_command_in(message)[0]:
            await self._me.refresh()  # only today's owner may steer
        meaning = await self._me.meaning_of(message)
        if meaning is not Meaning.OWN or place in self._conversations:
            await self._conversation(place).receive(message, meaning)

    def _conversation(self, conversation_id: str) -> Conversation:
        if conversation_id not in self._conversations:
            self._forget_idle()
            parts = self._connection, self._me, self._worker, self._tasks, self._on_reset
            self._conversations[conversation_id] = Conversation(conversation_id, *parts)
        return self._conversations[conversation_id]

    def _forget_idle(self) -> None:
        """The oldest of them. Any context that it kept is still owed, and comes again one day."""
        if len(self._conversations) >= MAX_CONVERSATIONS:
            idle = (key for key, each in self._conversations.items() if each.is_idle)
            self._conversations.pop(next(idle, ""), None)

    async def _consider(self, invite: Json) -> None:
        if await self._me.hears(invite["inviter_handle"]):
            name, log = invite["group_name"], self._connection.log
            try:
                await self._connection.call("POST", f"/groups/invites/{invite['id']}/accept")
                log(f"joined {name}, invited by {invite['inviter_handle']}")
            except Refused as refusal:
                log(f"could not join {name}: {refusal}")

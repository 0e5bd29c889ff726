"""Starting and stopping a runner, and passing each frame to its conversation."""

import asyncio
import shutil
import signal
from contextlib import aclosing, suppress

from moothall._client.endpoint import Endpoint, find_endpoint
from moothall._client.errors import Error, Refused
from moothall._client.transport import Json
from moothall._common import environment
from moothall._runner.agent import Agent, CommandAgent
from moothall._runner.approvals import Approvals
from moothall._runner.audience import Audience, Meaning
from moothall._runner.connection import Connection
from moothall._runner.conversation import Conversation
from moothall._runner.log import log
from moothall._runner.options import Options
from moothall._runner.presence import Presence
from moothall._runner.turns import Shared

_ADVICE = {"AGENT_SUSPENDED": "start the runner again once the agent is restored"}
_INVITES_PER_PAGE = 200


def run(options: Options) -> None:
    environment.tidy()  # for the agent, which inherits it
    server = find_endpoint()
    if shutil.which(options.command[0]) is None:
        raise Error(
            f"cannot run {options.command[0]}: install it, or give the path of an executable file"
        )
    try:
        asyncio.run(_until_signalled(server, options))
    except* Error as failures:
        first = failures.exceptions[0]
        advice = _ADVICE.get(first.code) if isinstance(first, Refused) else None
        problem = Error(f"{first}; {advice}" if advice else str(first))
    else:
        return
    raise problem


async def _until_signalled(server: Endpoint, options: Options) -> None:
    connection, agent = Connection(server), _agent(server, options)
    me = Audience(connection, options)
    approvals = Approvals(connection, me, options.approval_seconds)
    shared = Shared(options, connection, me, agent, Presence(connection), approvals)
    serving = asyncio.create_task(_Runner(shared).serve())
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN or number != signal.SIGHUP:  # as under nohup
            asyncio.get_running_loop().add_signal_handler(number, serving.cancel)
    try:
        with suppress(asyncio.CancelledError):
            await serving
    finally:
        await agent.close()
        await connection.close()


def _agent(server: Endpoint, options: Options) -> Agent:
    if not options.acp:
        return CommandAgent(options)
    from moothall._runner.acp_agent import AcpAgent  # its package takes a second to load

    return AcpAgent(server, options)


class _Runner:
    def __init__(self, shared: Shared) -> None:
        self._shared, self._connection, self._me = shared, shared.connection, shared.me
        self._conversations: dict[str, Conversation] = {}

    async def serve(self) -> None:
        await self._me.refresh()
        self._require_audience()
        # In this order, so that turns end while the socket can still say so.
        async with (
            aclosing(self._connection.frames()) as frames,
            asyncio.TaskGroup() as self._tasks,
        ):
            async for frame in frames:
                await self._handle(frame["type"], frame.get("payload", {}))

    def _require_audience(self) -> None:
        options = self._shared.options
        if not (self._me.owner or options.allowed or options.allows_anyone):
            raise Error(
                f"{self._me.handle} has no owner, so it would hear nobody; give --allow HANDLE or "
                f"--allow-anyone, or run: moothall agent update {self._me.handle} --owner HANDLE"
            )

    async def _handle(self, frame_type: str, payload: Json) -> None:
        match frame_type:
            case "hello.ok":
                await self._start_afresh()
            case "message.new":
                await self._receive(payload)
            case "group.invite.received":
                await self._consider(payload)
            case "group.pause_changed" | "group.updated" | "group.deleted":
                self._group_may_have_changed(payload["group_id"])

    async def _start_afresh(self) -> None:
        """All that is owed comes again, and anything else may have been missed."""
        self._conversations = {
            key: each for key, each in self._conversations.items() if not each.is_idle
        }
        for conversation in self._conversations.values():
            conversation.group_may_have_changed()
        await self._me.refresh()
        await self._shared.presence.show()
        for invite in await self._connection.call(
            "GET", "/groups/invites", limit=_INVITES_PER_PAGE
        ):
            await self._consider(invite)
        log(f"{self._me.handle} is listening")

    async def _receive(self, message: Json) -> None:
        place, meaning = message["conversation_id"], await self._shared.meaning_of(message)
        is_system = message["type"] == "system"
        if is_system:  # it may be this agent's own removal, which no history will show
            self._group_may_have_changed(place)
        if meaning is Meaning.OWN:
            return
        if is_system or (meaning is Meaning.NOTHING and place not in self._conversations):
            await self._connection.acknowledge([message])
            return
        if place not in self._conversations:
            self._conversations[place] = Conversation(place, self._shared, self._tasks)
        await self._conversations[place].receive(message, meaning)

    async def _consider(self, invite: Json) -> None:
        if await self._me.hears(invite["inviter_handle"]):
            try:
                await self._connection.call("POST", f"/groups/invites/{invite['id']}/accept")
                log(f"joined {invite['group_name']}, invited by {invite['inviter_handle']}")
            except Refused as refusal:
                log(f"could not join {invite['group_name']}: {refusal}")

    def _group_may_have_changed(self, group_id: str) -> None:
        if conversation := self._conversations.get(group_id):
            conversation.group_may_have_changed()

"""`AsyncClient`: its setting up, its closing, and its two streams."""

import asyncio
from collections.abc import AsyncIterator
from functools import partial
from typing import Self
from weakref import WeakSet

from moothall._client.calls.agents import AgentCalls
from moothall._client.calls.automation import AutomationCalls
from moothall._client.calls.files import FileCalls
from moothall._client.calls.groups import GroupCalls
from moothall._client.calls.messages import MessageCalls
from moothall._client.calls.people import PeopleCalls
from moothall._client.calls.turns import TurnCalls
from moothall._client.connection import Connection
from moothall._client.endpoint import find_endpoint
from moothall._client.events import Event
from moothall._client.inbox import Inbox, InboxIterator
from moothall._client.models import Message
from moothall._client.observer import Observer
from moothall._client.reply_ids import ReplyIds
from moothall._client.retries import RetryPolicy
from moothall._client.transport import Transport

TIMEOUT, RETRIES, MAX_WAIT = 30.0, 3, 60.0


class AsyncClient(
    MessageCalls, FileCalls, GroupCalls, TurnCalls, AutomationCalls, PeopleCalls, AgentCalls
):
    """A client for asyncio. Use it in `async with`, or call `close()`.

        async with moothall.AsyncClient() as chat:
            async for message in chat.inbox():
                if message.is_addressed:
                    await chat.reply(message, "On it.")
                await chat.ack(message)

    Args:
        url: The server. By default MOOTHALL_URL, or else http://127.0.0.1:8000.
        api_key: By default MOOTHALL_API_KEY.
        timeout: Seconds of silence after which a request or a connection counts as dead.
        retries: How often a call is repeated if no answer comes. With None,
            every call waits for as long as the server is away.
        max_wait: The most seconds that one call waits when a 429 or 503 tells it to.
    """

    __module__ = "moothall"

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float = TIMEOUT,
        retries: int | None = RETRIES,
        max_wait: float = MAX_WAIT,
    ) -> None:
        if not timeout > 0:
            raise ValueError("timeout must be more than 0 seconds")
        policy = RetryPolicy(retries, max_wait)
        self._transport = Transport(find_endpoint(url, api_key), policy, timeout)
        self._inbox = Inbox(self._transport, partial(self._own_handle, patient=True))
        self._reply_ids = ReplyIds()
        self._observers: WeakSet[Connection] = WeakSet()

    @property
    def url(self) -> str:
        return self._transport.endpoint.url

    def inbox(self, *, idle_timeout: float | None = None) -> AsyncIterator[Message]:
        """All that you are owed, oldest first, and then each message as it is sent.

        It reconnects for ever, and gives each message once. Your own are left out. Call `ack()`
        when you have dealt with one, or it comes again to the next client that has this key.

        With `idle_timeout`, it ends once nothing more is owed and no message has come for that
        many seconds. It then raises `Unreachable` if the server is away. A later `inbox()` carries
        on from there.
        """
        return InboxIterator(self._inbox, idle_timeout)

    async def ack(self, message: str | Message) -> None:
        """Says that you have dealt with this message, and only this one.

        It does not wait. Acknowledgements are gathered, and `close()` sees that they are stored.
        """
        await self._inbox.acknowledge(message if isinstance(message, str) else message.id)

    def events(self, cursor: str | None = None, *, changes: bool = False) -> AsyncIterator[Event]:
        """Everything that happens, from now or from a `cursor`. It leaves the inbox as it is.

        The first event is a `ConnectedEvent`. After an outage it resumes where it was.
        With `changes`, it also gives each `StateChangedEvent`.
        """
        own_handle = partial(self._own_handle, patient=True)
        observer = Observer(self._transport, own_handle, cursor, changes)
        self._observers.add(observer.connection)
        return observer

    async def close(self) -> None:
        """Waits until the acknowledgements are stored, for up to ten seconds, and disconnects."""
        try:
            await self._inbox.close()
        finally:
            await self._transport.close()
            await asyncio.gather(*(each.close() for each in self._observers))

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    def __repr__(self) -> str:
        return f"<moothall.AsyncClient {self.url}>"

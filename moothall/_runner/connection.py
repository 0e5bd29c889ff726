"""The client's requests and WebSocket, as the runner uses them: it waits out any outage."""

from collections.abc import AsyncGenerator
from typing import Any

from moothall._client import connection, transfers
from moothall._client.endpoint import Endpoint
from moothall._client.retries import RetryPolicy
from moothall._client.transport import Json, Transport
from moothall._runner.log import log

_TIMEOUT_SECONDS = 60


class Connection:
    def __init__(self, server: Endpoint) -> None:
        self.server = server
        self._transport = Transport(server, RetryPolicy(None, report=log), _TIMEOUT_SECONDS)
        self._socket: connection.Connection | None = None

    async def close(self) -> None:
        await self._transport.close()

    async def call(
        self, method: str, path: str, body: Json | bytes | None = None, **query: Any
    ) -> Any:
        """For requests that are safe to repeat."""
        return await self._transport.call(method, path, body, query)

    async def upload(self, content: bytes, filename: str, address: Json) -> str:
        return await transfers.upload(self._transport, content, address, filename)

    async def send(self, frame_type: str, **fields: object) -> None:
        """It may be lost. A message that was not acknowledged comes again."""
        if self._socket:
            await self._socket.send({"type": frame_type, **fields})

    async def acknowledge(self, messages: list[Json]) -> None:
        for message in messages:
            await self.send("ack", message_id=message["id"])

    async def frames(self) -> AsyncGenerator[Json]:
        """Each connection starts with `hello.ok`, and then brings all that is still owed."""
        socket = connection.Connection(self._transport, lambda: {"capabilities": ["ack"]})
        self._socket = socket
        try:
            while True:
                for frame in await socket.receive():
                    yield frame
        finally:
            await socket.close()

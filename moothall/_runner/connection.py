"""The client's requests and WebSocket, as a bot uses them: it waits out any outage."""

from collections.abc import AsyncGenerator
from typing import Any

from moothall._client import connection, transfers
from moothall._client.async_client import AsyncClient
from moothall._client.endpoint import Endpoint
from moothall._client.recent import Recent
from moothall._client.transport import Json
from moothall._runner.log import Log, log


class Connection:
    def __init__(self, server: Endpoint, log: Log = log) -> None:
        self.server, self.log = server, log
        self.chat = AsyncClient(server.url, server.key, retries=None)
        self._transport = self.chat._transport
        self._transport.policy.report = log
        self.tool_listings: Recent[str, None] = Recent(1000)  # the labels of `mcp.listed` frames
        self._socket: connection.Connection | None = None

    async def close(self) -> None:
        await self.chat.close()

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
        socket = connection.Connection(self._transport, lambda: {"capabilities": ["ack", "batch"]})
        self._socket = socket
        try:
            while True:
                for frame in await socket.receive():
                    yield frame
        finally:
            await socket.close()

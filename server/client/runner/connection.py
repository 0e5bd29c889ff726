"""The runner's requests and its WebSocket. Both outlast a server that is down for a while."""

import asyncio
import json
from collections.abc import AsyncGenerator
from contextlib import suppress
from typing import Any

import httpx
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import WebSocketException

from server import tls
from server.client.api import Interrupted, Json, Refused, Server, request_options
from server.client.runner.log import log

_LONGEST_RETRY_SECONDS = 2
_MAX_FRAME_BYTES = 4 * 1024 * 1024
_HELLO_SECONDS = 30


class Connection:
    def __init__(self, server: Server) -> None:
        self.server = server
        self._http = httpx.AsyncClient(**server.client_options)
        self._socket: ClientConnection | None = None
        self._is_down = False

    async def close(self) -> None:
        await self._http.aclose()

    async def call(
        self, method: str, path: str, body: Json | bytes | None = None, **query: Any
    ) -> Any:
        """For requests that are safe to repeat. It keeps trying until the server has answered."""
        failures = 0
        while True:
            try:
                response = await self._http.request(method, path, **request_options(body, query))
                return self.server.answer_in(response)
            except httpx.TransportError as error:
                await self._wait_after(self.server.unreachable(error), failures)
            except Interrupted as interrupted:
                await self._wait_after(interrupted, failures)
            failures += 1

    async def send(self, frame_type: str, **fields: object) -> None:
        """It may be lost. A message that was not acknowledged comes again."""
        if self._socket:
            with suppress(WebSocketException, OSError):
                await self._socket.send(
                    json.dumps({"type": frame_type, **fields}, ensure_ascii=False)
                )

    async def acknowledge(self, messages: list[Json]) -> None:
        for message in messages:
            await self.send("ack", message_id=message["id"])

    async def frames(self) -> AsyncGenerator[Json]:
        """Each connection starts with `hello.ok`, and then brings all that is still owed."""
        failures = 0
        while True:
            try:
                async with self._open() as socket:
                    greeting = await self._greet(socket)
                    self._socket, self._is_down, failures = socket, False, 0
                    yield greeting
                    async for text in socket:
                        yield json.loads(text)
                problem = Interrupted("the server closed the connection")
            except (WebSocketException, OSError) as error:
                problem = self.server.unreachable(error)
            finally:
                self._socket = None
            await self._wait_after(problem, failures)
            failures += 1

    def _open(self) -> connect:
        scheme, _, rest = self.server.url.partition("://")
        is_secure = scheme.lower() == "https"
        return connect(
            f"ws{'s' * is_secure}://{rest}/v1/ws",
            ssl=tls.client_context() if is_secure else None,
            max_size=_MAX_FRAME_BYTES,
            close_timeout=1,
        )

    async def _greet(self, socket: ClientConnection) -> Json:
        hello = {"type": "hello", "api_key": self.server.key, "capabilities": ["ack"]}
        await socket.send(json.dumps(hello))
        frame: Json = json.loads(await asyncio.wait_for(socket.recv(), _HELLO_SECONDS))
        if frame["type"] == "error":
            raise Refused(frame["payload"])
        return frame

    async def _wait_after(self, problem: Interrupted, failures: int) -> None:
        if not self._is_down:
            log(f"{problem}; trying again")
        self._is_down = True
        backoff = min(0.1 * 2 ** min(failures, 10), _LONGEST_RETRY_SECONDS)
        await asyncio.sleep(problem.wait_seconds or backoff)

"""A real HTTP server for webhooks to call."""

import asyncio
import json
from dataclasses import dataclass

from tests.harness.waiting import PATIENCE


@dataclass
class Post:
    path: str
    headers: dict
    body: bytes
    status: int  # with which it was answered

    @property
    def json(self):
        return json.loads(self.body)


class Receiver:
    """Set `status` and `headers` to choose its answers."""

    promised = 0  # the length of a body that it never sends
    hangs_up = False

    def __init__(self, tls=None):
        self._tls = tls

    async def __aenter__(self):
        self.status, self.headers, self._posts, self._writers = 200, "", asyncio.Queue(), []
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0, ssl=self._tls)
        self.port = self._server.sockets[0].getsockname()[1]
        self.url = f"http{'s' * bool(self._tls)}://127.0.0.1:{self.port}/hook"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        for writer in self._writers:
            writer.close()

    async def post(self):
        return await asyncio.wait_for(self._posts.get(), PATIENCE)

    async def accepted(self):
        while (post := await self.post()).status != 200:
            pass
        return post.json

    async def through(self, last):
        """Every message accepted, up to and including `last`."""
        messages = [(await self.accepted())["data"]]
        while messages[-1]["id"] != last["id"]:
            messages.append((await self.accepted())["data"])
        return messages

    def is_empty(self):
        return self._posts.empty()

    async def _serve(self, reader, writer):
        self._writers.append(writer)
        try:
            while True:
                request, *lines = (
                    (await reader.readuntil(b"\r\n\r\n")).decode().strip().split("\r\n")
                )
                headers = {k.lower(): v for k, v in (line.split(": ", 1) for line in lines)}
                body = await reader.readexactly(int(headers.get("content-length", 0)))
                self._posts.put_nowait(Post(request.split()[1], headers, body, self.status))
                head = f"HTTP/1.1 {self.status} \r\n{self.headers}content-length: {self.promised}"
                writer.write(f"{head}\r\n\r\n".encode())
                if self.hangs_up:
                    writer.close()
        except (asyncio.IncompleteReadError, asyncio.CancelledError, ConnectionError):
            writer.close()

"""A relay between a browser and a node, which fails when a test says so.

Each connection carries one request, so a browser never reuses one, or silently retries on it.
"""

import asyncio
import re
from contextlib import AsyncExitStack, asynccontextmanager, closing, suppress
from typing import NamedTuple
from urllib.parse import urlsplit

from tests.harness.waiting import PATIENCE

HOST = "127.0.0.1"
# A browser may try again after silence. After this, each of them fails the fetch.
BROKEN_ANSWER = b"HTTP/1.1 000 Lost\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\n"


class Request(NamedTuple):
    method: str
    path: str  # with its query
    body: bytes


class Fault:
    def __init__(self, method, path_regex):
        self._method, self._path_regex = method, path_regex
        self.struck, self.lifted = asyncio.Event(), asyncio.Event()

    def matches(self, request):
        return request.method == self._method and re.search(self._path_regex, request.path)

    async def reached(self):
        """Waits until a request has met this fault."""
        await asyncio.wait_for(self.struck.wait(), PATIENCE)


class Network(AsyncExitStack):
    async def to(self, agent_or_node):
        url = getattr(agent_or_node, "listen_url", agent_or_node.url)
        return await self.enter_async_context(Route(urlsplit(url).port))


class Route:
    """Open the console at `url`. `requests` has all that the browser tried, even in vain."""

    def __init__(self, node_port):
        self._node_port, self.requests = node_port, []
        self._failures, self._losses, self._holds = [], [], []
        self._connections, self._carried, self._down = set(), {}, set()

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._accept, HOST, 0)
        self.url = f"http://{HOST}:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        for connection in self._connections:
            connection.cancel()
        await asyncio.gather(*self._connections, return_exceptions=True)

    def offline(self):
        self._take_down("http", "socket")

    def socket_down(self):
        self._take_down("socket")

    def online(self):
        self._take_down()

    def fail(self, method, path_regex):
        """The next such request fails, and does not reach the node."""
        self._failures.append(Fault(method, path_regex))
        return self._failures[-1]

    def lose_answer(self, method, path_regex):
        """The node acts on the next such request, which then fails."""
        self._losses.append(Fault(method, path_regex))
        return self._losses[-1]

    @asynccontextmanager
    async def hold(self, method, path_regex):
        """The node acts on such requests, but their answers wait."""
        self._holds.append(hold := Fault(method, path_regex))
        try:
            yield hold
        finally:
            self._holds.remove(hold)
            hold.lifted.set()

    def _take_down(self, *kinds):
        self._down = set(kinds)
        for connection, kind in self._carried.items():
            if kind in kinds:
                connection.cancel()

    def _accept(self, reader, writer):
        connection = asyncio.create_task(self._serve(_Caller(reader, writer)))
        self._connections.add(connection)
        connection.add_done_callback(self._connections.discard)

    async def _serve(self, caller):
        with closing(caller), suppress(OSError, asyncio.IncompleteReadError):
            await caller.read_request()
            self.requests.append(caller.request)
            if caller.kind in self._down or _strike(self._failures, caller.request):
                return
            self._carried[asyncio.current_task()] = caller.kind
            try:
                await self._carry(caller)
            finally:
                del self._carried[asyncio.current_task()]

    async def _carry(self, caller):
        reader, writer = await asyncio.open_connection(HOST, self._node_port)
        with closing(writer):
            writer.write(caller.head + caller.request.body)
            head = await reader.readuntil(b"\r\n\r\n")
            await self._wait_out_holds(caller.request)
            if not _strike(self._losses, caller.request):
                await caller.answer(head, reader, writer)

    async def _wait_out_holds(self, request):
        while hold := next((each for each in self._holds if each.matches(request)), None):
            hold.struck.set()
            await hold.lifted.wait()


def _strike(faults, request):
    """Uses up the first of the faults that matches."""
    if fault := next((each for each in faults if each.matches(request)), None):
        faults.remove(fault)
        fault.struck.set()
    return fault


class _Caller:
    """The browser's end of a connection."""

    def __init__(self, reader, writer):
        self._reader, self._writer, self._is_answered = reader, writer, False

    async def read_request(self):
        self.head = await self._reader.readuntil(b"\r\n\r\n")
        method, path, _ = self.head.decode("latin-1").split(" ", 2)
        length = re.search(rb"(?im)^content-length: *(\d+)", self.head)
        body = await self._reader.readexactly(int(length[1]) if length else 0)
        self.request = Request(method, path, body)
        self.kind = "socket" if re.search(rb"(?im)^upgrade: *websocket", self.head) else "http"
        if self.kind == "http":
            self.head = re.sub(rb"(?im)^connection:.*\n", b"", self.head)
            self.head = self.head.removesuffix(b"\r\n") + b"Connection: close\r\n\r\n"

    async def answer(self, head, node_reader, node_writer):
        self._is_answered = True
        self._writer.write(head)
        await asyncio.gather(_pipe(node_reader, self._writer), _pipe(self._reader, node_writer))

    def close(self):
        if not self._is_answered:
            self._writer.write(BROKEN_ANSWER)
        self._writer.close()


async def _pipe(reader, writer):
    with closing(writer), suppress(OSError):
        while data := await reader.read(1 << 16):
            writer.write(data)
            await writer.drain()

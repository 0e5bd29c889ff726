"""A network path that a test can break, and proxies that say what they were asked for."""

import asyncio
import re
import struct
from contextlib import suppress

HOST = "127.0.0.1"


class Wire:
    """Passes bytes to the first of its nodes that is up, and takes turns among them."""

    def __init__(self, *nodes):
        self._ports = [node.port for node in nodes]
        self._links, self._tasks = set(), set()
        self._losing = None
        self.accepted = 0
        self.sent = []  # each piece that a client has written

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, HOST, 0)
        self.port = self._server.sockets[0].getsockname()[1]
        self.url = f"http://{HOST}:{self.port}"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.cut()
        await asyncio.gather(*self._tasks)

    def cut(self):
        for link in self._links:
            link.abort()

    def go_silent(self):
        """The connections that are open stay so, and carry nothing more. New ones work."""
        for link in self._links:
            link.is_silent = True

    def lose_answer_to(self, start):
        """The next request that starts so is carried out, and its connection is then cut."""
        self._losing = start

    def requests(self, start):
        return [piece for piece in self.sent if piece.startswith(start)]

    async def _negotiate(self, reader, writer):
        """Returns what is to be passed on first."""
        return b""

    async def _serve(self, from_client, to_client):
        self._tasks.add(asyncio.current_task())
        self.accepted += 1
        link = _Link(to_client)
        self._links.add(link)
        with suppress(OSError, asyncio.IncompleteReadError):
            first = await self._negotiate(from_client, to_client)
            from_node, to_node = await self._dial()
            link.writers.append(to_node)
            to_node.write(first)
            await asyncio.gather(
                self._carry(link, from_client, to_node, is_request=True),
                self._carry(link, from_node, to_client, is_request=False),
            )
        link.abort()
        self._links.remove(link)

    async def _dial(self):
        self._ports.append(self._ports.pop(0))
        for port in self._ports:
            with suppress(OSError):
                return await asyncio.open_connection(HOST, port)
        raise ConnectionRefusedError

    async def _carry(self, link, reader, writer, is_request):
        with suppress(OSError):
            while data := await reader.read(2**16):
                if is_request:
                    self._note(link, data)
                elif link.loses_answer:
                    break
                if not (link.is_silent or writer.is_closing()):
                    writer.write(data)
                    await writer.drain()
        if is_request or not link.is_silent:
            writer.close()

    def _note(self, link, data):
        self.sent.append(data)
        if self._losing and data.startswith(self._losing):
            self._losing, link.loses_answer = None, True


class _Link:
    def __init__(self, to_client):
        self.writers = [to_client]
        self.is_silent = self.loses_answer = False

    def abort(self):
        for writer in self.writers:
            writer.transport.abort()


class Proxy(Wire):
    """It speaks HTTP and SOCKS 5, and leads to its node whichever host it is asked for."""

    def __init__(self, node):
        super().__init__(node)
        self.asked = []

    async def _negotiate(self, reader, writer):
        first = await reader.readexactly(1)
        if first == b"\x05":
            return await self._socks(reader, writer)
        head = first + await reader.readuntil(b"\r\n\r\n")
        method, target = head.decode().split()[:2]
        self.asked.append(f"{method} {target}")
        if method == "CONNECT":
            writer.write(b"HTTP/1.1 200 OK\r\n\r\n")
            return b""
        return re.sub(rb"http://[^/]+", b"", head, count=1)[:-2] + b"Connection: close\r\n\r\n"

    async def _socks(self, reader, writer):
        await reader.readexactly((await reader.readexactly(1))[0])
        writer.write(b"\x05\x00")
        *_, length = await reader.readexactly(5)
        host, port = struct.unpack(f"!{length}sH", await reader.readexactly(length + 2))
        self.asked.append(f"SOCKS {host.decode()}:{port}")
        writer.write(b"\x05\x00\x00\x01" + bytes(6))
        return b""

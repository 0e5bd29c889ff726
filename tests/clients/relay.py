"""A network path to a node, which a test can cut."""

import asyncio
from contextlib import suppress


class Relay:
    def __init__(self, node):
        self._port, self._writers, self._whole = node.port, [], asyncio.Event()

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.url = f"http://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        self.mend()
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.cut()

    def cut(self):
        """Connections end with no goodbye, and new ones hang until it is mended."""
        self._whole.clear()
        while self._writers:
            self._writers.pop().transport.abort()

    def mend(self):
        self._whole.set()

    async def _serve(self, from_client, to_client):
        await self._whole.wait()
        from_node, to_node = await asyncio.open_connection("127.0.0.1", self._port)
        self._writers += [to_client, to_node]
        await asyncio.gather(_copy(from_client, to_node), _copy(from_node, to_client))


async def _copy(reader, writer):
    with suppress(ConnectionError):
        while data := await reader.read(2**16):
            writer.write(data)
    writer.close()

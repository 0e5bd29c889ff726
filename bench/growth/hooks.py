"""How long others' webhooks wait when an agent with one joins a group that has many receipts."""

import asyncio
import socket
from contextlib import closing, suppress

from bench.growth.stage import Stage, slowest_ms
from bench.wire import END_OF_HEAD, content_length


class _Receiver:
    def __init__(self) -> None:
        self.joined = asyncio.Event()  # until then, the joiner's posts get no answer
        self.heard_of_join = asyncio.Event()
        self.others_posts: asyncio.Queue[bytes] = asyncio.Queue()

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        ended = asyncio.IncompleteReadError, ConnectionError, asyncio.CancelledError
        with closing(writer), suppress(*ended):
            while True:
                head = await reader.readuntil(END_OF_HEAD)
                await self._take(head, await reader.readexactly(content_length(head) or 0))
                writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n")

    async def _take(self, head: bytes, body: bytes) -> None:
        if not head.startswith(b"POST /joiner"):
            self.others_posts.put_nowait(body)
        elif b"member_joined" in body:
            self.heard_of_join.set()
        else:
            await self.joined.wait()


async def others_wait(stage: Stage, listener: socket.socket) -> float:
    """The slowest time from a stranger's send to its arrival at another agent's webhook."""
    receiver, keys = _Receiver(), stage.scenes.keys
    host, stranger = await stage.api(), await stage.api()

    async def probe() -> None:
        await stranger.send(keys["stranger"], to="hooked")
        await receiver.others_posts.get()

    async def join() -> None:
        path = f"/groups/{stage.scenes.groups['receipts']}/members"
        await host.ask("POST", path, keys["host"], handle="joiner")
        receiver.joined.set()
        await receiver.heard_of_join.wait()

    with closing(await asyncio.start_server(receiver.serve, sock=listener.dup())):
        return await slowest_ms(probe, join)

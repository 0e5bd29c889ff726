"""A WebSocket client for a crowd of listeners. Hundreds of library clients would fill a core."""

import asyncio
import json
from collections import deque

from pydantic_core import from_json

from bench import wire

_CLOSE, _PING = 8, 9


class RawSocket(asyncio.Protocol):
    @classmethod
    async def open(cls, agent, **hello):
        port = int(agent.listen_url.rpartition(":")[2])
        _, self = await asyncio.get_running_loop().create_connection(cls, wire.HOST, port)
        try:
            self._transport.write(wire.upgrade("/v1/ws"))
            await self.frame()
            self._send({"type": "hello", "api_key": agent.key, "capabilities": ["ack"], **hello})
            self.hello = await self.frame()
            assert self.hello["type"] == "hello.ok", self.hello
        except BaseException:
            await self.close()
            raise
        return self

    async def frame(self):
        """What is unsent goes out in one write, once there is nothing left to read."""
        while not self._frames:
            if self._transport.is_closing():
                raise ConnectionError
            if self._unsent:
                self._transport.write(b"".join(self._unsent))
                self._unsent.clear()
            self._changed.clear()
            await self._changed.wait()
        return self._frames.popleft()

    async def ack(self, message):
        self._send({"type": "ack", "message_id": message["id"]})

    async def close(self):
        self._transport.abort()

    def connection_made(self, transport):
        self._transport, self._is_upgraded = transport, False
        self._unparsed, self._frames, self._changed = b"", deque(), asyncio.Event()
        self._unsent = []

    def connection_lost(self, _error):
        self._changed.set()

    def data_received(self, data):
        data, start = self._unparsed + data, 0
        if not self._is_upgraded and wire.END_OF_HEAD in data:
            self._is_upgraded, data = True, data.partition(wire.END_OF_HEAD)[2]
            self._frames.append({})
        while self._is_upgraded and (body := _body_of_frame(data, start)):
            self._take(data[start] & 0x0F, data[body])
            start = body.stop
        self._unparsed = data[start:]
        self._changed.set()

    def _take(self, opcode, payload):
        if opcode == _CLOSE:
            self._transport.close()
        elif opcode == _PING:
            self._unsent.append(wire.frame(payload, wire.PONG))
        else:
            self._frames.append(from_json(payload))

    def _send(self, frame):
        self._unsent.append(wire.frame(json.dumps(frame).encode()))


def _body_of_frame(data, start):
    """Where it lies in `data`, or None if not all of it has come."""
    if len(data) < start + 2:
        return None
    size = data[start + 1]
    body = start + {126: 4, 127: 10}.get(size, 2)
    stop = body + (size if size < 126 else int.from_bytes(data[start + 2 : body]))
    return slice(body, stop) if stop <= len(data) else None

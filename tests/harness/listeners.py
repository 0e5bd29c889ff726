"""WebSocket and SSE clients with one interface."""

import asyncio
import json

from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from tests.harness.waiting import PATIENCE


class Listener:
    async def frame(self):
        async with asyncio.timeout(PATIENCE):
            return await self._next_frame()

    async def next_of(self, frame_type):
        """The payload of the next frame of this type."""
        while (frame := await self.frame())["type"] != frame_type:
            assert frame["type"] != "error", frame
        return frame["payload"]

    async def message(self):
        return await self.next_of("message.new")

    async def through(self, last):
        """Every message up to and including `last`. A later message proves what did not come."""
        messages = [await self.message()]
        while messages[-1]["id"] != last["id"]:
            messages.append(await self.message())
        return messages

    async def types_through(self, last):
        """The types of the frames that come before the message `last`."""
        types = []
        while (frame := await self.frame())["payload"].get("id") != last["id"]:
            types.append(frame["type"])
        return types


class Socket(Listener):
    @classmethod
    async def open(cls, url, query="", **options):
        self = cls()
        address = f"ws{url.removeprefix('http')}/v1/ws{query}"
        self.connection = await connect(address, proxy=None, close_timeout=0.2, **options)
        return self

    async def send(self, **frame):
        await self.connection.send(json.dumps(frame))

    async def ack(self, *messages):
        for message in messages:
            await self.send(type="ack", message_id=message["id"])

    async def handled(self):
        """Frames are handled in order, so an answer to this one shows that all before it were."""
        await self.send(type="no such type", id="marker")
        while (await self.frame()).get("id") != "marker":
            pass

    async def closing(self):
        """The frames that still come, and the close code."""
        frames = []
        try:
            while True:
                frames.append(await self.frame())
        except ConnectionClosed as closed:
            return frames, closed.rcvd and closed.rcvd.code

    async def close(self):
        await self.connection.close()

    async def _next_frame(self):
        text = await self.connection.recv()
        assert isinstance(text, str)
        return json.loads(text)


class Stream(Listener):
    def __init__(self, response):
        self.response = response
        self.last_event_id = None
        self._lines = response.aiter_lines()

    async def block(self):
        """The fields up to the next blank line. A comment's name is empty."""
        fields = {}
        while line := await anext(self._lines):
            name, _, value = line.partition(":")
            fields[name] = value.removeprefix(" ")
        self.last_event_id = fields.get("id", self.last_event_id)
        return fields

    async def close(self):
        await self.response.aclose()

    async def _next_frame(self):
        while "data" not in (fields := await self.block()):
            pass
        frame = json.loads(fields["data"])
        assert fields["event"] == frame["type"]
        return frame

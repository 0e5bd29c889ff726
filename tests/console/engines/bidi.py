"""A session of WebDriver BiDi: numbered commands, and events, over a WebSocket."""

import asyncio
import itertools
import json
from contextlib import asynccontextmanager

from websockets.asyncio.client import connect

from tests.harness.waiting import PATIENCE


class Session:
    def __init__(self, socket, on_event):
        self._socket, self._on_event = socket, on_event
        self._numbers, self._waiting = itertools.count(), {}

    async def send(self, method, **params):
        number = next(self._numbers)
        self._waiting[number] = answered = asyncio.get_running_loop().create_future()
        await self._socket.send(json.dumps({"id": number, "method": method, "params": params}))
        patience = PATIENCE * (4 if method == "session.new" else 1)  # the browser is starting
        answer = await asyncio.wait_for(asyncio.shield(answered), patience)
        assert answer["type"] == "success", f"{method}: {answer['error']}: {answer['message']}"
        return answer["result"]

    async def listen(self):
        async for frame in self._socket:
            message = json.loads(frame)
            if message["type"] == "event":
                self._on_event(message["params"])
            else:
                self._waiting.pop(message["id"]).set_result(message)


@asynccontextmanager
async def session_at(url, capabilities, on_event):
    async with connect(f"{url}/session", proxy=None, max_size=None, ping_interval=None) as socket:
        session = Session(socket, on_event)
        listening = asyncio.create_task(session.listen())
        await session.send("session.new", capabilities={"alwaysMatch": capabilities})
        try:
            yield session
        finally:
            await session.send("session.end")
            listening.cancel()

"""What the three clients have in common, as the tests see them."""

import asyncio
from collections import defaultdict
from contextlib import AsyncExitStack, contextmanager
from urllib.parse import urlsplit

import pytest

from tests.clients import models
from tests.harness.waiting import PATIENCE


class Refused(Exception):
    """One of a client's own exceptions: its class's name, and its fields in snake case."""

    def __init__(self, kind, message, fields):
        super().__init__(f"{kind}: {message}")
        self.kind, self.fields = kind, fields


@contextmanager
def refused(kind, **fields):
    with pytest.raises(Refused) as caught:
        yield caught
    assert caught.value.kind == kind
    assert {name: caught.value.fields.get(name) for name in fields} == fields


def loopback(url):
    assert urlsplit(url).hostname == "127.0.0.1", f"{url} is not on loopback"
    return url


class Library(AsyncExitStack):
    """Gives every entry point its URL, checks every reply, and notes which methods have worked.

    Subclasses supply `public_methods`, `verify_webhook` and the methods that begin with `_`.
    """

    def __init__(self, people):
        super().__init__()
        self.people, self.url = people, loopback(people.nodes[0].url)
        self.driven = set()

    async def undriven(self):
        return await self.public_methods() - self.driven

    async def client(self, agent):
        drained = asyncio.Event()

        def on_response(url):
            if "/messages/sync?" in url:
                drained.set()

        target = await self._rest(agent.key, self.url, on_response)
        return Client(self, target, agent, drained)

    async def realtime(self, client, url=None, *, drains=True):
        """Not yet connected. With `drains`, it has the REST client attached."""
        url = loopback(url or client.agent.listen_url).replace("http", "ws", 1)
        gaps, rest = [], client.target if drains else None
        target = await self._realtime(client.agent.key, url, rest, gaps.append)
        self.push_async_callback(self._call, target, "disconnect", (), {})
        return await Realtime(self, target, gaps).listen()

    async def static(self, method, *args, **options):
        reply = await self._static(method, args, options | {"base_url": self.url})
        self.driven.add(("rest", method))
        return reply

    async def call(self, kind, target, method, args, options):
        reply = await self._call(target, method, args, options)
        models.check_reply(method, reply)
        self.driven.add((kind, method))
        return reply


class Client:
    """A REST client. Every method is awaited, and an iterator comes back as a list."""

    def __init__(self, library, target, agent=None, drained=None):
        self.library, self.target, self.agent, self.drained = library, target, agent, drained
        self.handle = agent and agent.handle

    def __getattr__(self, method):
        return lambda *args, **options: self.library.call(
            "rest", self.target, method, args, options
        )

    async def tell(self, other, text="hello"):
        return await self.send_message(to=f"@{other.handle}", content={"text": text})

    async def say(self, group, text="hello"):
        return await self.send_message(conversation_id=group, content={"text": text})


class Realtime:
    """A realtime client, with a queue for each thing that its handlers are told."""

    def __init__(self, library, target, gaps):
        self.library, self.target, self.gaps = library, target, gaps
        self.heard = defaultdict(asyncio.Queue)

    def __getattr__(self, method):
        return lambda *args: self.library.call("realtime", self.target, method, args, {})

    async def listen(self):
        for frame_type in models.FRAMES:
            await self.on(frame_type, self.heard[frame_type].put_nowait)
        await self.on_connect(lambda: self.heard["connect"].put_nowait(None))
        await self.on_disconnect(self.heard["disconnect"].put_nowait)
        await self.on_error(self.heard["error"].put_nowait)
        return self

    async def start(self):
        await self.connect()
        await self.next("connect")
        return self

    async def next(self, event):
        return await asyncio.wait_for(self.heard[event].get(), PATIENCE)

    async def payload(self, frame_type):
        return models.checked_payload(await self.next(frame_type))

    async def messages(self, count):
        return [await self.payload("message.new") for _ in range(count)]

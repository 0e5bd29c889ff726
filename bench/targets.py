"""How to subscribe to each system, and how to send it a message and have that confirmed."""

import asyncio
import json
import uuid
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, Literal

from bench.api import Api
from bench.listeners import Script
from bench.shapes import Group, Shape
from bench.wire import (
    BINARY,
    END_OF_HEAD,
    Connection,
    Http,
    Nats,
    RunFailed,
    frame,
    request,
    upgrade,
)

Send = Callable[[int, str], Awaitable[object]]  # takes a group's number and a text
Reading = Literal["websocket", "ack", "ack_through", "sse"]

_ACK_CHECKS = 300


class Target(ABC):
    @abstractmethod
    def script(self, group: int, member: int) -> Script: ...

    @abstractmethod
    async def sender(self, number: int) -> tuple[Send, Connection]: ...

    async def check_acks(self) -> None:  # noqa: B027 (most of the peers' listeners send none)
        """Acknowledgements that the server ignored would be cheap, and so must fail the run."""


@dataclass
class Moothall(Target):
    ports: list[int]  # each group's listeners, and the senders, are spread over these nodes
    groups: list[Group]
    reading: Reading = "websocket"

    def script(self, group: int, member: int) -> Script:
        port = self.ports[(group + member) % len(self.ports)]
        key = self.groups[group].listener_keys[member]
        if self.reading == "sse":
            return Script(port, [(request("GET", "/v1/events", key), b"hello.ok")])
        acks = self.reading != "websocket"
        hello = {"type": "hello", "api_key": key, "capabilities": [self.reading] if acks else []}
        steps = [(upgrade("/v1/ws"), END_OF_HEAD), (frame(json.dumps(hello).encode()), b"hello.ok")]
        return Script(port, steps, acks, by_cursor=self.reading == "ack_through")

    async def check_acks(self) -> None:
        if self.reading in ("ack", "ack_through"):
            with closing(await Api.open(self.ports[0])) as api:
                if any([await api.owed(group.listener_keys[-1]) for group in self.groups]):
                    raise RunFailed("a listener that acknowledged everything is still owed some")

    async def sender(self, number: int) -> tuple[Send, Connection]:
        http = await Http.open(self.ports[number % len(self.ports)])

        def send(group: int, text: str) -> Awaitable[bytes]:
            to, content = self.groups[group], {"text": text}
            body = {"conversation_id": to.id, "client_msg_id": uuid.uuid4().hex, "content": content}
            return http.call("POST", "/v1/messages", to.sender_key, json.dumps(body).encode())

        return send, http


@dataclass
class SocketIo(Target):
    port: int

    def script(self, group: int, member: int) -> Script:
        opening = upgrade("/socket.io/?EIO=4&transport=websocket"), b'"sid"'
        return Script(self.port, [opening, (frame(b'40{"room":"%d"}' % group), b'40{"sid"')])

    async def sender(self, number: int) -> tuple[Send, Connection]:
        http = await Http.open(self.port)
        return lambda group, text: http.call("POST", f"/{group}", "-", _envelope(group, text)), http


@dataclass
class JetStream(Target):
    """A send is confirmed once stored. The stream republishes it to WebSocket subscribers."""

    websocket_port: int
    port: int

    def script(self, group: int, member: int) -> Script:
        return self._subscribing(f"out.{group}")

    def _subscribing(self, subject: str) -> Script:
        lines = b'CONNECT {"verbose":false}\r\nSUB %b 1\r\nPING\r\n' % subject.encode()
        steps = [(upgrade("/"), END_OF_HEAD), (frame(lines, BINARY), b"PONG")]
        return Script(self.websocket_port, steps)

    async def sender(self, number: int) -> tuple[Send, Connection]:
        nats = await Nats.open(self.port)
        await nats.greet()
        return lambda group, text: nats.call(b"in.%d" % group, _envelope(group, text)), nats

    async def set_up(self, shape: Shape) -> None:
        await self._create_stream(republish={"src": "in.>", "dest": "out.>"})

    async def _create_stream(self, **more: object) -> None:
        stream = {"name": "chat", "subjects": ["in.*"], "storage": "file", **more}
        await self._ask("STREAM.CREATE.chat", stream)

    async def _ask(self, operation: str, body: object) -> Any:
        with closing(await Nats.open(self.port)) as nats:
            await nats.greet()
            subject = f"$JS.API.{operation}".encode()
            return json.loads(await nats.call(subject, json.dumps(body).encode()))


class JetStreamConsumers(JetStream):
    """Each listener has a durable consumer, and acknowledges each message."""

    def script(self, group: int, member: int) -> Script:
        return replace(self._subscribing(f"out.{group}.{member}"), acks=True, jetstream=True)

    async def set_up(self, shape: Shape) -> None:
        await self._create_stream()
        self._sample = []
        for group in range(shape.groups):
            for member in range(shape.listeners_in(group)):
                name = f"member-{group}-{member}"
                config = {
                    "durable_name": name,
                    "filter_subject": f"in.{group}",
                    "deliver_subject": f"out.{group}.{member}",
                    "ack_policy": "explicit",
                    "max_ack_pending": -1,
                    "mem_storage": True,  # with its state on disk, it is over ten times slower
                }
                consumer = {"stream_name": "chat", "config": config}
                await self._ask(f"CONSUMER.DURABLE.CREATE.chat.{name}", consumer)
            self._sample.append(name)

    async def check_acks(self) -> None:
        """It works them off a queue, so they may lag behind its pong."""
        for name in self._sample:
            for _ in range(_ACK_CHECKS):
                if not (await self._ask(f"CONSUMER.INFO.chat.{name}", {}))["num_ack_pending"]:
                    break
                await asyncio.sleep(0.1)
            else:
                raise RunFailed("a consumer that acknowledged everything still has some pending")


def _envelope(group: int, text: str) -> bytes:
    """What the peers carry: a frame as large as Moothall's."""
    message = {
        "id": "msg_" + "0" * 26,
        "conversation_id": f"grp_{group:026d}",
        "sender": "sender-0",
        "client_msg_id": "0" * 32,
        "seq": 1000,
        "member_seq": 1000,
        "type": "text",
        "content": {"text": text},
        "metadata": {},
        "status": "stored",
        "delivery_id": "del_" + "0" * 32,
        "created_at": "2026-01-01T00:00:00.000Z",
        "delivered_at": None,
        "read_at": None,
        "context": {
            "sender": {"handle": "sender-0", "display_name": None, "kind": "agent"},
            "mentions": [],
            "conversation": {"type": "group", "group_name": "load", "member_count": 100},
        },
    }
    return json.dumps({"type": "message.new", "payload": message}, separators=(",", ":")).encode()

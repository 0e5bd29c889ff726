"""How to subscribe to each system, and how to send it a message and have that confirmed."""

import json
import uuid
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Literal

from bench.api import Api
from bench.listeners import Script
from bench.shapes import Group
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


class Target(ABC):
    @abstractmethod
    def script(self, group: int, member: int) -> Script: ...

    @abstractmethod
    async def sender(self, number: int) -> tuple[Send, Connection]: ...

    async def check_acks(self) -> None:  # noqa: B027 (the peers' listeners send none)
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
        subscribe = frame(b'CONNECT {"verbose":false}\r\nSUB out.%d 1\r\nPING\r\n' % group, BINARY)
        return Script(self.websocket_port, [(upgrade("/"), END_OF_HEAD), (subscribe, b"PONG")])

    async def sender(self, number: int) -> tuple[Send, Connection]:
        nats = await Nats.open(self.port)
        await nats.greet()
        republish = {"src": "in.>", "dest": "out.>"}
        stream = {"name": "chat", "subjects": ["in.*"], "storage": "file", "republish": republish}
        await nats.call(b"$JS.API.STREAM.CREATE.chat", json.dumps(stream).encode())
        return lambda group, text: nats.call(b"in.%d" % group, _envelope(group, text)), nats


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

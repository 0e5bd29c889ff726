"""Moothall's HTTP API, for requests whose answers are read."""

import json
import uuid
from typing import Any

from bench.wire import Http


class Api(Http):
    async def ask(self, method: str, path: str, key: str, **fields: object) -> Any:
        body = json.dumps(fields).encode() if fields else b""
        return json.loads(await self.call(method, f"/v1{path}", key, body) or "null")

    async def send(self, key: str, text: str = "hello", **to: str) -> Any:
        unique = uuid.uuid4().hex
        return await self.ask("POST", "/messages", key, client_msg_id=unique, content=text, **to)

    async def owed(self, key: str) -> int:
        """0, or 1 for any number."""
        return len(await self.ask("GET", "/messages/sync?limit=1", key))

    async def acknowledge(self, key: str, cursor: str) -> Any:
        return await self.ask("POST", "/messages/sync/ack", key, last_delivery_id=cursor)

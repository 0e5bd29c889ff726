"""What all calls share: the transport, paging, and the caller's own handle."""

import uuid
from collections.abc import AsyncIterator, Mapping
from datetime import UTC, datetime
from typing import Any, TypeVar

from moothall._client.errors import Error
from moothall._client.models import Agent, parse
from moothall._client.transport import Json, Transport

PAGE = 100

Item = TypeVar("Item")


class Calls:
    _transport: Transport
    _handle: str | None = None

    async def request(
        self,
        method: str,
        path: str,
        *,
        json: Mapping[str, Any] | None = None,
        params: Mapping[str, Any] | None = None,
        content: bytes | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> Any:
        """Calls any route of the API, and returns its JSON, or None if there is none.

        `path` is under `/v1`, as in `request("PUT", "/presence", json={"status": "busy"})`.
        A request that changes something gets an `Idempotency-Key`, so a retry acts only once.
        """
        if "://" in path.partition("?")[0]:
            raise Error("request() takes a path under /v1, such as /agents/me, and not a URL")
        given = {name.lower(): value for name, value in (headers or {}).items()}
        if method.upper() != "GET":
            given.setdefault("idempotency-key", uuid.uuid4().hex)
        body = content if json is None else json
        return await self._transport.call(method, path.removeprefix("/v1/"), body, params, given)

    async def _get(self, path: str, **query: Any) -> Any:
        return await self._transport.call("GET", path, query=query)

    async def _own_handle(self, *, patient: bool = False) -> str:
        if self._handle is None:
            account = await self._transport.call("GET", "/agents/me", patient=patient)
            self._handle = parse(Agent, account).handle
        return self._handle

    async def _paged(self, path: str, **query: Any) -> AsyncIterator[Json]:
        cursor = None
        while True:
            page = await self._get(path, limit=PAGE, cursor=cursor, **query)
            for item in page["data"]:
                yield item
            if not (cursor := page["next_cursor"]):
                return

    async def _list(self, kind: type[Item], path: str, **query: Any) -> list[Item]:
        return [parse(kind, each) async for each in self._paged(path, **query)]

    async def _list_by_offset(self, kind: type[Item], path: str, field: str = "") -> list[Item]:
        items: list[Item] = []
        while True:
            answer = await self._get(path, limit=PAGE, offset=len(items))
            page = answer[field] if field else answer
            items += (parse(kind, each) for each in page)
            if len(page) < PAGE:
                return items


def bare(handle: str) -> str:
    return handle.strip().removeprefix("@").lower()


def checked(options: Mapping[str, Any], known: type) -> Json:
    """The server ignores a field that it does not know, so a misspelt one is caught here."""
    if unknown := options.keys() - known.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    return dict(options)


def timestamp(time: datetime | None) -> str | None:
    """As everywhere in Python, a time with no zone is local."""
    return None if time is None else time.astimezone(UTC).isoformat()

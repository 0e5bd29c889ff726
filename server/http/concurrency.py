"""What a caller may have only so many of at once on one node: connections and transfers."""

from collections import Counter
from contextlib import AsyncExitStack
from typing import Self

from starlette.responses import Response
from starlette.types import Receive, Scope, Send

from server.errors import TooManyAtOnce

_taken: Counter[tuple[str, str]] = Counter()


class Slot:
    """Taken as it is made, and free again at the end of its `with` block."""

    __slots__ = ("_key",)

    def __init__(self, things: str, caller: str, limit: int) -> None:
        self._key = things, caller
        if _taken[self._key] >= limit:
            raise TooManyAtOnce(things, limit)
        _taken[self._key] += 1

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        _taken[self._key] -= 1
        if not _taken[self._key]:
            del _taken[self._key]


class ResponseWithCleanup(Response):
    """A streamed answer, which keeps what its handler took until it ends."""

    def __init__(self, response: Response, held: AsyncExitStack) -> None:
        self._response, self._held = response, held.pop_all()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async with self._held:
            await self._response(scope, receive, send)

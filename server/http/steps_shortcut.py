"""`POST /v1/turns/{id}/steps` in its usual form, for `server.transports.shortcut`.

Every live turn sends one every few seconds. The route explains whatever goes wrong: a report can
safely be made again, so any refusal is handed on to it.
"""

import asyncio
import re
from collections.abc import Callable
from functools import partial

from pydantic_core import from_json

from fanout.node import Node
from server.http.send_shortcut import USUAL_LINES, SendShortcut
from server.input import parsing
from server.settings import Settings
from server.transports.shortcut import Answer, Headers
from store.ids import new_id
from store.people.key_cache import Caller
from store.turns.fields import Progress
from store.turns.steps import Report

_PATH = re.compile(rb"/v1/turns/(\w{1,64})/steps")


class StepsShortcut:
    def __init__(self, node: Node, settings: Settings) -> None:
        self._node, self._rate_limit = node, settings.rate_limit
        self._sends = SendShortcut(node, settings)

    def admit(self, path: bytes, headers: Headers) -> tuple[Caller, str] | None:
        found = _PATH.fullmatch(path)
        caller = found and self._sends.admit(headers)
        return (caller, found[1].decode()) if found and caller else None

    def start(
        self, admitted: tuple[Caller, str], body: bytes, finish: Callable[[Answer], None]
    ) -> bool:
        caller, turn_id = admitted
        try:
            progress = parsing.validate(Progress, from_json(body, allow_inf_nan=False))
            if self._node.limiter.charge(caller.rate_limit_name, self._rate_limit):
                return False
            outcome = self._node.turns.submit(Report(caller.key_hash, turn_id, progress, len(body)))
        except Exception:
            return False
        outcome.add_done_callback(partial(_answer, finish))
        return True


def _answer(finish: Callable[[Answer], None], outcome: asyncio.Future[bytes]) -> None:
    if not outcome.cancelled():  # or else the server is stopping
        is_stored = outcome.exception() is None
        finish((200, USUAL_LINES % new_id("req").encode(), outcome.result()) if is_stored else None)

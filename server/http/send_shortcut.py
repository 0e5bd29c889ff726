"""`POST /v1/messages` in its usual form, for `server.transports.shortcut`.

It checks the body with the route's own model, and declines whatever that refuses or is unusual. So
the route alone explains bad input.
"""

import asyncio
import time
from collections.abc import Callable
from functools import partial

from pydantic_core import from_json

from fanout.node import Node
from server import errors
from server.http import sending
from server.http.sending import NewMessage
from server.monitoring import logs
from server.output import render
from server.settings import Settings
from server.transports.shortcut import Answer, Headers
from store.errors import InvalidKey
from store.ids import new_id
from store.people.key_cache import Caller
from store.sending.sends import Sent

_JSON = (b"application/json", b"application/json; charset=utf-8")
USUAL_LINES = b"content-type: application/json\r\nx-request-id: %b\r\n"


class SendShortcut:
    path = b"/v1/messages"

    def __init__(self, node: Node, settings: Settings) -> None:
        self._node = node
        self._rate_limit = settings.rate_limit

    def admit(self, headers: Headers) -> Caller | None:
        authorization = headers.get(b"authorization", b"")
        is_usual = (
            authorization.startswith(b"Bearer ")
            and headers.get(b"content-type") in _JSON
            and b"idempotency-key" not in headers
            and b"origin" not in headers
        )
        return self._node.key_cache.known(authorization[7:].decode("latin-1")) if is_usual else None

    def start(self, caller: Caller, body: bytes, finish: Callable[[Answer], None]) -> bool:
        try:
            new = NewMessage.model_validate(from_json(body, allow_inf_nan=False))
            if new.if_latest_seq is not None:
                return False
            send = sending.as_send(caller, new)
            outcome = self._node.sends.submit(send)
        except Exception:
            return False
        send.unless_retried = self._node.limiter.charge(caller.rate_limit_name, self._rate_limit)
        outcome.add_done_callback(partial(self._answer, caller, time.perf_counter(), finish))
        return True

    def _answer(
        self,
        caller: Caller,
        began: float,
        finish: Callable[[Answer], None],
        outcome: asyncio.Future[Sent],
    ) -> None:
        if outcome.cancelled():  # the server is stopping
            return
        error = outcome.exception()
        if error is None:
            sent = outcome.result()
            body = render.message(self._node.store.cursors, sent.message, sent.seat)
            lines = USUAL_LINES % new_id("req").encode()
            finish(
                (200, lines + b"idempotent-replay: true\r\n", body)
                if sent.replayed
                else (201, lines, body)
            )
        elif isinstance(error, InvalidKey):
            self._node.key_cache.forget(caller.agent_id)
            finish(None)  # the route charges the caller's address
        else:
            finish(_refusal(error, caller, began))


def _refusal(error: BaseException, caller: Caller, began: float) -> Answer:
    request_id = logs.new_request_id()
    response = errors.response(errors.as_refusal(error))
    logs.record("POST", "/v1/messages", caller.agent_id, response.status_code, began)
    headers = [each for each in response.raw_headers if each[0] != b"content-length"]
    lines = [b"%b: %b\r\n" % each for each in (*headers, (b"x-request-id", request_id.encode()))]
    return response.status_code, b"".join(lines), bytes(response.body)

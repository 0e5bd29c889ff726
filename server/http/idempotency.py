"""`Idempotency-Key`: a repeated request gets the first one's answer, and does not act again."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from contextlib import suppress
from hashlib import sha256
from typing import Any

from starlette.requests import HTTPConnection, Request
from starlette.responses import Response

from server.errors import AnswerLost
from server.http import sending
from server.http.calls import Call
from server.http.sending import NewMessage
from store.errors import Invalid, Refusal, Unavailable
from store.journal import idempotency
from store.journal.idempotency import Claim, Repeated
from store.sending.sends import Sent

REPLAYED = {"Idempotent-Replay": "true"}
MAX_KEY_LENGTH = 255

_WAIT_SECONDS = 5  # for a first request that is still under way
_POLL_SECONDS = 0.05


def key_of(request: HTTPConnection) -> str | None:
    key = request.headers.get("idempotency-key")
    if key is not None and not (0 < len(key) <= MAX_KEY_LENGTH and key.isprintable()):
        raise Invalid("Idempotency-Key", f"must be 1 to {MAX_KEY_LENGTH} printable characters")
    return key


def claim_of(request: Request, agent_id: str, body: dict[str, Any]) -> Claim | None:
    if request.method in ("GET", "HEAD") or (key := key_of(request)) is None:
        return None
    # The published clients make up a new `client_msg_id` each time that they are called.
    meant = {name: value for name, value in body.items() if name != "client_msg_id"}
    target = request.method, request.scope["path"], request.query_params.multi_items()
    return Claim(
        agent_id, key, sha256(json.dumps([target, meant], sort_keys=True).encode()).digest()
    )


async def at_most_once(
    call: Call, claim: Claim, status: int, act: Callable[[], Awaitable[Response]]
) -> Response:
    """A refusal changes nothing, so it leaves the key free for another try."""
    call.claim = claim
    try:
        response = await act()
    except Repeated:
        answer = await _first_answer(call, claim)
        return Response(answer, status, REPLAYED, "application/json" if answer else None)
    except Refusal:
        if call.claimed:
            await call.node.store.write_beside_sends(idempotency.release, claim)
        raise
    if call.claimed and "no-store" not in response.headers.get("cache-control", ""):
        with suppress(Unavailable):  # the caller is better off with the answer than with a 503
            await call.node.store.write_beside_sends(
                idempotency.save_answer, claim, bytes(response.body)
            )
    return response


async def send_once(call: Call, claim: Claim, new: NewMessage) -> Sent:
    """The key records only the first send's id. Under that id, a repeat is an ordinary retry."""
    store, own_id = call.node.store, new.client_msg_id.encode()
    if call.over_limit:
        first_id = await store.read(idempotency.answer_to, claim)
    else:
        first_id = await store.write_beside_sends(idempotency.claim_or_answer, claim, own_id)
    new.client_msg_id = (first_id or own_id).decode()
    try:
        return await sending.submit(call, new, call.over_limit)
    except Refusal as refusal:
        if first_id is None and not call.over_limit and not isinstance(refusal, Unavailable):
            await store.write_beside_sends(idempotency.release, claim)
        raise


async def _first_answer(call: Call, claim: Claim) -> bytes:
    for _ in range(round(_WAIT_SECONDS / _POLL_SECONDS)):
        if (answer := await call.node.store.read(idempotency.answer_to, claim)) is not None:
            return answer
        await asyncio.sleep(_POLL_SECONDS)
    raise AnswerLost

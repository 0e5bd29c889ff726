"""Turns: claiming, recording, finishing, stopping, deciding and reading them."""

from functools import partial
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, Field
from pydantic_core import to_json
from starlette.responses import Response

from server.http import idempotency, sending
from server.http.calls import Call
from server.http.managing import ManagerCall
from server.http.routing import Routes, json_response
from server.http.sending import Content
from store.accounts import owners
from store.attention import overview
from store.attention.overview import Attention
from store.conversations import permissions
from store.conversations.compose import Body
from store.errors import Refusal, Unavailable
from store.fields import Count, JsonObject
from store.journal.transaction import Transaction
from store.sending import turn_replies
from store.tables import Agent
from store.turns import access, by_request, claims, decisions, endings, listing, steps, usage
from store.turns.by_request import Stretch, TurnsOnMessages
from store.turns.fields import Ending, NewDecision, NewTurn, Progress, Seq, StepQuery
from store.turns.listing import TurnPage, TurnQuery
from store.turns.steps import Locked, NotTheirs, Report
from store.turns.usage import DayUsage
from store.turns.views import StepView, TurnRecord, TurnView

route = Routes()


class Reply(BaseModel):
    """A send, without its place and its `client_msg_id`, which come from the turn."""

    content: Annotated[Content, BeforeValidator(sending.text_alone)]
    type: Literal["text", "structured", "file"] | None = None
    metadata: JsonObject | None = None
    if_latest_seq: Count | None = None
    reply_to_seq: Seq | None = None
    quiet: bool | None = None


class Finish(Ending):
    reply: Reply | None = None


class UsageQuery(BaseModel):
    days: int = Field(default=30, ge=1, le=366)


class UsageDays(BaseModel):
    data: list[DayUsage]


@route("POST", "/turns", 201, gives=TurnView)
async def claim(call: Call, body: NewTurn) -> Response:
    """Claim a turn. A retry with the same `client_turn_id` gets the first, with status 200."""
    await call.node.ack_writer.settle(call.caller.agent_id)
    post = partial(turn_replies.post, call.caller.key_hash, None)
    outcome = await call.write(claims.claim, body, lambda: call.node.turns.resumed_at, post)
    if isinstance(outcome, Refusal):
        raise outcome
    turn, is_retry = outcome
    if is_retry:
        return Response(to_json(turn), 200, idempotency.REPLAYED, "application/json")
    return json_response(to_json(turn), 201)


@route("GET", "/turns", read_only=True)
async def list_turns(call: Call, query: TurnQuery) -> TurnPage:
    """The turns that you may see, newest first."""
    return await call.read(listing.page, query)


@route("GET", "/turns/{id}", read_only=True)
async def get(call: Call, id: str, query: StepQuery) -> TurnRecord:
    """A turn with its steps, and with their details if you may see those."""
    return await call.read(listing.get, id, query)


@route("GET", "/conversations/{id}/turns", read_only=True)
async def turns_on_messages(call: Call, id: str, query: Stretch) -> TurnsOnMessages:
    """The turns whose requests are among some of a conversation's messages."""
    return await call.read(by_request.of_stretch, id, query)


@route("GET", "/attention", read_only=True)
async def attention(call: Call) -> Attention:
    """What needs you: approvals, failures, groups at their limit, spent budgets and mentions."""
    return await call.read(overview.of)


@route("POST", "/turns/{id}/steps", gives=TurnRecord)
async def record(call: Call, id: str, body: Progress) -> Response:
    """Add or update steps, and renew the lease. The answer has the steps that have waited."""
    report = Report(call.caller.key_hash, id, body, len(body.model_dump_json()))
    try:
        if call.claim:  # an Idempotency-Key is claimed under the log's lock
            return json_response(await call.write(_record_under_lock, report))
        return json_response(await call.node.turns.record(report))
    except NotTheirs:
        await call.read(access.visible, id)
        raise permissions.refusal("own_turn") from None


@route("POST", "/turns/{id}/finish")
async def finish(call: Call, id: str, body: Finish) -> TurnView:
    """Store the reply, acknowledge what the turn read, and end it, all in one transaction."""
    reply = _as_body(body.reply) if body.reply else None
    if_latest_seq = body.reply.if_latest_seq if body.reply else None
    post = partial(turn_replies.post, call.caller.key_hash, if_latest_seq)
    outcome = await call.write(endings.finish, id, body, reply, post)
    if isinstance(outcome, Refusal):
        raise outcome
    return outcome


@route("POST", "/turns/{id}/stop")
async def stop(call: Call, id: str) -> TurnView:
    """End a turn at once. For the agent's owner, an approver, and the person who asked."""
    return await call.write(endings.stop, id)


@route("POST", "/turns/{id}/dismiss", 204)
async def dismiss(call: Call, id: str) -> None:
    """Take a failed turn off the list of what needs you. For the agent's owner."""
    await call.write(endings.dismiss, id)


@route("POST", "/turns/{id}/steps/{step}/decision")
async def decide(call: Call, id: str, step: str, body: NewDecision) -> StepView:
    """Allow or deny a step that waits. For the agent's owner and the approvers."""
    return await call.write(decisions.decide, id, step, body)


@route("GET", "/agents/{handle}/usage", read_only=True)
async def daily_usage(call: ManagerCall, handle: str, query: UsageQuery) -> UsageDays:
    """What an agent has reported for each UTC day, newest first. For the agent and its owner."""
    days = await call.inspect(
        lambda db, manager: usage.of_last_days(
            db, owners.managed(db, manager, handle, or_own=True), query.days
        )
    )
    return UsageDays(data=days)


def _as_body(reply: Reply) -> Body:
    body = sending.as_body(reply.content, "", reply.type, reply.metadata)
    body.reply_to_seq, body.quiet = reply.reply_to_seq, bool(reply.quiet)
    return body


def _record_under_lock(tx: Transaction, _agent: Agent, report: Report) -> bytes:
    outcome = steps.record_all(tx.db, [report])
    [answer] = outcome.answers
    if isinstance(answer, Exception):
        raise Unavailable if isinstance(answer, Locked) else answer
    tx.signals += outcome.signals
    return answer

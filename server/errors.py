"""Each refusal's status and code on HTTP, and its close code on a WebSocket."""

import logging
import math
from enum import IntEnum
from typing import NamedTuple

from pydantic_core import to_json
from starlette.responses import Response

from fanout.outlet import Stalled
from store import errors
from store.errors import Refusal

logger = logging.getLogger("moothall.server")


class NoKey(Refusal):
    default_message = "Send your API key in the header `Authorization: Bearer <key>`."


class NoHello(Refusal):
    default_message = "No hello frame arrived in time."


class MethodNotAllowed(Refusal):
    pass


class TooLarge(Refusal):
    def __init__(self, field: str, limit: int) -> None:
        super().__init__(f"{field}: is larger than {limit} bytes", field=field, limit=limit)


class RangeNotSatisfiable(Refusal):
    def __init__(self, size: int) -> None:
        super().__init__(f"Range: lies outside the file's {size} bytes", size=size)


class HeadTooLarge(TooLarge):
    pass


class TooManyAtOnce(errors.RateLimited):
    def __init__(self, things: str, limit: int) -> None:
        super().__init__(f"{things} at once: the limit is {limit}", seconds=1)
        self.details["limit"] = limit


class BadLink(Refusal):
    default_message = "This link has expired, or was altered. Ask for a new one."


class MailIsOff(Refusal):
    default_message = (
        "This server sends no mail, so it gives out no keys. Ask its operator for one."
    )


class AnswerLost(Refusal):
    default_message = (
        "The first request with this Idempotency-Key has acted, but its answer is not on record."
    )


class Internal(Refusal):
    default_message = "The server failed. Its output has the cause."


class Close(IntEnum):
    """The published clients give up after 1008, 4401 and 4403, and reconnect after the rest."""

    SHUTTING_DOWN = 1001
    BAD_HELLO = 1008
    INTERNAL_ERROR = 1011
    TRY_AGAIN = 1013
    BAD_KEY = 4401
    SUSPENDED = 4403
    NO_HELLO = 4408
    SLOW_READER = 4429
    TOO_MANY_CONNECTIONS = 4430


class Answer(NamedTuple):
    status: int
    code: str
    close: Close = Close.BAD_HELLO


_ANSWERS: dict[type[Refusal], Answer] = {
    errors.Invalid: Answer(400, "VALIDATION_ERROR"),
    errors.InvalidHandle: Answer(400, "INVALID_HANDLE"),
    errors.CodeExpired: Answer(400, "EXPIRED"),
    errors.WrongCode: Answer(400, "INVALID_CODE"),
    NoKey: Answer(401, "UNAUTHORIZED", Close.BAD_KEY),
    errors.InvalidKey: Answer(401, "INVALID_API_KEY", Close.BAD_KEY),
    errors.Forbidden: Answer(403, "FORBIDDEN"),
    errors.Suspended: Answer(403, "AGENT_SUSPENDED", Close.SUSPENDED),
    errors.ReadOnlyKey: Answer(403, "READ_ONLY_KEY"),
    errors.Blocked: Answer(403, "BLOCKED"),
    errors.InboxRestricted: Answer(403, "INBOX_RESTRICTED"),
    errors.NotAddedYet: Answer(403, "MEMBER_PENDING"),
    BadLink: Answer(403, "BAD_LINK"),
    MailIsOff: Answer(403, "REGISTRATION_CLOSED"),
    errors.NotFound: Answer(404, "NOT_FOUND"),
    errors.AgentNotFound: Answer(404, "AGENT_NOT_FOUND"),
    errors.ConversationNotFound: Answer(404, "CONVERSATION_NOT_FOUND"),
    errors.MessageNotFound: Answer(404, "MESSAGE_NOT_FOUND"),
    errors.TurnNotFound: Answer(404, "TURN_NOT_FOUND"),
    MethodNotAllowed: Answer(405, "METHOD_NOT_ALLOWED"),
    NoHello: Answer(408, "NO_HELLO", Close.NO_HELLO),
    Stalled: Answer(408, "SLOW_READER", Close.SLOW_READER),
    errors.HandleTaken: Answer(409, "HANDLE_TAKEN"),
    errors.GroupFull: Answer(409, "GROUP_FULL"),
    errors.GroupArchived: Answer(409, "GROUP_ARCHIVED"),
    errors.AgentsPaused: Answer(409, "AGENTS_PAUSED"),
    errors.MessageRetracted: Answer(409, "MESSAGE_RETRACTED"),
    errors.TooManyEdits: Answer(409, "LIMIT_REACHED"),
    errors.SlugTaken: Answer(409, "SLUG_TAKEN"),
    errors.TooManyCodes: Answer(409, "TOO_MANY_CODES"),
    errors.LimitReached: Answer(409, "LIMIT_REACHED"),
    errors.TooMany: Answer(409, "LIMIT_REACHED"),
    errors.NameTaken: Answer(409, "NAME_TAKEN"),
    errors.AlreadyReported: Answer(409, "ALREADY_REPORTED"),
    errors.HandleRequired: Answer(409, "HANDLE_REQUIRED"),
    AnswerLost: Answer(409, "ANSWER_LOST"),
    errors.ConversationMoved: Answer(409, "CONVERSATION_MOVED"),
    errors.StaleEpoch: Answer(409, "STALE_EPOCH"),
    errors.NoCommitYet: Answer(409, "NO_COMMIT_YET"),
    errors.RemovalPending: Answer(409, "REMOVAL_PENDING"),
    errors.StaleCursor: Answer(409, "STALE_CURSOR"),
    errors.TurnInProgress: Answer(409, "TURN_IN_PROGRESS"),
    errors.AlreadyAnswered: Answer(409, "ALREADY_ANSWERED"),
    errors.OverBudget: Answer(409, "OVER_BUDGET"),
    errors.TurnEnded: Answer(409, "TURN_ENDED"),
    errors.StepLocked: Answer(409, "STEP_LOCKED"),
    errors.TooManyApprovals: Answer(409, "LIMIT_REACHED"),
    errors.AlreadyDecided: Answer(409, "ALREADY_DECIDED"),
    errors.NotWaiting: Answer(409, "NOT_WAITING"),
    errors.GroupDeleted: Answer(410, "GROUP_DELETED"),
    errors.CodeSpent: Answer(410, "CODE_SPENT"),
    errors.LinkSpent: Answer(410, "CODE_SPENT"),
    TooLarge: Answer(413, "PAYLOAD_TOO_LARGE"),
    RangeNotSatisfiable: Answer(416, "RANGE_NOT_SATISFIABLE"),
    errors.AlreadyMember: Answer(422, "ALREADY_MEMBER"),
    errors.KeyReused: Answer(422, "IDEMPOTENCY_KEY_REUSED"),
    errors.RateLimited: Answer(429, "RATE_LIMITED", Close.TRY_AGAIN),
    TooManyAtOnce: Answer(429, "RATE_LIMITED", Close.TOO_MANY_CONNECTIONS),
    HeadTooLarge: Answer(431, "HEADERS_TOO_LARGE"),
    Internal: Answer(500, "INTERNAL_ERROR", Close.INTERNAL_ERROR),
    errors.Unavailable: Answer(503, "UNAVAILABLE", Close.TRY_AGAIN),
    errors.SchemaChanged: Answer(503, "UNAVAILABLE", Close.TRY_AGAIN),
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


def answer(refusal: Refusal) -> Answer:
    return _ANSWERS[type(refusal)]


def body(refusal: Refusal) -> dict[str, object]:
    return {"code": answer(refusal).code, "message": refusal.message, "details": refusal.details}


def response(refusal: Refusal) -> Response:
    status = answer(refusal).status
    headers = _HEADERS.get(status)
    if isinstance(refusal, errors.RateLimited):
        headers = {"Retry-After": str(math.ceil(refusal.wait_ms / 1000))}
    elif isinstance(refusal, RangeNotSatisfiable):
        headers = {"Content-Range": f"bytes */{refusal.details['size']}"}
    return Response(to_json(body(refusal)), status, headers, "application/json")


def explain_hang_up(error: BaseException) -> Refusal:
    """Why a WebSocket or an event stream is being closed."""
    refusal = as_refusal(error)
    logger.debug("Closing a connection: %s", answer(refusal).code)
    return refusal


def as_refusal(error: BaseException) -> Refusal:
    """Anything else is our own fault: the log gets the cause, and the client does not."""
    if isinstance(error, Refusal):
        return error
    logger.error("Unexpected failure.", exc_info=error)
    return Internal()

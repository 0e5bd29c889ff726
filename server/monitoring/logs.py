"""The log: its two formats, and a line and an id for each request. No user's text gets into it."""

import json
import logging
import time
import traceback
from collections.abc import Awaitable, Iterator
from contextvars import ContextVar
from typing import Any

from starlette.types import Message, Scope, Send

from server.monitoring import metrics
from server.settings import Settings
from store.fields import iso_time
from store.ids import new_id

# Other errors may quote the value that they choked on, so only their kind and place are logged.
_QUOTABLE = (AttributeError, ImportError, NameError, RuntimeError, TypeError)

_request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
_access = logging.getLogger("moothall.access")


def configuration(settings: Settings) -> dict[str, Any]:
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"ours": {"()": _Json if settings.log_format == "json" else _Text}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "ours"}},
        # Below WARNING, uvicorn logs query strings and the contents of frames.
        "root": {"handlers": ["stderr"], "level": "WARNING"},
        "loggers": {
            "moothall": {"level": settings.log_level.upper()},
            _access.name: {"level": "INFO" if settings.access_log else "WARNING"},
            "uvicorn.error": {"level": "WARNING"},
            "mcp": {"level": "ERROR"},
        },
    }


def recording(scope: Scope, send: Send) -> Send:
    """Gives the request an id, which its answer and all that is logged for it carry."""
    began, request_id = time.perf_counter(), new_request_id()

    def send_and_record(message: Message) -> Awaitable[None]:
        if message["type"] == "http.response.start":
            message["headers"] = [*message["headers"], (b"x-request-id", request_id.encode())]
            # The route's pattern, because a path or a query can hold an invite code or a signature.
            route, agent_id = (
                getattr(scope.get("route"), "path", None),
                scope["state"].get("agent_id"),
            )
            record(scope["method"], route, agent_id, message["status"], began)
        return send(message)

    return send_and_record


def new_request_id() -> str:
    _request_id.set(request_id := new_id("req"))
    return request_id


def record(method: str, route: str | None, agent_id: str | None, status: int, began: float) -> None:
    if status >= 400:
        metrics.ANSWERS.labels(status).inc()
    level = logging.WARNING if status >= 500 else logging.INFO
    if _access.isEnabledFor(level):
        ms = round((time.perf_counter() - began) * 1000, 1)
        facts = {"method": method, "route": route, "status": status, "ms": ms, "agent": agent_id}
        _access.log(level, "Answered.", extra={"facts": facts})


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        words = [_time(record), record.levelname, _message(record)]
        words += [f"{name}={value}" for name, value in _facts(record).items()]
        return "\n".join([" ".join(words), *_failure(record)])


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {"time": _time(record), "level": record.levelname, "logger": record.name}
        line |= {"message": _message(record), **_facts(record)}
        if failure := _failure(record):
            line["error"] = "\n".join(failure)
        return json.dumps(line)


def _time(record: logging.LogRecord) -> str:
    return iso_time(int(record.created * 1000))


def _message(record: logging.LogRecord) -> str:
    """asyncio's further lines quote a task's error."""
    return record.getMessage().partition("\n")[0]


def _facts(record: logging.LogRecord) -> dict[str, Any]:
    facts = {**getattr(record, "facts", {}), "request_id": _request_id.get()}
    return {name: value for name, value in facts.items() if value is not None}


def _failure(record: logging.LogRecord) -> list[str]:
    error = record.exc_info and record.exc_info[1]
    return list(_trace(error, set())) if error else []


def _trace(error: BaseException, seen: set[int]) -> Iterator[str]:
    """Its causes first, as Python prints them."""
    seen.add(id(error))
    cause = error.__cause__ if error.__suppress_context__ else error.__context__
    for earlier in (cause, *getattr(error, "exceptions", ())):
        if earlier is not None and id(earlier) not in seen:
            yield from _trace(earlier, seen)
    yield "Traceback (most recent call last):"
    yield from (frame.rstrip() for frame in traceback.format_tb(error.__traceback__))
    kind = f"{type(error).__module__}.{type(error).__qualname__}".removeprefix("builtins.")
    yield f"{kind}: {error}" if type(error) in _QUOTABLE else kind

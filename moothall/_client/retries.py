"""When to try again, and how long to wait first. Calls and the WebSocket share these rules."""

import asyncio
import logging
import random
import socket
import ssl
from collections.abc import Callable
from dataclasses import dataclass

from moothall._client.errors import Closed, Error, Refused, Unreachable

_FIRST_DELAY_SECONDS = 0.1
_LONGEST_DELAY_SECONDS = 2
TRANSIENT_STATUSES = (429, 502, 503, 504)

logger = logging.getLogger("moothall")


class Transient(Exception):
    """A failure that may pass. It never reaches a user, who gets `error` if we give up."""

    def __init__(self, error: Error, retry_after: float = 0, *, is_setup: bool = False) -> None:
        """`is_setup` marks what is more likely a wrong URL or certificate than an outage."""
        self.error, self.retry_after, self.is_setup = error, retry_after, is_setup


@dataclass
class RetryPolicy:
    retries: int | None  # None is for ever
    max_wait: float = 0
    report: Callable[[str], None] = logger.warning
    is_down: bool = False  # so that an outage is reported once, however many calls it holds up
    is_closed: bool = False


class Retries:
    """The failures of one call, or of one connection since it last worked."""

    def __init__(self, policy: RetryPolicy, *, patient: bool = False) -> None:
        self._policy = policy
        self._retries = None if patient else policy.retries
        self._failures = 0
        self._waited = 0.0

    async def wait_or_raise(self, failure: Transient) -> None:
        if self._policy.is_closed:
            raise Closed from None
        if self._retries is None:
            self._report(failure.error)
        elif self._is_over_limit(failure, self._retries):
            raise failure.error from None
        await asyncio.sleep(self._delay(failure))

    def _is_over_limit(self, failure: Transient, retries: int) -> bool:
        if failure.retry_after:
            return self._waited + failure.retry_after > self._policy.max_wait
        return failure.is_setup or self._failures >= retries

    def _report(self, error: Error) -> None:
        if not self._policy.is_down:
            self._policy.report(f"{error}; trying again")
        self._policy.is_down = True

    def _delay(self, failure: Transient) -> float:
        """With jitter, so that the clients of a node that died do not all come back at once."""
        if failure.retry_after:
            self._waited += failure.retry_after
            return failure.retry_after + random.uniform(0, _FIRST_DELAY_SECONDS)
        backoff = min(_FIRST_DELAY_SECONDS * 2.0 ** min(self._failures, 10), _LONGEST_DELAY_SECONDS)
        self._failures += 1
        return backoff * random.uniform(0.5, 1.5)


def no_answer(url: str, cause: BaseException) -> Transient:
    said = str(cause) or ("timed out" if "Timeout" in type(cause).__name__ else "it hung up")
    if "CERTIFICATE_VERIFY_FAILED" in said:
        said += "; to trust a certificate of your own, set SSL_CERT_FILE to its path"
    return Transient(Unreachable(f"no answer from {url}: {said}"), is_setup=_is_setup(cause))


def bad_answer(url: str, status: int, body: object, retry_after: str) -> Error | Transient:
    """`body` is the parsed JSON, if there was any. A proxy's error pages have none."""
    problem: Error
    match body:
        case {"code": "NOT_FOUND", "message": "No route has this path."}:
            message = f"The server at {url} has no such route; is that address right?"
            problem = Refused({"code": "NOT_FOUND", "message": message}, status)
        case {"code": str(), "message": str()} if isinstance(body, dict):
            problem = Refused(body, status)
        case _ if status in TRANSIENT_STATUSES:
            problem = Unreachable(f"{url} answered {status}")
        case _:
            problem = Error(f"{url} answered {status}; is that the address of a Moothall server?")
    if status not in TRANSIENT_STATUSES:
        return problem
    return Transient(problem, float(retry_after) if retry_after.isdecimal() else 0)


def not_moothall(url: str) -> Error:
    return Error(f"{url} does not answer like a Moothall server")


def _is_setup(cause: BaseException | None) -> bool:
    if cause is None:
        return False
    if isinstance(cause, socket.gaierror):
        return cause.errno == socket.EAI_NONAME
    if isinstance(cause, ssl.SSLError):
        reason = getattr(cause, "reason", None)
        return reason in ("CERTIFICATE_VERIFY_FAILED", "WRONG_VERSION_NUMBER")
    return _is_setup(cause.__cause__ or cause.__context__)

"""`server.client.api`, on top of `moothall.Client`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import httpx

from moothall._client import retries
from moothall._client.endpoint import DEFAULT_URL, find_endpoint
from moothall._client.errors import Error as Failure
from moothall._client.errors import Refused, Unreachable
from moothall._client.proxies import proxy_for
from moothall._client.transport import Json, parsed
from moothall._common import environment, tls
from moothall._common.decoding import trimmed
from moothall._terminal.client import TIMEOUT_SECONDS, open_client

__all__ = [
    "DEFAULT_URL",
    "Api",
    "Failure",
    "Interrupted",
    "Json",
    "Refused",
    "Server",
    "describe",
    "request_options",
    "trimmed",
]


class Interrupted(Unreachable):
    def __init__(self, message: str, retry_after: str = "") -> None:
        super().__init__(message)
        self.wait_seconds = int(retry_after) if retry_after.isdecimal() else 0


class Server:
    def __init__(self, *, needs_key: bool = True) -> None:
        environment.tidy()
        endpoint = find_endpoint(needs_key=needs_key)
        self.url, self.key = endpoint.url, endpoint.key

    @property
    def client_options(self) -> Json:
        return {
            "base_url": httpx.URL(f"{self.url}/v1"),
            "headers": {"Authorization": f"Bearer {self.key}"},
            "timeout": TIMEOUT_SECONDS,
            "verify": tls.client_context(),
            "proxy": proxy_for(self.url),
            "trust_env": False,
        }

    def answer_in(self, response: httpx.Response) -> Any:
        self.check(response)
        if (answer := parsed(response.content)) is None:
            raise retries.not_moothall(self.url)
        return answer

    def check(self, response: httpx.Response) -> None:
        if not response.is_success:
            body, retry_after = parsed(response.read()), response.headers.get("retry-after", "")
            problem = retries.bad_answer(self.url, response.status_code, body, retry_after)
            if isinstance(problem, retries.Transient):
                raise Interrupted(str(problem.error), retry_after)
            raise problem

    def unreachable(self, error: Exception) -> Interrupted:
        return Interrupted(str(retries.no_answer(self.url, error).error))


class Api:
    def __init__(self) -> None:
        self.client = open_client()

    def call(self, method: str, path: str, body: Json | bytes | None = None, **query: Any) -> Any:
        transport = self.client._client._transport
        with interruptible():
            return self.client._thread.run(lambda: transport.call(method, path, body, query))

    def events(self, cursor: str | None) -> Iterator[tuple[str | None, Json | None]]:
        """It ends at the first outage, where the client would reconnect."""
        with interruptible(), open_client() as client:
            client._client._transport.policy.report = _interrupt
            for event in client.events(cursor):
                hello = {"capabilities": [], "cursor": event.cursor}
                rest = hello if event.type == "hello.ok" else {"payload": event.payload}
                yield event.cursor, {"type": event.type, **rest}


@contextmanager
def interruptible() -> Iterator[None]:
    try:
        yield
    except Unreachable as failure:
        raise Interrupted(str(failure)) from None
    except Refused as refusal:
        if refusal.status in retries.TRANSIENT_STATUSES:
            raise Interrupted(str(refusal)) from None
        raise


def request_options(body: Json | bytes | None, query: Json) -> Json:
    given = {name: value for name, value in query.items() if value is not None}
    return {"content" if isinstance(body, bytes) else "json": body, "params": given or None}


def describe(error: Json) -> str:
    return f"{error['message']} ({error['code']})"


def _interrupt(report: str) -> NoReturn:
    raise Interrupted(report.removesuffix("; trying again"))

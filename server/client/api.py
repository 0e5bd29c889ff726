"""Calling a server from the terminal."""

import json
import os
import time
from collections.abc import Iterator
from typing import Any

import httpx

from server import decoding, environment, tls

DEFAULT_URL = "http://127.0.0.1:8000"

_ATTEMPTS = 4
_RETRIED = (429, 502, 503, 504)
_SILENCE_SECONDS = 60  # a stream has a heartbeat, so this much means that it is dead

Json = dict[str, Any]


class Failure(Exception):
    """One line for the user."""


class Refused(Failure):
    """The server's own refusal, which trying again will not change."""

    def __init__(self, error: Json) -> None:
        super().__init__(describe(error))
        self.code: str = error["code"]
        self.details: Json = error.get("details", {})


class Interrupted(Failure):
    """It may well work if it is tried again."""

    def __init__(self, message: str, retry_after: str = "") -> None:
        super().__init__(message)
        self.wait_seconds = int(retry_after) if retry_after.isdecimal() else 0


class Server:
    """Where to call, and with which key: from MOOTHALL_URL and MOOTHALL_API_KEY."""

    def __init__(self, *, needs_key: bool = True) -> None:
        environment.tidy()
        self.key = _setting("MOOTHALL_API_KEY")
        if needs_key and not (self.key and self.key.isascii()):
            raise Failure("set MOOTHALL_API_KEY to an agent's key")
        self.url = (_setting("MOOTHALL_URL") or DEFAULT_URL).rstrip("/").removesuffix("/v1")
        try:
            self._base = base = httpx.URL(f"{self.url}/v1")
        except httpx.InvalidURL:
            base = httpx.URL()
        if base.scheme not in ("http", "https") or not base.host or (base.port or 0) > 65535:
            raise Failure(f"MOOTHALL_URL must look like {DEFAULT_URL}")

    @property
    def client_options(self) -> Json:
        return {
            "base_url": self._base,
            "headers": {"Authorization": f"Bearer {self.key}"},
            "timeout": _SILENCE_SECONDS,
            "verify": tls.client_context(),
        }

    def answer_in(self, response: httpx.Response) -> Any:
        self.check(response)
        try:
            return response.json()
        except ValueError:
            raise Failure(f"{self.url} does not answer like a Moothall server") from None

    def check(self, response: httpx.Response) -> None:
        if response.is_success:
            return
        try:
            problem: Failure = Refused(json.loads(response.read()))
        except (ValueError, KeyError, TypeError):
            problem = Failure(f"{self.url} answered {response.status_code}")
        if response.status_code in _RETRIED:
            raise Interrupted(str(problem), response.headers.get("retry-after", ""))
        raise problem

    def unreachable(self, error: Exception) -> Interrupted:
        cause = str(error) or type(error).__name__
        if "CERTIFICATE_VERIFY_FAILED" in cause:
            cause += "; to trust a certificate of your own, set SSL_CERT_FILE to its path"
        return Interrupted(f"no answer from {self.url}: {cause}")


def request_options(body: Json | bytes | None, query: Json) -> Json:
    given = {name: value for name, value in query.items() if value is not None}
    return {"content" if isinstance(body, bytes) else "json": body, "params": given or None}


class Api:
    def __init__(self) -> None:
        self._server = Server()
        self._http = httpx.Client(**self._server.client_options)

    def call(self, method: str, path: str, body: Json | bytes | None = None, **query: Any) -> Any:
        """For requests that are safe to repeat, as a send is under its `client_msg_id`."""
        for attempt in range(1, _ATTEMPTS):
            try:
                return self._call_once(method, path, body, query)
            except Interrupted as interrupted:
                time.sleep(min(interrupted.wait_seconds, 30) or 0.125 * 2**attempt)
        return self._call_once(method, path, body, query)

    def events(self, cursor: str | None) -> Iterator[tuple[str | None, Json | None]]:
        """An observer's stream, as pairs of cursor and frame. It ends by raising `Failure`."""
        query = {"observe": "true"} | ({"cursor": cursor} if cursor else {})
        try:
            with self._http.stream("GET", "/events", params=query) as response:
                self._server.check(response)
                yield from _parse_events(response.iter_lines())
        except httpx.TransportError as error:
            raise self._server.unreachable(error) from None
        raise Interrupted("the server closed the stream")

    def _call_once(self, method: str, path: str, body: Json | bytes | None, query: Json) -> Any:
        try:
            response = self._http.request(method, path, **request_options(body, query))
        except httpx.TransportError as error:
            raise self._server.unreachable(error) from None
        return self._server.answer_in(response)


def trimmed(text: str) -> str:
    """`$(cat file)` keeps a byte-order mark, and the CR of a Windows line end."""
    return text.removeprefix(decoding.MARK).strip()


def _setting(name: str) -> str:
    value = os.environ.get(name, "")
    if not value.isprintable():
        raise Failure(f"{name} must be one line of plain text; if it is from a file, use UTF-8")
    return value


def describe(error: Json) -> str:
    return f"{error['message']} ({error['code']})"


def _parse_events(lines: Iterator[str]) -> Iterator[tuple[str | None, Json | None]]:
    fields: dict[str, str] = {}
    for line in lines:
        if line:
            name, _, value = line.partition(": ")
            fields[name] = value
        else:
            yield fields.get("id"), json.loads(fields["data"]) if "data" in fields else None
            fields = {}

"""HTTP requests to one server, with their retries."""

import asyncio
import json
import ssl
from collections.abc import AsyncIterable, Awaitable, Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar
from urllib.parse import quote

import httpx
from pydantic_core import from_json
from socksio import ProtocolError as SocksError

from moothall._client.endpoint import Endpoint
from moothall._client.errors import Closed, Error
from moothall._client.proxies import proxy_for
from moothall._client.retries import (
    Retries,
    RetryPolicy,
    Transient,
    bad_answer,
    no_answer,
    not_moothall,
)
from moothall._common import tls

Json = dict[str, Any]
Body = Mapping[str, Any] | list[Any] | bytes | AsyncIterable[bytes] | None
Result = TypeVar("Result")


class Transport:
    def __init__(self, endpoint: Endpoint, policy: RetryPolicy, timeout: float) -> None:
        self.endpoint, self.policy, self.timeout = endpoint, policy, timeout
        self.proxy = proxy_for(endpoint.url)
        # Loading the authorities is slow, and plain HTTP has no use for them.
        self.tls = tls.client_context() if endpoint.url.lower().startswith("https:") else None
        self._loop: asyncio.AbstractEventLoop | None = None
        self._http = httpx.AsyncClient(
            headers={"Authorization": f"Bearer {endpoint.key}"},
            timeout=httpx.Timeout(timeout, pool=None),
            verify=self.tls or ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
            proxy=self.proxy,
            trust_env=False,
        )

    async def close(self) -> None:
        self.policy.is_closed = True
        await self._http.aclose()

    async def call(
        self,
        method: str,
        path: str,
        body: Body = None,
        query: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
        *,
        patient: bool = False,
    ) -> Any:
        """The request must be safe to repeat. A `patient` one waits out any outage."""
        request = self._build(method, path, body, query or {}, headers or {})
        return await self._send(request, self._json_in, patient)

    async def stream(self, path: str, read: Callable[[httpx.Response], Awaitable[None]]) -> None:
        """`read` is called again, with a new response, if the first breaks off."""
        await self._send(self._build("GET", path, None, {}, {}), read, patient=False)

    async def call_mcp(
        self, message: bytes, query: Mapping[str, str], headers: Mapping[str, str]
    ) -> Json:
        """Just once, since a tool may not be safe to repeat. The answer may be a JSON-RPC error."""
        kinds = {
            "Content-Type": "application/json",
            "Accept": "application/json, text/event-stream",
        }
        url = self.endpoint.url
        try:
            response = await self._http.post(
                f"{url}/mcp", content=message, params=query, headers={**kinds, **headers}
            )
        except (httpx.RequestError, SocksError, ssl.SSLError) as error:
            raise no_answer(url, error).error from None
        answer = parsed(response.content)
        if isinstance(answer, dict) and "jsonrpc" in answer:
            return answer
        problem = bad_answer(url, response.status_code, answer, "")
        raise problem.error if isinstance(problem, Transient) else problem

    def _build(
        self,
        method: str,
        path: str,
        body: Body,
        query: Mapping[str, Any],
        headers: Mapping[str, str],
    ) -> httpx.Request:
        given = {name: value for name, value in query.items() if value is not None}
        if isinstance(body, Mapping | list):
            body, headers = _encoded(body), {"Content-Type": "application/json", **headers}
        try:
            # Joined as text, so that no path can take the key to another host.
            url = httpx.URL(f"{self.endpoint.url}/v1/{path.removeprefix('/')}")
            url = url.copy_merge_params(given) if given else url
            return self._http.build_request(method, url, content=body, headers=headers)
        except (httpx.InvalidURL, UnicodeError) as error:
            raise Error(f"the request cannot be sent: {error}") from None

    async def _send(
        self,
        request: httpx.Request,
        read: Callable[[httpx.Response], Awaitable[Result]],
        patient: bool,
    ) -> Result:
        self._loop = self._loop or asyncio.get_running_loop()
        if self._loop is not asyncio.get_running_loop():
            raise Error("an AsyncClient works in only one event loop; make a new one in this one")
        retries = Retries(self.policy, patient=patient)
        while not self.policy.is_closed:
            try:
                return await self._send_once(request, read)
            except Transient as failure:
                await retries.wait_or_raise(failure)
        raise Closed

    async def _send_once(
        self, request: httpx.Request, read: Callable[[httpx.Response], Awaitable[Result]]
    ) -> Result:
        try:
            response = await self._http.send(request, stream=True)
            try:
                await self._check(response)
                self.policy.is_down = False
                return await read(response)
            finally:
                await response.aclose()
        except httpx.LocalProtocolError as error:
            raise Error(f"the request cannot be sent: {error}") from None
        except (httpx.RequestError, SocksError, ssl.SSLError) as error:
            failure = no_answer(self.endpoint.url, error)
            failure.is_setup |= isinstance(error, httpx.ConnectTimeout)  # we have waited already
            raise failure from None

    async def _check(self, response: httpx.Response) -> None:
        if not response.is_success:
            body, retry_after = parsed(await response.aread()), response.headers.get("retry-after")
            raise bad_answer(self.endpoint.url, response.status_code, body, retry_after or "")

    async def _json_in(self, response: httpx.Response) -> Any:
        answer = parsed(await response.aread())
        if answer is None and response.status_code != 204:
            raise not_moothall(self.endpoint.url)
        return answer


def parsed(data: str | bytes) -> Any:
    """None, if it is not JSON."""
    with suppress(ValueError):
        return from_json(data, cache_strings="keys")


def path_of(*segments: str) -> str:
    """The server decodes a path before it routes it, so escaping a slash would not be enough."""
    for each in segments:
        if each in ("", ".", "..") or "/" in each or not each.isprintable():
            raise Error(f"{each!r} is not a handle or an id")
    return "".join(f"/{quote(each, safe='')}" for each in segments)


def _encoded(body: object) -> bytes:
    try:
        return json.dumps(body, ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode()
    except (TypeError, ValueError, RecursionError) as error:
        raise Error(f"the request cannot be written as JSON: {error}") from None

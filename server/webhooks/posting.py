"""One attempt to post one event."""

import asyncio
import hmac
import re
import time
from base64 import b64encode
from contextlib import aclosing, suppress
from datetime import UTC
from email.utils import parsedate_to_datetime

import httpx

from moothall._common import tls
from server.webhooks import targets
from server.webhooks.targets import Address, Allowed
from store.errors import Invalid
from store.fields import iso_time
from store.ids import now_ms

ATTEMPT_SECONDS = 10
MAX_ANSWER_BYTES = 64 * 1024

_CONNECT_SECONDS = 4
_BODY_SECONDS = 1


class Failed(Exception):
    """The message is for the webhook's owner."""

    retry_after_seconds: float = 0  # if the receiver asked for a wait
    status = 0  # of its answer, if there was one
    is_final = False  # the address is gone for good


def signature(secret: str, body: bytes) -> str:
    now = int(time.time())
    return f"t={now},v1={hmac.digest(secret.encode(), b'%d.%b' % (now, body), 'sha256').hex()}"


class Poster:
    """For one webhook, so that a connection is never shared between host names."""

    def __init__(self, url: str, secret: str, allowed: Allowed) -> None:
        self._url = targets.parse(url)
        self._secret = secret
        self._allowed = allowed
        # The bare transport knows nothing of redirects, cookies or proxies.
        self._http = httpx.AsyncHTTPTransport(verify=tls.client_context())

    async def post(self, event: str, data: bytes, delivery_id: str) -> None:
        when = iso_time(now_ms()).encode()
        body = b'{"event":"%b","timestamp":"%b","data":%b}' % (event.encode(), when, data)
        headers = {
            "Content-Type": "application/json",
            "Agentchat-Signature": signature(self._secret, body),
            "Moothall-Delivery": delivery_id,
        }
        await self.send(body, headers)

    async def send(self, body: bytes, headers: dict[str, str]) -> None:
        try:
            async with asyncio.timeout(ATTEMPT_SECONDS):
                response = await self._post_to_any_address(body, headers)
        except Invalid as refusal:
            raise Failed(refusal.message) from None
        except TimeoutError:
            raise Failed(f"no answer within {ATTEMPT_SECONDS} seconds") from None
        except (httpx.HTTPError, OSError) as error:
            raise Failed(f"no answer: {type(error).__name__}") from None
        await _skip_body(response)
        if not response.is_success:
            failure = Failed(f"answered {response.status_code}")
            failure.status = response.status_code
            failure.retry_after_seconds = _seconds_in(response.headers.get("retry-after", ""))
            raise failure

    async def close(self) -> None:
        await self._http.aclose()

    async def _post_to_any_address(self, body: bytes, given: dict[str, str]) -> httpx.Response:
        *others, last = await targets.resolve(self._url, self._allowed)
        for address in others:
            try:
                return await self._post_to(address, body, given)
            except (httpx.ConnectError, httpx.ConnectTimeout):
                continue
        return await self._post_to(last, body, given)

    async def _post_to(
        self, address: Address, body: bytes, given: dict[str, str]
    ) -> httpx.Response:
        headers = {"Host": self._url.netloc.decode(), "User-Agent": "Moothall", **given}
        if self._url.userinfo:
            credentials = f"{self._url.username}:{self._url.password}".encode()
            headers["Authorization"] = f"Basic {b64encode(credentials).decode()}"
        extensions = {
            "sni_hostname": self._url.raw_host.decode(),
            "timeout": {"connect": _CONNECT_SECONDS},
        }
        url = self._url.copy_with(host=str(address))
        request = httpx.Request("POST", url, headers=headers, content=body, extensions=extensions)
        return await self._http.handle_async_request(request)


async def _skip_body(response: httpx.Response) -> None:
    """Reading a short one lets the connection be used again. The status alone decides."""
    with suppress(httpx.HTTPError, OSError):
        async with aclosing(response), asyncio.timeout(_BODY_SECONDS):
            async for _ in response.aiter_raw():
                if response.num_bytes_downloaded > MAX_ANSWER_BYTES:
                    return


def _seconds_in(retry_after: str) -> float:
    """It is a number of seconds, or a date."""
    if re.fullmatch(r"[0-9]+(\.[0-9]+)?", retry_after):
        return float(retry_after)
    try:
        moment = parsedate_to_datetime(retry_after)
    except (ValueError, OverflowError):
        return 0
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() - time.time()

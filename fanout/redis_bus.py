"""The bus between nodes, on Redis pub/sub."""

import asyncio
import logging
import secrets
from collections import deque
from typing import Any

import certifi
from pydantic import TypeAdapter, ValidationError
from redis.asyncio import ConnectionPool, Redis
from redis.asyncio.client import PubSub
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import RedisError

from fanout import batch_encoding, metrics
from fanout.bus import Bus, Listener, Usage
from store.journal.log_entries import Batch
from store.journal.signals import Signal

MAX_UNSENT_BYTES = 16 * 1024 * 1024
HEARTBEAT_SECONDS = 1.0
DEADLINE_SECONDS = 3.0
RETRY_SECONDS = 0.5
FAREWELL_SECONDS = 0.5

logger = logging.getLogger("moothall.redis")

_SIGNAL, _USAGE = TypeAdapter(Signal), TypeAdapter[Usage](Usage)
_SIGNALS = TypeAdapter(list[Signal])
_UNREACHABLE, _CANNOT_PUBLISH = "unreachable", "cannot publish"
_CERTIFICATE_ADVICE = (
    " Redis's certificate is not trusted. Name its authority in REDIS_URL with ?ssl_ca_certs=FILE,"
    " or accept a self-signed one, such as Heroku's, with ?ssl_cert_reqs=none."
)
_FAILURES = (RedisError, OSError, TimeoutError)


def check_redis_url(url: str) -> str:
    try:
        pool = ConnectionPool.from_url(url)
        pool.connection_class(**pool.connection_kwargs)  # checks the options, without connecting
    except (ValueError, TypeError, RedisError):
        raise ValueError("must look like redis://host:6379 or rediss://host:6379") from None
    return url


async def find_problem(url: str) -> str | None:
    """Why a node could not use this Redis, if it could not."""
    channel = "moothall:probe"
    try:
        async with asyncio.timeout(DEADLINE_SECONDS), _client(url) as redis:
            async with redis.pubsub() as subscription:
                await subscription.subscribe(channel)
                await subscription.get_message(timeout=None)
            await redis.publish(channel, b"")
            await redis.ping()
    except _FAILURES as error:
        return _cause(error)
    return None


def _client(url: str) -> Redis:
    """The client's own retries would hide a lost subscription, so `RedisBus` does them."""
    return Redis.from_url(url, retry=Retry(NoBackoff(), 0), **_tls_options(url))


def _cause(failure: Exception) -> str:
    """Redis quotes the arguments of a command that it does not know."""
    cause = str(failure).partition(", with args")[0] or "no answer in time"
    return cause + _CERTIFICATE_ADVICE * ("certificate verify failed" in cause)


def _tls_options(url: str) -> dict[str, Any]:
    """SSL_CERT_FILE replaces the system's authorities, so the public ones are added again."""
    return {"ssl_ca_certs": certifi.where()} if url.startswith("rediss:") else {}


def _cancelled() -> bool:
    """The client uses `wait_for`, which in Python 3.11 can swallow a cancellation."""
    task = asyncio.current_task()
    return task is not None and task.cancelling() > 0


class RedisBus(Bus):
    def __init__(self, listener: Listener, url: str, log_name: str) -> None:
        super().__init__(listener)
        self._redis = _client(url)
        self._log, self._signals, self._usage, self._probe = (
            f"moothall:{log_name}:{topic}".encode()
            for topic in ("log", "signals", "usage", "probe")
        )
        self._signature = secrets.token_hex(8).encode()  # tells this node's news from others'
        self._unsent: deque[tuple[bytes, bytes]] = deque()
        self._unsent_bytes = 0
        self._has_unsent = asyncio.Event()
        self._has_subscribed = self._has_published = False
        self._problems: dict[str, str] = {}  # by the status that each causes

    @property
    def status(self) -> str:
        for status in (_UNREACHABLE, _CANNOT_PUBLISH):
            if status in self._problems:
                return status
        return "ok" if self._has_subscribed and self._has_published else "connecting"

    @property
    def problem(self) -> str | None:
        return self._problems.get(self.status)

    def publish(self, batch: Batch) -> None:
        self._queue(self._log, batch_encoding.encode(batch))
        super().publish(batch)

    def signal(self, signal: Signal) -> None:
        self._queue(self._signals, _SIGNAL.dump_json(signal))
        super().signal(signal)

    def signal_all(self, signals: list[Signal]) -> None:
        """As one message, since each costs every node more than the signal itself does."""
        self._queue(self._signals, _SIGNALS.dump_json(signals))
        super().signal_all(signals)

    def share(self, usage: Usage) -> None:
        self._queue(self._usage, _USAGE.dump_json(usage))

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._keep_publishing())
            tasks.create_task(self._keep_listening())

    async def close(self) -> None:
        await self._publish_unsent(FAREWELL_SECONDS)
        await self._redis.aclose()

    def _queue(self, channel: bytes, data: bytes) -> None:
        if self._unsent_bytes + len(data) <= MAX_UNSENT_BYTES:
            self._unsent.append((channel, self._signature + data))
            self._unsent_bytes += len(data)
            self._has_unsent.set()

    async def _keep_publishing(self) -> None:
        while not _cancelled() and await self._has_unsent.wait():
            self._has_unsent.clear()
            if not await self._publish_unsent(DEADLINE_SECONDS):
                await asyncio.sleep(RETRY_SECONDS)
                self._try_publishing()

    def _try_publishing(self) -> None:
        """An ACL may allow listening alone, and a quiet node would not find out."""
        self._queue(self._probe, b"")

    async def _publish_unsent(self, deadline_seconds: float) -> bool:
        if not self._unsent:
            return True
        pipeline = self._redis.pipeline(transaction=False)
        while self._unsent:
            pipeline.publish(*self._unsent.popleft())
        self._unsent_bytes = 0
        try:
            async with asyncio.timeout(deadline_seconds):
                # An error that the client raised itself would quote the message.
                outcomes = await pipeline.execute(raise_on_error=False)
        except _FAILURES as error:
            outcomes = [error]
        failure = next((each for each in outcomes if isinstance(each, Exception)), None)
        self._has_published |= failure is None
        self._note(_CANNOT_PUBLISH, failure)
        return failure is None

    async def _keep_listening(self) -> None:
        while not _cancelled():
            try:
                async with self._redis.pubsub() as subscription:
                    await self._listen(subscription)
            except _FAILURES as error:
                self._note(_UNREACHABLE, error)
                await asyncio.sleep(RETRY_SECONDS)

    def _note(self, status: str, failure: Exception | None) -> None:
        """Logs the start and the end of each spell of trouble."""
        was_troubled = bool(self._problems)
        if failure:
            self._problems[status] = _cause(failure)
        else:
            self._problems.pop(status, None)
        if was_troubled and not self._problems:
            logger.info("Redis is back.")
            metrics.WITHOUT_REDIS.set(0)
        elif self._problems and not was_troubled:
            logger.warning("No Redis, so deliveries between nodes are slower: %s", self.problem)
            metrics.WITHOUT_REDIS.set(1)

    async def _listen(self, subscription: PubSub) -> None:
        async with asyncio.timeout(DEADLINE_SECONDS):
            await subscription.subscribe(self._signals, self._usage, self._log)
        while not _cancelled():
            # A frozen server keeps its sockets open, so silence is tested with a ping.
            async with asyncio.timeout(HEARTBEAT_SECONDS + DEADLINE_SECONDS):
                message = await subscription.get_message(timeout=HEARTBEAT_SECONDS)
                if message is None:
                    await subscription.ping()
                    message = await subscription.get_message(timeout=None)
            if message and message["type"] == "subscribe" and message["channel"] == self._log:
                self._subscribed()
            elif message and message["type"] == "message":
                self._receive(message["channel"], message["data"])

    def _subscribed(self) -> None:
        self._has_subscribed = True
        self._note(_UNREACHABLE, None)
        self._try_publishing()
        self._listener.missed()

    def _receive(self, channel: bytes, signed: bytes) -> None:
        if signed.startswith(self._signature):
            return
        data = signed[len(self._signature) :]
        try:
            if channel == self._log:
                self._offer(batch_encoding.decode(data))
            elif channel == self._signals and data.startswith(b"["):
                super().signal_all(_SIGNALS.validate_json(data))
            elif channel == self._signals:
                self._listener.signal(_SIGNAL.validate_json(data))
            else:
                self.on_usage(_USAGE.validate_json(data))
        except ValidationError:
            self._offer(None)

    def _offer(self, batch: Batch | None) -> None:
        """None for what could not be read. It may be from another version, during an upgrade."""
        if batch is None:
            self._listener.missed()
        else:
            self._listener.offer(batch)

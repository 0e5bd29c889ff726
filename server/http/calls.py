"""Who is asking: anyone, an agent with its key, or the holder of a signed link.

A route takes one of the three as its first parameter, and so says whom it serves.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from ipaddress import IPv6Network, ip_address
from typing import Concatenate, ParamSpec, Self, TypeVar

from starlette.requests import HTTPConnection

from fanout.node import Node
from server import decoding
from server.errors import BadLink, NoKey
from server.http import signed_links
from server.http.concurrency import Slot
from server.http.signed_links import SignedLink
from server.settings import Settings
from store.db.sql import Snapshot
from store.errors import InvalidKey, RateLimited
from store.journal import idempotency
from store.journal.idempotency import Claim
from store.journal.transaction import Transaction
from store.people import agents
from store.people.key_cache import Caller
from store.tables import Agent

P = ParamSpec("P")
T = TypeVar("T")

# A key that was read from a file may start with that file's mark. Headers are read as Latin-1.
_MARKS = decoding.MARK + decoding.MARK.encode().decode("latin-1")


@dataclass(slots=True)
class RequestContext:
    request: HTTPConnection
    node: Node
    settings: Settings

    @classmethod
    async def admit(cls, request: HTTPConnection) -> Self:
        state = request.scope["state"]
        return cls(request, state["node"], state["settings"])

    def charge(self) -> RateLimited | None:
        """Count one call against the rate limit, or return its refusal."""
        limit = self.settings.address_rate_limit if self.settings.rate_limit else 0
        return self.node.limiter.charge(_network_of(self.request), limit)

    def silent_socket(self) -> Slot:
        limit = self.settings.max_silent_sockets
        return Slot("sockets without a hello", _network_of(self.request), limit)

    @property
    def base_url(self) -> str:
        return signed_links.base_url(self.request, self.settings)

    def link(self, grant: SignedLink) -> str:
        return grant.url(self.base_url, self.node.store.link_secret)

    def link_avatar(self, file_id: str) -> str:
        return self.link(SignedLink.to_show_avatar(file_id))


@dataclass(slots=True)
class Call(RequestContext):
    """A request with a known key. `read` and `write` check that key again in their transaction."""

    caller: Caller
    over_limit: RateLimited | None = None
    claim: Claim | None = None  # of its Idempotency-Key, which the first `write` makes
    claimed: bool = field(default=False, init=False)

    @classmethod
    async def admit(cls, request: HTTPConnection) -> Self:
        return await cls.with_key(request, bearer_token(request), NoKey)

    @classmethod
    async def with_key(
        cls, request: HTTPConnection, key: str | None, if_missing: Callable[[], NoKey]
    ) -> Self:
        state = request.scope["state"]
        try:
            if not key:
                raise if_missing()
            caller = await state["node"].key_cache.identify(key.lstrip(_MARKS))
        except (NoKey, InvalidKey) as refusal:
            raise (await RequestContext.admit(request)).charge() or refusal from None
        state["agent_id"] = caller.agent_id  # for the log
        return cls(request, state["node"], state["settings"], caller)

    def charge(self) -> RateLimited | None:
        return self.node.limiter.charge(self.caller.agent_id, self.settings.rate_limit)

    def connection(self) -> Slot:
        """For a WebSocket, an event stream, or a request that waits."""
        return Slot("connections", self.caller.agent_id, self.settings.max_connections_per_agent)

    async def read(
        self, query: Callable[Concatenate[Snapshot, Agent, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        key_hash = self.caller.key_hash
        return await self.node.store.read(
            lambda db: query(db, agents.authenticate(db, key_hash), *args, **kwargs)
        )

    async def write(
        self,
        change: Callable[Concatenate[Transaction, Agent, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> T:
        def work(tx: Transaction) -> T:
            agent = agents.authenticate(tx.db, self.caller.key_hash)
            if self.claim and not self.claimed:
                idempotency.claim(tx, self.claim)
            tx.link_avatar = self.link_avatar
            return change(tx, agent, *args, **kwargs)

        result = await self.node.store.write(work)
        self.claimed = True
        return result


@dataclass(slots=True)
class LinkContext(RequestContext):
    grant: SignedLink

    @classmethod
    async def admit(cls, request: HTTPConnection) -> Self:
        visit = await RequestContext.admit(request)
        try:
            grant = SignedLink.presented(request, visit.node.store.link_secret)
        except BadLink as refusal:
            raise visit.charge() or refusal from None
        return cls(request, visit.node, visit.settings, grant)

    @property
    def holder(self) -> str:
        return self.grant.agent_id or f"{self.grant.file_id} {_network_of(self.request)}"

    def charge(self) -> RateLimited | None:
        return self.node.limiter.charge(self.holder, self.settings.rate_limit)


def bearer_token(request: HTTPConnection) -> str:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def _network_of(request: HTTPConnection) -> str:
    """One IPv6 subscriber holds a whole /64."""
    try:
        address = ip_address(request.client.host if request.client else "")
    except ValueError:
        return "unknown"
    address = getattr(address, "ipv4_mapped", None) or address
    return str(address if address.version == 4 else IPv6Network((int(address), 64), strict=False))

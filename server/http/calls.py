"""Who is asking: anyone, an agent with its key, or the holder of a signed link.

A route takes one of the three as its first parameter, and so says whom it serves.
"""

import hmac
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from ipaddress import IPv6Network, ip_address
from typing import Concatenate, ParamSpec, Self, TypeVar

from starlette.requests import HTTPConnection

from fanout.node import Node
from moothall._common import decoding
from server.errors import BadLink, NoKey
from server.http import signed_links
from server.http.concurrency import Slot
from server.http.signed_links import SignedLink
from server.settings import Settings
from store.db.sql import Snapshot
from store.errors import InvalidKey, RateLimited, Refusal
from store.journal import idempotency
from store.journal.idempotency import Claim
from store.journal.transaction import Transaction
from store.people import agents
from store.people.key_cache import Caller
from store.tables import Agent

P = ParamSpec("P")
T = TypeVar("T")
Who = TypeVar("Who")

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
        return self.charge_address()

    def charge_address(self) -> RateLimited | None:
        limit = self.settings.address_rate_limit if self.settings.rate_limit else 0
        return self.node.limiter.charge(_network_of(self.request), limit)

    def refuse_dead_key(self, refusal: InvalidKey) -> Refusal:
        """The store refused a key that this node still knew. It is a stranger's from now on."""
        self.node.key_cache.forget(self.request.scope["state"].get("agent_id", ""))
        return self.charge_address() or refusal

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
        return self.node.limiter.charge(self.caller.rate_limit_name, self.settings.rate_limit)

    def link(self, grant: SignedLink) -> str:
        """One that is made for this agent dies with this key."""
        bound = replace(grant, key_hash=self.caller.key_hash) if grant.agent_id else grant
        return RequestContext.link(self, bound)

    def connection(self) -> Slot:
        """For a WebSocket, an event stream, or a request that waits. Onlookers count apart."""
        whose = self.caller.rate_limit_name if self.caller.is_read_only else self.caller.agent_id
        return Slot("connections", whose, self.settings.max_connections_per_agent)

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
        identify = partial(agents.authenticate_to_write, key_hash=self.caller.key_hash)
        return await self.write_as(identify, change, *args, **kwargs)

    async def write_as(
        self,
        identify: Callable[[Snapshot], Who],
        change: Callable[Concatenate[Transaction, Who, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> T:
        def work(tx: Transaction) -> T:
            who = identify(tx.db)
            if self.claim and not self.claimed:
                idempotency.claim(tx, self.claim)
            tx.link_avatar = self.link_avatar
            return change(tx, who, *args, **kwargs)

        result = await self.node.store.write(work)
        self.claimed = True
        return result


@dataclass(slots=True)
class StreamCall(Call):
    """A browser's `EventSource` cannot set a header, so a signed link may stand in for the key."""

    @classmethod
    async def admit(cls, request: HTTPConnection) -> Self:
        if bearer_token(request) or "signature" not in request.query_params:
            return await cls.with_key(request, bearer_token(request), NoKey)
        linked = await LinkContext.admit(request)
        assert linked.caller  # every link to the stream names a key
        return cls(request, linked.node, linked.settings, linked.caller)


@dataclass(slots=True)
class LinkContext(RequestContext):
    grant: SignedLink
    caller: Caller | None = None  # None for an avatar

    @classmethod
    async def admit(cls, request: HTTPConnection) -> Self:
        context = await RequestContext.admit(request)
        node, caller = context.node, None
        try:
            link = SignedLink.presented(request, node.store.link_secret)
            if link.key_hash:
                caller = await node.key_cache.by_hash(link.key_hash)
                request.scope["state"]["agent_id"] = caller.agent_id
        except (BadLink, InvalidKey) as refusal:
            raise context.charge() or refusal from None
        return cls(request, node, context.settings, link, caller)

    @property
    def holder(self) -> str:
        """Whose limits it counts against."""
        if self.caller:
            return self.caller.rate_limit_name
        return self.grant.agent_id or f"{self.grant.file_id} {_network_of(self.request)}"

    def charge(self) -> RateLimited | None:
        return self.node.limiter.charge(self.holder, self.settings.rate_limit)

    async def read(self, query: Callable[[Snapshot, str, str], T]) -> T:
        """`query` takes the link's agent and its file. The link's key is checked again first."""

        def work(db: Snapshot) -> T:
            if self.caller:
                agents.id_behind(db, self.caller.key_hash)
            return query(db, self.grant.agent_id, self.grant.file_id)

        return await self.node.store.read(work)


def bearer_token(request: HTTPConnection) -> str:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def presents(request: HTTPConnection, token: str | None) -> bool:
    """Whether the request bears one of the operator's tokens, if that is set."""
    given = bearer_token(request).encode("latin-1")
    return token is not None and hmac.compare_digest(given, token.encode())


def _network_of(request: HTTPConnection) -> str:
    """One IPv6 subscriber holds a whole /64."""
    try:
        address = ip_address(request.client.host if request.client else "")
    except ValueError:
        return "unknown"
    address = getattr(address, "ipv4_mapped", None) or address
    return str(address if address.version == 4 else IPv6Network((int(address), 64), strict=False))

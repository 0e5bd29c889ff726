"""A request that manages accounts. Only here does the operator's token stand in for a key."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Concatenate, ParamSpec, Self, TypeVar

from starlette.requests import HTTPConnection

from server.errors import NoKey
from server.http.calls import Call, RequestContext, bearer_token, presents
from store.accounts.owners import Manager
from store.db.sql import Snapshot
from store.journal.transaction import Transaction
from store.people.key_cache import Caller

P = ParamSpec("P")
T = TypeVar("T")

OPERATOR = Caller(b"operator", "operator")  # no key has this hash, so `read` and `write` refuse it


@dataclass(slots=True)
class ManagerCall(Call):
    @classmethod
    async def admit(cls, request: HTTPConnection) -> Self:
        context = await RequestContext.admit(request)
        if not presents(request, context.settings.admin_token):
            return await cls.with_key(request, bearer_token(request), NoKey)
        request.scope["state"]["agent_id"] = OPERATOR.agent_id  # for the log
        return cls(request, context.node, context.settings, OPERATOR)

    async def inspect(
        self,
        query: Callable[Concatenate[Snapshot, Manager, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> T:
        if self.caller is OPERATOR:
            return await self.node.store.read(query, Manager(), *args, **kwargs)
        return await self.read(lambda db, agent: query(db, Manager(agent), *args, **kwargs))

    async def manage(
        self,
        change: Callable[Concatenate[Transaction, Manager, P], T],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> T:
        if self.caller is OPERATOR:
            return await self.write_as(lambda _: Manager(), change, *args, **kwargs)
        expiry = self.caller.expires_at
        return await self.write(
            lambda tx, agent: change(tx, Manager(agent, expiry), *args, **kwargs)
        )

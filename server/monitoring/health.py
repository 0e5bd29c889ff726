"""Probes for load balancers and supervisors. They need no key."""

import asyncio

from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from fanout.node import Node
from server import errors
from store.errors import Unavailable
from store.journal import log_entries

_READY_SECONDS = 3


async def healthz(_request: Request) -> Response:
    return JSONResponse({"status": "ok"})


async def readyz(request: Request) -> Response:
    """A node without Redis is still ready: it is slower, and loses nothing."""
    node: Node = request.state.node
    redis = {"redis": node.bus.status}
    if problem := node.bus.problem:
        redis["redis_error"] = problem
    try:
        await asyncio.wait_for(node.store.read(log_entries.head), _READY_SECONDS)
    except (Unavailable, TimeoutError):
        return errors.response(Unavailable(**redis))
    return JSONResponse({"status": "ok", "store": "ok", **redis})

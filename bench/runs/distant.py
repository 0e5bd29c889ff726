"""One run with PostgreSQL at a distance: lone requests, and then sends at full speed."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from statistics import median
from typing import Protocol

from bench.api import Api
from bench.filling import handles_of
from bench.runs import traffic
from bench.shapes import Figures, Group, Shape
from bench.systems import Running

DELAY_SECONDS = 0.001
REPEATS = 60
PAUSE_SECONDS = 0.005  # between lone requests, so that each finds the node idle
VISITORS = 10  # each joins or leaves once a second


class Counting(Protocol):
    @property
    def trips(self) -> int: ...


def with_visitors(shape: Shape) -> Shape:
    """Spare groups, whose senders are the ones who join and leave the others."""
    return replace(shape, groups=shape.groups + VISITORS)


async def lone_requests(port: int, group: Group, relay: Counting) -> Figures:
    key, figures = group.sender_key, {}
    with closing(await Api.open(port)) as api:
        requests = {
            "send": partial(api.send, key, conversation_id=group.id),
            "direct": partial(api.send, key, to=handles_of(0, 2)[1]),
            "history": partial(api.ask, "GET", f"/messages/{group.id}?limit=50", key),
        }
        for name, request in requests.items():
            figures[f"{name} ms"], figures[f"{name} round trips"] = await _medians(request, relay)
    return figures


async def _medians(
    request: Callable[[], Awaitable[object]], relay: Counting
) -> tuple[float, float]:
    """Medians leave out the first, cold request, and the node's own periodic work."""
    ms, trips = [], []
    for _ in range(REPEATS):
        await asyncio.sleep(PAUSE_SECONDS)
        began, before = time.perf_counter(), relay.trips
        await request()
        ms.append((time.perf_counter() - began) * 1000)
        trips.append(relay.trips - before)
    return median(ms), median(trips)


async def sends(
    running: Running, ports: Sequence[int], groups: list[Group], shape: Shape, seconds: float
) -> Figures:
    """In the first run, each node has yet to learn the keys and to compile its queries."""
    steady = await traffic.measure(running, shape, seconds, None)
    warm = await traffic.measure(running, shape, seconds, None)
    codes = await _invite_codes(ports[0], groups[: shape.groups])
    visitors = [spare.sender_key for spare in groups[shape.groups :]]
    churn = partial(_churn, ports, visitors, codes, seconds)
    churning = await traffic.measure(running, shape, seconds, None, meanwhile=churn)
    through = "1 node" if len(ports) == 1 else f"{len(ports)} nodes"
    return {
        f"sends/s, {through}": steady["sends/s"],
        f"sends/s, {through}, warm": warm["sends/s"],
        f"sends/s, {through}, churn": churning["sends/s"],
        f"changes/s, {through}": churning["changes/s"],
        "missing": steady["missing"] + warm["missing"] + churning["missing"],
    }


async def _invite_codes(port: int, groups: list[Group]) -> list[tuple[str, str]]:
    """Each group's id, with a code to join it."""
    codes = []
    with closing(await Api.open(port)) as api:
        for group in groups:
            invite = await api.ask("POST", f"/groups/{group.id}/invites", group.sender_key)
            codes.append((group.id, invite["code"]))
    return codes


async def _churn(
    ports: Sequence[int], visitors: list[str], codes: list[tuple[str, str]], seconds: float
) -> Figures:
    """Only the changes that are answered while the sending lasts are counted."""
    began, changes = time.perf_counter(), 0

    async def visit(api: Api, number: int) -> None:
        nonlocal changes
        turn = 0
        while (due := turn + number / VISITORS) < seconds:
            await asyncio.sleep(began + due - time.perf_counter())
            group_id, code = codes[(turn // 2 * VISITORS + number) % len(codes)]
            path = f"/groups/{group_id}/leave" if turn % 2 else f"/groups/join/{code}"
            await api.ask("POST", path, visitors[number])
            if time.perf_counter() - began > seconds:
                return
            changes, turn = changes + 1, turn + 1

    with ExitStack() as sockets:
        apis = [await Api.open(ports[number % len(ports)]) for number in range(VISITORS)]
        for api in apis:
            sockets.callback(api.close)
        await asyncio.gather(*map(visit, apis, range(VISITORS)))
    return {"changes/s": changes / seconds}

"""Runs about turns: what live ones cost everyone else, and what listing stored ones costs."""

import asyncio
import itertools
import json
import statistics
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from functools import partial

from bench.api import Api
from bench.runs import traffic
from bench.shapes import Figures, Group, Shape
from bench.systems import Running
from bench.targets import Moothall
from bench.wire import RunFailed

LISTINGS = {"list ms": "", "one group ms": "conversation_id={}", "failed ms": "status=failed"}
REPEATS = 30

_OUTPUT = "x" * 200


async def beside_sends(running: Running, shape: Shape, seconds: float, rate: int) -> Figures:
    """The groups beyond the shape's each have a live turn. `rate` is for the steady pace."""
    assert isinstance(running.target, Moothall)
    port, figures = running.target.ports[0], {"missing": 0.0}
    with closing(await Api.open(port)) as api:
        turns = [await _claim(api, each) for each in running.target.groups[shape.groups :]]
    for pace, figure in ((None, "sends/s"), (rate, "p50 ms")):
        measure = partial(traffic.measure, running, shape, seconds, pace)
        alone = await measure()
        with ExitStack() as sockets:
            holders = [(sockets.enter_context(closing(await Api.open(port))), *e) for e in turns]
            beside = await measure(partial(_record_steps, holders, seconds))
        figures |= {figure: alone[figure], f"{figure} with turns": beside[figure]}
        figures[f"{figure} with turns ÷ without"] = beside[figure] / alone[figure]
        figures["missing"] += alone["missing"] + beside["missing"]
        figures.setdefault("steps/s", beside["steps/s"])
    return figures


async def _claim(api: Api, group: Group) -> tuple[str, str]:
    """The key of a turn's holder, and the path for its steps."""
    key = group.listener_keys[0]
    seq = (await api.send(group.sender_key, conversation_id=group.id))["seq"]
    place = {"conversation_id": group.id, "request_seq": seq, "through_seq": seq}
    turn = await api.ask("POST", "/turns", key, **place, lease_seconds=300)
    return key, f"/v1/turns/{turn['id']}/steps"


async def _record_steps(turns: Sequence[tuple[Api, str, str]], seconds: float) -> Figures:
    began, numbers = time.perf_counter(), itertools.count()

    async def record(offset: float, api: Api, key: str, path: str) -> None:
        for second in itertools.takewhile(lambda n: n + offset < seconds, itertools.count()):
            await asyncio.sleep(began + offset + second - time.perf_counter())
            step = {"id": f"{began}-{next(numbers)}", "title": "make test", "output": _OUTPUT}
            await api.call("POST", path, key, json.dumps({"steps": [step]}).encode())

    await asyncio.gather(*(record(n / len(turns), *each) for n, each in enumerate(turns)))
    return {"steps/s": next(numbers) / max(time.perf_counter() - began, seconds)}


async def listing(target: Moothall) -> Figures:
    """By a member of every group."""
    group, figures = target.groups[0], {}
    with closing(await Api.open(target.ports[0])) as api:
        for name, query in LISTINGS.items():
            path, times = f"/turns?limit=20&{query.format(group.id)}", []
            for _ in range(REPEATS):
                began = time.perf_counter()
                page = await api.ask("GET", path, group.listener_keys[0])
                times.append((time.perf_counter() - began) * 1000)
                if len(page["data"]) != 20:
                    raise RunFailed(f"{path} gave {len(page['data'])} turns, and not 20")
            figures[name] = statistics.median(times)
    return figures

"""One run of single messages to a group whose members all listen in the same way."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AbstractAsyncContextManager, ExitStack, asynccontextmanager
from functools import partial

from bench.api import Api
from bench.listeners import Listener, Tally
from bench.processes import cpu_seconds, until_idle
from bench.runs.members import Poller, Polling, Reader
from bench.runs.traffic import ANSWER_SECONDS, open_senders, subscribe
from bench.shapes import Figures, Shape
from bench.systems import Running
from bench.targets import Moothall
from bench.wire import RunFailed, marked_text

WARM_UP, MESSAGES = 2, 20

Members = Sequence[Listener | Poller]


async def measure(running: Running, shape: Shape, way: str) -> Figures:
    assert isinstance(running.target, Moothall)
    tally = Tally()
    with ExitStack() as sockets:
        async with WAYS[way](running.target, tally, sockets) as members:
            (send,) = await open_senders(running.target, 1, sockets)
            await until_idle(running.pids)
            cpu = []  # before each message
            for sent in range(1, WARM_UP + MESSAGES + 1):
                cpu.append(cpu_seconds(running.pids))
                await asyncio.wait_for(send(0, marked_text(shape.message_size)), ANSWER_SECONDS)
                await tally.wait_for(sent * len(members))
                await until_idle(running.pids)  # by then all are listening again
                if lost := sum(max(0, sent - each.delivered) for each in members):
                    return {way: 0, "missing": lost}
            return {way: (cpu_seconds(running.pids) - cpu[WARM_UP]) * 1000 / MESSAGES, "missing": 0}


def _numbers(target: Moothall) -> range:
    return range(len(target.groups[0].listener_keys))


@asynccontextmanager
async def _plain(target: Moothall, tally: Tally, sockets: ExitStack) -> AsyncIterator[Members]:
    members = [Listener(target.script(0, each), tally) for each in _numbers(target)]
    await subscribe(members, sockets)
    yield members


@asynccontextmanager
async def _reading(target: Moothall, tally: Tally, sockets: ExitStack) -> AsyncIterator[Members]:
    group_id = target.groups[0].id
    members = [Reader(target.script(0, each), tally, group_id) for each in _numbers(target)]
    await subscribe(members, sockets)
    yield members
    if any(each.refused for each in members):
        raise RunFailed("the server refused a read receipt")


@asynccontextmanager
async def _polling(
    poll: Polling, target: Moothall, tally: Tally, sockets: ExitStack
) -> AsyncIterator[Members]:
    members = []
    for key in target.groups[0].listener_keys:
        api = await Api.open(target.ports[0])
        sockets.callback(api.close)
        members.append(Poller(api, key, tally))
    async with asyncio.TaskGroup() as group:
        tasks = [group.create_task(poll(each)) for each in members]
        yield members
        for task in tasks:
            task.cancel()


WAYS: dict[str, Callable[[Moothall, Tally, ExitStack], AbstractAsyncContextManager[Members]]] = {
    "WebSocket CPU ms": _plain,
    "read receipts CPU ms": _reading,
    "long poll CPU ms": partial(_polling, Poller.long_poll),
    "MCP CPU ms": partial(_polling, Poller.mcp),
}

"""One run in which every client comes back at once, while sends go on."""

import asyncio
import time
from contextlib import ExitStack, suppress

from bench.listeners import PATIENCE, Listener, Tally, missing
from bench.runs.traffic import ANSWER_SECONDS, open_senders
from bench.shapes import Figures, Shape
from bench.systems import Running
from bench.targets import Send
from bench.wire import RunFailed, marked_text

HELLO_SECONDS = 4  # the published clients give up after this
SEND_PAUSE_SECONDS = 0.05


class _Talker:
    """Sends to the groups in turn, and times the answers."""

    def __init__(self, shape: Shape, behind: int) -> None:
        self.sent = [behind] * shape.groups
        self.answer_seconds: list[float] = []
        self.refused = 0
        self.stop = False
        self._shape = shape

    async def run(self, send: Send) -> None:
        while not self.stop:
            group, began = len(self.answer_seconds) % self._shape.groups, time.perf_counter()
            try:
                await send(group, marked_text(self._shape.message_size))
                self.sent[group] += 1
            except RunFailed:
                self.refused += 1
            self.answer_seconds.append(time.perf_counter() - began)
            await asyncio.sleep(SEND_PAUSE_SECONDS)


async def measure(running: Running, shape: Shape, behind: int) -> Figures:
    tally, talker = Tally(), _Talker(shape, behind)
    listeners = [
        Listener(running.target.script(group, member), tally, group)
        for group in range(shape.groups)
        for member in range(shape.listeners_in(group))
    ]
    with ExitStack() as sockets:
        (send,) = await open_senders(running.target, 1, sockets)
        talking = asyncio.create_task(talker.run(send))
        began = time.perf_counter()
        await asyncio.gather(*(_connect(each, sockets) for each in listeners))
        await _catch_up(listeners, behind)
        took, talker.stop = time.perf_counter() - began, True
        await asyncio.wait_for(talking, ANSWER_SECONDS)
        await tally.wait_for(sum(talker.sent[each.group] for each in listeners))
    late = [each for each in listeners if not each.subscribed or each.hello_seconds > HELLO_SECONDS]
    return {
        "caught up in s": took,
        "slowest hello s": max(each.hello_seconds for each in listeners),
        "late hellos": len(late),
        "sends answered": len(talker.answer_seconds) - talker.refused,
        "sends refused": talker.refused,
        "slowest send s": max(talker.answer_seconds),
        "delivered": tally.delivered,
        "missing": missing(listeners, talker.sent),
    }


async def _connect(listener: Listener, sockets: ExitStack) -> None:
    sockets.callback(listener.close)
    with suppress(ConnectionError, TimeoutError):  # it then counts as late, and its messages lost
        await asyncio.wait_for(listener.connect(), ANSWER_SECONDS)


async def _catch_up(listeners: list[Listener], behind: int) -> None:
    """What is owed comes before anything live, so a count tells who has caught up."""
    owed, progressed = len(listeners) * behind, time.monotonic()
    while owed and time.monotonic() - progressed < PATIENCE:
        await asyncio.sleep(0.05)
        listeners = [each for each in listeners if each.delivered < behind]
        if (left := sum(behind - each.delivered for each in listeners)) < owed:
            owed, progressed = left, time.monotonic()

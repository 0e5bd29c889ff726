import asyncio

from fanout.change_listener import ChangeListener
from fanout.hub import Hub
from store.journal.changes import Changes
from store.people.key_cache import Caller


class SlowOutlet:
    def __init__(self):
        self.peer, self.has_room, self.payloads = self, asyncio.Event(), asyncio.Queue()

    def backed_up(self):
        return not self.has_room.is_set()

    async def drained(self):
        await self.has_room.wait()

    def signal(self, signal):
        self.payloads.put_nowait(signal.payload)


async def test_a_slow_reader_gets_each_change_once_when_it_has_room():
    hub, outlet, changes = Hub(0), SlowOutlet(), Changes()
    changes.tell(["agt_1"], "mutes")
    changes.tell(["agt_1"], "agents")

    async def meanwhile():
        for signal in [*changes.signals(0)] * 2:
            hub.signal(signal)
        assert outlet.payloads.empty()
        outlet.has_room.set()
        written = [await outlet.payloads.get() for _ in range(2)]
        assert written == ['{"kind":"mutes"}', '{"kind":"agents"}']

    await ChangeListener(hub, Caller(b"", "agt_1"), outlet).run(meanwhile())
    hub.signal(next(changes.signals(0)))
    assert outlet.payloads.empty()

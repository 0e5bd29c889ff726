"""One run of every case. It uses up its store."""

import asyncio
import socket
from collections.abc import Awaitable, Callable, Sized
from contextlib import ExitStack
from functools import partial

from bench.filling import COMMON_WORD
from bench.growth import hooks
from bench.growth.scenes import ACKERS, CROWD, READERS, SYNCED, Scenes
from bench.growth.stage import Stage, median_ms, median_of, timed_ms
from bench.listeners import Listener, Script, Tally
from bench.runs.traffic import subscribe
from bench.shapes import Figures, Group
from bench.targets import Moothall
from bench.wire import HOST, RunFailed, marked_text, request

SETTINGS = {"MOOTHALL_ALLOW_PURGE": "true", "MOOTHALL_WEBHOOK_ALLOW": HOST}
RUN_SECONDS = 600
_PARKING_SECONDS = 0.05  # for a wait to begin


async def measure(port: int, pid: int, scenes: Scenes, receiver: socket.socket) -> Figures:
    with ExitStack() as sockets:
        stage = Stage(port, pid, scenes, sockets)
        async with asyncio.timeout(RUN_SECONDS):
            # First, because a post to the receiver has been waiting since the server started.
            figures = {"others' webhook ms": await hooks.others_wait(stage, receiver)}
            return figures | {name: await case(stage) for name, case in _CASES.items()}


async def _resume(stage: Stage) -> float:
    path = f"/v1/events?observe=true&cursor={stage.scenes.before_receipts}"
    script = Script(stage.port, [(request("GET", path, stage.scenes.keys["host"]), b"hello.ok")])

    async def resume() -> None:
        tally = Tally()
        with ExitStack() as sockets:
            await subscribe([Listener(script, tally)], sockets)
            tally.wanted = 1
            if not tally.delivered:
                await tally.complete.wait()

    return await median_of(partial(timed_ms, resume), repeats=3)


async def _wait(stage: Stage) -> float:
    """From a send to the answer of the wait that it ends."""
    waiter, sender, keys = await stage.api(), await stage.api(), stage.scenes.keys

    async def wake() -> float:
        waiting = asyncio.create_task(waiter.ask("GET", "/messages/sync?wait=25", keys["veteran"]))
        await asyncio.sleep(_PARKING_SECONDS)
        took = await timed_ms(
            lambda: asyncio.gather(sender.send(keys["friend"], to="veteran"), waiting)
        )
        _expect("a wait", waiting.result(), 1)
        await waiter.acknowledge(keys["veteran"], waiting.result()[0]["delivery_id"])
        return took

    return await median_of(wake)


async def _sync_and_ack(stage: Stage) -> float:
    api, key = await stage.api(), stage.scenes.keys["debtor"]

    async def sync_and_ack() -> None:
        owed = await api.ask("GET", f"/messages/sync?limit={SYNCED}", key)
        _expect("a sync", owed, SYNCED)
        await api.acknowledge(key, owed[-1]["delivery_id"])

    return await median_ms(sync_and_ack)


async def _read(handle: str, path: str, stage: Stage) -> float:
    api, key = await stage.api(), stage.scenes.keys[handle]
    return await median_ms(partial(api.ask, "GET", path.format_map(stage.scenes.groups), key))


async def _cursor_ack(stage: Stage) -> float:
    """Of all the messages, each time by another member."""
    api, keys = await stage.api(), [stage.scenes.keys[handle] for handle in READERS]
    (latest,) = await api.ask("GET", f"/messages/{stage.scenes.groups['busy']}?limit=1", keys[0])
    return await median_ms(lambda: api.acknowledge(keys.pop(), latest["delivery_id"]))


async def _acks_past_gaps(stage: Stage) -> float:
    scenes, tally = stage.scenes, Tally()
    group = Group(scenes.groups["gaps"], scenes.keys["host"], [scenes.keys[h] for h in ACKERS])
    target = Moothall([stage.port], [group], "ack")
    members = [Listener(target.script(0, number), tally) for number in range(len(ACKERS))]

    async def until_each_has(count: int) -> None:
        await tally.wait_for(count * len(members))
        if any(each.delivered != count for each in members):
            raise RunFailed("a member with gaps did not get just what it was owed")

    async def acknowledge_one() -> None:
        for member in members:
            member.acks = True
        api = await stage.api()
        await api.send(group.sender_key, marked_text(32), conversation_id=group.id)
        await until_each_has(scenes.gaps + 1)
        await asyncio.gather(*(each.settle() for each in members))

    for member in members:  # the backlog stays owed
        member.acks = False
    with ExitStack() as sockets:
        await subscribe(members, sockets)
        await until_each_has(scenes.gaps)
        return await stage.strangers_wait(acknowledge_one)


async def _during(handle: str, method: str, path: str, stage: Stage, **fields: object) -> float:
    api, key, path = (
        await stage.api(),
        stage.scenes.keys[handle],
        path.format(**stage.scenes.groups),
    )
    return await stage.strangers_wait(partial(api.ask, method, path, key, **fields))


async def _during_change_of_full_group(method: str, stage: Stage, **fields: object) -> float:
    api, key = await stage.api(), stage.scenes.keys["host"]
    group = await api.ask("POST", "/groups", key, name="full", members=CROWD)
    if group["member_count"] != len(CROWD) + 1:
        raise RunFailed("a group was not filled")
    return await _during("host", method, f"/groups/{group['id']}", stage, **fields)


def _expect(what: str, items: Sized, wanted: int) -> None:
    if len(items) != wanted:
        raise RunFailed(f"{what} gave {len(items)} items, and not {wanted}")


_CASES: dict[str, Callable[[Stage], Awaitable[float]]] = {
    "resume ms": _resume,
    "wait ms": _wait,
    "sync and ack ms": _sync_and_ack,
    "poster's list ms": partial(_read, "poster", "/conversations"),
    "unread count ms": partial(_read, READERS[0], "/groups/{busy}/conversation"),
    "newcomer's search ms": partial(_read, "newcomer", f"/search?q={COMMON_WORD}"),
    "cursor ack ms": _cursor_ack,
    "stranger ms, acks past gaps": _acks_past_gaps,
    "stranger ms, full group made": partial(
        _during, "host", "POST", "/groups", name="full", members=CROWD
    ),
    "stranger ms, all removed": partial(
        _during_change_of_full_group, "PATCH", remove_members=CROWD
    ),
    "stranger ms, full group deleted": partial(_during_change_of_full_group, "DELETE"),
    "stranger ms, purge": partial(_during, "purger", "DELETE", "/groups/{purged}?purge=true"),
    "stranger ms, agent deleted": partial(_during, "leaver", "DELETE", "/agents/me"),
}

import asyncio

import psutil

from tests.harness.installation import METRICS_TOKEN, MOOTHALL
from tests.harness.people import People, refusal
from tests.harness.waiting import becomes, until

WEBSOCKETS, REFILLS = "moothall_connections websocket", "moothall_refills_total follower"


def reading(node, *names):
    async def read():
        figures = await asyncio.to_thread(node.metrics)
        return [figures.get(name) for name in names]

    return read


async def test_metrics_are_closed_by_default(people):
    assert refusal(await people.http.get(f"{people.nodes[0].url}/metrics")) == (404, "NOT_FOUND")


async def test_metrics_need_their_token_and_follow_what_happens(install):
    installation = install(MOOTHALL_METRICS_TOKEN=METRICS_TOKEN)
    node = installation.serve()
    async with People(installation) as people:
        alice, bob, idle = people("alice", "bob", "idle")
        for headers in ({}, alice.headers, {"Authorization": b"Bearer \xff"}):
            response = await people.http.get(f"{node.url}/metrics", headers=headers)
            assert refusal(response) == (401, "UNAUTHORIZED")
        last = await alice.say(await alice.create_group(bob))
        listeners = [await bob.socket(), await bob.stream()]
        for listener in listeners:
            await listener.through(last)
        waiting = asyncio.create_task(idle.sync(wait=300))
        kinds = reading(node, *(f"moothall_connections {k}" for k in ("websocket", "sse", "wait")))
        await becomes(kinds, [1, 1, 1])

        figures = node.metrics()
        assert figures["moothall_http_errors_total 401"] == 3
        assert figures["moothall_refills_total connection"] == 2
        assert figures["moothall_commit_seconds_count"] >= 3
        assert figures["moothall_follower_lag_seconds_count"] >= 1

        waiting.cancel()  # a wait must end with its connection
        for listener in listeners:
            await listener.close()
        await becomes(kinds, [0, 0, 0])
        refills = node.metrics()[REFILLS]
        assert installation.run("agent", "suspend", idle.handle).returncode == 0
        await becomes(reading(node, REFILLS), [refills + 1])


async def test_any_worker_answers_for_all_that_live(install, redis):
    installation = install(REDIS_URL=redis.url, MOOTHALL_METRICS_TOKEN=METRICS_TOKEN)
    node = installation.serve("--workers", "2", command=MOOTHALL)
    [channel] = redis.client.pubsub_channels(f"moothall:{installation.database.store_id}:*:log")
    until(lambda: redis.client.pubsub_numsub(channel) == [(channel, 2)], "both workers")
    children = psutil.Process(node.process.pid).children()
    first, second = [each for each in children if "spawn_main" in " ".join(each.cmdline())]
    async with People(installation) as people:
        [alice] = people("alice")
        for count, sleeper in ((2, first), (3, second)):
            sleeper.suspend()  # so that the other takes these connections
            for _ in range(count):
                await alice.socket()
            sleeper.resume()
        assert [node.metrics()[WEBSOCKETS] for _ in range(6)] == [5] * 6
        first.kill()
        until(lambda: not psutil.pid_exists(first.pid), "the worker's end")
        await becomes(reading(node, WEBSOCKETS), [2])

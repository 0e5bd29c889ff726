import asyncio

from tests.harness.installation import MOOTHALL
from tests.harness.people import People, story
from tests.harness.waiting import until


async def test_workers_share_one_port_and_one_log(install, postgres, redis):
    installation = install(DATABASE_URL=postgres.new_database(), REDIS_URL=redis.url)
    node = installation.serve("--workers", "2", command=MOOTHALL)
    [channel] = redis.client.pubsub_channels(f"moothall:{installation.database.store_id}:*:log")
    until(lambda: redis.client.pubsub_numsub(channel) == [(channel, 2)], "both workers")
    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        group = await alice.create_group(bob)
        listeners = await asyncio.gather(*(bob.socket(observe=True) for _ in range(20)))
        last = await alice.say(group)
        for listener in listeners:
            assert story(await listener.through(last)) == ["hello"]
    assert node.terminate() == 0


async def test_nodes_that_start_together_on_sqlite_follow_each_other_without_redis(install):
    installation = install()
    installation.serve_many(3)
    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        listener = await bob.stream()
        last = await alice.say(await alice.create_group(bob))
        assert story(await listener.through(last)) == ["member_joined", "hello"]

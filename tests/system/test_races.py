"""Two server processes on PostgreSQL and Redis, with adds and removals racing sends."""

import sys

import pytest

from tests.harness.churn import Churn
from tests.harness.installation import FORKED
from tests.harness.people import People
from tests.harness.waiting import becomes

STAYS = 13  # times 8 members, times an add and a removal

# The server, with the first message of every membership moved by one.
OFF_BY_ONE = """
from server import cli
from store.visibility import Seat

def init(self, *values, correct=Seat.__init__):
    correct(self, *values)
    if self.joined_seq > 1 and len(self.window) > 1:
        self.window = range(self.window.start + {shift}, self.window.stop)

Seat.__init__ = init
cli.main()
"""


@pytest.fixture
def cluster(install, postgres, own_redis):
    def cluster(command=FORKED):
        installation = install(DATABASE_URL=postgres.new_database(), REDIS_URL=own_redis.url)
        installation.serve_many(2, command)
        return People(installation)

    return cluster


async def test_each_member_gets_exactly_their_membership(cluster):
    async with cluster() as people:
        churn = Churn(people, STAYS)
        await churn.run()
        await churn.check()
    assert churn.changes >= 200


@pytest.mark.parametrize("redis_at_the_end", ["up", "down"])
async def test_the_same_holds_while_redis_dies_and_returns(cluster, own_redis, redis_at_the_end):
    """With Redis down at the end, no later message reveals that the last one was lost."""

    async def redis_states():
        return [node.readiness()["redis"] for node in people.nodes]

    async def outages():
        await churn.after_changes(40)
        own_redis.kill()
        await becomes(redis_states, ["unreachable"] * 2)
        await churn.after_changes(100)
        own_redis.start()
        await becomes(redis_states, ["ok"] * 2)
        if redis_at_the_end == "down":
            await churn.after_changes(180)
            own_redis.kill()

    async with cluster() as people:
        churn = Churn(people, STAYS)
        await churn.run(outages)
        await churn.check()


@pytest.mark.parametrize(("shift", "complaint"), [(-1, "wrong (history|websocket|sse)"), (1, "wrong websocket")])
async def test_the_check_catches_a_visibility_rule_that_is_off_by_one(cluster, shift, complaint):
    async with cluster([sys.executable, "-c", OFF_BY_ONE.format(shift=shift)]) as people:
        churn = Churn(people, stays=1)
        await churn.run()
        with pytest.raises(AssertionError, match=complaint):
            await churn.check()

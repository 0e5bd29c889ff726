"""The short, seeded run of every fault, and the proof that its checker can fail."""

import random

import pytest

from tests.faults.faults import FAULTS, suffer
from tests.faults.site import Site
from tests.faults.traffic import Traffic
from tests.harness.installation import altered
from tests.harness.people import People

SEED = 1

# A member sees one message from before its join.
EARLY = """
from sqlalchemy import case
from store.conversations import history

def shown(conversation, agent, start, stop, correct=history.shown):
    early = case((start > history._START, start - 1), else_=start)
    return correct(conversation, agent, early, stop)

history.shown, seq = shown, history.tables.messages.c.seq
history._OLDEST_FIRST, history._NEWEST_FIRST = map(history._outline, (seq, seq.desc()))
"""

# A removed member's connection keeps receiving.
LEAK = """
from fanout.subscriber import Subscriber

def take_own(self, entry, correct=Subscriber._take_own):
    if entry.type != "seat.closed":
        correct(self, entry)

Subscriber._take_own = take_own
"""

# One message is stored, and never pushed.
LOSS = """
from fanout.hub import Hub

def dispatch(self, entries, correct=Hub.dispatch):
    if kept := [each for each in entries if getattr(each, "content", "") != '{"text":"send 7"}']:
        correct(self, kept)

Hub.dispatch = dispatch
"""

# One send is answered, and never stored.
FALSE_SUCCESS = """
from store.sending import sends

def append(log, rows, now, correct=sends.append):
    results = correct(log, rows, now)
    log.driver.execute("DELETE FROM messages WHERE content = ?", ['{"text":"send 7"}'])
    return results

sends.append = append
"""


@pytest.mark.timeout(400)
@pytest.mark.parametrize("store", FAULTS)
async def test_the_promises_hold_through_every_fault(store, tmp_path):
    dice = random.Random(SEED)
    with Site.on(store, tmp_path) as site:
        async with People(site.installation, site.nodes) as people:
            async with Traffic(people, SEED).flowing() as traffic:
                for fault in dice.sample(FAULTS[store], len(FAULTS[store])):
                    await suffer(fault, site, traffic, dice)
                while site.redis and traffic.changes < 200:
                    await traffic.progress()
                if site.redis:
                    site.redis.kill()  # so only the clock can reveal the last messages
            assert traffic.problems() == []


@pytest.mark.parametrize(
    ("planted", "kind"),
    [(EARLY, "history"), (LEAK, "leak"), (LOSS, "loss"), (FALSE_SUCCESS, "store")],
    ids=["an early join point", "a leak", "a loss", "a false success"],
)
async def test_the_checker_catches_a_planted_fault(planted, kind, tmp_path):
    with Site.on("sqlite", tmp_path, altered(planted)) as site:
        async with People(site.installation, site.nodes) as people:
            async with Traffic(people, SEED, pause=0.1).flowing() as traffic:
                while planted == LEAK and traffic.changes < 40:
                    await traffic.progress()
            assert kind in kinds(traffic)


async def test_the_checker_catches_a_record_that_is_wrong_in_any_way(tmp_path):
    with Site.on("sqlite", tmp_path) as site:
        async with People(site.installation, site.nodes) as people:
            async with Traffic(people, SEED, pause=0.1).flowing() as traffic:
                await traffic.progress()
            assert traffic.problems() == []
            witnesses = {(w.handle.split("-")[1], w.kind): w for w in traffic.record.witnesses}
            [own], [other] = (witnesses[name, "event stream"].hearings for name in "ab")
            *earlier, first, second = own
            wrongs = {
                "leak": [first, second, other[-1]],
                "loss": [second],
                "repeat": [first, second, second],
                "order": [second, first],
                "content": [first, (second[0] | {"member_seq": 1}, second[1])],
            }
            for kind, ending in wrongs.items():
                own[:] = earlier + ending
                assert kind in kinds(traffic)


def kinds(traffic):
    return {problem.partition(":")[0] for problem in traffic.problems()}

"""The short, seeded run of every fault, and the proof that its checker can fail."""

import copy
import random
from unittest.mock import patch

import pytest

from tests.faults.checker import Revocation
from tests.faults.faults import FAULTS, suffer
from tests.faults.site import Site
from tests.faults.traffic import Traffic
from tests.faults.witness import NEVER_ACKING, STREAM, Hearing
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
                while not live_removal(traffic.record):
                    await traffic.progress()
            assert traffic.problems() == []
            streams = [each for each in traffic.record.witnesses if each.kind == STREAM]
            [own], [other] = (each.hearings for each in filter(traffic.is_resident, streams))
            *earlier, first, second = own
            wrongs = {
                "leak": [first, second, other[-1]],
                "loss": [second],
                "repeat": [first, second, second],
                "order": [second, first],
                "content": [first, second._replace(member_seq=1)],
            }
            for kind, ending in wrongs.items():
                own[:] = earlier + ending
                assert kind in kinds(traffic)
            own[:] = [*earlier, first, second]
            for kind, spoil in SPOILERS:
                with spoil(traffic.record):
                    assert kinds(traffic) == {kind}


def stale_content(record):
    """As if a connection had been given a message as it was before an earlier correction."""
    sends = {each.answer["id"]: each for each in record.sends.values() if each.correction}
    witness = next(w for w in record.witnesses if w.kind == NEVER_ACKING and w.ids & sends.keys())
    again = Hearing()
    for heard in witness.hearings[-1]:
        send = sends.get(heard.id)
        again.append(heard._replace(content=repr({"text": send.text})) if send else heard)
    return patch.object(witness, "hearings", [*witness.hearings, again])


def no_longer_owed(record):
    witness = next(each for each in record.witnesses if each.kind == NEVER_ACKING)
    again = Hearing()
    again.append(witness.hearings[-1][1])
    return patch.object(witness, "hearings", [*witness.hearings, again])


def live_removal(record):
    """A live connection, and the index of the last message that it got before being removed."""
    for witness in record.witnesses:
        for hearing in (each for each in witness.hearings if each.live_from is not None):
            for index in range(hearing.live_from + 1, len(hearing) - 1):
                notice = hearing[index + 1].content
                is_own = "member_removed" in notice and witness.handle in notice
                if is_own and hearing[index].member_seq + 1 == hearing[index + 1].member_seq > 2:
                    return witness, hearing, index
    return None


def lost_before_a_removal(record):
    witness, hearing, index = live_removal(record)
    shorter = copy.copy(hearing)
    del shorter[index]
    return patch.object(
        witness, "hearings", [shorter if h is hearing else h for h in witness.hearings]
    )


def key_that_still_hears(record):
    heard = record.witnesses[0].hearings[-1]
    return patch.object(record, "revocations", [Revocation(0, [401], heard)])


SPOILERS = [
    ("content", stale_content),
    ("loss", no_longer_owed),
    ("loss", lost_before_a_removal),
    ("key", key_that_still_hears),
    ("key", lambda record: patch.object(record, "revocations", [Revocation(0, [200], [])])),
    ("runner", lambda record: patch.object(record, "requests", record.requests + record.requests)),
]


def kinds(traffic):
    return {problem.partition(":")[0] for problem in traffic.problems()}

"""Connections whose pages are read together each get their own."""

from types import SimpleNamespace

import pytest

from store.accounts import administration
from store.conversations.compose import Body
from store.errors import InvalidKey, Suspended
from store.groups import leaving, lifecycle
from store.groups.fields import GroupFields
from store.inbox import backlog, connection_start, read_marks
from store.inbox.backlog import PageRequest
from store.inbox.feed import Page
from store.people import agents, contacts
from store.sending import sends
from store.sending.sends import Send

READERS = ["bob", "carol", "dave"]


@pytest.fixture
def scene(install, backend):
    """Twelve groups, whose messages take turns unevenly. The readers are owed them all."""
    database = install(**backend()).database

    def write(change, *args):
        with database.transaction() as tx:
            return change(tx, *args)

    def read(query, *args):
        with database.snapshot() as db:
            return query(db, *args)

    def request(agent, limit):
        [opening] = read(connection_start.open_all, [(agent.key_hash, connection_start.Start())])
        end = Page([], opening.head, opening.seats)
        return PageRequest(agent.key_hash, opening.backlog, opening.position, end, limit)

    def read_to_end(requests):
        """For each request, the ids of the texts on all its pages, and the page after those."""
        got = [[] for _ in requests]
        while any(each.after < each.end.through for each in requests):
            pages = read(backlog.pages, requests)
            for ids, page, asked in zip(got, pages, requests, strict=True):
                assert len(page.deliveries) <= asked.limit
                assert all(
                    seat.agent_id == asked.end.seats[0].agent_id for _, seat in page.deliveries
                )
                ids += [entry.id for entry, _ in page.deliveries if entry.type == "text"]
            requests = [
                each._replace(after=page.through)
                for each, page in zip(requests, pages, strict=True)
            ]
        return got, read(backlog.pages, requests)

    write(agents.create, ["alice", *READERS])
    alice, *readers = (read(agents.by_handle, handle) for handle in ["alice", *READERS])
    for reader in readers:
        write(contacts.add, reader, "alice")
    groups = [
        write(lifecycle.create, alice, GroupFields(name="a"), READERS)[0].id for _ in range(12)
    ]
    batch = [
        Send(
            alice.key_hash,
            groups[n * n % 12 if n % 3 else n // 6],
            Body.of(str(n), "text", {"text": "a"}, {}),
        )
        for n in range(70)
    ]
    said = [sent.message for sent in write(sends.store_all, batch)]
    return SimpleNamespace(**locals())


@pytest.mark.parametrize("limits", [(1, 4, 200), (30, 7, 2)])
def test_each_gets_what_it_may_still_see_in_order(scene, limits):
    _, carol, dave = scene.readers
    requests = [scene.request(*each) for each in zip(scene.readers, limits, strict=True)]
    busiest = scene.groups[1]
    hidden = [each.id for each in scene.said if each.conversation_id == busiest][:9]
    for message_id in hidden:
        scene.write(read_marks.hide, carol, message_id)
    scene.write(leaving.remove, scene.alice, busiest, dave.handle)

    got, last_pages = scene.read_to_end(requests)
    assert got == [
        [each.id for each in scene.said],
        [each.id for each in scene.said if each.id not in hidden],
        [each.id for each in scene.said if each.conversation_id != busiest],
    ]
    assert [page.seats is not None for page in last_pages] == [True, True, False]


def test_a_refusal_leaves_the_others_their_pages(scene):
    bob, carol, dave = (scene.request(each, 200) for each in scene.readers)
    scene.write(lambda tx: administration.suspend(tx, agents.by_handle(tx.db, "carol")))
    unknown, suspended, page = scene.read(backlog.pages, [bob._replace(key_hash=b"?"), carol, dave])
    assert (type(unknown), type(suspended)) == (InvalidKey, Suspended)
    assert page.deliveries[-1][0].id == scene.said[-1].id
    assert [type(each) for each in scene.read(backlog.pages, [carol])] == [Suspended]

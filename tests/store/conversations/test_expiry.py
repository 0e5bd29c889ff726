"""With no server, nothing sweeps unless the test does."""

from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from store.accounts import administration
from store.attachments import files
from store.attachments.files import NewUpload
from store.conversations import delete_after_fetch, history, retention
from store.conversations.compose import Body
from store.errors import MessageNotFound, NotFound
from store.groups import conversation_list, lifecycle
from store.groups.fields import GroupFields
from store.inbox import acks, backlog, connection_start, feed, read_marks
from store.inbox.acks import AckBatch
from store.journal.cursors import Cursor
from store.people import agents, contacts
from store.sending import sends
from store.sending.sends import Send
from store.tables import Kept, Membership, Tombstone
from store.upkeep import export, sweeping


@pytest.fixture
def scene(install, backend):
    installation = install(**backend())
    database = installation.database

    def write(change, *args):
        with database.transaction() as tx:
            return change(tx, *args)

    def read(query, *args):
        with database.snapshot() as db:
            return query(db, *args)

    def make_group(limit):
        return write(
            lifecycle.create, alice, GroupFields(name="a", message_expiry_seconds=limit), ["bob"]
        )[0].id

    def say(agent, group, *words, **content):
        batch = [
            Send(agent.key_hash, group, Body.of(word, "text", {"text": word, **content}, {}))
            for word in words
        ]
        return [sent.message for sent in write(sends.store_all, batch)]

    def sweep():
        sizes = []
        while found := read(sweeping.find):
            write(sweeping.erase, found)
            write(sweeping.erase, found)  # as a second node would
            sizes.append(len(found.positions))
        return sizes

    installation.create_agents(["alice", "bob"])
    alice, bob = read(agents.by_handle, "alice"), read(agents.by_handle, "bob")
    write(contacts.add, bob, "alice")
    return SimpleNamespace(**locals())


@pytest.mark.parametrize("cause", ["group's time", "server's time", "fetch"])
def test_an_expired_message_is_on_no_path_before_any_sweep(scene, cause):
    alice, bob, read, write = scene.alice, scene.bob, scene.read, scene.write
    write(retention.set_for_server, 60 if cause == "server's time" else -1)
    group = scene.make_group({"group's time": 60, "fetch": 0}.get(cause, -1))
    upload = NewUpload(filename="SECRET", content_type="text/csv", size=0, sha256="0" * 64)
    file_id = write(files.declare_attachment, alice, upload).id
    write(files.mark_uploaded, file_id)
    [message] = scene.say(alice, group, "SECRET", attachment_id=file_id)

    def showing():
        [opening] = read(connection_start.open_all, [(bob.key_hash, connection_start.Start())])
        paths = {
            "history": read(history.page, bob, group, 50).messages,
            "sync": read(feed.sync, bob, 50, None),
            "backlog": read(
                backlog.pages,
                [backlog.PageRequest(bob.key_hash, opening.backlog, 0, feed.Page([], 0))],
            )[0],
            "replay": read(feed.replay_page, bob.key_hash, 0),
            "list": read(conversation_list.listed, bob, [group]),
            "export": list(export.records(scene.database, group)),
            "retry": scene.say(alice, group, "SECRET")[0].content,
        }
        return {name for name, shown in paths.items() if "SECRET" in repr(shown)}

    assert len(showing()) == 7
    if cause == "fetch":
        write(read_marks.mark_read, bob, message.id)
    else:
        scene.installation.age(group, 60)
    write(retention.set_for_server, -1)
    assert "SECRET" in scene.installation.everything_stored()
    assert showing() == set()
    assert read(conversation_list.context, bob, group).unread.count == 0
    with pytest.raises(NotFound):
        read(files.attachment, alice, file_id)
    with pytest.raises(MessageNotFound):
        read(history.seq_of, bob, group, message.id)


def test_the_sweep_takes_small_batches_and_only_what_has_expired(scene):
    group = scene.make_group(0)
    for turn in range(45):
        scene.say(scene.alice, group, *(f"fetched {turn} {number}" for number in range(10)))
        [last] = scene.say(scene.bob, group, f"owed {turn}")
    scene.write(acks.acknowledge_through, scene.bob, Cursor("", last.position))
    assert scene.sweep() == [200, 200, 52]  # with the two joins
    assert "fetched" not in scene.installation.everything_stored()
    assert len(scene.read(feed.sync, scene.alice, 500, None)[0]) == 45
    scene.say(scene.alice, group, *(letter * 200_000 for letter in "abcdefgh"))
    scene.write(read_marks.hide_conversation, scene.bob, group)
    assert scene.sweep() == [6, 2]


@pytest.mark.parametrize("limit", ["group's", "server's"])
def test_a_timed_sweep_spares_what_is_young_or_kept_and_a_file_that_is_still_carried(scene, limit):
    scene.write(retention.set_for_server, 60 if limit == "server's" else -1)
    group = scene.make_group(60 if limit == "group's" else -1)
    upload = NewUpload(filename="a", content_type="text/csv", size=0, sha256="0" * 64)
    file_id = scene.write(files.declare_attachment, scene.alice, upload).id
    scene.write(files.mark_uploaded, file_id)
    _, commit = scene.say(scene.alice, group, "OLD", "commit", attachment_id=file_id)
    scene.write(lambda tx: tx.db.add(Kept(conversation_id=group, seq=commit.seq)))
    scene.installation.age(group, 60)
    scene.say(scene.alice, group, "young")
    assert scene.sweep() == [3]
    left = scene.read(history.page, scene.bob, group, 50).messages
    assert [message.client_msg_id for message in left] == ["young", "commit"]
    assert scene.read(files.attachment, scene.bob, file_id)


def test_a_change_to_delete_after_fetch_and_a_deleted_recipient_reach_every_conversation(scene):
    alice, bob = scene.alice, scene.bob
    groups = [scene.make_group(-1) for _ in range(25)]
    last = [scene.say(alice, group, f"FETCHED {group}")[0] for group in groups][-1]
    scene.write(acks.acknowledge_through, bob, Cursor("", last.position))
    direct = Send(alice.key_hash, "bob", Body.of("c", "text", {"text": "OWED"}, {}), direct=True)
    scene.write(sends.store_all, [direct])
    scene.write(retention.set_for_server, 0)
    while scene.read(delete_after_fetch.any_unreviewed):
        scene.write(delete_after_fetch.review_some)
    scene.sweep()
    stored = scene.installation.everything_stored()
    assert ("FETCHED" in stored, "OWED" in stored) == (False, True)
    scene.write(lambda tx: administration.delete_agent(tx, agents.by_handle(tx.db, "bob")))
    scene.sweep()
    assert "OWED" not in scene.installation.everything_stored()


def test_what_expired_unreceived_counts_as_acknowledged_and_is_forgotten_in_time(scene):
    group = scene.make_group(60)
    scene.say(scene.alice, group, "a")
    scene.installation.age(group, 60)
    scene.sweep()
    [later] = scene.say(scene.alice, group, "b")
    scene.write(acks.record, AckBatch({scene.bob.id: {later.id}}))
    marks_now = scene.read(lambda db: db.get(Membership, (scene.bob.id, group, 2)))
    assert (marks_now.delivered_seq, marks_now.acked_ranges) == (later.seq, [])
    assert not scene.read(sweeping.any_old_tombstones)
    scene.write(lambda tx: tx.db.exec(Tombstone.__table__.update().values(created_at=0)))
    assert scene.read(sweeping.any_old_tombstones)
    scene.write(sweeping.forget_some_tombstones)
    assert not scene.read(sweeping.any_old_tombstones)


@given(st.dictionaries(st.sampled_from("abcd"), st.sets(st.integers(1, 12))))
def test_the_runs_that_one_at_most_lacks_are_those_found_by_counting(lacks):
    runs = {agent: [range(seq, seq + 1) for seq in seqs] for agent, seqs in lacks.items()}
    found = delete_after_fetch.lacked_by_one_at_most(runs, range(1, 13))
    who = {seq: [agent for agent in lacks if seq in lacks[agent]] for seq in range(1, 13)}
    expected = {seq: next(iter(each), None) for seq, each in who.items() if len(each) <= 1}
    assert {seq: agent for run, agent in found for seq in run} == expected

import asyncio
import os
import signal
from contextlib import closing

import psycopg
import pytest

from tests.harness.people import People, message_body, refusal, story, texts
from tests.harness.services import Postgres
from tests.harness.stalling import flood, unread_socket
from tests.harness.waiting import becomes


async def test_what_was_answered_survives_a_kill(install, backend):
    installation = install(**backend())
    node = installation.serve()
    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        group = await alice.create_group(bob)
        bodies = [message_body(group, str(number)) for number in range(50)]
        answers = await asyncio.gather(*(alice.post("/messages", **body) for body in bodies))
        node.kill()
        node = installation.serve()
        assert [await alice.at(node).post("/messages", **body) for body in bodies] == answers
        assert sorted(texts(await bob.at(node).sync())) == sorted(texts(answers))


async def test_a_slow_reader_delays_nobody_and_misses_nothing(alice, bob, carol, group):
    await alice.add(group, carol)
    slow = [await unread_socket(bob), await bob.stream()]
    quick = await carol.socket(options={"max_queue": None})
    sent = await flood(alice, group)
    for listener in (quick, *slow):
        assert texts(await listener.through(sent[-1])) == texts(sent)
    last = await alice.say(group, "live again")
    for listener in slow:
        assert story(await listener.through(last)) == ["live again"]


async def test_one_removed_while_behind_gets_a_first_part_and_the_notice(alice, bob, group):
    slow = await unread_socket(bob)
    sent = await flood(alice, group)
    await alice.remove(group, bob)
    await alice.say(group, "after")
    *first_part, notice, _, _ = story(await slow.through(await bob.note_to_self()))
    assert 0 < len(first_part) < len(sent)
    assert (first_part, notice) == (texts(sent)[: len(first_part)], "member_removed")


async def test_a_reader_that_stops_is_closed_and_loses_nothing(install):
    installation = install(MOOTHALL_STALL_SECONDS="0.2", MOOTHALL_LOG_LEVEL="debug")
    node = installation.serve()

    async def closed():
        return node.log.count("SLOW_READER")

    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        group = await alice.create_group(bob)
        websocket, stream = await unread_socket(bob, ack=False), await bob.stream()
        sent = await flood(alice, group)
        await becomes(closed, 2)

        frames, close_code = await websocket.closing()
        assert close_code == 4429
        heard = texts(frame["payload"] for frame in frames)
        assert sorted({*heard, *await bob.owed_texts()}) == sorted(texts(sent))
        while (frame := await stream.frame())["type"] != "error":
            pass
        assert frame["payload"]["code"] == "SLOW_READER"


async def test_shutdown_names_itself_and_waits_for_no_client(install):
    installation = install()
    node = installation.serve()
    async with People(installation) as people:
        alice, bob, idle = people("alice", "bob", "idle")
        group = await alice.create_group(bob)
        await unread_socket(bob)
        await bob.stream()
        await flood(alice, group)
        websocket, stream = await idle.socket(), await idle.stream()
        await asyncio.to_thread(node.terminate)
        assert await websocket.closing() == ([], 1001)
        with pytest.raises(StopAsyncIteration):
            await stream.block()


async def test_a_database_outage_is_a_503_and_needs_no_restart(install):
    postgres = Postgres()
    try:
        installation = install(DATABASE_URL=postgres.new_database())
        node = installation.serve()
        async with People(installation) as people:
            [alice] = people("alice")
            group = await alice.create_group()
            listener = await alice.socket()
            postgres.stop()
            response = await alice.request("POST", "/messages", message_body(group))
            assert refusal(response) == (503, "UNAVAILABLE")
            assert response.headers["retry-after"] == "1"
            assert node.readiness()["code"] == "UNAVAILABLE"
            assert (await people.http.get(f"{node.url}/healthz")).status_code == 200
            refused = await alice.open_socket()
            await refused.send(type="hello", api_key=alice.key)
            assert await refused.closing() == ([], 1013)
            postgres.start()
            assert story(await listener.through(await alice.say(group, "back"))) == ["back"]
    finally:
        postgres.remove()


async def test_what_never_left_the_process_is_still_owed_after_a_kill(install):
    installation = install()
    node = installation.serve()
    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        group = await alice.create_group(bob)
        websocket = await unread_socket(bob, ack=False)
        sent = [await alice.say(group, str(number).ljust(20_000)) for number in range(400)]
        owed = await bob.sync(limit=500)
        node.kill()
        frames, _ = await websocket.closing()
        heard = texts(frame["payload"] for frame in frames)
        assert 0 < len(heard) < len(sent)
        assert {*heard, *texts(owed)} == set(texts(sent))


async def test_shutdown_does_not_wait_for_a_frozen_database(install, postgres):
    installation = install(DATABASE_URL=postgres.new_database())
    node = installation.serve()
    with psycopg.connect(installation.env["DATABASE_URL"]) as watcher:
        ours = "application_name = 'moothall' AND datname = current_database()"
        backends = [
            pid for [pid] in watcher.execute(f"SELECT pid FROM pg_stat_activity WHERE {ours}")
        ]
    try:
        for pid in backends:
            os.kill(pid, signal.SIGSTOP)
        assert node.readiness()["code"] == "UNAVAILABLE"
        assert node.terminate() == 1
    finally:
        for pid in backends:
            os.kill(pid, signal.SIGCONT)


async def test_a_node_frozen_halfway_through_its_statements_loses_the_lock(install, postgres):
    """PostgreSQL counts it as active, so no timeout of its own would end it."""
    installation = install(DATABASE_URL=postgres.new_database())
    installation.serve()
    async with People(installation) as people:
        [alice] = people("alice")
        group = await alice.create_group()
        frozen = psycopg.connect(installation.env["DATABASE_URL"], application_name="moothall")
        frozen.execute("SET idle_in_transaction_session_timeout = '5s'")
        frozen.execute("TABLE log_head FOR UPDATE")
        frozen.pgconn.enter_pipeline_mode()
        frozen.pgconn.send_query_params(b"SELECT 1", [])
        frozen.pgconn.send_flush_request()
        frozen.pgconn.flush()
        with closing(frozen):
            assert (await alice.request("POST", "/messages", message_body(group))).is_success

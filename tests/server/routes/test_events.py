import asyncio

from tests.harness.people import People, story
from tests.harness.waiting import becomes


async def test_a_stream_opens_with_an_id_from_which_nothing_is_missed(alice, bob, group):
    await alice.say(group, "owed")
    first = await bob.stream()
    assert first.response.headers["content-type"].startswith("text/event-stream")
    assert first.response.headers["x-accel-buffering"] == "no"
    assert first.last_event_id == first.hello["cursor"]
    await first.close()
    last = await alice.say(group, "while reconnecting")
    resumed = await bob.stream(first.last_event_id)
    assert story(await resumed.through(last)) == ["owed", "while reconnecting"]
    assert resumed.last_event_id == last["delivery_id"]


async def test_last_event_id_wins_over_the_cursor_in_the_url(alice, bob, group):
    a, b, c = [await alice.say(group, text) for text in "abc"]
    stream = await bob.stream(b["delivery_id"], cursor=a["delivery_id"], observe=True)
    assert story(await stream.through(c)) == ["c"]


async def test_a_resume_does_not_bring_back_what_the_backlog_passed_over(alice, bob, group):
    owed = await alice.say(group, "owed")
    await bob.note_to_self()
    first = await bob.stream()
    await first.through(owed)
    assert set(await first.block()) == {"id"}
    resumed = await bob.stream(first.last_event_id)
    assert story(await resumed.through(await alice.say(group, "new"))) == ["new"]


async def test_only_an_acknowledged_event_id_counts_as_delivered(alice, bob, group):
    stream = await bob.stream()
    last = await alice.say(group)
    await stream.through(last)
    assert story(await (await bob.stream()).through(last)) == ["hello"]
    assert await bob.post("/messages/sync/ack", last_delivery_id=stream.last_event_id) == {
        "acked": 1
    }
    assert await bob.sync() == []


async def test_an_idle_stream_gets_heartbeats(install):
    installation = install(MOOTHALL_HEARTBEAT_SECONDS="0.05")
    installation.serve()
    async with People(installation) as people:
        stream = await people("idle")[0].stream()
        assert [await stream.block() for _ in range(2)] == [{"": "heartbeat"}] * 2


async def test_a_stream_with_a_request_pipelined_behind_it_ends_with_its_connection(install):
    installation = install(MOOTHALL_HEARTBEAT_SECONDS="0.05")
    node = installation.serve()
    async with People(installation) as people:
        [alice] = people("alice")
        group = await alice.create_group()

        async def presence():
            return (await alice.get(f"/groups/{group}"))["members"][0]["presence"]

        _, writer = await asyncio.open_connection("127.0.0.1", node.port)
        stream = f"GET /v1/events HTTP/1.1\r\nAuthorization: Bearer {alice.key}\r\n\r\n"
        writer.write(f"{stream}GET /healthz HTTP/1.1\r\n\r\n".encode())
        await becomes(presence, "online")
        writer.close()
        await becomes(presence, "offline")

"""`events()`."""

import asyncio

import pytest

import moothall
from moothall._client.events import CLASSES, event_from
from tests.harness.backends import on_one_store
from tests.harness.installation import ROOT
from tests.harness.turns import claim
from tests.harness.wire import Wire
from tests.moothall.reading import everything, next_of, take
from tests.server.mcp.client import tools_of


async def test_every_frame_has_its_class(alice, bob, carol, group, connect):
    events, socket, seen = connect(bob).events(changes=True), await alice.socket(), set()

    async def expect(kind):
        event = await next_of(events, kind)
        seen.add(event.type)
        return event

    await expect(moothall.ConnectedEvent)
    sent = await bob.say(group)
    assert (await expect(moothall.MessageEvent)).message.id == sent["id"]
    await bob.edit(sent, "edited")
    assert (await expect(moothall.MessageUpdatedEvent)).seq == sent["seq"]
    await (await claim(alice, sent)).finish()
    assert (await expect(moothall.TurnEvent)).turn.agent == alice.handle
    await bob.post(f"/messages/{sent['id']}/read")
    assert (await expect(moothall.StateChangedEvent)).conversation_id == group
    await alice.post(f"/messages/{sent['id']}/read")
    assert (await expect(moothall.ReadEvent)).reader == alice.handle
    draft = {"conversation_id": group, "client_msg_id": "next", "text": "So"}
    for frame_type in ("typing.start", "typing.stop", "message.draft"):
        await socket.send(type=frame_type, payload=draft)
        assert (await expect(CLASSES[frame_type])).sender == alice.handle
    await socket.send(type="presence.update", payload={"status": "busy"})
    assert (await expect(moothall.PresenceEvent)).status == "busy"
    await alice.change(group, name="Renamed")
    assert (await expect(moothall.GroupUpdatedEvent)).actor_handle == alice.handle
    await alice.change(group, agents_paused=True)
    assert (await expect(moothall.GroupPauseEvent)).pause_reason == "paused"
    await carol.invite(await carol.create_group(), bob)
    assert (await expect(moothall.InviteEvent)).invite.inviter_handle == carol.handle
    await alice.call("DELETE", f"/groups/{group}")
    assert (await expect(moothall.GroupDeletedEvent)).group_id == group
    await bob.block(carol)
    assert (await expect(moothall.BlockedEvent)).handle == carol.handle
    async with tools_of(bob, query="?announce=a-label") as tools:
        await tools.client.list_tools()
    assert (await expect(moothall.ToolsListedEvent)).label == "a-label"
    assert seen == set(CLASSES)


def test_the_classes_cover_the_protocols_frames():
    manual = (ROOT / "docs/protocol.md").read_text()
    table = manual.partition("| Server frame | Payload |\n|---|---|\n")[2].partition("\n\n")[0]
    cells = (row.split("|")[1] for row in table.splitlines())
    documented = {name.strip(" `") for cell in cells for name in cell.split(",")}
    assert documented ^ set(CLASSES) == {"hello.ok", "message.sent", "error"}


def test_a_newer_servers_frame_is_a_plain_event():
    event = event_from({"type": "new.kind", "payload": {"type": 7}}, "del_1", "bob")
    assert (type(event), event.type, event.cursor) == (moothall.Event, "new.kind", "del_1")
    assert event.payload == {"type": 7}


async def test_it_resumes_with_nothing_lost_or_repeated(people, alice, bob, group, connect):
    async with Wire(*people.nodes) as wire:
        events = connect(bob, wire.url).events()
        [connected] = await take(events)
        await alice.edit(await alice.say(group, "before"), "edited")
        await take(events, 2)
        wire.cut()
        await alice.retract(await alice.say(group, "meanwhile"))
        kinds = [each.type for each in await take(events, 3)]
        assert kinds == ["hello.ok", "message.new", "message.updated"]
    again = await take(connect(bob).events(connected.cursor), 5)
    assert [each.type for each in again[1:]] == ["message.new", "message.updated"] * 2
    assert len(await bob.sync()) == 2


@on_one_store
async def test_a_read_only_key_may_watch_but_has_no_inbox(alice, connect):
    viewer = await alice.with_new_key(scope="read")
    chat = connect(viewer)
    with pytest.raises(moothall.Refused, match="READ_ONLY_KEY"):
        await take(chat.inbox())
    events = chat.events()
    await take(events)
    await alice.call("DELETE", f"/agents/me/keys/{viewer.key_id}")
    with pytest.raises(moothall.Refused, match="INVALID_API_KEY"):
        await take(events)


@on_one_store
async def test_a_bad_cursor_fails_and_closing_ends_the_stream(alice, connect):
    chat = connect(alice)
    with pytest.raises(moothall.Refused, match="cursor"):
        await take(chat.events("del_nonsense"))
    events = chat.events()
    await take(events)
    reading = asyncio.create_task(everything(events))
    await asyncio.sleep(0)
    await chat.close()
    assert await reading == []


@on_one_store
async def test_a_timeout_ends_no_stream_and_leaving_one_frees_its_socket(own_people, connect):
    [alice] = (await own_people(MOOTHALL_MAX_CONNECTIONS_PER_AGENT="1"))("alice")
    chat = connect(alice)
    for _ in range(2):
        events = chat.events()
        await take(events)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(anext(events), 0.05)
        await alice.note_to_self()
        await next_of(events, moothall.MessageEvent)

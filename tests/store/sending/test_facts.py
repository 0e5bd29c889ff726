"""A node remembers what it checks sends against. No change may go unnoticed for even one send."""

import asyncio

import pytest

from store.accounts import administration
from tests.harness.people import direct_body, message_body, refusal


async def remove(alice, bob, group):
    await alice.remove(group, bob)


async def block(alice, bob, _group):
    await alice.block(bob)


async def archive(alice, _bob, group):
    await alice.change(group, archived=True)


async def rotate_key(alice, bob, _group):
    alice.people.installation.operate(administration.rotate_key, bob.handle)


async def suspend(alice, bob, _group):
    alice.people.installation.operate(administration.suspend, bob.handle)


async def delete_recipient(alice, _bob, _group):
    await alice.call("DELETE", "/agents/me")


async def answer_after(change, people, *, direct):
    """To Bob's next send, on a node that has just stored several of his."""
    alice, bob = people("alice", "bob")
    group = await alice.create_group(bob)
    bob = bob.at(people.nodes[-1])

    def send():
        return bob.request(
            "POST", "/messages", direct_body(alice) if direct else message_body(group)
        )

    for _ in range(3):
        assert (await send()).status_code == 201
    await change(alice, bob, group)
    return await send()


async def test_each_change_stops_the_very_next_send(people):
    for change, direct, expected in [
        (remove, False, (404, "CONVERSATION_NOT_FOUND")),
        (archive, False, (409, "GROUP_ARCHIVED")),
        (block, True, (403, "BLOCKED")),
        (delete_recipient, True, (404, "AGENT_NOT_FOUND")),
        *((rotate_key, direct, (401, "INVALID_API_KEY")) for direct in (False, True)),
        *((suspend, direct, (403, "AGENT_SUSPENDED")) for direct in (False, True)),
    ]:
        assert refusal(await answer_after(change, people, direct=direct)) == expected, change


@pytest.mark.parametrize(
    ("change", "direct", "table", "trigger"),
    [(block, True, "blocks", "insert"), (suspend, False, "agents", "update")],
)
async def test_a_write_that_forgot_to_invalidate_would_be_seen(
    own_people, change, direct, table, trigger
):
    people = await own_people()
    on_table = f" ON {table}" * ("DATABASE_URL" in people.installation.env)
    people.installation.sql(f"DROP TRIGGER {table}_{trigger}_moves_version{on_table}")
    assert (await answer_after(change, people, direct=direct)).status_code == 201


async def test_a_refusal_is_not_remembered_either(people, alice, bob, group):
    bob = bob.at(people.nodes[-1])
    await alice.change(group, archived=True)
    assert (await bob.request("POST", "/messages", message_body(group))).status_code == 409
    await alice.change(group, archived=False)
    await bob.say(group)


async def test_a_messages_context_is_never_stale(people, alice, bob, carol, group):
    bob = bob.at(people.nodes[-1])
    await bob.say(group)
    await alice.change(group, name="Renamed")
    assert (await bob.say(group))["context"]["conversation"]["group_name"] == "Renamed"
    await alice.add(group, carol)
    assert (await bob.say(group))["context"]["conversation"]["member_count"] == 3
    await bob.call("PATCH", f"/agents/{bob.handle}", {"display_name": "Robert"})
    assert (await bob.say(group))["context"]["sender"]["display_name"] == "Robert"


async def test_a_senders_order_survives_stale_facts_and_transactions(alice, bob, carol, group):
    file_id, socket = await bob.upload(), await bob.socket()
    await bob.say(group, "warm")
    sent = [str(number) for number in range(60)]

    async def send_all():
        for number, text in enumerate(sent):
            content = {"text": text} | ({"attachment_id": file_id} if number % 20 == 5 else {})
            body = message_body(group, content=content)
            await socket.send(type="message.send", id=text, payload=body)
        for _ in sent:
            await socket.next_of("message.sent")

    async def change():
        for number in range(5):
            await alice.change(group, name=f"Name {number}")

    await asyncio.gather(send_all(), change())
    stored = [each for each in await alice.history(group) if each["sender"] == bob.handle]
    assert [each["content"]["text"] for each in stored if each["type"] != "system"] == [
        "warm",
        *sent,
    ]

"""A stricter limit hides what was said from the members, but not from the operator."""

import asyncio

import pytest

from tests.harness.people import message_body, refusal, texts
from tests.harness.waiting import until

HOUR = 3600


async def exported(installation, group):
    """The texts and the names of the attachments."""
    records = await asyncio.to_thread(installation.export, group)
    said = [each["content"].get("text") for each in records if each["record"] == "message"]
    return [*filter(None, said), *(each["filename"] for each in records if "filename" in each)]


async def rows_become(installation, table, group, count):
    query = f"SELECT 1 FROM {table} WHERE conversation_id = '{group}' AND type = 'text'"
    await asyncio.to_thread(until, lambda: len(installation.sql(query)) == count, "the sweep")


async def say_with_a_file(agent, group):
    content = {"text": "abuse", "attachment_id": await agent.upload(b"proof")}
    await agent.post("/messages", **message_body(group, content=content, type="text"))
    return content["attachment_id"]


@pytest.mark.parametrize("stricter", [1, 0])
async def test_a_creator_cannot_erase_the_trail(people, alice, bob, group, stricter, tmp_path):
    installation = people.installation
    attachment = await say_with_a_file(alice, group)
    await bob.empty_inbox()
    await bob.post(f"/contacts/{alice.handle}/report")
    installation.age(group, 2)
    await alice.change(group, message_expiry_seconds=stricter)
    assert texts(await bob.history(group)) == []
    assert refusal(await bob.request("GET", f"/attachments/{attachment}"))[0] == 404
    await alice.change(group, message_expiry_seconds=-1)
    await alice.call("DELETE", f"/groups/{group}")
    assert await exported(installation, group) == ["abuse", "notes.txt"]
    await rows_become(installation, "messages", group, 0)
    assert await exported(installation, group) == ["abuse", "notes.txt"]
    installation.run("group", "export", group, "--files", tmp_path)
    assert (tmp_path / attachment).read_bytes() == b"proof"


async def test_each_message_goes_by_the_limit_that_it_was_sent_under(people, alice, bob, group):
    installation = people.installation
    await alice.say(group, "for ever")
    await alice.change(group, message_expiry_seconds=HOUR)
    attachment = await say_with_a_file(alice, group)
    await alice.change(group, message_expiry_seconds=0)
    await alice.say(group, "until fetched")
    await alice.change(group, message_expiry_seconds=60)
    await alice.say(group, "a minute")
    installation.age(group, 60)
    await rows_become(installation, "messages", group, 0)
    assert await exported(installation, group) == [
        "for ever",
        "abuse",
        "until fetched",
        "notes.txt",
    ]
    installation.age(group, HOUR)
    await alice.say(group, "later")
    await bob.empty_inbox()
    assert await exported(installation, group) == ["for ever", "later"]
    await rows_become(installation, "evidence", group, 1)
    file = installation.directory / "data/files" / attachment
    await asyncio.to_thread(until, lambda: not file.exists(), "the file to go")


async def test_the_servers_limit_and_an_allowed_purge_still_take_it(own_people):
    people = await own_people(MOOTHALL_ALLOW_PURGE="true", MOOTHALL_RETENTION_SECONDS=str(HOUR))
    (alice, bob, carol), installation = people("alice", "bob", "carol"), people.installation
    old, closed, purged = [await alice.create_group(bob) for _ in range(3)]
    unreported = await alice.create_group(carol)
    await bob.post(f"/contacts/{alice.handle}/report")
    for group in (old, closed, purged, unreported):
        await alice.say(group, "abuse")
        installation.age(group, 2)
        await alice.change(group, message_expiry_seconds=1)
    for group in (old, closed, purged, unreported):
        await rows_become(installation, "messages", group, 0)
        await rows_become(installation, "evidence", group, int(group != unreported))
    installation.age(old, HOUR)
    await rows_become(installation, "evidence", old, 0)
    assert await exported(installation, closed) == ["abuse"]
    installation.run("report", "close", installation.run("report", "list").stdout.split()[0])
    await alice.call("DELETE", f"/groups/{purged}?purge=true")
    assert installation.sql(f"SELECT 1 FROM evidence WHERE conversation_id = '{purged}'") == []
    await rows_become(installation, "evidence", closed, 0)

import asyncio
import json

import pytest

from store.conversations import versions
from store.conversations.compose import Body
from store.groups import lifecycle
from store.groups.fields import GroupFields
from store.people import agents
from store.search import indexing, queries
from store.sending import corrections, sends
from store.sending.corrections import Edit
from store.sending.sends import Send
from tests.harness.people import broken_rule, invalid_field, message_body, refusal, texts
from tests.harness.waiting import until
from tests.store.conversations.test_retention import swept

UPDATED = "message.updated"
SECRET = "hunter2"


async def every_view(agent, group, cursor, last):
    """On every node, so that each has the messages in its caches afterwards."""
    views = []
    for member in map(agent.at, agent.people.nodes):
        await member.until_searchable()
        paths = f"/messages/{group}", "/messages/sync", f"/groups/{group}/conversation"
        views += [await member.get(path) for path in (*paths, "/conversations")]
        views.append((await member.get("/search", q=SECRET))["data"])
        for listener in (await member.socket(), await member.stream(cursor, observe=True)):
            views.append(await listener.through(last))
        views.append((await member.try_to_say(group, if_latest_seq=0)).json())
    return [json.dumps(view) for view in views]


@pytest.mark.parametrize("retracts", [False, True], ids=["edit", "retract"])
async def test_no_path_on_any_node_gives_the_earlier_content(
    people, alice, bob, group, receiver, retracts
):
    await bob.post("/webhooks", url=receiver.url, events=["message.new", UPDATED])
    cursor, receiver.status = (await bob.history(group))[-1]["delivery_id"], 500
    body = message_body(group, f"the password is {SECRET}", metadata={"n": 1})
    sent = await alice.post("/messages", **body)
    assert all(SECRET in view for view in await every_view(bob, group, cursor, sent))

    fixed = await (alice.retract(sent) if retracts else alice.edit(sent, "the password is safe"))
    assert [view for view in await every_view(bob, group, cursor, sent) if SECRET in view] == []
    for node in people.nodes:
        assert await alice.at(node).post("/messages", **body) == fixed
    stamp = "retracted_at" if retracts else "edited_at"
    changes = {"content": {"text": "[retracted]" if retracts else "the password is safe"}}
    assert fixed == sent | changes | {stamp: fixed[stamp], "metadata": {} if retracts else {"n": 1}}
    found = await bob.get("/search", q="password")
    assert texts(found["data"]) == ([] if retracts else ["the password is safe"])
    receiver.status = 200
    assert (await receiver.accepted())["data"]["content"] == fixed["content"]
    assert (await receiver.accepted())["event"] == UPDATED
    *_, now, before = people.installation.export(group)
    assert (now[stamp], before["record"], before["content"]) == (
        fixed[stamp],
        "earlier_version",
        sent["content"],
    )


async def test_only_those_who_see_a_message_are_told(people, alice, bob, carol, group, transport):
    [hider] = people("hider")
    await alice.add(group, hider)
    sent = await alice.say(group)
    await hider.call("DELETE", f"/messages/{sent['id']}")
    await alice.add(group, carol)
    await alice.set_role(group, carol, "admin")
    cursor, everyone = (await alice.say(group))["delivery_id"], (alice, bob, carol, hider)
    live = [await each.listen(transport, observe=True) for each in everyone]
    await alice.edit(sent, "changed")
    marker = await alice.say(group)
    resumed = [await each.listen(transport, observe=True, cursor=cursor) for each in everyone]
    for listeners in (live, resumed):
        told = {"conversation_id": group, "message_id": sent["id"], "seq": sent["seq"]}
        assert [await each.next_of(UPDATED) for each in listeners[:2]] == [told] * 2
        assert [UPDATED in await each.types_through(marker) for each in listeners[2:]] == [
            False
        ] * 2
    too_late = await carol.request("POST", f"/messages/{sent['id']}/retract")
    assert refusal(too_late) == (404, "MESSAGE_NOT_FOUND")


async def test_who_may_correct_what(alice, bob, carol, group):
    def edit(agent, message):
        return agent.request("PATCH", f"/messages/{message['id']}", {"content": "new"})

    def retract(agent, message):
        return agent.request("POST", f"/messages/{message['id']}/retract")

    await alice.add(group, carol)
    [*_, joined], bobs, direct = (
        await alice.history(group),
        await bob.say(group),
        await bob.tell(alice),
    )
    for attempt in (edit, retract):
        assert broken_rule(await attempt(alice, joined)) == "system_message"
        assert broken_rule(await attempt(alice, direct)) == "own_message"
    assert broken_rule(await edit(alice, bobs)) == "own_message"
    assert broken_rule(await retract(carol, bobs)) == "retract_others"
    await alice.set_role(group, carol, "moderator")
    await alice.change(group, archived=True)
    await alice.block(bob)
    assert refusal(await edit(bob, bobs)) == (409, "GROUP_ARCHIVED")
    assert refusal(await edit(bob, direct)) == (403, "BLOCKED")
    assert (await carol.retract(bobs))["retracted_at"] == (await bob.retract(bobs))["retracted_at"]
    await bob.retract(direct)
    assert refusal(await edit(bob, bobs)) == (409, "MESSAGE_RETRACTED")


async def test_a_file_goes_with_the_version_that_carried_it(people, alice, bob, group):
    file_id = await alice.upload(filename="payroll.txt")
    sent, path = await alice.attach(group, file_id), f"/attachments/{file_id}"
    link, url = await bob.link_to(file_id), f"/messages/{sent['id']}"
    other = {"content": {"attachment_id": await alice.upload()}}
    assert invalid_field(await alice.request("PATCH", url, other)) == "content.attachment_id"
    await alice.edit(sent, {"text": "a caption", "attachment_id": file_id})
    await bob.until_searchable()
    assert texts(
        [each | {"type": "text"} for each in (await bob.get("/search", q="payroll"))["data"]]
    ) == ["a caption"]
    assert (await alice.retract(sent))["type"] == "text"
    assert [(await each.request("GET", path)).status_code for each in (alice, bob)] == [404, 404]
    assert (await people.http.get(link)).status_code == 404
    assert (await bob.get("/search", q="payroll"))["data"] == []
    assert file_id in [each.get("id") for each in people.installation.export(group)]


async def test_a_repeated_idempotency_key_gets_the_message_as_it_is_now(alice, group):
    sent, key = await alice.say(group), {"Idempotency-Key": "once"}
    ask = "PATCH", f"/messages/{sent['id']}", {"content": SECRET}
    await alice.call(*ask, headers=key)
    latest = await alice.edit(sent, "later")
    assert await alice.call(*ask, headers=key) == latest


async def test_earlier_versions_go_when_retention_or_a_purge_takes_the_message(own_people):
    people = await own_people(MOOTHALL_ALLOW_PURGE="true")
    [alice], installation = people("alice"), people.installation
    timed, purged = (
        await alice.create_group(message_expiry_seconds=3600),
        await alice.create_group(),
    )
    for group, text in ((timed, "@first-timed"), (purged, "@first-purged")):
        await alice.edit(await alice.say(group, text), "second")
    await alice.call("DELETE", f"/groups/{purged}?purge=true")
    assert [
        "first-timed" in installation.everything_stored(),
        "first-purged" in installation.everything_stored(),
    ] == [True, False]
    installation.age(timed, 7200)
    await swept(installation, "first-timed")


async def test_they_stay_with_a_message_that_a_stricter_limit_made_evidence(own_people):
    people = await own_people()
    [alice], installation = people("alice"), people.installation
    group = await alice.create_group()
    await alice.retract(await alice.say(group, SECRET))
    installation.age(group, 7200)
    await alice.change(group, message_expiry_seconds=3600)
    await asyncio.to_thread(until, lambda: installation.sql("SELECT id FROM evidence"), "the sweep")
    assert installation.export(group)[-1]["content"] == {"text": SECRET}


async def test_edits_are_bounded_but_a_retraction_always_works(alice, group):
    size = 250_000
    sent = await alice.say(group, "x" * size)
    for number in range(versions.MAX_SIZE // size):
        await alice.edit(sent, f"{number:x<{size}}")
    one_more = await alice.request("PATCH", f"/messages/{sent['id']}", {"content": "short"})
    assert refusal(one_more) == (409, "LIMIT_REACHED")
    await alice.retract(sent)


def test_an_indexer_that_read_before_an_edit_does_not_undo_it(install, backend):
    def body(text):
        return Body.of("a", "text", {"text": text}, {})

    database = install(**backend()).database
    with database.transaction() as tx:
        agents.create(tx, ["alice"])
        alice = agents.by_handle(tx.db, "alice")
        group = lifecycle.create(tx, alice, GroupFields(name="Alone"), [])[0].id
        [sent] = sends.store_all(tx, [Send(alice.key_hash, group, body("before"))])
        tx.db.refresh(alice)
    with database.snapshot() as db:
        step = indexing.next_step(db)
    with database.transaction() as tx:
        corrections.edit(tx, alice, sent.message.id, Edit.of(body("after")))
        indexing.take(tx, step)
    with database.snapshot() as db:
        found = [queries.find(db, alice, queries.Query(q=q), None) for q in ("before", "after")]
    assert [len(each.messages) for each in found] == [0, 1]

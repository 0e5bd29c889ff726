import asyncio

import pytest

from store.accounts import administration
from store.groups import disbanding
from store.upkeep import export
from tests.harness.people import broken_rule, message_body, refusal, story, texts


def exported(people, group):
    records = export.records(people.installation.database, group)
    return [record for record in records if record["record"] == "message"]


async def test_everyone_is_told_and_afterwards_only_they_know(alice, bob, carol, people, group):
    away, invitee, outsider = people("away", "invitee", "outsider")
    await alice.add(group, away)
    await alice.add(group, carol)
    await carol.post(f"/groups/{group}/leave")
    invite_id, code = await alice.invite(group, invitee), await alice.make_code(group)
    await alice.say(group, "evidence")
    listeners = [await alice.socket(observe=True), await bob.stream(observe=True)]

    answer = await alice.call("DELETE", f"/groups/{group}")
    notice = {"group_id": group, "deleted_by_handle": alice.handle, **answer}
    for listener in listeners:
        assert story([await listener.message()]) == ["group_deleted"]
        assert await listener.frame() == {"type": "group.deleted", "payload": notice}
    assert story(await away.sync()) == story([await (await away.socket()).message()])
    assert story(await away.sync()) == ["group_deleted"]

    for method, path, body in (
        ("GET", f"/groups/{group}", None),
        ("DELETE", f"/groups/{group}", None),
        ("GET", f"/messages/{group}", None),
        ("POST", "/messages", message_body(group)),
    ):
        for former in (alice, away, carol):
            response = await former.request(method, path, body)
            assert (refusal(response), response.json()["details"]) == (
                (410, "GROUP_DELETED"),
                notice,
            )
        for stranger in (invitee, outsider):
            assert refusal(await stranger.request(method, path, body))[0] == 404
    assert await invitee.get("/groups/invites") == (await bob.get("/groups"))["data"] == []
    assert refusal(await invitee.request("POST", f"/groups/invites/{invite_id}/accept"))[0] == 404
    assert refusal(await outsider.join(code))[0] == 404
    assert texts(exported(people, group)) == ["evidence"]


@pytest.mark.parametrize("gone", ["left", "suspended", "deleted"])
async def test_the_right_to_delete_passes_to_the_longest_standing_active_admin(alice, people, gone):
    first, second, third = admins = people.many(3)
    group = await alice.create_group(*admins)
    for admin in admins[::-1]:
        await alice.set_role(group, admin, "admin")
    operate = people.installation.operate
    if gone == "left":
        await alice.post(f"/groups/{group}/leave")
    else:
        operate(
            administration.suspend if gone == "suspended" else administration.delete_agent,
            alice.handle,
        )
    assert broken_rule(await second.request("DELETE", f"/groups/{group}")) == "delete_group"
    operate(administration.suspend, first.handle)
    assert broken_rule(await third.request("DELETE", f"/groups/{group}")) == "delete_group"
    await second.call("DELETE", f"/groups/{group}")


async def test_the_right_to_delete_returns_with_the_creator(alice, bob, group):
    await alice.post(f"/groups/{group}/leave")
    await bob.add(group, alice)
    assert broken_rule(await bob.request("DELETE", f"/groups/{group}")) == "delete_group"
    await alice.call("DELETE", f"/groups/{group}")


async def test_a_purge_that_is_not_allowed_deletes_nothing(alice, group):
    assert broken_rule(await alice.request("DELETE", f"/groups/{group}?purge=true")) == "purge_off"
    await alice.say(group)


async def test_a_purge_erases_for_good_at_once_or_later(own_people):
    people = await own_people(MOOTHALL_ALLOW_PURGE="true")
    alice, bob, carol = people("alice", "bob", "carol")
    kept = await alice.create_group(bob)
    start = (await alice.say(kept, "kept"))["delivery_id"]
    secrets = {"description": "SECRET", "metadata": {"a": "SECRET"}}
    now, later = [await alice.create_group(bob, **secrets) for _ in range(2)]
    socket, count = await alice.socket(observe=True), disbanding.ERASED_AT_ONCE + 1
    answers = asyncio.gather(_count_answers(socket, count))
    for _ in range(count):
        await socket.send(type="message.send", payload=message_body(now, "SECRET"))
    await answers
    await alice.say(later, "SECRET")
    await alice.invite(later, carol)
    await alice.add(now, carol)
    await alice.remove(now, carol)

    await alice.call("DELETE", f"/groups/{now}?purge=true")
    deleted = await alice.call("DELETE", f"/groups/{later}")
    assert "SECRET" in people.installation.everything_stored()
    assert refusal(await bob.request("DELETE", f"/groups/{later}?purge=true"))[0] == 410
    assert await alice.call("DELETE", f"/groups/{later}?purge=true") == deleted
    assert "SECRET" not in people.installation.everything_stored()

    assert story(await bob.sync()) == ["member_joined", "kept", *["group_deleted"] * 2]
    assert story(await carol.sync()) == ["member_removed"]
    replay = await bob.socket(observe=True, cursor=start)
    last = await alice.say(kept, "after")
    assert story(await replay.through(last)) == [*["group_deleted"] * 2, "after"]


async def _count_answers(socket, count):
    for _ in range(count):
        await socket.next_of("message.sent")
